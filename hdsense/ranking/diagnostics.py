"""Reasons to distrust a ranking, and remarks on how it was made."""

from collections.abc import Iterator

import numpy as np

from hdsense.common.diagnostics import Diagnostic, note, warning
from hdsense.ranking.evidence import Evidence
from hdsense.ranking.judge import Judge
from hdsense.ranking.request import Request
from hdsense.ranking.results import Recommendation
from hdsense.ranking.simulation_checks import check_simulation
from hdsense.stats.fit.data_check import check_data
from hdsense.stats.information.directions import oriented, resolve, standard_units
from hdsense.stats.information.estimate import FisherEstimate
from hdsense.stats.selection.selector import Candidates

_MOST_OF_THE_TRACE = 0.7
_MISJUDGED_FACTOR = 3.0
_NOISY_FRACTION = 0.2
# A forecast with a larger standard error is off by over 15% more than once in 50 times.
_ROUGH_FORECAST = 0.065
# With this share of the best information, errors are 12% larger than they need be.
_NEAR_THE_BEST = 0.8


def diagnose(
    evidence: Evidence,
    request: Request,
    judge: Judge,
    recommendation: Recommendation | None,
    candidates: Candidates,
    fillers: dict[int, list[str]],
    advised: int,
    informative: list[str],
) -> list[Diagnostic]:
    """Return all findings."""
    found: list[Diagnostic] = []
    if request.method == "joint" and judge.criterion.dimensions:
        found.append(
            note("criterion", name=request.criterion, directions=judge.criterion.dimensions)
        )
    if study := evidence.study:
        found += [
            *study.diagnostics,
            *check_simulation(study.estimator, evidence.measurements.flat),
        ]
    if study and evidence.fit_input and any(plan.data for plan in study.plans):
        advice = recommendation.observables if recommendation else ()
        found += check_data(evidence.fit_input.covariance, study.estimator, evidence.space, advice)
    left_out = evidence.measurements.left_out
    for reason in dict.fromkeys(left_out.values()):
        names = [name for name, why in left_out.items() if why == reason]
        found.append(warning("left_out", reason=reason, observables=names))
    found += [
        *evidence.diagnostics,
        *_reach(evidence),
        *_noise(evidence, {*candidates.names, *informative}, recommendation),
    ]
    if recommendation:
        found += _of_recommendation(evidence, judge, recommendation)
    if advised and request.method != "joint":
        found += _of_hdsense(evidence, candidates, fillers, advised)
    return found + evidence.space.diagnostics


def _reach(evidence: Evidence) -> Iterator[Diagnostic]:
    """Name the parameters and directions that all observables together do not constrain."""
    space, everything, alive = evidence.space, evidence.everything, evidence.responding
    names, noisy = np.array([p.name for p in space.fitted]), bool(everything.noise.any())
    for silent, hidden in ((evidence.inert, False), (~alive & ~evidence.inert, True)):
        if silent.any():
            yield warning("no_response", parameters=names[silent].tolist(), noisy=hidden)
    if alive.any():
        units = np.diag(standard_units(everything, space.prior))[alive]
        blind = resolve(everything.transformed(units), units @ space.prior @ units.T).unresolved
        if blind.size:
            vectors = [oriented(vector).tolist() for vector in np.linalg.qr(units.T @ blind)[0].T]
            yield warning(
                "blind_directions", parameters=names.tolist(), vectors=vectors, noisy=noisy
            )


def _noise(
    evidence: Evidence, useful: set[str], recommendation: Recommendation | None
) -> Iterator[Diagnostic]:
    if evidence.keep_noise:
        yield note("paper_estimator")
        noisy = [
            name
            for name, each in evidence.alone.items()
            if np.trace(each.noise) > _NOISY_FRACTION * np.trace(each.with_noise)
        ]
        if noisy:
            yield warning("noise_left_in", observables=noisy, share=_NOISY_FRACTION)
    elif recommendation is None and not evidence.inert.all():
        yield warning("only_noise")
    if silent := [name for name in evidence.singles if name not in useful]:
        yield note("uninformative", observables=silent)


def _of_recommendation(
    evidence: Evidence, judge: Judge, recommendation: Recommendation
) -> Iterator[Diagnostic]:
    names, forecast, given = recommendation.observables, recommendation.forecast, evidence.fit_input
    if not evidence.fit.correlated:
        yield note("correlations_unknown")
    if given and any(
        evidence.measurements.measured[each.observable.name][0].response.normalised
        and not each.response.normalised
        and each.observable.name in names
        for each in given.covariance.measured
    ):
        yield note("yields_in_fits")
    if judge.duplicates:
        pairs = sorted(judge.duplicates, key=lambda pair: -len(set(pair[:2]) & set(names)))
        level = warning if set(pairs[0][:2]) <= set(names) else note
        yield level("same_measurement", pairs=[list(pair) for pair in pairs])
    if given and given.freedom:
        noise = [
            u for name, u in forecast.uncertainties.items() if name not in forecast.lower_bounds
        ]
        uncertainty = float(np.hypot(1 / np.sqrt(2 * given.freedom), max(noise, default=0)))
        level = warning if uncertainty > _ROUGH_FORECAST else note
        yield level("scan_correlations", uncertainty=uncertainty, freedom=given.freedom)
        if misfits := [name for name in given.misfits if name in names]:
            yield warning("residual_misfit", observables=misfits)
    if points := recommendation.over_range:
        poor = [
            vars(p) | {"best": list(p.best)} for p in points if p.share_of_best < _NEAR_THE_BEST
        ]
        least = min(point.share_of_best for point in points)
        yield (
            warning("range_limited", points=poor)
            if poor
            else note("range_holds", points=len(points), least=least)
        )


def _of_hdsense(
    evidence: Evidence, candidates: Candidates, fillers: dict[int, list[str]], advised: int
) -> Iterator[Diagnostic]:
    if padded := {k: names for k, names in fillers.items() if names}:
        names = list(dict.fromkeys(name for found in padded.values() for name in found))
        near = min(padded) <= advised + 1
        yield (warning if near else note)("fillers", sizes=list(padded), observables=names)
    total = sum((np.diag(evidence.fisher[name]) for name in candidates.names), np.zeros(1))
    shares = total / (total.sum() or 1)
    if len(shares) > 2 and shares.max() >= _MOST_OF_THE_TRACE and np.all(evidence.space.units == 1):
        name = evidence.space.parameters[shares.argmax()].name
        yield warning("ruled_by_units", parameter=name, share=float(shares.max()))
    if evidence.fit.kind == "correlated":
        factors = {}
        for name, fitted in evidence.fitted_alone.items():
            true = fitted.transformed(evidence.to_interest)
            if evidence.traces[name] > 0 and _misjudged(true, evidence.alone[name]):
                factors[name] = float(np.trace(true.unbiased) / evidence.traces[name])
        if factors:
            yield warning("multinomial_misjudges", factors=factors)


def _misjudged(fitted: FisherEstimate, alone: FisherEstimate) -> bool:
    true, assumed = np.trace(fitted.unbiased), np.trace(alone.unbiased)
    low, high = true - 3 * fitted.trace_error, true + 3 * fitted.trace_error
    # Summaries learned from noisy gradients lose information, which is no fault of the formula.
    well_learned = assumed > 2 * np.trace(alone.noise)
    too_low = fitted.significant and low > _MISJUDGED_FACTOR * (assumed + alone.trace_error)
    return bool(too_low or (well_learned and high < assumed / _MISJUDGED_FACTOR))
