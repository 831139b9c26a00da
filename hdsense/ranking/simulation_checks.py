"""Reasons to distrust the simulation: its weights, its steps, its axes and its fit."""

from collections.abc import Iterator

import numpy as np

from hdsense.common.diagnostics import Diagnostic, note, warning
from hdsense.ranking.step_bias import Bending, bendings
from hdsense.stats.information.estimate import FisherEstimate
from hdsense.stats.measurement.plan import Measured
from hdsense.stats.response.coordinates import effective_events
from hdsense.stats.response.differences import Differences
from hdsense.stats.response.estimator import ResponseEstimator
from hdsense.stats.response.mean_weight import mean_weight_drifts, mean_weight_slopes

# With fewer effective events, a few large weights rule the sums and the errors are unsure too.
_LEAST_EFFECTIVE_FRACTION = 0.2
_LEAST_EFFECTIVE_EVENTS = 1000
# A second-order change of this share of the first makes a third-order bias of several percent.
_MOST_CURVATURE = 0.3
# What the default steps aim at. A warning needs an estimate that is two errors above it.
_MOST_STEP_BIAS = 0.03
_MOST_OVERFLOW = 0.05
# Entries of one event that share a bin raise χ²/ndf, but seldom this far.
_BAD_FIT = 3.0


def check_simulation(
    estimator: ResponseEstimator, measured: list[Measured]
) -> Iterator[Diagnostic]:
    """Yield what is wrong."""
    quality = {each.observable.name: each.response.stencil.chi2_per_ndf for each in measured}
    if bad := {name: float(chi2) for name, chi2 in quality.items() if (chi2 or 0) > _BAD_FIT}:  # type: ignore[arg-type]
        yield warning("bad_fit", chi2_per_ndf=bad, observables=len(quality))
    if isinstance(differences := estimator.design.fit, Differences):
        if drifts := _weight_drifts(estimator, differences):
            yield warning("mean_weight", slopes=drifts)
        found = bendings(estimator, differences, measured)
        if curved := _curvature(found):
            yield warning("curvature", ratios=curved)
        elif any(point.kind != "weight" for point in estimator.hset.points[1:]):
            yield from _step_bias(found)
    effective = effective_events(estimator.hset)
    diluted = {
        point.name: [float(count), point.events]
        for point, count in zip(estimator.hset.points, effective, strict=True)
        if point.events and count < _LEAST_EFFECTIVE_FRACTION * point.events
    }
    if diluted:
        yield warning("wide_weights", events=diluted)
    if np.isfinite(effective).all() and effective.max() < _LEAST_EFFECTIVE_EVENTS:
        yield warning("few_events", events=float(effective.max()))
    if shares := {m.observable.name: s for m in measured if (s := _overflow(m)) > _MOST_OVERFLOW}:
        yield warning("overflow", shares=shares)
    exact = [
        each.observable.name
        for each in measured
        if not each.response.has_errors and not each.response.deviations.any()
    ]
    if exact:
        yield warning("no_errors", observables=list(dict.fromkeys(exact)))


def _weight_drifts(estimator: ResponseEstimator, differences: Differences) -> dict[str, float]:
    """Return d⟨w⟩ by each parameter's coordinate, where it is not 0."""
    slopes, errors = mean_weight_slopes(estimator.hset, differences.stencil.slopes)
    found = {}
    for parameter, slope, error in zip(estimator.design.parameters, slopes, errors, strict=True):
        size = 1.0 if parameter.log else abs(parameter.reference or 1.0)
        if mean_weight_drifts(slope * size, error * size):
            found[parameter.name] = float(slope)
    return found


def _curvature(found: list[Bending]) -> dict[str, float]:
    """Return the second-order change over the first-order one, for steps where it is large."""
    ratios = {}
    for name in dict.fromkeys(each.parameters for each in found):
        first = FisherEstimate.total([each.first for each in found if each.parameters == name])
        second = FisherEstimate.total([each.second for each in found if each.parameters == name])
        if first.significant and second.significant:
            ratios[name] = float(np.sqrt(np.trace(second.unbiased) / np.trace(first.unbiased)))
    return {name: ratio for name, ratio in ratios.items() if ratio > _MOST_CURVATURE}


def _step_bias(found: list[Bending]) -> Iterator[Diagnostic]:
    """Give the mean bias, weighted by information, and warn of any that is clearly too large."""
    if not (seen := [each for each in found if each.error]):
        return
    weights = [np.trace(each.first.unbiased) for each in seen]
    # The observables share their events, so their errors are taken as fully correlated.
    bias, error = np.average([(each.bias, each.error) for each in seen], 0, weights)
    biased = [each for each in seen if each.bias - 2 * each.error > _MOST_STEP_BIAS]
    yield (warning if biased else note)(
        "step_bias",
        bias=float(bias),
        error=float(error),
        observables={each.observable: each.bias for each in biased},
        parameters=list(dict.fromkeys(each.parameters for each in biased)),
    )


def _overflow(measured: Measured) -> float:
    values = np.nan_to_num(measured.observable.values)
    totals = values.sum(axis=1)
    if measured.observable.kind != "counts" or measured.table or not np.all(totals > 0):
        return 0.0
    return float(measured.response.stencil.value @ (values[:, [0, -1]].sum(axis=1) / totals))
