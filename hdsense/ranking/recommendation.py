"""The best set that the input lets us know."""

from dataclasses import dataclass, field

import numpy as np

from hdsense.common.diagnostics import Diagnostic, note
from hdsense.ranking.advice import advise_size, candidates_of, usual_size
from hdsense.ranking.evidence import Evidence
from hdsense.ranking.judge import EQUALLY_GOOD, Judge
from hdsense.ranking.request import Request
from hdsense.ranking.results import RangePoint
from hdsense.stats.fit.subset_fit import ScanSubsetFit
from hdsense.stats.selection.by_joint import QUICK, JointSearch, without_each
from hdsense.stats.selection.constraints import Members
from hdsense.stats.selection.selector import BestSet, Candidates

# A member that adds less to the information lowers the errors by under 0.1%.
_ADDS_NOTHING = 0.002
_MOST_ALTERNATIVES = 3
_RANGE_POINTS = 8
_MOST_RIVALS = 50


@dataclass(frozen=True)
class Pick:
    """A recommended set, before its forecast. See `Recommendation`."""

    names: tuple[str, ...]
    basis: Diagnostic
    reason: Diagnostic
    cost: float | None
    required: tuple[str, ...]
    alternatives: dict[str, tuple[str, ...]] = field(default_factory=dict)
    over_range: tuple[RangePoint, ...] = ()


def pick_best(
    evidence: Evidence, request: Request, judge: Judge, known: list[BestSet]
) -> Pick | None:
    """Search for the best set, which is no worse than the `known` one of its size."""
    informative = evidence.informative(in_fit=True)
    candidates = candidates_of(evidence, request, in_fit=True)
    if not (informative or candidates.required) or not judge.unit_free.dimensions:
        return None
    search = JointSearch(evidence.fit, judge.unit_free, candidates)
    wanted, count = usual_size(evidence, candidates), len(candidates.names)
    has_goal = any(goal is not None for goal in (request.k, request.share, request.budget))
    sets = _best_sets(search, candidates.max_k if has_goal else min(wanted, count), known)
    sizes, searched = [len(each) for each in sets], [candidates.named(each) for each in sets]
    values = [float(search.values([each])[0]) for each in sets]
    shares = [judge.share(names) for names in searched if request.share]
    size, reason = advise_size(sizes, values, shares, request, wanted)
    members, of_all = sets[sizes.index(size)], evidence.forecast(evidence.fit.names)

    def left_open(subset: Members) -> int:
        """Count the directions that all observables resolve, and these do not."""
        found = evidence.forecast(candidates.named(subset))
        return max(len(found.unresolved) - len(of_all.unresolved), 0)

    if not has_goal and left_open(members):
        larger = _best_sets(search, min(2 * wanted, count), known)[sizes.index(size) + 1 :]
        members = min([members, *larger], key=left_open)
        reason = note("size_to_constrain") if len(members) > size else reason
    needed, least = members, (1 - _ADDS_NOTHING) * search.values([members])[0]
    while request.k is None and (
        rests := [r for r in without_each(needed) if r and set(candidates.required) <= set(r)]
    ):
        left = search.values(rests)
        enough = (tuple(rests[index]) for index in np.argsort(-left) if left[index] > least)
        if not (rest := next((r for r in enough if left_open(r) <= left_open(members)), None)):
            break
        needed, least = rest, max(least, (1 - _ADDS_NOTHING) * left.max())
        reason = note("size_adds_nothing") if reason.level == "note" else reason
    members = search.by_importance(needed)
    return Pick(
        candidates.named(members),
        note("basis_fit", criterion=request.criterion, correlations=evidence.fit.correlations),
        reason,
        candidates.cost(candidates.named(members)),
        candidates.named(candidates.required),
        _alternatives(search, members),
        _over_range(evidence, search, members),
    )


def against_joint(
    evidence: Evidence, judge: Judge, candidates: Candidates, names: tuple[str, ...]
) -> list[Diagnostic]:
    """Say how HDSense's set fares against the best of its size in a joint fit."""
    if not judge.criterion.dimensions or not set(candidates.names) <= set(evidence.fit.names):
        return []
    search = JointSearch(evidence.fit, judge.criterion, candidates)
    members, value, _ = search.best_sets(len(names), QUICK)[-1]
    gain = value / judge.value(names)
    best = list(candidates.named(members)) if gain > 1 + EQUALLY_GOOD else []
    return [note("joint_comparison", size=len(names), best=best, gain=gain)]


def _best_sets(search: JointSearch, max_k: int, known: list[BestSet]) -> list[Members]:
    places = {name: place for place, name in enumerate(search.candidates.names)}
    rivals = {
        each.k: tuple(places[name] for name in each.observables)
        for each in known
        if set(each.observables) <= set(places)
    }
    pairs = ([own, rivals.get(len(own), own)] for own, _, _ in search.best_sets(max_k, QUICK))
    return [pair[int(search.values(pair).argmax())] for pair in pairs]


def _alternatives(search: JointSearch, members: Members) -> dict[str, tuple[str, ...]]:
    names, least = search.candidates.names, (1 - EQUALLY_GOOD) * search.values([members])[0]
    found: dict[str, tuple[str, ...]] = {}
    for swapped, value in search.swaps(members, search.affordable(len(members), QUICK)):
        (leaving,) = (names[member] for member in members if member not in swapped)
        if value >= least and len(found.get(leaving, ())) < _MOST_ALTERNATIVES:
            found[leaving] = (*found.get(leaving, ()), names[swapped[-1]])
    return found


def _over_range(
    evidence: Evidence, search: JointSearch, members: Members
) -> tuple[RangePoint, ...]:
    """Hold `members` against their nearest rivals at single points of a scan."""
    fit = evidence.fit
    if not isinstance(fit, ScanSubsetFit) or not (swaps := search.swaps(members)):
        return ()
    rivals = [members, *(rival for rival, _ in swaps[:_MOST_RIVALS])]
    subsets = np.array([evidence.places(search.candidates.named(each)) for each in rivals])
    points = np.sort(np.unique(fit.model.near, axis=0, return_index=True)[1])[:_RANGE_POINTS]
    region, found = fit.model.region, []
    for point, matrices in zip(points, fit.matrices_at(subsets, points), strict=True):
        values = search.criterion(matrices)
        theta = dict(zip(region.names, fit.model.near[point, region.columns].tolist(), strict=True))
        best = search.candidates.named(rivals[int(values.argmax())])
        found.append(RangePoint(theta, float(values[0] / values.max()), best))
    return tuple(found)
