"""From the evidence to a finished ranking: select, recommend, forecast, diagnose."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from hdsense.common.diagnostics import note
from hdsense.ranking.advice import (
    advise_size,
    candidates_of,
    fillers,
    informative_names,
    usual_size,
)
from hdsense.ranking.describing import describe
from hdsense.ranking.diagnostics import diagnose
from hdsense.ranking.evidence import Evidence
from hdsense.ranking.judge import Judge
from hdsense.ranking.recommendation import Pick, against_joint, pick_best
from hdsense.ranking.request import Request
from hdsense.ranking.results import Ranking, Recommendation, Selection
from hdsense.stats.fit.subset_fit import ScanSubsetFit, SubsetFit, subset_fit
from hdsense.stats.selection.by_hdsense import select_by_hdsense
from hdsense.stats.selection.by_joint import JointSearch
from hdsense.stats.selection.hdsense_score import alignment
from hdsense.stats.selection.selector import BestSet, Candidates

# If noise may hide what would lower an error by this factor, a set's share is only a bound.
_HIDDEN_GAIN = 1.1


def build_ranking(evidence: Evidence, request: Request) -> Ranking:
    """Answer `request`."""
    from hdsense.reporting.messages import sentence, sentences

    joint = request.method == "joint"
    judge = Judge(evidence, request.criterion, always_share=joint or request.share is not None)
    informative = informative_names(evidence, in_fit=joint)
    candidates = candidates_of(evidence, request, informative, in_fit=joint)

    def select(among: Candidates) -> list[BestSet]:
        if joint:
            return JointSearch(evidence.fit, judge.criterion, among).select()
        return select_by_hdsense(among, evidence.resampled(among.names, among.draws), request.beta)

    can_select = candidates.names and (judge.criterion.dimensions or not joint)
    chosen = select(candidates) if can_select else []
    shown = chosen + (_padding(evidence, request, select, candidates) if chosen else [])

    pick = None if request.follows_hdsense else pick_best(evidence, request, judge, chosen)
    padded = {
        each.k: [] if joint else fillers(each, candidates, evidence.traces) for each in chosen
    }
    advised, reason = advise_size(
        [each.k for each in chosen],
        [each.score for each in chosen],
        [judge.share(each.observables) for each in chosen],
        request,
        usual_size(evidence, candidates),
        lambda k: not padded[k],
    )
    if pick is None and advised:
        names = next(each.observables for each in chosen if each.k == advised)
        pick = Pick(
            names,
            note("basis_hdsense"),
            reason,
            candidates.cost(names),
            candidates.named(candidates.required),
        )

    selections = {
        each.k: Selection(
            **vars(replace(each, tie=judge.tie(each))),
            share=judge.share(each.observables),
            cost=candidates.cost(each.observables),
            forecast=evidence.forecast(each.observables),
            error_growth=_error_growth(evidence, each.observables) if joint else {},
            growth_bounds=_growth_bounds(evidence, each.observables) if joint else {},
        )
        for each in shown
    }
    rival = None if joint or not pick else selections.get(len(pick.names))
    recommendation = _recommendation(evidence, judge, pick, rival) if pick else None

    useful = (
        informative
        if joint or request.follows_hdsense
        else informative_names(evidence, in_fit=True)
    )
    found = diagnose(evidence, request, judge, recommendation, candidates, padded, advised, useful)
    if pick and request.follows_hdsense and evidence.fit.correlations:
        found[:0] = against_joint(evidence, judge, candidates, pick.names)
    found += [each for each in [pick.reason if pick else reason] if each.level == "warning"]
    entering = [name for each in shown for name in each.observables]
    by_trace = sorted(evidence.singles, key=lambda name: -evidence.traces[name])
    order = list(dict.fromkeys(entering + by_trace))
    return Ranking(
        parameters=evidence.space.parameters,
        observables={name: describe(evidence, name, name in useful) for name in order},
        selections=list(selections.values()),
        advised=advised,
        advice=sentence(reason),
        events=evidence.events,
        overlap=alignment(np.array([evidence.fisher[name] for name in order])),
        method="joint" if joint else "hdsense",
        criterion=request.criterion if judge.gives_shares else None,
        warnings=sentences(found, "warning"),
        notes=sentences(found, "note"),
        recommendation=recommendation,
        diagnostics=found,
        averaged_over=_averaged_over(evidence),
        **evidence.about_input(),
    )


def _averaged_over(evidence: Evidence) -> tuple[str, ...]:
    if not (evidence.study and isinstance(evidence.fit, ScanSubsetFit)):
        return ()
    return tuple(n for n in evidence.fit.model.region.names if n not in evidence.study.pinned)


def _recommendation(
    evidence: Evidence, judge: Judge, pick: Pick, rival: Selection | None
) -> Recommendation:
    from hdsense.reporting.messages import sentence

    fit, names, professor, noisy = evidence.fit, pick.names, None, set()
    if isinstance(fit, SubsetFit) and set(names) <= set(fit.names):
        if fit.kind != "professor":
            plain = subset_fit(fit.model, fit.space, plain=True)
            professor = plain.forecast(evidence.places(names), evidence.responding)
        hidden = (fit.hidden_gain() > _HIDDEN_GAIN) & evidence.responding
        noisy = {
            parameter.name
            for parameter, is_so in zip(fit.space.fitted, hidden, strict=True)
            if is_so
        }
    return Recommendation(
        names,
        sentence(pick.basis),
        sentence(pick.reason),
        evidence.forecast(names),
        fit.correlations,
        judge.share(names),
        pick.cost,
        _error_growth(evidence, names),
        pick.alternatives,
        professor,
        rival if rival and set(rival.observables) != set(names) else None,
        pick.over_range,
        pick.required,
        share_is_bound=bool(noisy),
        growth_bounds=_growth_bounds(evidence, names, noisy),
        steps=tuple(evidence.forecast(names[: count + 1]) for count in range(len(names))),
    )


def _error_growth(evidence: Evidence, names: Sequence[str]) -> dict[str, tuple[float, ...]]:
    """Return, without each member, the factor on each parameter's error."""
    whole = evidence.forecast(names).errors
    return {
        name: tuple(e / whole[p] for p, e in evidence.forecast(set(names) - {name}).errors.items())
        for name in names
        if names[1:]
    }


def _growth_bounds(
    evidence: Evidence, names: Sequence[str], noisy: Collection[str] = ()
) -> dict[str, tuple[str, ...]]:
    rests = {name: evidence.forecast(set(names) - {name}) for name in names if names[1:]}
    return {
        name: tuple(p for p in rest.errors if p in noisy or p in rest.lower_bounds)
        for name, rest in rests.items()
    }


def _padding(
    evidence: Evidence,
    request: Request,
    select: Callable[[Candidates], list[BestSet]],
    candidates: Candidates,
) -> list[BestSet]:
    """Fill the sizes up to `k` with what is compatible with zero. None of these is advised."""
    known = evidence.fit.names if request.method == "joint" else evidence.singles
    silent = sorted(set(known) - set(candidates.names), key=lambda n: (-evidence.traces[n], n))
    wanted = 0 if candidates.budget < np.inf else (request.k or 0) - len(candidates.names)
    found = []
    for count in range(1, min(wanted, len(silent)) + 1):
        names = candidates.names + silent[:count]
        everyone, no_draws = tuple(range(len(names))), np.zeros((0, 0))
        found += select(
            replace(
                candidates,
                names=names,
                max_k=len(names),
                required=everyone,
                costs=None,
                draws=no_draws,
            )
        )
    return found
