"""From a posed problem to a finished tune: choose, fit, judge."""

import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hdsense.common.diagnostics import Diagnostic, note, warning
from hdsense.common.errors import HDSenseError, listing
from hdsense.histograms.model import Floats
from hdsense.stats.fit.agreement import goodness_of
from hdsense.stats.fit.card_model import CardModel
from hdsense.stats.fit.fitting import fit, moved
from hdsense.stats.fit.held_out import coverage_of
from hdsense.stats.fit.model import Model, slopes_of
from hdsense.stats.fit.posterior import Posterior
from hdsense.stats.fit.professor import (
    PlainChiSquare,
    naive_covariance,
    plain_chi2,
    values_by_order,
)
from hdsense.stats.measurement.covariance import whitening_of
from hdsense.stats.response.design import Design
from hdsense.tuning.comparisons import compare
from hdsense.tuning.diagnostics import diagnose, ranked
from hdsense.tuning.eigentunes import eigentunes
from hdsense.tuning.last_run import with_last_run
from hdsense.tuning.problem import Problem
from hdsense.tuning.results import Tune
from hdsense.tuning.zoom import zoomed

Limits = Mapping[str, tuple[float, float]]

_SIGNIFICANT_DIFFERENCE = 3.0


def solve(problem: Problem, chosen: Collection[str] = (), limits: Limits | None = None) -> Tune:
    """Tune to all observables, or to the `chosen` beside that.

    `limits` are the values that the model allows, where they are known.
    """
    of_all = _closest_tune(
        replace(problem, confirmed=problem.confirmed and not chosen), (), limits or {}
    )
    if not chosen:
        return of_all
    tune = _closest_tune(problem, chosen, limits or {})
    size = sum(each.fitted for each in tune.observables.values())
    found = [note("tuned_to_recommended", size=size, observables=len(tune.observables))]
    differences = {
        name: (value - of_all.values[name]) / max(tune.errors[name], of_all.errors[name])
        for name, value in tune.values.items()
    }
    if large := {name: d for name, d in differences.items() if abs(d) > _SIGNIFICANT_DIFFERENCE}:
        found.append(warning("choice_matters", differences=large))
    if any(each.code == "bad_chi2" for each in of_all.diagnostics):
        found.append(warning("bad_chi2_of_all", chi2=of_all.chi2, ndf=of_all.ndf))
    return with_diagnostics(replace(tune, of_all=of_all), found + tune.diagnostics)


def with_diagnostics(tune: Tune, found: list[Diagnostic]) -> Tune:
    """Return `tune` with these findings, ranked and worded."""
    from hdsense.reporting.tune.messages import worded

    return worded(replace(tune, diagnostics=ranked(found)))


def _closest_tune(problem: Problem, chosen: Collection[str], limits: Limits) -> Tune:
    """Tune, and tune again to the runs that crowd around the answer, while there are such."""
    tune = _tune_to(problem, chosen, limits)
    if (part := zoomed(problem, tune.samples)) is None:
        return tune
    closer = _closest_tune(part, chosen, limits)
    edges = [
        {n for d in each.diagnostics if d.code == "at_edge" for n in d.facts["values"]}
        for each in (closer, tune)
    ]
    if edges[0] - edges[1]:
        return tune
    found = [each for each in closer.diagnostics if each.code != "input"]
    found += [each for each in tune.diagnostics if each.code in ("input", "outlying_runs")]
    found.append(note("zoomed", runs=len(part.estimator.hset.points)))
    free = tuple(name for name in closer.unconstrained if name in tune.unconstrained)
    return with_diagnostics(replace(closer, ranges=tune.ranges, unconstrained=free), found)


def _tune_to(problem: Problem, chosen: Collection[str], limits: Limits) -> Tune:
    model = problem.model(limits)
    places = [
        i for i, each in enumerate(model.measured) if not chosen or each.observable.name in chosen
    ]
    region, design, uncorrelated = model.region, problem.estimator.design, problem.uncorrelated
    if uncorrelated:
        _require_enough_bins(model, places)
    plain = _plain_chi2(model, places, design) if uncorrelated else None
    shown, card = model, problem.card
    centre = problem.so_far if problem.confirmed else None
    posterior = fit(model, places, plain=uncorrelated, quoted=centre)
    values = best = _plain_minimum(plain, posterior) if plain else posterior.values
    if centre is not None:
        assert isinstance(model, CardModel)
        values, shown = centre, model.as_generated(-1)
    there = moved(shown, values[None], own_errors=uncorrelated)
    goodness = goodness_of(there, places, there.near[0], uncorrelated=uncorrelated)
    full = posterior.covariance_about(values)
    naive = plain.covariance(values) if plain else naive_covariance(goodness.curvature, region)
    quoted, samples, intervals = full, posterior.samples, posterior.intervals
    if uncorrelated:
        quoted, samples = naive, samples[:0]
        ends = values + np.outer([-1, 1], np.sqrt(np.diag(naive)))
        intervals = ends.clip(region.low, region.high).T

    def named(numbers: Floats) -> dict:
        return dict(zip(region.names, numbers.tolist(), strict=True))

    def pairs(limits: Floats) -> dict[str, tuple[float, float]]:
        return {name: (low, high) for name, (low, high) in named(limits).items()}

    ranges = pairs(np.transpose([region.low, region.high]))
    by_order = values_by_order(model, places, design.scan, values) if design.scan else {}
    tune = Tune(
        values=named(values),
        errors=named(np.sqrt(np.diag(quoted))),
        covariance=quoted,
        chi2=_weighted_chi2(there, places, uncorrelated) if model.weighted else goodness.chi2,
        ndf=goodness.ndf,
        probability=goodness.probability,
        error_scale=posterior.scale,
        naive_errors=named(np.sqrt(np.diag(naive))),
        full_errors=named(np.sqrt(np.diag(full))),
        error_sources=dict(zip(region.names, _variance_shares(posterior), strict=True)),
        lag=named(0 * values),
        start=named(region.prior_centres),
        fixed={p.name: p.reference or 0.0 for p in design.parameters if p.name not in region.names},
        ranges=ranges,
        observables=compare(
            problem, model, there, dict(zip(places, goodness.observables, strict=True))
        ),
        eigentunes=eigentunes(named(values), quoted, samples, ranges | dict(limits), region.walls),
        uncorrelated=uncorrelated,
        correlations=model.correlations,
        by_order={order: named(each) for order, each in by_order.items()},
        intervals=pairs(intervals),
        unconstrained=tuple(np.array(region.names)[posterior.left_free].tolist()),
        samples=samples,
        coverage=None if uncorrelated else coverage_of(posterior.likelihood, problem.whole(region)),
        _options=_options_of(model, places),
    )
    tune = (
        with_last_run(tune, card, posterior, model.near[0, region.columns], best) if card else tune
    )
    found = diagnose(tune, problem.estimator, there, posterior, goodness, limits)
    return with_diagnostics(tune, [*found, *problem.diagnostics])


def _options_of(model: Model, places: Sequence[int]) -> dict[str, dict[str, float]]:
    """Return what a result does not show otherwise, so that another can be told from it."""
    checksums: dict[str, float] = {}
    for each in model.measured:
        assert each.table is not None
        name, numbers = each.observable.name, np.array([each.table.values, each.table.errors])
        checksums[name] = zlib.crc32(
            np.nan_to_num(numbers).astype("<f4"), int(checksums.get(name, 0))
        )
    region, fitted = model.region, [model.measured[place] for place in places]
    priors = zip(region.names, region.prior_precisions, strict=True)
    weights = {e.observable.name: 1 if e.chi2_factors is None else e.chi2_factors for e in fitted}
    return {
        "data": checksums,
        "priors": {
            name: float(f"{precision**-0.5:.6g}") for name, precision in priors if precision
        },
        "weights": {name: float(f"{np.mean(each):.6g}") for name, each in weights.items()},
    }


def _weighted_chi2(model: Model, places: Sequence[int], uncorrelated: bool) -> float:
    """Return the χ² with a weight file's factors, at the point that `model` is near."""
    theta, total = model.near[0], 0.0
    for place in places:
        added = model.simulation_variances(place) * (not uncorrelated)
        whitening = whitening_of(model.measured[place], added, diagonal=True, weighted=True)
        total += (((model.observed(place) - model.predict(place, theta)) @ whitening) ** 2).sum()
    return float(total + model.region.prior_term(theta[model.region.columns]))


def _plain_chi2(model: Model, places: Sequence[int], design: Design) -> PlainChiSquare:
    if isinstance(model, CardModel):
        return PlainChiSquare(model, places, model.basis, [model.fitted(p)[0] for p in places])
    return plain_chi2(model, places, design)


def _plain_minimum(plain: PlainChiSquare, posterior: Posterior) -> Floats:
    """Return the lowest χ² inside the walls."""
    from scipy.optimize import minimize

    region, free = posterior.region, plain.minimum()
    if all(wall.excess(free) <= 0 for wall in region.walls):
        return free

    def room(units: Floats) -> list[Floats]:
        return [-wall.excess(region.physical(units)) for wall in region.walls]

    found = minimize(
        lambda units: plain(region.physical(units)), region.units(posterior.values),
        method="SLSQP", bounds=[(0, 1)] * len(free), constraints={"type": "ineq", "fun": room},
    )  # fmt: skip
    return region.physical(found.x)


def _variance_shares(posterior: Posterior) -> list[dict[str, float]]:
    """Split each parameter's variance by source, as if the response were linear at the values."""
    region, likelihood = posterior.region, posterior.likelihood
    slopes = slopes_of(likelihood.predict, region, region.completed(posterior.values[None]))
    priors = {"priors": region.prior_precisions, "range": region.range_precisions(posterior.values)}
    return likelihood.variance_shares(
        slopes / posterior.scale, {label: np.diag(each) for label, each in priors.items()}
    )


def _require_enough_bins(model: Model, places: Sequence[int]) -> None:
    """A posterior can leave a direction open, but a χ² then has no minimum."""
    measured, region = [model.measured[place] for place in places], model.region
    bins = [whitening_of(each).rank for each in measured]
    if sum(bins) < max(int((region.prior_precisions == 0).sum()), 1):
        pairs = zip(measured, bins, strict=True)
        held = listing(f"{each.observable.name} has {count}" for each, count in pairs)
        raise HDSenseError(
            f"There are fewer independent bins than the {len(region.names)} parameters: "
            f"{held}. Fit more observables, fewer parameters (--parameter), or use --prior."
        )
