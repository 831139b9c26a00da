"""Reasons not to believe a tune."""

from collections.abc import Iterator, Mapping

import numpy as np

from hdsense.common.diagnostics import Diagnostic, note, warning
from hdsense.ranking.simulation_checks import check_simulation
from hdsense.stats.fit.agreement import Goodness, disagreement
from hdsense.stats.fit.fitting import doubts_of
from hdsense.stats.fit.likelihood import RESPONSE, SIMULATION
from hdsense.stats.fit.model import Model
from hdsense.stats.fit.posterior import Posterior
from hdsense.stats.fit.region import LEFT_FREE, STEPS_OF_REACH, steps_of
from hdsense.stats.information.directions import oriented
from hdsense.stats.response.coordinates import displacements
from hdsense.stats.response.estimator import ResponseEstimator
from hdsense.tuning.results import Tune

_PROFESSORS_ORDER = 3
_GRAVEST_FIRST = (
    "not_converged", "pythia_objects", "mean_weight", "poor_coverage", "bad_chi2", "tension",
    "not_described", "bad_chi2_of_all", "choice_matters", "at_limit", "at_edge", "beyond_steps",
    "order_matters", "second_minimum", "flat_directions", "runs_not_described",
    "tune_without_correlations", "", "short_runs", "left_out",
)  # fmt: skip


def ranked(found: list[Diagnostic]) -> list[Diagnostic]:
    """Put first what can make the values wrong, then the errors, then what was left out."""
    order = {code: place for place, code in enumerate(_GRAVEST_FIRST)}
    return sorted(found, key=lambda each: order.get(each.code, order[""]))


def diagnose(
    tune: Tune,
    estimator: ResponseEstimator,
    model: Model,
    posterior: Posterior,
    goodness: Goodness,
    limits: Mapping[str, tuple[float, float]],
) -> Iterator[Diagnostic]:
    """Yield all findings. `model` is near the tune's values."""
    design = estimator.design
    yield from disagreement(goodness, scale=tune.error_scale, uncorrelated=tune.uncorrelated)
    yield from _of_edges(tune, posterior, limits, scan=design.scan is not None)
    yield from _of_shape(tune, posterior)
    yield from doubts_of(model)
    if design.scan:
        yield from _of_scan(tune, design.scan.order, len(design.scan.runs))
    elif not tune.iterations:
        yield note("tuned_linearly", steps=STEPS_OF_REACH)
        steps = np.abs(displacements(model.near[0], design.parameters)) / steps_of(design)
        pairs = zip(
            tune.values, steps[model.region.columns].tolist(), posterior.pressed, strict=True
        )
        if beyond := {name: step for name, step, side in pairs if step > 1 and not side}:
            yield warning("beyond_steps", steps=beyond)
    if tune.correlations is None and sum(each.bins for each in goodness.observables) > 1:
        yield warning("tune_without_correlations")
    if short := [each.name for each in tune.eigentunes if each.reached < 1]:
        yield note("short_eigentunes", names=short)
    for each in check_simulation(estimator, model.measured):
        # Curvature and misfit are in the errors, unless those are Professor's.
        if each.code == "bad_fit" and tune.uncorrelated:
            yield warning("runs_not_described", **each.facts)
        elif each.code not in ("bad_fit", "curvature", "overflow", "step_bias"):
            yield each


def _of_edges(
    tune: Tune, posterior: Posterior, limits: Mapping[str, tuple[float, float]], *, scan: bool
) -> Iterator[Diagnostic]:
    """Name the parameters that the data press against a limit, or against the input's range."""
    found: dict[bool, dict[str, float]] = {True: {}, False: {}}
    for (name, value), side in zip(tune.values.items(), posterior.pressed, strict=True):
        if side:
            found[tune.ranges[name][int(side > 0)] in limits.get(name, ())][name] = value
    for wall in (walls := posterior.pressed_walls):
        pairs = zip(tune.values.items(), wall.normal, strict=True)
        found[True] |= dict(item for item, involved in pairs if involved)
    if found[True]:
        reasons = list(dict.fromkeys(wall.reason for wall in walls))
        yield warning("at_limit", values=found[True], reasons=reasons)
    if found[False]:
        yield warning("at_edge", values=found[False], scan=scan)


def _of_shape(tune: Tune, posterior: Posterior) -> Iterator[Diagnostic]:
    names, free = list(tune.values), posterior.left_free
    others = np.atleast_2d(np.cov(posterior.units.T)) * np.outer(~free, ~free)
    variances, axes = np.linalg.eigh(12 * others)
    vectors = [oriented(each).tolist() for each in axes.T[variances > LEFT_FREE**2][::-1]]
    if vectors or tune.unconstrained:
        free_names = list(tune.unconstrained)
        yield warning(
            "flat_directions", parameters=names, vectors=vectors, unconstrained=free_names
        )
    if posterior.is_split:
        yield warning("second_minimum")


def _of_scan(tune: Tune, order: int | None, runs: int) -> Iterator[Diagnostic]:
    if coverage := tune.coverage:
        level, code = (note, "coverage") if coverage.holds else (warning, "poor_coverage")
        yield level(code, runs=coverage.runs, held=coverage.held, pull_rms=coverage.pull_rms)
    shares = {
        label: float(np.mean([each.get(label, 0) for each in tune.error_sources.values()]))
        for label in (SIMULATION, RESPONSE, "range", "priors")
    }
    data = max(1 - sum(shares.values()), 0)
    # Errors that a bad χ² has widened are the model's fault, in that share.
    stated = data / tune.error_scale**2
    noise, misfit = shares[SIMULATION], shares[RESPONSE]
    yield note("what_helps", data=stated, noise=noise, misfit=misfit, model=data - stated)
    if order is None:
        return
    yield note("tuned_polynomial", order=order, runs=runs)
    # A low order that misses the runs may well differ.
    lowest = min(order, _PROFESSORS_ORDER)
    compared = {
        each: values for each, values in tune.by_order.items() if lowest <= each <= order + 1
    }
    moves = {
        name: max((abs(values[name] - value) for values in compared.values()), default=0)
        / tune.errors[name]
        for name, value in tune.values.items()
    }
    worst = max(moves, key=moves.__getitem__)
    if moves[worst] > 2:
        by_order = {str(each): values[worst] for each, values in compared.items() if each != order}
        yield warning("order_matters", parameter=worst, value=tune.values[worst], by_order=by_order)
