"""What each experiment measures of each observable: its bins, their response and their errors."""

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
from hdsense.stats.measurement.binning import Binning, choose_bins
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

    @property
    def left_out_by_reason(self) -> dict[str, list[str]]:
        """The names of those that could not be measured."""
        found: dict[str, list[str]] = {}
        for name, reason in self.left_out.items():
            found.setdefault(reason, []).append(name)
        return found


class ExperimentPlan:
    """One experiment's choice of observables, bins and errors, for one histogram set."""

    def __init__(
        self,
        experiment: Experiment,
        estimator: ResponseEstimator,
        names: list[str],
        paper: bool,
        weight_file: WeightFile | None,
    ) -> None:
        hset, known = estimator.hset, observable_names(estimator.hset)
        self.settings, self._estimator, self._weight_file = experiment, estimator, weight_file
        self.events = experiment.events or estimator.simulated_events
        self.diagnostics: list[Diagnostic] = []
        self._left_out: dict[str, str] = {}
        self.other_areas: dict[str, float] = {}
        """By name, the data's area over the simulation's, where they are normalised differently."""
        detector, wanted = self._detector(hset), set(covered(known, experiment)) & set(names)
        self.observables = {
            each.name: each
            for each in hset.observables.values()
            if each.name in wanted and each.detector == detector
        }
        binnings = by_pattern(known, by_glob(experiment.bins), "bins")
        self.data: PublishedData | None = None
        self._tables = self._read_data(known) if experiment.data_sources else {}
        self._bins: dict[str, Bins] = {}
        self._pairings: dict[str, Pairing] = {}
        usual = "paper" if paper else "default"
        for name in self.observables:
            try:
                self._bins[name] = self._bins_of(name, binnings.get(name, usual))
            except UnrankableError as reason:
                self._left_out[name] = str(reason)
        self.diagnostics += [warning("input", text=t) for t in pairing_warnings(self._pairings)]
        self.systematics = Systematics(experiment, estimator, known, self._bins)
        self._state_correlations()

    def measure(self, name: str, *, for_fit: bool, rate: bool) -> Measured:
        """Return one observable's response and errors.

        With `rate`, a distribution's height counts as well as its shape. `for_fit`, they are as a
        tune takes them: the height counts where it can be compared, and statistical errors are the
        input's own if it shows their correlations.
        """
        if name in self._left_out:
            raise UnrankableError(self._left_out[name])
        observable, bins, table = self.observables[name], self._bins[name], self._tables.get(name)
        estimator, data = self._estimator, None
        compared = for_fit and self._compares_heights(observable, table, asked=rate)
        response = estimator.response(observable, bins, rate=compared if for_fit else rate)
        if table is None or self.data is None:
            variances = response.event_variances
            shows_correlations = estimator.hset.covariance or estimator.design.scan
            if for_fit and response.has_errors and shows_correlations:
                variances = estimator.in_one_event(response.variances)
            if not variances.any():
                raise UnrankableError(
                    "it is no distribution and has no errors. Add --data, to use their errors"
                )
            errors = BinErrors({STATISTICS: variances / self.events})
        else:
            to_bins, values = self._pairings[name].to_bins, np.nan_to_num(table.values)
            if observable.kind == "counts":
                area = float((to_bins @ values).sum())
                if compared and abs(np.log(area / response.scale)) > np.log(_SAME_NORMALISATION):
                    self.other_areas[name] = area / response.scale
                    response, compared = estimator.response(observable, bins), False
                to_bins = to_bins / (response.scale if compared else area)
            data = to_bins @ values
            errors = published_errors(self.data, table, to_bins, self.settings.correlations)
            if table.simulated and observable.per == "pair" and response.normalised:
                # As in the simulation, what every event adds to all bins alike is no noise.
                own = estimator.in_one_event(response.variances)
                errors.statistical[STATISTICS] *= own / (own + response.values**2)
        self.systematics.add_to(errors, observable, response)
        factors = None
        if self._weight_file is not None:
            in_slots = np.pad(self._weight_file.chi2_factors(observable), 1, mode="edge")
            factors = bins.merge(in_slots) / bins.merge(np.ones(len(in_slots)))
        return Measured(observable, self, response, errors, table, data, factors)

    def _compares_heights(self, own: Observable, table: PublishedTable | None, asked: bool) -> bool:
        """Whether the histogram's height is a prediction that a tune would hold against data."""
        wanted, estimator = asked or own.denominator is not None, self._estimator
        if table and table.sum_weights is None:
            return (wanted or own.finalised) and not self._pairings[own.name].shape_only
        if table and not (table.sum_weights or 0) > 0:
            return False
        is_per_event = own.finalised or np.isfinite(estimator.weights).all()
        return wanted or bool(estimator.design.scan and is_per_event)

    def _bins_of(self, name: str, binning: Binning) -> Bins:
        observable, selected = self.observables[name], None
        if self._weight_file is not None:
            selected = self._weight_file.chi2_factors(observable) > 0
            if not selected.any():
                raise UnrankableError("the weight file does not select it")
        if self.data is None:
            return choose_bins(self._estimator, observable, binning, selected)
        if not (table := self._tables.get(name)):
            raise UnrankableError("the data do not have it")
        self._pairings[name] = table_in_bins(self._estimator, observable, table, binning, selected)
        return self._pairings[name].bins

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
        seen = dict.fromkeys(each.detector for each in hset.observables.values())
        known = [detector for detector in seen if detector not in shifted]
        wanted = self.settings.detector
        if wanted is None and known != [TRUTH]:
            self.diagnostics.append(note("detector", detector=known[0], others=known[1:]))
        if wanted is not None and wanted not in known:
            raise HDSenseError(
                f"The input was not made with the detector {wanted!r}."
                f"{did_you_mean(wanted, known)} It has: {listing(known)}."
            )
        return wanted or known[0]


def observable_names(hset: HistogramSet) -> list[str]:
    """Return the names, each once however many detectors saw it."""
    return list(dict.fromkeys(o.name for o in hset.observables.values() if not o.auxiliary))


def covered(names: list[str], experiment: Experiment) -> list[str]:
    """Return those of `names` that an experiment measures."""
    where = f"In the experiment {experiment.name},"
    excluded = set(matching(names, experiment.exclude, f"{where} exclude"))
    included = matching(names, experiment.observables or "*", f"{where} observables")
    return [name for name in included if name not in excluded]
