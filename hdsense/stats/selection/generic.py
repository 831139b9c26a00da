"""The best set of each size under any criterion that is costly to evaluate."""

from collections.abc import Callable, Sequence
from itertools import combinations
from math import comb

import numpy as np

from hdsense.histograms.model import Floats, Integers
from hdsense.stats.selection.constraints import Constraints, Members

_SETS_CARRIED_ON = 4


def search_subsets(
    evaluate: Callable[[Integers], Floats],
    count: int,
    max_k: int,
    *,
    max_evaluations: int,
    required: Sequence[int] = (),
    costs: Floats | None = None,
    budget: float | None = None,
) -> list[tuple[Members, float, bool]]:
    """Return for each size the best set found, its value, and whether all were tried.

    The sizes with the fewest sets are enumerated while `max_evaluations` lasts. The others grow
    from the best few sets of the size before, and then swap members while that helps.
    """
    constraints = Constraints.of(count, required, costs, budget)
    sizes, fixed = constraints.sizes(max_k), constraints.required
    amounts = {size: comb(count - len(fixed), size - len(fixed)) for size in sizes}
    by_amount = sorted(sizes, key=lambda size: amounts[size])
    spent = 0
    exhaustive = {size for size in by_amount if (spent := spent + amounts[size]) <= max_evaluations}
    allowance = max_evaluations // max(len(sizes) - len(exhaustive), 1)
    found, carried = [], [fixed]
    for size in sizes:
        values = _Values(evaluate, constraints)
        if size in exhaustive or amounts[size] == 1:
            values.add(
                [(*fixed, *rest) for rest in combinations(constraints.free, size - len(fixed))]
            )
        else:
            values.add([(*fixed, *constraints.free[: size - len(fixed)])])
            values.add(
                [(*s, new) for s in carried for new in constraints.affordable(s, size).tolist()]
            )
            _swap(values, constraints, allowance)
        carried = values.leaders(min(max(allowance // count, 1), _SETS_CARRIED_ON))
        found.append(
            (carried[0], values.known[carried[0]], size in exhaustive or amounts[size] == 1)
        )
    return found


class _Values:
    """The allowed sets of one size that were evaluated."""

    def __init__(self, evaluate: Callable[[Integers], Floats], constraints: Constraints) -> None:
        self._evaluate, self._constraints = evaluate, constraints
        self.known: dict[Members, float] = {}

    def add(self, subsets: list[Members]) -> None:
        new = [s for s in dict.fromkeys(tuple(sorted(s)) for s in subsets) if s not in self.known]
        if new:
            rows = np.array(new, np.int64)
            rows = rows[self._constraints.costs[rows].sum(axis=1) <= self._constraints.budget]
            if len(rows):
                self.known |= zip(
                    map(tuple, rows.tolist()), self._evaluate(rows).tolist(), strict=True
                )

    def leaders(self, count: int) -> list[Members]:
        return sorted(self.known, key=lambda members: -self.known[members])[:count]


def _swap(values: _Values, constraints: Constraints, allowance: int) -> None:
    """Try every swap in the leading sets, until none is left or the allowance is spent."""
    tried: set[Members] = set()
    while waiting := [s for s in values.leaders(_SETS_CARRIED_ON) if s not in tried]:
        tried.add(members := waiting[0])
        for leaving in (member for member in members if member not in constraints.required):
            if len(values.known) > allowance:
                return
            rest = tuple(member for member in members if member != leaving)
            values.add(
                [(*rest, new) for new in constraints.affordable(rest, len(members)).tolist()]
            )
