"""From the evidence to a finished ranking: select, recommend, forecast, diagnose."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from hdsense.common.diagnostics import note
from hdsense.ranking import diagnostics
from hdsense.ranking.advice import advise_size, candidates_of, fillers, usual_size
from hdsense.ranking.describing import describe
from hdsense.ranking.evidence import Evidence
from hdsense.ranking.judge import Judge
from hdsense.ranking.recommendation import Pick, against_joint, pick_best
from hdsense.ranking.request import Request
from hdsense.ranking.results import Ranking, Recommendation, Selection
from hdsense.stats.fit.subset_fit import SubsetFit, subset_fit
from hdsense.stats.selection.by_hdsense import select_by_hdsense
from hdsense.stats.selection.by_joint import JointSearch
from hdsense.stats.selection.hdsense_score import alignment
from hdsense.stats.selection.selector import BestSet, Candidates

# If noise may hide what would lower an error by this factor, a set's share is only a bound.
_HIDDEN_GAIN = 1.1


def build_ranking(evidence: Evidence, request: Request) -> Ranking:
    """Answer `request`."""
    from hdsense.reporting.messages import sentence, sentences

    joint, judge = request.joint, Judge(evidence, request)
    candidates = candidates_of(evidence, request, in_fit=joint)

    def select(among: Candidates) -> list[BestSet]:
        if joint:
            return JointSearch(evidence.fit, judge.criterion, among).select()
        return select_by_hdsense(among, evidence.resampled(among.names, among.draws), request.beta)

    chosen = (
        select(candidates) if candidates.names and (judge.criterion.dimensions or not joint) else []
    )
    shown = chosen + [select(each)[0] for each in _padding(evidence, request, candidates) if chosen]
    selections = {each.k: _selection(evidence, judge, candidates, each, joint) for each in shown}

    by_score = not joint and request.budget is None
    padded = {each.k: fillers(each, candidates, evidence.traces) for each in chosen if by_score}
    advised, reason = advise_size(
        [each.k for each in chosen],
        [each.score for each in chosen],
        [selections[each.k].share for each in chosen],
        request,
        usual_size(evidence, candidates),
        lambda k: not padded.get(k),
    )
    pick = None if request.follows_hdsense else pick_best(evidence, request, judge, chosen)
    if pick is None and advised:
        own, required = selections[advised], candidates.named(candidates.required)
        pick = Pick(own.observables, note("basis_hdsense"), reason, own.cost, required)
    rival = None if joint or not pick else selections.get(len(pick.names))
    recommendation = _recommendation(evidence, judge, pick, rival) if pick else None

    useful, found = evidence.informative(in_fit=not request.follows_hdsense), []
    if pick and request.follows_hdsense and evidence.fit.correlations:
        found += against_joint(evidence, judge, candidates, pick.names)
    if joint and (directions := judge.criterion.dimensions):
        found.append(note("criterion", name=request.criterion, directions=directions))
    found += diagnostics.of_evidence(evidence, {*candidates.names, *useful}, recommendation)
    if advised and not joint:
        found += diagnostics.of_hdsense(evidence, candidates.names, padded, advised)
    found += evidence.space.diagnostics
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
        **evidence.about_input(),
    )


def _selection(
    evidence: Evidence, judge: Judge, candidates: Candidates, best: BestSet, joint: bool
) -> Selection:
    names = best.observables
    growth, bounds = _error_growth(evidence, names) if joint else ({}, {})
    return Selection(
        **vars(replace(best, tie=judge.tie(best))),
        share=judge.share(names),
        cost=candidates.cost(names),
        forecast=evidence.forecast(names),
        error_growth=growth,
        growth_bounds=bounds,
    )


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
        noisy = {parameter.name for parameter in compress(fit.space.fitted, hidden)}
    growth, bounds = _error_growth(evidence, names, noisy)
    return Recommendation(
        names,
        sentence(pick.basis),
        sentence(pick.reason),
        evidence.forecast(names),
        fit.correlations,
        judge.share(names),
        pick.cost,
        growth,
        pick.alternatives,
        professor,
        rival if rival and set(rival.observables) != set(names) else None,
        pick.over_range,
        pick.required,
        share_is_bound=bool(noisy),
        growth_bounds=bounds,
        steps=tuple(evidence.forecast(names[: count + 1]) for count in range(len(names))),
    )


def _error_growth(
    evidence: Evidence, names: Sequence[str], noisy: Collection[str] = ()
) -> tuple[dict[str, tuple[float, ...]], dict[str, tuple[str, ...]]]:
    """Return, without each member, the factor on each error, and which are only lower bounds."""
    whole, factors, bounds = evidence.forecast(names).errors, {}, {}
    for name in names if len(names) > 1 else ():
        rest = evidence.forecast(set(names) - {name})
        factors[name] = tuple(error / whole[p] for p, error in rest.errors.items())
        bounds[name] = tuple(p for p in rest.errors if p in noisy or p in rest.lower_bounds)
    return factors, bounds


def _padding(evidence: Evidence, request: Request, candidates: Candidates) -> list[Candidates]:
    """Fill the sizes up to `k` with what is compatible with zero. None of these is advised."""
    known = evidence.fit.names if request.joint else evidence.singles
    silent = sorted(set(known) - set(candidates.names), key=lambda n: (-evidence.traces[n], n))
    names = (candidates.names + silent)[: request.k if request.k and request.budget is None else 0]
    plain = replace(candidates, costs=None, draws=candidates.draws[:0])
    return [
        replace(plain, names=names[:size], max_k=size, required=tuple(range(size)))
        for size in range(len(candidates.names) + 1, len(names) + 1)
    ]
