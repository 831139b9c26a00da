"""Reasons to distrust a ranking, and remarks on how it was made."""

from collections.abc import Iterator, Sequence

import numpy as np

from hdsense.common.diagnostics import Diagnostic, note, warning
from hdsense.ranking.evidence import Evidence
from hdsense.ranking.results import Recommendation
from hdsense.ranking.simulation_checks import check_simulation
from hdsense.stats.fit.agreement import disagreement
from hdsense.stats.fit.fitting import first_look
from hdsense.stats.fit.model import Model
from hdsense.stats.fit.subset_fit import SubsetFit
from hdsense.stats.information.directions import directions_spanning
from hdsense.stats.information.estimate import FisherEstimate

_MOST_OF_THE_TRACE = 0.7
_MISJUDGED_FACTOR = 3.0
_NOISY_FRACTION = 0.2
# A forecast with a larger standard error is off by over 15% more than once in 50 times.
_ROUGH_FORECAST = 0.065


def of_evidence(
    evidence: Evidence, useful: set[str], recommendation: Recommendation | None
) -> Iterator[Diagnostic]:
    """Yield the findings on the input, and on the set that is recommended from it."""
    if study := evidence.study:
        yield from study.diagnostics
        yield from check_simulation(study.estimator, evidence.measurements.flat)
    if isinstance(evidence.fit, SubsetFit):
        yield from _of_data(
            evidence.fit.model, recommendation.observables if recommendation else ()
        )
    for reason, names in evidence.measurements.left_out_by_reason.items():
        yield warning("left_out", reason=reason, observables=names)
    yield from evidence.diagnostics
    yield from _reach(evidence)
    if evidence.keep_noise:
        yield note("paper_estimator")
        traces = {n: (e.noise.trace(), e.with_noise.trace()) for n, e in evidence.alone.items()}
        if noisy := [n for n, (noise, whole) in traces.items() if noise > _NOISY_FRACTION * whole]:
            yield warning("noise_left_in", observables=noisy, share=_NOISY_FRACTION)
    elif recommendation is None and not evidence.inert.all():
        yield warning("only_noise")
    if silent := [name for name in evidence.singles if name not in useful]:
        yield note("uninformative", observables=silent)
    if recommendation:
        yield from _of_recommendation(evidence, recommendation)


def _reach(evidence: Evidence) -> Iterator[Diagnostic]:
    """Name the parameters and directions that all observables together do not constrain."""
    alive, of_all = evidence.responding, evidence.forecast(evidence.fit.names)
    names, noisy = np.array([p.name for p in evidence.space.fitted]), evidence.study is not None
    for silent, hidden in ((evidence.inert, False), (~alive & ~evidence.inert, True)):
        if silent.any():
            yield warning("no_response", parameters=names[silent].tolist(), noisy=hidden)
    # What is left of the open directions without the parameters that were just named.
    _, lengths, blind = np.linalg.svd(of_all.unresolved * alive[: len(of_all.errors)], False)
    if vectors := directions_spanning(blind[lengths > 0.5].T).tolist():
        # A scan leaves a direction open if it is no narrower than the ranges, whatever the noise.
        noisy &= evidence.fit.correlations != "scan"
        yield warning("blind_directions", parameters=[*of_all.errors], vectors=vectors, noisy=noisy)


def _of_data(model: Model, recommended: Sequence[str]) -> Iterator[Diagnostic]:
    """Tune to all the data, and say before they are recommended what that tune would object to."""
    places = [place for place, each in enumerate(model.measured) if each.data is not None]
    if sum(len(model.observed(place)) - 1 / 2 for place in places) <= len(model.region.names):
        return
    goodness = first_look(model, places)[1]
    if named := [name for name in recommended if name in goodness.misfits | goodness.pulling]:
        yield warning("advised_disagree", observables=named)
    yield from disagreement(goodness)


def _of_recommendation(evidence: Evidence, recommendation: Recommendation) -> Iterator[Diagnostic]:
    names, fit = recommendation.observables, evidence.fit
    if not fit.correlations:
        yield note("correlations_unknown")
    if not isinstance(fit, SubsetFit):
        return
    with_height = {e.observable.name for e in fit.model.measured if not e.response.normalised}
    if any(
        evidence.measurements.measured[n][0].response.normalised for n in with_height & {*names}
    ):
        yield note("yields_in_fits")
    if fit.correlations == "scan":
        uncertainty = max(recommendation.forecast.uncertainties.values())
        level = warning if uncertainty > _ROUGH_FORECAST else note
        yield level("scan_correlations", uncertainty=uncertainty, freedom=int(fit.model.samples))
    if points := recommendation.over_range:
        yield note("range_holds", points=len(points), least=min(p.share_of_best for p in points))


def of_hdsense(
    evidence: Evidence, candidates: list[str], fillers: dict[int, list[str]], advised: int
) -> Iterator[Diagnostic]:
    """Yield the findings on the score's own selections."""
    if padded := {k: names for k, names in fillers.items() if names}:
        names = list(dict.fromkeys(name for found in padded.values() for name in found))
        near = min(padded) <= advised + 1
        yield (warning if near else note)("fillers", sizes=list(padded), observables=names)
    total = sum((np.diag(evidence.fisher[name]) for name in candidates), np.zeros(1))
    shares = total / (total.sum() or 1)
    if len(shares) > 2 and shares.max() >= _MOST_OF_THE_TRACE and np.all(evidence.space.units == 1):
        name = evidence.space.parameters[shares.argmax()].name
        yield warning("ruled_by_units", parameter=name, share=float(shares.max()))
    if evidence.fit.kind == "correlated" and evidence.fit.correlations == "events":
        factors = {
            name: float(np.trace(true.unbiased) / evidence.traces[name])
            for name, true in evidence.joint.items()
            if evidence.traces[name] > 0 and _misjudged(true, evidence.alone[name])
        }
        if factors:
            yield warning("multinomial_misjudges", factors=factors)


def _misjudged(fitted: FisherEstimate, alone: FisherEstimate) -> bool:
    true, assumed = np.trace(fitted.unbiased), np.trace(alone.unbiased)
    low, high = true - 3 * fitted.trace_error, true + 3 * fitted.trace_error
    # Summaries learned from noisy gradients lose information, which is no fault of the formula.
    well_learned = assumed > 2 * np.trace(alone.noise)
    too_low = fitted.significant and low > _MISJUDGED_FACTOR * (assumed + alone.trace_error)
    return bool(too_low or (well_learned and high < assumed / _MISJUDGED_FACTOR))
