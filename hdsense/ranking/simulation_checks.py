"""Reasons to distrust the simulation: its weights, its steps, its axes and its fit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hdsense.common.diagnostics import Diagnostic, warning
from hdsense.stats.information.estimate import FisherEstimate
from hdsense.stats.measurement.covariance import MeasurementCovariance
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
        if curved := _curvature(estimator, differences, measured):
            yield warning("curvature", ratios=curved)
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


def _curvature(
    estimator: ResponseEstimator, differences: Differences, measured: list[Measured]
) -> dict[str, float]:
    """Return the second-order change over the first-order one, for steps where it is large."""
    if not differences.second_differences:
        return {}
    coefficients = np.array([each.coefficients for each in differences.second_differences])
    stencil = replace(differences.stencil, slopes=coefficients)
    curving = ResponseEstimator(
        estimator.hset, estimator.design, rate=estimator.rate, stencil=stencil
    )
    firsts, seconds = [], []
    for each in measured:
        whitening = MeasurementCovariance([each]).whitening(0, weighted=False)
        firsts.append(FisherEstimate.of_histogram(each.response, whitening))
        response = curving.response(each.observable, each.response.bins)
        seconds.append(FisherEstimate.of_histogram(response, whitening))
    slopes, curvatures, found = FisherEstimate.total(firsts), FisherEstimate.total(seconds), {}
    for row, step in zip(np.eye(len(coefficients)), differences.second_differences, strict=True):
        first, second = slopes.transformed(np.diag(step.steps)), curvatures.transformed(row[None])
        if first.significant and second.significant:
            ratio = float(np.sqrt(np.trace(second.unbiased) / np.trace(first.unbiased)))
            moved = zip(estimator.design.parameters, step.steps, strict=True)
            if ratio > _MOST_CURVATURE:
                found[" or ".join(parameter.name for parameter, size in moved if size)] = ratio
    return found


def _overflow(measured: Measured) -> float:
    values = np.nan_to_num(measured.observable.values)
    totals = values.sum(axis=1)
    if measured.observable.kind != "counts" or measured.table or not np.all(totals > 0):
        return 0.0
    return float(measured.response.stencil.value @ (values[:, [0, -1]].sum(axis=1) / totals))
