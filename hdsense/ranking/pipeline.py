"""From the evidence to a finished ranking: select, recommend, forecast, diagnose."""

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
from hdsense.ranking.forecasts import consistent_forecasts, professor_forecast, with_sources
from hdsense.ranking.judge import Judge
from hdsense.ranking.recommendation import Pick, against_joint, pick_best
from hdsense.ranking.request import Request
from hdsense.ranking.results import Ranking, Recommendation, Selection
from hdsense.stats.selection.by_hdsense import HDSenseSelector
from hdsense.stats.selection.by_joint import JointSelector
from hdsense.stats.selection.hdsense_score import alignment
from hdsense.stats.selection.selector import BestSet, Candidates, Selector


def build_ranking(evidence: Evidence, request: Request) -> Ranking:
    """Answer `request`."""
    from hdsense.reporting.messages import sentence, sentences

    joint = request.method == "joint"
    judge = Judge(evidence, request.criterion, always_share=joint or request.share is not None)
    informative = informative_names(evidence, in_fit=joint)
    candidates = candidates_of(evidence, request, informative, in_fit=joint)
    by_fit = JointSelector(evidence.fit, judge.criterion)
    selector: Selector = (
        by_fit if joint else HDSenseSelector(evidence.alone, request.beta, request.paper)
    )
    can_select = candidates.names and (judge.criterion.dimensions or not joint)
    chosen = selector.select(candidates) if can_select else []
    shown = chosen + (_padding(evidence, request, selector, candidates) if chosen else [])

    pick = None if request.follows_hdsense else pick_best(evidence, request, judge, chosen)
    sets = [each.observables for each in shown] + ([pick.names, *pick.searched] if pick else [])
    padded = {
        each.k: [] if joint else fillers(each, candidates, evidence.traces) for each in chosen
    }
    advised, reason = advise_size(
        [each.k for each in chosen],
        [each.score for each in chosen],
        [judge.share(each.observables, sets) for each in chosen],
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
            candidates.cost_of(names),
            candidates.named(candidates.required),
        )

    recommended, optimism = (pick.names, pick.optimism) if pick else ((), 1.0)
    forecasts = consistent_forecasts(evidence, sets[: len(shown)], recommended, optimism)
    selections = {
        each.k: Selection(
            **vars(replace(each, tie=judge.tie(each))),
            share=judge.share(each.observables, sets),
            cost=candidates.cost_of(each.observables),
            forecast=forecasts[frozenset(each.observables)],
            error_growth=by_fit.error_growth(each.observables) if joint else {},
        )
        for each in shown
    }
    recommendation = None
    if pick:
        rival = None if joint else selections.get(len(pick.names))
        recommendation = Recommendation(
            pick.names,
            sentence(pick.basis),
            sentence(pick.reason),
            with_sources(evidence, pick.names, forecasts[frozenset(pick.names)]),
            evidence.correlations,
            judge.share(pick.names, sets),
            pick.cost,
            pick.error_growth,
            pick.alternatives,
            professor_forecast(evidence, pick.names, forecasts[frozenset(pick.names)]),
            rival if rival and set(rival.observables) != set(pick.names) else None,
            pick.over_range,
            pick.required,
        )

    useful = (
        informative
        if joint or request.follows_hdsense
        else informative_names(evidence, in_fit=True)
    )
    found = diagnose(evidence, request, judge, recommendation, candidates, padded, advised, useful)
    if pick and request.follows_hdsense and evidence.fit.correlated:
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
        **evidence.about_input(),
    )


def _padding(
    evidence: Evidence, request: Request, selector: Selector, candidates: Candidates
) -> list[BestSet]:
    """Fill the sizes up to `k` with what is compatible with zero. None of these is advised."""
    known = evidence.fit.names if request.method == "joint" else evidence.singles
    silent = sorted(set(known) - set(candidates.names), key=lambda n: (-evidence.traces[n], n))
    wanted = 0 if candidates.budget is not None else (request.k or 0) - len(candidates.names)
    found = []
    for count in range(1, min(wanted, len(silent)) + 1):
        names = candidates.names + silent[:count]
        everyone, no_draws = tuple(range(len(names))), np.zeros((0, 0))
        found += selector.select(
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
