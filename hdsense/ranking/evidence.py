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
from hdsense.stats.information.estimate import FisherEstimate
from hdsense.stats.information.fit import Fit
from hdsense.stats.information.forecast import Forecast
from hdsense.stats.information.formulas import nearest_positive, profiling_map, relative_eigensystem
from hdsense.stats.information.independent_fit import IndependentFit, single_estimate
from hdsense.stats.information.space import ParameterSpace
from hdsense.stats.measurement.experiments import Experiment
from hdsense.stats.measurement.plan import Measurements, covered, measure, observable_names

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
        return {
            n: each.transformed(self.to_interest) for n, each in zip(fit.names, found, strict=False)
        }

    @cached_property
    def everything(self) -> FisherEstimate:
        """All observables in the fit."""
        return self.together(self.fit.names)

    @cached_property
    def responding(self) -> Booleans:
        """(fitted,): whether any observable responds to each parameter above the noise."""
        # In a small sample, one clear observable can be lost in the noise of all the others.
        each_alone = [*(self.fitted_alone or self.singles).values()]
        clear = [FisherEstimate.total(each_alone), *(e for e in each_alone if e.significant)]
        return np.array(
            [
                any(each.transformed(axis[None]).significant for each in clear)
                for axis in np.eye(len(self.space.fitted))
            ]
        )

    @cached_property
    def inert(self) -> Booleans:
        """(fitted,): whether each parameter changes nothing at all, not even by noise."""
        inert = (
            np.diag(
                np.sum(
                    [e.with_noise for e in (*self.singles.values(), *self.fitted_alone.values())],
                    axis=0,
                )
            )
            <= 0
        )
        if self.study and inert.any():
            # A tiny sample is merged into one bin, which hides every response.
            for each in self.measurements.flat:
                if len(each.response.values) == 1 and each.response.normalised:
                    moves = self.study.estimator.changes_shape(
                        each.observable, each.response.stencil
                    )
                    inert &= ~moves[self.space.columns]
        return inert

    def resampled(self, names: Sequence[str], draws: Floats) -> Floats:
        """Return (1 + resamples, names, ...): `fisher` of `names`, and then its resamples."""
        means = np.array([self._mean(self.alone[name]) for name in names])
        shifts = [self.alone[name].resampled_shifts(draws) for name in names if len(draws)]
        return nearest_positive(
            np.array([means, *(means + each for each in zip(*shifts, strict=True))])
        )

    def places(self, names: Sequence[str]) -> list[int]:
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
            inside = key <= set(self.fit.names)
            fit = (
                self.fit
                if inside
                else IndependentFit({n: self.singles[n] for n in key}, self.space)
            )
            members = [place for place, name in enumerate(fit.names) if name in key]
            self._forecasts[key] = fit.forecast(members, self.responding)
        return self._forecasts[key]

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
    return Evidence(singles, IndependentFit(singles, space), space, total, paper)


def from_histograms(
    study: Study, space: ParameterSpace, paper: bool, needed: list[str]
) -> Evidence:
    """Measure every observable, and find the best fit that the input can describe.

    The fit holds those that are `needed`, however many others there are.
    """
    estimator, found = study.estimator, []
    measurements = measure(study.plans, estimator, study.names)
    _require_some(measurements.measured, measurements.left_out)
    singles = _each_alone(measurements, space, shared=True)
    best = {*by_leverage(singles, list(singles))[:_MOST_FITTED], *needed}
    names = [name for name in singles if name in best]
    if len(names) < len(singles):
        found.append(note("shortlisted", fitted=len(names), observables=len(singles)))
    fitted, region = study.for_fit(names), region_of(estimator.design, space)
    model = model_of(estimator, fitted.flat, region, planning=True, pinned=study.pinned)
    events = sum(plan.events for plan in study.plans)
    return Evidence(
        singles, subset_fit(model, space), space, events, paper, study, measurements,
        _each_alone(fitted, space, shared=False), [*found, *doubts_of(model)],
    )  # fmt: skip


def _each_alone(
    measurements: Measurements, space: ParameterSpace, *, shared: bool
) -> dict[str, FisherEstimate]:
    return {
        name: FisherEstimate.total(
            [single_estimate(each, shared=shared) for each in parts]
        ).transformed(space.from_input)
        for name, parts in measurements.measured.items()
    }


def by_leverage(singles: dict[str, FisherEstimate], names: list[str]) -> list[str]:
    """Order `names` by falling tr(I_all⁻¹ I), which no choice of units alters."""
    matrices = np.array([singles[name].unbiased for name in names])
    total = np.sum([singles[name].with_noise for name in names], axis=0)
    whitening = relative_eigensystem(total, total)[2]
    leverage = np.tensordot(matrices, whitening @ whitening.T)
    return [names[index] for index in np.argsort(-leverage, kind="stable")]


def _require_some(found: dict, left_out: dict[str, str]) -> None:
    if not found:
        reasons = " ".join(
            f"{listing((name for name in left_out if left_out[name] == why), 3)}: {why}."
            for why in list(dict.fromkeys(left_out.values()))[:3]
        )
        raise HDSenseError(f"No observable is left to rank. {reasons}".strip())
