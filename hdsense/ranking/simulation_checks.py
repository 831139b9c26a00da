"""Reasons to distrust the simulation: its weights, its steps, its axes and its fit."""

from collections.abc import Iterator

import numpy as np

from hdsense.common.diagnostics import Diagnostic, warning
from hdsense.ranking.step_bias import check_steps
from hdsense.stats.measurement.plan import Measured
from hdsense.stats.response.coordinates import effective_events
from hdsense.stats.response.estimator import ResponseEstimator
from hdsense.stats.response.mean_weight import mean_weight_drifts, mean_weight_slopes

# With fewer effective events, a few large weights rule the sums and the errors are unsure too.
_LEAST_EFFECTIVE_FRACTION = 0.2
_LEAST_EFFECTIVE_EVENTS = 1000
_MOST_OVERFLOW = 0.05
# Entries of one event that share a bin raise χ²/ndf, but seldom this far.
_BAD_FIT = 3.0


def check_simulation(
    estimator: ResponseEstimator, measured: list[Measured]
) -> Iterator[Diagnostic]:
    """Yield what is wrong."""
    quality = {each.observable.name: each.response.chi2_per_ndf for each in measured}
    if bad := {name: float(chi2) for name, chi2 in quality.items() if (chi2 or 0) > _BAD_FIT}:  # type: ignore[arg-type]
        yield warning("bad_fit", chi2_per_ndf=bad, observables=len(quality))
    if not estimator.design.scan:
        if drifts := _weight_drifts(estimator):
            yield warning("mean_weight", slopes=drifts)
        yield from check_steps(estimator, measured)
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
    if shares := {
        m.observable.name: s for m in measured if (s := _overflow(m, estimator)) > _MOST_OVERFLOW
    }:
        yield warning("overflow", shares=shares)
    exact = (m for m in measured if not (m.response.has_errors or m.response.deviations.any()))
    if names := list(dict.fromkeys(each.observable.name for each in exact)):
        yield warning("no_errors", observables=names)


def _weight_drifts(estimator: ResponseEstimator) -> dict[str, float]:
    """Return d⟨w⟩ by each parameter's coordinate, where it is not 0."""
    slopes, errors = mean_weight_slopes(estimator.hset, estimator.stencil.slopes)
    found = {}
    for parameter, slope, error in zip(estimator.design.parameters, slopes, errors, strict=True):
        size = 1.0 if parameter.log else abs(parameter.reference or 1.0)
        if mean_weight_drifts(slope * size, error * size):
            found[parameter.name] = float(slope)
    return found


def _overflow(measured: Measured, estimator: ResponseEstimator) -> float:
    values = np.nan_to_num(measured.observable.values)
    totals = values.sum(axis=1)
    if measured.observable.kind != "counts" or measured.table or not np.all(totals > 0):
        return 0.0
    return float(estimator.stencil.value @ (values[:, [0, -1]].sum(axis=1) / totals))
