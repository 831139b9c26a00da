"""All that an input says about the parameters: each observable alone, and any set in a fit."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hdsense.common.diagnostics import Diagnostic, note, warning
from hdsense.common.errors import HDSenseError, listing
from hdsense.histograms.model import Booleans, Floats
from hdsense.ranking.study import Study
from hdsense.stats.information.correlated_fit import CorrelatedFit
from hdsense.stats.information.directions import resolve, standard_units
from hdsense.stats.information.estimate import FisherEstimate
from hdsense.stats.information.fit import Fit
from hdsense.stats.information.formulas import nearest_positive, profiling_map, relative_eigensystem
from hdsense.stats.information.least_squares import IndependentFit, LeastSquaresFit, single_estimate
from hdsense.stats.information.space import ParameterSpace
from hdsense.stats.measurement.covariance import MeasurementCovariance
from hdsense.stats.measurement.experiments import Experiment
from hdsense.stats.measurement.fit_input import FitInput, fit_input
from hdsense.stats.measurement.plan import Measurements, covered, measure, observable_names
from hdsense.stats.response.bins import UnrankableError

# A fit holds every observable's noise a second time. Past this many observables, it takes those
# that would matter most if all were independent.
_MOST_FITTED = 150


@dataclass
class Evidence:
    """Fisher matrices in the fitted coordinates, for the planned measurement."""

    singles: dict[str, FisherEstimate]
    """Each observable's own, summed over the experiments, as HDSense takes it."""
    fit: Fit
    space: ParameterSpace
    events: float
    keep_noise: bool
    """Whether HDSense gets the paper's plain estimates."""
    study: Study | None = None
    measurements: Measurements = field(default_factory=Measurements)
    fit_input: FitInput | None = None
    diagnostics: list[Diagnostic] = field(default_factory=list)
    uncompressed: Fit | None = None
    """The fit to all bins, if `fit` is compressed. Only this gives true lower bounds."""

    @cached_property
    def to_interest(self) -> Floats:
        """The map that profiles the nuisance parameters, as all observables together do."""
        total = nearest_positive(np.sum([self._mean(each) for each in self.singles.values()], 0))
        return profiling_map(total + self.space.prior, self.space.interest)

    @cached_property
    def alone(self) -> dict[str, FisherEstimate]:
        """`singles` on the parameters of interest."""
        if self.space.interest == len(self.space.fitted):
            return self.singles
        return {name: each.transformed(self.to_interest) for name, each in self.singles.items()}

    @cached_property
    def fisher(self) -> dict[str, Floats]:
        """The matrices that HDSense scores."""
        return {name: nearest_positive(self._mean(each)) for name, each in self.alone.items()}

    @cached_property
    def traces(self) -> dict[str, float]:
        return {name: float(np.trace(matrix)) for name, matrix in self.fisher.items()}

    @cached_property
    def fitted_alone(self) -> dict[str, FisherEstimate]:
        """Each observable alone in the fit, on all fitted parameters."""
        return {name: self.together([name]) for name in self.fit.names}

    @cached_property
    def everything(self) -> FisherEstimate:
        """All observables in the fit."""
        return self.together(self.fit.names)

    @cached_property
    def responding(self) -> Booleans:
        """(fitted,): whether any observable responds to each parameter above the noise."""
        # In a small sample, one clear observable can be lost in the noise of all the others.
        clear = [each for each in self.singles.values() if each.significant]
        return np.array(
            [
                any(each.transformed(axis[None]).significant for each in (self.everything, *clear))
                for axis in np.eye(len(self.space.fitted))
            ]
        )

    @cached_property
    def inert(self) -> Booleans:
        """(fitted,): whether each parameter changes nothing at all, not even by noise."""
        inert = np.diag(np.sum([each.with_noise for each in self.singles.values()], axis=0)) <= 0
        if self.study and inert.any():
            # A tiny sample is merged into one bin, which hides every response.
            for each in self.measurements.flat:
                if len(each.response.values) == 1 and each.response.normalised:
                    moves = self.study.estimator.changes_shape(
                        each.observable, each.response.stencil
                    )
                    inert &= ~moves[self.space.columns]
        return inert

    @property
    def correlations(self) -> str | None:
        """Where the fit's correlations come from."""
        if not self.fit.correlated:
            return None
        return self.fit_input.correlations if self.fit_input else "events"

    def places(self, names: Sequence[str]) -> list[int]:
        """Return where `names` stand in the fit."""
        return [self.fit.names.index(name) for name in names]

    def together(self, names: Sequence[str]) -> FisherEstimate:
        """Return the information in a fit to `names`."""
        if not set(names) <= set(self.fit.names):
            return FisherEstimate.total([self.singles[name] for name in names])
        return self.fit.estimate(self.places(names))

    def without_shared_shifts(self, name: str) -> list[FisherEstimate]:
        """Return an observable's information in each experiment in which it shares a shift."""
        return [
            single_estimate(
                MeasurementCovariance([replace(each, errors=replace(each.errors, shared={}))])
            ).transformed(self.space.from_input)
            for each in self.measurements.measured.get(name, [])
            if each.errors.shared
        ]

    def about_input(self) -> dict[str, Any]:
        """Return the fields of a `Ranking` that describe its input."""
        if self.study is None:
            return {"input_names": tuple(self.singles)}
        hset, simulated = self.study.estimator.hset, self.study.estimator.simulated_events
        return {
            "left_out": hset.left_out | self.measurements.left_out,
            "provenance": hset.provenance | {"simulated_events": simulated},
            "simulated_events": simulated,
            "input_names": (*observable_names(hset), *hset.left_out),
        }

    def _mean(self, estimate: FisherEstimate) -> Floats:
        return estimate.with_noise if self.keep_noise else estimate.unbiased


def from_matrices(
    matrices: dict[str, Floats],
    names: list[str],
    experiments: Sequence[Experiment],
    space: ParameterSpace,
    paper: bool,
) -> Evidence:
    """Take ready Fisher matrices as those of one event."""
    events = dict.fromkeys(names, 0.0)
    for each in experiments:
        errors = (each.systematic, each.normalisation, each.sources, each.covariance)
        if any(errors) or each.bins or each.data or each.detector:
            raise HDSenseError(
                "Bins, systematic errors, data and detectors need histograms. "
                "This input holds ready Fisher matrices."
            )
        for name in set(covered(list(matrices), each)) & set(names):
            events[name] += each.events or 1.0
    singles = {
        name: FisherEstimate.exact(count * matrices[name]).transformed(space.from_input)
        for name, count in events.items()
        if count
    }
    _require_some(singles, {})
    total = sum(each.events or 1.0 for each in experiments)
    return Evidence(singles, IndependentFit(singles), space, total, paper)


def from_histograms(
    study: Study, space: ParameterSpace, paper: bool, needed: list[str]
) -> Evidence:
    """Measure every observable, and find the best fit that the input can describe.

    The fit holds those that are `needed`, however many others there are.
    """
    estimator, found = study.estimator, []
    measurements = measure(study.plans, estimator, study.names)
    _require_some(measurements.measured, measurements.left_out)
    singles = {
        name: FisherEstimate.total(
            [single_estimate(MeasurementCovariance([each])) for each in parts]
        ).transformed(space.from_input)
        for name, parts in measurements.measured.items()
    }
    fit: Fit | None = None
    published = any(plan.data for plan in study.plans)
    if estimator.hset.covariance is not None and not (published or study.weighted):
        try:
            fit = CorrelatedFit(estimator, measurements.flat, space.from_input)
        except UnrankableError as reason:
            found.append(note("sparse_folds", reason=str(reason)))
    given, uncompressed = None, None
    if fit is None:
        best = {*by_leverage(singles, list(singles))[:_MOST_FITTED], *needed}
        names = [name for name in singles if name in best]
        if len(names) < len(singles):
            found.append(note("shortlisted", fitted=len(names), observables=len(singles)))
        given = fit_input(study.plans, estimator, names)
        covariance = given.covariance
        if study.weighted:
            covariance = covariance.subset(range(len(covariance.measured)), diagonal=True)
        fit = LeastSquaresFit(covariance, space.from_input)
        if open_directions := _open_directions(fit, space):
            compressed = LeastSquaresFit(covariance, space.from_input, compressed=True)
            if _open_directions(compressed, space) < open_directions:
                fit, uncompressed = compressed, fit
                found.append(note("compressed"))
        found += given.diagnostics
        if singular := covariance.singular:
            found.append(warning("singular_covariance", observables=singular))
        if covariance.dropped_nuisances:
            found.append(warning("many_sources", dropped=covariance.dropped_nuisances))
    events = sum(plan.events for plan in study.plans)
    return Evidence(
        singles, fit, space, events, paper, study, measurements, given, found, uncompressed
    )


def _open_directions(fit: Fit, space: ParameterSpace) -> int:
    everything = fit.estimate(range(len(fit.names)))
    units = np.diag(standard_units(everything, space.prior))
    return resolve(everything.transformed(units), units @ space.prior @ units).unresolved.shape[1]


def by_leverage(singles: dict[str, FisherEstimate], names: list[str]) -> list[str]:
    """Order `names` by falling tr(I_all⁻¹ I), which no choice of units alters."""
    matrices = np.array([singles[name].unbiased for name in names])
    total = np.sum([singles[name].with_noise for name in names], axis=0)
    whitening = relative_eigensystem(total, total)[2]
    leverage = np.tensordot(matrices, whitening @ whitening.T)
    return [names[index] for index in np.argsort(-leverage, kind="stable")]


def _require_some(found: dict, left_out: dict[str, str]) -> None:
    if not found:
        reasons = listing((f"{name}: {why}" for name, why in left_out.items()), 3)
        raise HDSenseError(f"No observable is left to rank. {reasons}".strip())
