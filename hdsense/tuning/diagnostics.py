"""Reasons not to believe a tune."""

from collections.abc import Iterator, Mapping

import numpy as np

from hdsense.common.diagnostics import Diagnostic, note, warning
from hdsense.histograms.model import Floats
from hdsense.ranking.simulation_checks import check_simulation
from hdsense.stats.fit.agreement import Goodness, disagreements
from hdsense.stats.fit.best_fit import BestFit
from hdsense.stats.fit.region import STEPS_OF_REACH, steps_of
from hdsense.stats.information.directions import oriented
from hdsense.stats.response.coordinates import displacements
from hdsense.stats.response.surrogate import Surrogate
from hdsense.tuning.problem import Problem

_PROFESSORS_ORDER = 3
# A direction is flat if two errors each way would cover the whole range.
_FLAT_SHARE_OF_RANGE = 0.25
_LEAST_SIGNAL = 0.3
_SIGNIFICANT_SHIFT = 3.0


def diagnose(
    problem: Problem,
    fit: BestFit,
    goodness: Goodness,
    covariance: Floats,
    by_order: dict[int, Floats],
    limits: Mapping[str, tuple[float, float]],
) -> Iterator[Diagnostic]:
    """Yield all findings. `covariance` is the full one, but not scaled for a bad χ²."""
    if goodness.error_scale > 1:
        yield warning(
            "bad_chi2",
            chi2=goodness.chi2,
            ndf=goodness.ndf,
            scale=goodness.error_scale,
            uncorrelated=problem.uncorrelated,
        )
    yield from disagreements(goodness)
    yield from _of_position(problem, fit, limits)
    yield from _of_directions(fit, covariance)
    yield from _of_other_minima(fit, covariance, goodness.error_scale)
    yield from _of_order(problem, fit, goodness, covariance, by_order)
    if problem.correlations is None and len(fit.chi2.data) > 1:
        yield warning("tune_without_correlations")
    for each in check_simulation(problem.estimator, fit.chi2.covariance.measured):
        # Curvature is in the errors, and a scan's misfit in the χ² and the order's effect.
        if each.code == "bad_fit":
            yield warning("runs_not_described", **each.facts)
        elif each.code not in ("curvature", "overflow"):
            yield each


def _of_position(
    problem: Problem, fit: BestFit, limits: Mapping[str, tuple[float, float]]
) -> Iterator[Diagnostic]:
    region, design = fit.chi2.region, problem.estimator.design
    edges = {region.names[i]: float(fit.values[i]) for i in region.at_edge(fit.values)}
    spans = dict(zip(region.names, region.spans, strict=True))
    bounded = {
        name: value
        for name, value in edges.items()
        if any(abs(value - limit) < 0.01 * spans[name] for limit in limits.get(name, ()))
    }
    if bounded:
        yield warning("at_limit", values=bounded)
    if free := {name: value for name, value in edges.items() if name not in bounded}:
        yield warning("at_edge", values=free, scan=isinstance(design.fit, Surrogate))
    if isinstance(design.fit, Surrogate):
        polynomial = design.fit.polynomial
        yield note("tuned_polynomial", order=polynomial.order, runs=len(polynomial.runs))
        sizes = design.fit.run_sizes
        # Among the runs, a prediction is more precise than one of them.
        if fit.chi2.weights(fit.values) ** 2 @ (np.median(sizes) / sizes) > 2 and not edges:
            yield warning("away_from_runs")
        return
    yield note("tuned_linearly", steps=STEPS_OF_REACH)
    shifts = displacements(region.completed(fit.values), design.parameters)
    steps = (np.abs(shifts) / steps_of(design))[region.columns]
    pairs = zip(region.names, steps.tolist(), strict=True)
    if beyond := {name: step for name, step in pairs if step > 1 and name not in edges}:
        yield warning("beyond_steps", steps=beyond)


def _of_directions(fit: BestFit, covariance: Floats) -> Iterator[Diagnostic]:
    region = fit.chi2.region
    variances, axes = np.linalg.eigh(covariance / np.outer(region.spans, region.spans))
    flat = axes.T[variances > _FLAT_SHARE_OF_RANGE**2][::-1]
    if len(flat):
        vectors = [oriented(each).tolist() for each in flat]
        yield warning("flat_directions", parameters=region.names, vectors=vectors)
    shares, directions = fit.signal
    noisy = directions.T[shares < _LEAST_SIGNAL] / region.spans
    if len(noisy):
        vectors = [oriented(each / np.linalg.norm(each)).tolist() for each in noisy]
        yield warning("noisy_directions", parameters=region.names, vectors=vectors)


def _of_other_minima(fit: BestFit, covariance: Floats, scale: float) -> Iterator[Diagnostic]:
    """Name a minimum that lies outside the errors, though its χ² is about as good."""
    errors = np.sqrt(np.diag(covariance))
    inflation = float(np.max(errors**2 / np.diag(fit.claimed_covariance))) * scale**2
    for other in fit.other_minima:
        if np.max(np.abs(other - fit.values) / errors) > _SIGNIFICANT_SHIFT:
            other = fit.chi2.minimum_from(other)
            rise = float(fit.chi2(other) - fit.chi2(fit.values))
            far = np.max(np.abs(other - fit.values) / errors) > _SIGNIFICANT_SHIFT
            if far and rise < 4 * inflation:
                values = dict(zip(fit.chi2.region.names, other.tolist(), strict=True))
                yield warning("second_minimum", values=values, rise=rise)
                return


def _of_order(
    problem: Problem,
    fit: BestFit,
    goodness: Goodness,
    covariance: Floats,
    by_order: dict[int, Floats],
) -> Iterator[Diagnostic]:
    """A low order that misses the runs may differ. But where χ² is bad, no order is safe."""
    scan = problem.estimator.design.fit
    if not isinstance(scan, Surrogate):
        return
    used, is_bad = scan.polynomial.order, goodness.error_scale > 1
    lowest = min(used, _PROFESSORS_ORDER if is_bad else max(used - 1, _PROFESSORS_ORDER))
    compared = {order: values for order, values in by_order.items() if order >= lowest}
    quoted = fit.claimed_covariance if problem.uncorrelated else covariance
    moves = np.reshape([*compared.values()], (-1, len(fit.values))) - fit.values
    moves = np.abs(moves).max(axis=0, initial=0) / np.sqrt(np.diag(quoted))
    if moves.max() > (1 if is_bad and not problem.uncorrelated else 2):
        worst = int(moves.argmax())
        yield warning(
            "order_matters",
            parameter=fit.chi2.region.names[worst],
            value=float(fit.values[worst]),
            by_order={str(order): float(values[worst]) for order, values in compared.items()},
        )
