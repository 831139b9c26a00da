"""What each experiment measures of each observable: its bins, their response and their errors."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hdsense.common.diagnostics import Diagnostic, note, warning
from hdsense.common.errors import HDSenseError, did_you_mean, listing
from hdsense.common.names import by_pattern, matching
from hdsense.histograms.model import TRUTH, Floats, HistogramSet, Observable
from hdsense.histograms.published import PublishedData, PublishedTable
from hdsense.io.readers.professor import WeightFile
from hdsense.io.readers.published.loading import read_published
from hdsense.io.readers.published.matching import match_tables, read_map
from hdsense.stats.measurement.bin_errors import STATISTICS, BinErrors
from hdsense.stats.measurement.binning import choose_bins
from hdsense.stats.measurement.experiments import Experiment, by_glob
from hdsense.stats.measurement.pairing import Pairing
from hdsense.stats.measurement.published import (
    correlation_of_source,
    fits_label,
    pairing_warnings,
    published_errors,
    sources_of,
    table_in_bins,
)
from hdsense.stats.measurement.systematics import SYSTEMATIC, Systematics
from hdsense.stats.response.bins import Bins, UnrankableError
from hdsense.stats.response.estimator import BinResponse, ResponseEstimator
from hdsense.stats.response.surrogate import Surrogate

# Data and simulation whose areas differ by more than this factor are normalised differently.
_SAME_NORMALISATION = 3.0


@dataclass(frozen=True)
class Measured:
    """One observable in one experiment."""

    observable: Observable
    experiment: "ExperimentPlan"
    response: BinResponse
    errors: BinErrors
    table: PublishedTable | None
    data: Floats | None
    """(bins,): the table's values, in the units of the response."""
    chi2_factors: Floats | None
    """(bins,): what a weight file multiplies each bin's term by."""


@dataclass
class Measurements:
    """By observable's name, one for each experiment that measures it."""

    measured: dict[str, list[Measured]] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)

    @property
    def flat(self) -> list[Measured]:
        """All of them, observable by observable."""
        return [each for parts in self.measured.values() for each in parts]


class ExperimentPlan:
    """One experiment's choice of observables, bins and errors, for one histogram set."""

    def __init__(
        self,
        experiment: Experiment,
        estimator: ResponseEstimator,
        names: list[str],
        *,
        paper: bool = False,
        weight_file: WeightFile | None = None,
    ) -> None:
        hset, known = estimator.hset, observable_names(estimator.hset)
        self.settings, self._weight_file = experiment, weight_file
        self.events = experiment.events or estimator.simulated_events
        self.diagnostics: list[Diagnostic] = []
        self.left_out: dict[str, str] = {}
        detector, wanted = self._detector(hset), set(covered(known, experiment)) & set(names)
        self.observables = {
            each.name: each
            for each in hset.observables.values()
            if each.name in wanted and each.detector == detector
        }
        self.binnings = by_pattern(known, by_glob(experiment.bins), "bins")
        self.data: PublishedData | None = None
        self._tables = self._read_data(known) if experiment.data_sources else {}
        self._bins: dict[str, Bins] = {}
        self.pairings: dict[str, Pairing] = {}
        for name in self.observables:
            try:
                self._choose_bins(estimator, name, "paper" if paper else "default")
            except UnrankableError as reason:
                self.left_out[name] = str(reason)
        self.diagnostics += [warning("input", text=t) for t in pairing_warnings(self.pairings)]
        self.systematics = Systematics(experiment, known, self._bins)
        self._state_correlations()

    def measure(
        self, estimator: ResponseEstimator, name: str, *, yields: bool, own_errors: bool
    ) -> Measured:
        """Return one observable's response and errors.

        With `yields`, a distribution's height counts wherever it can be compared. With
        `own_errors`, statistical errors are the input's, as a tuning program takes them.
        """
        if name in self.left_out:
            raise UnrankableError(self.left_out[name])
        observable, bins, table = self.observables[name], self._bins[name], self._tables.get(name)
        rate = yields and _carries_yield(estimator, observable, table)
        rate = rate and not (table and self.pairings[name].shape_only)
        response, data = estimator.response(observable, bins, rate=rate), None
        if table is None or self.data is None:
            variances = response.event_variances
            if own_errors and response.has_errors:
                variances = estimator.own_event_variances(response)
            if not variances.any():
                raise UnrankableError(
                    "it is no distribution and has no errors. Add --data, to use their errors"
                )
            errors = BinErrors({STATISTICS: variances / self.events})
        else:
            to_bins, values = self.pairings[name].to_bins, np.nan_to_num(table.values)
            if observable.kind == "counts":
                area = float((to_bins @ values).sum())
                if rate and abs(np.log(area / response.scale)) > np.log(_SAME_NORMALISATION):
                    ratio = area / response.scale
                    self.diagnostics.append(warning("other_normalisation", name=name, ratio=ratio))
                    response, rate = estimator.response(observable, bins), False
                to_bins = to_bins / (response.scale if rate else area)
            data = to_bins @ values
            errors = published_errors(self.data, table, to_bins, self.settings.correlations)
            if table.simulated and observable.per == "pair" and response.normalised:
                # As in the simulation, what every event adds to all bins alike is no noise.
                own = estimator.own_event_variances(response)
                errors.statistical[STATISTICS] *= own / (own + response.values**2)
        self.systematics.add_to(errors, estimator, observable, response)
        factors = None
        if self._weight_file is not None:
            in_slots = np.pad(self._weight_file.chi2_factors(observable), 1, mode="edge")
            factors = bins.merge(in_slots) / bins.merge(np.ones(len(in_slots)))
        return Measured(observable, self, response, errors, table, data, factors)

    def _choose_bins(self, estimator: ResponseEstimator, name: str, default: str) -> None:
        observable, selected = self.observables[name], None
        if self._weight_file is not None:
            selected = self._weight_file.chi2_factors(observable) > 0
            if not selected.any():
                raise UnrankableError("the weight file does not select it")
        binning = self.binnings.get(name, default)
        if self.data is None:
            self._bins[name] = choose_bins(estimator, observable, binning, selected)
        elif name not in self._tables:
            raise UnrankableError("the data do not have it")
        else:
            self.pairings[name] = table_in_bins(
                estimator, observable, self._tables[name], binning, selected
            )
            self._bins[name] = self.pairings[name].bins

    def _read_data(self, known: list[str]) -> dict[str, PublishedTable]:
        mapping = read_map(self.settings.data_map)
        self.data = read_published(*self.settings.data_sources, analyses=[*known, *mapping])
        found = match_tables(self.data, known, mapping or None)
        self.diagnostics += [warning("input", text=t) for t in self.data.warnings + found.warnings]
        if unused := [*found.unmatched_tables, *self.data.left_out]:
            self.diagnostics.append(note("unmatched_tables", tables=unused))
        return {name: table for name, table in found.tables.items() if name in self.observables}

    def _state_correlations(self) -> None:
        chosen = self.settings.correlations
        labels = dict.fromkeys(label for t in self._tables.values() for label in sources_of(t))
        for glob in chosen:
            if not any(fits_label(label, glob) for label in [*labels, SYSTEMATIC]):
                raise HDSenseError(
                    f"`correlations` names {glob!r}, which is no error of the experiment. "
                    f"There are: {listing([*labels, SYSTEMATIC], 20)}."
                )
        if any(not table.simulated for table in self._tables.values()):
            kinds = {label: correlation_of_source(label, chosen) for label in labels}
            self.diagnostics.append(note("published_correlations", sources=kinds))

    def _detector(self, hset: HistogramSet) -> str:
        shifted = {nuisance.shifted for nuisance in hset.nuisances}
        known = list(
            dict.fromkeys(
                o.detector for o in hset.observables.values() if o.detector not in shifted
            )
        )
        wanted = self.settings.detector
        if wanted is None and known != [TRUTH]:
            self.diagnostics.append(note("detector", detector=known[0], others=known[1:]))
        if wanted is not None and wanted not in known:
            raise HDSenseError(
                f"The input was not made with the detector {wanted!r}."
                f"{did_you_mean(wanted, known)} It has: {listing(known)}."
            )
        return wanted or known[0]


def measure(
    plans: Sequence[ExperimentPlan],
    estimator: ResponseEstimator,
    names: Sequence[str],
    *,
    yields: bool = False,
    own_errors: bool = False,
) -> Measurements:
    """Measure each of `names` in each experiment that has it. See `ExperimentPlan.measure`."""
    found = Measurements()
    for name in names:
        for plan in (plan for plan in plans if name in plan.observables):
            try:
                each = plan.measure(estimator, name, yields=yields, own_errors=own_errors)
            except UnrankableError as reason:
                where = f" in {plan.settings.name}" if len(plans) > 1 else ""
                found.left_out[name + where] = str(reason)
            else:
                found.measured.setdefault(name, []).append(each)
    return found


def observable_names(hset: HistogramSet) -> list[str]:
    """Return the names, each once however many detectors saw it."""
    return list(dict.fromkeys(o.name for o in hset.observables.values() if not o.auxiliary))


def covered(names: list[str], experiment: Experiment) -> list[str]:
    """Return those of `names` that an experiment measures."""
    where = f"In the experiment {experiment.name},"
    excluded = set(matching(names, experiment.exclude, f"{where} exclude"))
    included = matching(names, experiment.observables or "*", f"{where} observables")
    return [name for name in included if name not in excluded]


def _carries_yield(
    estimator: ResponseEstimator, observable: Observable, table: PublishedTable | None
) -> bool:
    """Whether the histogram's height is a prediction that a tune would hold against data."""
    counted = all(point.sum_weights or point.events for point in estimator.hset.points)
    if table is not None and table.sum_weights is None:
        return observable.finalised or observable.denominator is not None
    if table is not None and not (table.sum_weights or 0) > 0:
        return False
    if observable.denominator is not None:
        return True
    return isinstance(estimator.design.fit, Surrogate) and (observable.finalised or counted)
