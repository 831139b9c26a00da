"""The best set of each size under the HDSense score."""

from dataclasses import dataclass

from hdsense.histograms.model import Floats
from hdsense.stats.selection.branch_and_bound import BranchAndBound
from hdsense.stats.selection.constraints import Constraints, Members
from hdsense.stats.selection.enumeration import Enumeration, can_enumerate
from hdsense.stats.selection.hdsense_score import remove_one, score_terms
from hdsense.stats.selection.swaps import SwapSearch

BETA_0 = 0.5
_RESTARTS = 24
_RESTARTS_WITH_A_BUDGET = 100
# About two seconds of branch and bound.
_PROOF_WORK = 2e8
# Among more candidates only the smallest sets can be proven, and those take little work.
_HOPELESS_PROOF = 80


@dataclass(frozen=True)
class Choice:
    """The best set of one size."""

    members: Members
    """In remove-one order, the most important first."""
    drops: tuple[float, ...]
    score: float
    beta: float
    proven: bool = False
    """Whether both the set and the largest overlap behind β are proven."""
    most_overlapping: Members = ()
    """The set behind β, where the search had to look for it."""


def hdsense_search(
    fisher: Floats, max_k: int, allowed: Constraints, beta: float | None = None, exact: bool = True
) -> list[Choice]:
    """Choose sets of up to `max_k`; without `exact`, by swaps alone.

    Sizes with too many sets to try get good ones by swaps, which are proven while the work lasts.
    β is 0.5 / max P over all sets of the size, allowed or not, unless it is given (eq. 8).
    """
    traces, pairs = score_terms(fisher)
    enumerated = can_enumerate(len(fisher), allowed.sizes(max_k)) if exact else range(0)
    enumeration = Enumeration(traces, pairs, allowed)
    overlaps = SwapSearch(traces, pairs, Constraints.of(len(fisher)))
    prover = BranchAndBound(_PROOF_WORK * exact / (10 if len(fisher) > _HOPELESS_PROOF else 1))
    restarts = _RESTARTS_WITH_A_BUDGET if allowed.costs.any() else _RESTARTS
    choices: list[Choice] = []
    for size in allowed.sizes(max_k):
        penalty, proven, crowded = beta, True, choices[-1].most_overlapping if choices else ()
        if size in enumerated:
            penalty = _adaptive(enumeration.largest_overlap(size)) if beta is None else beta
            members = enumeration.best(size, penalty)
        else:
            if penalty is None:
                crowded, proven = _proven(
                    overlaps.best(size, [crowded], _RESTARTS), overlaps, prover
                )
                penalty = _adaptive(overlaps.value(crowded))
            starts = [allowed.required, *(smaller.members for smaller in choices[-1:])]
            good = SwapSearch(traces, pairs, allowed, penalty).best(size, starts, restarts)
            members, finished = prover.maximise(traces, -penalty * pairs, good, allowed)
            proven &= finished
        choices.append(
            Choice(*remove_one(traces, pairs, members, penalty), penalty, proven, crowded)
        )
    return choices


def repeat_search(
    fisher: Floats, earlier: list[Choice], allowed: Constraints, beta: float | None = None
) -> list[Choice]:
    """Choose again on slightly different matrices, by swaps from the `earlier` choices."""
    traces, pairs = score_terms(fisher)
    overlaps, choices = SwapSearch(traces, pairs, Constraints.of(len(fisher))), []
    crowded: Members = ()
    for choice in earlier:
        penalty, size, known = beta, len(choice.members), choice.most_overlapping
        if penalty is None:
            crowded = overlaps.best(size, [known] if known else [crowded, choice.members])
            penalty = _adaptive(overlaps.value(crowded))
        scores = SwapSearch(traces, pairs, allowed, penalty)
        members = scores.best(size, [choice.members])
        choices.append(Choice(members, (), scores.value(members), penalty))
    return choices


def _proven(crowded: Members, overlaps: SwapSearch, prover: BranchAndBound) -> tuple[Members, bool]:
    """Return the set of the largest overlap, and whether that is proven.

    P = Q / T is largest when no set has Q − P T above zero (Dinkelbach, 1967).
    """
    linear = -overlaps.value(crowded) * overlaps.traces
    better, finished = prover.maximise(linear, overlaps.pairs, crowded, overlaps.constraints)
    return (crowded, finished) if better == crowded else _proven(better, overlaps, prover)


def _adaptive(largest_overlap: float) -> float:
    return BETA_0 / largest_overlap if largest_overlap > 1e-12 else 0.0
