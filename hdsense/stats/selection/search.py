"""The best set of each size under the HDSense score."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.selection.branch_and_bound import BranchAndBound, OutOfWorkError
from hdsense.stats.selection.constraints import Constraints, Members
from hdsense.stats.selection.enumeration import Enumeration, can_enumerate
from hdsense.stats.selection.hdsense_score import remove_one, score_terms
from hdsense.stats.selection.swaps import Objective, SwapSearch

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

    k: int
    members: Members
    """In remove-one order, the most important first."""
    score: float
    beta: float
    drops: tuple[float, ...]
    proven: bool
    """Whether both the set and the largest overlap behind β are proven."""
    most_overlapping: Members = ()
    """The set behind β, where the search had to look for it."""


def hdsense_search(
    fisher: Floats,
    max_k: int,
    *,
    beta: float | None = None,
    required: Sequence[int] = (),
    costs: Floats | None = None,
    budget: float | None = None,
    exact: bool = True,
) -> list[Choice]:
    """Choose sets of up to `max_k`; without `exact`, by the heuristic alone.

    β is 0.5 / max P over all sets of the size, allowed or not, unless it is given (eq. 8).
    """
    traces, pairs = score_terms(fisher)
    constraints = Constraints.of(len(fisher), required, costs, budget)
    sizes = constraints.sizes(max_k)
    enumerated = can_enumerate(len(fisher), sizes) if exact else range(0)
    enumeration = Enumeration(traces, pairs, constraints)
    choices: list[Choice] = []
    for size in enumerated:
        penalty = _adaptive(enumeration.largest_overlap(size)) if beta is None else beta
        choices.append(_choice(traces, pairs, enumeration.best(size, penalty), penalty, True))
    pool = _LargePool(
        traces,
        pairs,
        constraints,
        _PROOF_WORK * exact / (10 if len(fisher) > _HOPELESS_PROOF else 1),
    )
    for size in sizes[len(enumerated) :]:
        choices.append(pool.choose(size, beta, choices[-1] if choices else None))
    return choices


def repeat_search(
    fisher: Floats, earlier: list[Choice], *, beta: float | None = None, **limits: Any
) -> list[Choice]:
    """Choose again on slightly different matrices, by swaps from the `earlier` choices."""
    traces, pairs = score_terms(fisher)
    allowed = SwapSearch(traces, pairs, Constraints.of(len(fisher), **limits))
    anything = SwapSearch(traces, pairs, Constraints.of(len(fisher)))
    choices: list[Choice] = []
    crowded: Members = ()
    for choice in earlier:
        penalty = beta
        if penalty is None:
            starts = (
                [choice.most_overlapping] if choice.most_overlapping else [crowded, choice.members]
            )
            crowded = anything.best(_overlap, choice.k, starts, 0)
            penalty = _adaptive(anything.value(_overlap, crowded))
        members = allowed.best(_score(penalty), choice.k, [choice.members], 0)
        value = allowed.value(_score(penalty), members)
        choices.append(Choice(choice.k, members, value, penalty, (), proven=False))
    return choices


class _LargePool:
    """Finds good sets by swaps, and proves them best while the work allows."""

    def __init__(
        self, traces: Floats, pairs: Floats, constraints: Constraints, work: float
    ) -> None:
        self._traces, self._pairs, self._constraints = traces, pairs, constraints
        self._unconstrained = Constraints.of(len(traces))
        self._prover = BranchAndBound(work)

    def choose(self, size: int, beta: float | None, smaller: Choice | None) -> Choice:
        crowded: Members = ()
        beta_proven = True
        if beta is None:
            crowded, beta, beta_proven = self._most_overlapping(size, smaller)
        search = SwapSearch(self._traces, self._pairs, self._constraints)
        starts = [self._constraints.required, *([smaller.members] if smaller else [])]
        restarts = _RESTARTS_WITH_A_BUDGET if self._constraints.budget < np.inf else _RESTARTS
        members, proven = search.best(_score(beta), size, starts, restarts), False
        with suppress(OutOfWorkError):
            members = self._prover.maximise(
                self._traces, -beta * self._pairs, members, self._constraints
            )
            proven = beta_proven
        return _choice(self._traces, self._pairs, members, beta, proven, crowded)

    def _most_overlapping(self, size: int, smaller: Choice | None) -> tuple[Members, float, bool]:
        search = SwapSearch(self._traces, self._pairs, self._unconstrained)
        crowded = search.best(
            _overlap, size, [smaller.most_overlapping if smaller else ()], _RESTARTS
        )
        proven = False
        with suppress(OutOfWorkError):
            # Q / T is largest when no set has Q − P T above zero (Dinkelbach).
            while not proven:
                linear = -search.value(_overlap, crowded) * self._traces
                better = self._prover.maximise(linear, self._pairs, crowded, self._unconstrained)
                proven, crowded = better == crowded, better
        return crowded, _adaptive(search.value(_overlap, crowded)), proven


def _overlap(traces: Any, pair_terms: Any) -> Any:
    return pair_terms / np.maximum(traces, 1e-300)


def _score(beta: float) -> Objective:
    return lambda traces, pair_terms: traces - beta * pair_terms


def _adaptive(largest_overlap: float) -> float:
    return BETA_0 / largest_overlap if largest_overlap > 1e-12 else 0.0


def _choice(
    traces: Floats,
    pairs: Floats,
    members: Members,
    beta: float,
    proven: bool,
    crowded: Members = (),
) -> Choice:
    ordered, drops, score = remove_one(traces, pairs, members, beta)
    return Choice(len(members), ordered, score, beta, drops, proven, crowded)
