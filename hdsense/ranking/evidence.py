"""All that an input says about the parameters: each observable alone, and any set in a fit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from hdsense.common.diagnostics import Diagnostic, note
from hdsense.common.errors import HDSenseError, listing
from hdsense.histograms.model import Booleans, Floats
from hdsense.ranking.study import Study
from hdsense.stats.fit.fitting import doubts_of, model_of
from hdsense.stats.fit.region import region_of
from hdsense.stats.fit.subset_fit import ScanSubsetFit, subset_fit
from hdsense.stats.information.estimate import FisherEstimate, single_estimate
from hdsense.stats.information.fit import Fit, IndependentFit
from hdsense.stats.information.forecast import Forecast, forecast
from hdsense.stats.information.formulas import nearest_positive, profiling_map, relative_eigensystem
from hdsense.stats.information.space import ParameterSpace
from hdsense.stats.measurement.experiments import Experiment
from hdsense.stats.measurement.plan import Measurements, covered, observable_names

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
    fitted_alone: dict[str, FisherEstimate] = field(default_factory=dict)
    """Each observable as the fit takes it, with its yield, and with shared shifts known."""
    diagnostics: list[Diagnostic] = field(default_factory=list)
    _forecasts: dict[frozenset[str], Forecast] = field(default_factory=dict)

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
    def joint(self) -> dict[str, FisherEstimate]:
        """Each observable's own information with the true covariance of its bins, if known."""
        fit = self.fit
        if isinstance(fit, ScanSubsetFit):
            found = map(FisherEstimate.exact, fit.alone_at_reference())
        else:
            found = map(fit.estimate, [[i] for i in range(len(fit.names)) if fit.correlations])
        pairs = zip(fit.names, found, strict=False)
        return {name: each.transformed(self.to_interest) for name, each in pairs}

    @cached_property
    def responding(self) -> Booleans:
        """(fitted,): whether any observable responds to each parameter above the noise."""
        # In a small sample, one clear observable can be lost in the noise of all the others.
        each_alone = [*(self.fitted_alone or self.singles).values()]
        clear = [FisherEstimate.total(each_alone), *(e for e in each_alone if e.significant)]
        axes = np.eye(len(self.space.fitted))[:, None]
        return np.array([any(each.transformed(a).significant for each in clear) for a in axes])

    @cached_property
    def inert(self) -> Booleans:
        """(fitted,): whether each parameter changes nothing at all, not even by noise."""
        estimates = (*self.singles.values(), *self.fitted_alone.values())
        inert = np.sum([np.diag(each.with_noise) for each in estimates], axis=0) <= 0
        # A tiny sample is merged into one bin, which hides every response.
        for each in self.measurements.flat:
            if self.study and len(each.response.values) == 1 and each.response.normalised:
                inert &= ~self.study.estimator.changes_shape(each.observable)[self.space.columns]
        return inert

    def informative(self, *, in_fit: bool) -> list[str]:
        """Return the observables whose information stands above the noise, alone or `in_fit`."""
        if self.keep_noise:
            return [name for name, trace in self.traces.items() if trace > 0]
        estimates = list(self.alone.items())
        if in_fit:
            fitted = self.fitted_alone.items()
            estimates += [(name, each.transformed(self.to_interest)) for name, each in fitted]
        clear = {n for n, e in estimates if e.significant and np.trace(e.unbiased) > e.trace_error}
        return [name for name in self.singles if name in clear]

    def resampled(self, names: Sequence[str], draws: Floats) -> Floats:
        """Return (1 + resamples, names, ...): `fisher` of `names`, and then its resamples."""
        means = np.array([self._mean(self.alone[name]) for name in names])
        shifts = np.stack([self.alone[name].resampled_shifts(draws) for name in names], axis=1)
        return nearest_positive(np.concatenate([[means], means + shifts]))

    def places(self, names: Iterable[str]) -> list[int]:
        """Return where `names` stand in the fit."""
        return [self.fit.names.index(name) for name in names]

    def together(self, names: Sequence[str]) -> FisherEstimate:
        """Return the information in a fit to `names`."""
        if not set(names) <= set(self.fit.names):
            return FisherEstimate.total([self.singles[name] for name in names])
        return self.fit.estimate(self.places(names))

    def forecast(self, names: Iterable[str]) -> Forecast:
        """Return the errors to expect from a tune to `names`."""
        if (key := frozenset(names)) not in self._forecasts:
            if key <= set(self.fit.names):
                found = self.fit.forecast(sorted(self.places(key)), self.responding)
            else:
                summed = self.together(sorted(key))
                found = forecast(summed, self.space, self.responding, "professor", None)
            self._forecasts[key] = found
        return self._forecasts[key]

    def about_input(self) -> dict[str, Any]:
        """Return the fields of a `Ranking` that describe its input."""
        if self.study is None:
            return {"input_names": tuple(self.singles)}
        hset, simulated = self.study.estimator.hset, self.study.estimator.simulated_events
        scanned = self.fit.model.region.names if isinstance(self.fit, ScanSubsetFit) else []
        return {
            "averaged_over": tuple(name for name in scanned if name not in self.study.pinned),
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
    if not singles:
        raise HDSenseError("No observable is left to rank.")
    total = sum(each.events or 1.0 for each in experiments)
    return Evidence(singles, IndependentFit(singles, space), space, total, paper)


def from_histograms(
    study: Study, space: ParameterSpace, paper: bool, needed: list[str]
) -> Evidence:
    """Measure every observable, and find the best fit that the input can describe.

    The fit holds those that are `needed`, however many others there are.
    """
    estimator, measurements, found = study.estimator, study.measure(), []
    if not measurements.measured:
        reasons = list(measurements.left_out_by_reason.items())[:3]
        said = "".join(f" {listing(names, 3)}: {reason}." for reason, names in reasons)
        raise HDSenseError(f"No observable is left to rank.{said}")
    singles = _each_alone(measurements, space, shared=True)
    best = {*_by_leverage(singles)[:_MOST_FITTED], *needed}
    names = [name for name in singles if name in best]
    if len(names) < len(singles):
        found.append(note("shortlisted", fitted=len(names), observables=len(singles)))
    fitted, region = study.measure(names, for_fit=True), region_of(estimator.design, space)
    model = model_of(estimator, fitted.flat, region, planning=True, pinned=study.pinned)
    events = sum(plan.events for plan in study.plans)
    fit, alone = subset_fit(model, space), _each_alone(fitted, space, shared=False)
    found += doubts_of(model)
    return Evidence(singles, fit, space, events, paper, study, measurements, alone, found)


def _each_alone(
    measurements: Measurements, space: ParameterSpace, *, shared: bool
) -> dict[str, FisherEstimate]:
    return {
        name: FisherEstimate.total(
            [single_estimate(each, shared=shared) for each in parts]
        ).transformed(space.from_input)
        for name, parts in measurements.measured.items()
    }


def _by_leverage(singles: dict[str, FisherEstimate]) -> list[str]:
    """Order the names by falling tr(I_all⁻¹ I), which no choice of units alters."""
    total = np.sum([each.with_noise for each in singles.values()], axis=0)
    whitening = relative_eigensystem(total, total)[2]
    return sorted(singles, key=lambda n: -np.trace(whitening.T @ singles[n].unbiased @ whitening))
