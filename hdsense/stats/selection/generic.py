"""The best set of each size under any positive criterion that is costly to evaluate."""

from collections.abc import Callable, Iterable
from itertools import combinations
from math import comb

import numpy as np

from hdsense.histograms.model import Floats, Integers
from hdsense.stats.selection.constraints import Constraints, Members

_SETS_CARRIED_ON = 4


def most_tries(allowance: int) -> int:
    """Return how many sets a greedy step may try, where its even share is `allowance`.

    That share is reckoned for large sets, and small ones cost far less.
    """
    return max(4 * allowance, 8)


def search_subsets(
    evaluate: Callable[[Integers], Floats], allowed: Constraints, max_k: int, evaluations: int
) -> list[tuple[Members, float, bool]]:
    """Return for each size the best set found, its value, and whether all were tried.

    The sizes with the fewest sets are enumerated while the `evaluations` last. The others grow
    from the best few sets of the size before, and then swap members while that helps. If work is
    short, a set grows only by those that gained most when they were last tried (Minoux, 1978).
    """
    sizes, fixed, spent = allowed.sizes(max_k), allowed.required, 0
    amounts = {size: comb(len(allowed.free), size - len(fixed)) for size in sizes}
    by_amount = sorted(sizes, key=lambda size: amounts[size])
    exhaustive = {size for size in by_amount if (spent := spent + amounts[size]) <= evaluations}
    allowance = evaluations // max(len(sizes) - len(exhaustive), 1)
    found: list[tuple[Members, float, bool]] = []
    carried, gains = [fixed], np.full(len(allowed.costs), np.inf)
    for size in sizes:
        values = _Values(evaluate, allowed, size)
        if complete := size in exhaustive or amounts[size] == 1:
            values.add((*fixed, *rest) for rest in combinations(allowed.free, size - len(fixed)))
        else:
            values.add([(*fixed, *allowed.free[: size - len(fixed)])])
            grown = values.grow(carried[0], gains, most_tries(allowance))
            if found:
                gains[list(grown)] = np.array([*grown.values()]) / (found[-1][1] or 1)
            values.add_one_to(carried[1:])
            values.swap(allowance)
        carried = values.leaders()[: max(allowance // len(allowed.costs), 1)]
        found.append((carried[0], values[carried[0]], complete))
    return found


class _Values(dict[Members, float]):
    """The allowed sets of one size that were evaluated."""

    def __init__(self, evaluate: Callable[[Integers], Floats], allowed: Constraints, size: int):
        self._evaluate, self._allowed, self._size = evaluate, allowed, size

    def add(self, subsets: Iterable[Members]) -> None:
        new = [s for s in dict.fromkeys(tuple(sorted(s)) for s in subsets) if s not in self]
        rows = np.array(new, np.int64).reshape(-1, self._size)
        if len(rows := rows[self._allowed.costs[rows].sum(axis=1) <= self._allowed.budget]):
            self.update(zip(map(tuple, rows.tolist()), self._evaluate(rows).tolist(), strict=True))

    def add_one_to(self, smaller: list[Members]) -> None:
        self.add(
            (*s, new) for s in smaller for new in self._allowed.affordable(s, self._size).tolist()
        )

    def grow(self, smaller: Members, gains: Floats, tries: int) -> dict[int, float]:
        """Add the newcomers with the largest `gains`, and all untried ones. Return their values."""
        newcomers = self._allowed.affordable(smaller, self._size)
        order = np.argsort(-gains[newcomers], kind="stable")
        tried = newcomers[order[: max(tries, np.isinf(gains[newcomers]).sum())]]
        grown = {new: tuple(sorted((*smaller, new))) for new in sorted(tried.tolist())}
        self.add(grown.values())
        return {new: self.get(members, 0.0) for new, members in grown.items()}

    def leaders(self) -> list[Members]:
        return sorted(self, key=lambda members: -self[members])[:_SETS_CARRIED_ON]

    def swap(self, allowance: int) -> None:
        """Try every swap in the leading sets, until none is left or the allowance is spent."""
        tried: set[Members] = set()
        while members := next((each for each in self.leaders() if each not in tried), None):
            tried.add(members)
            for leaving in (member for member in members if member not in self._allowed.required):
                if len(self) > allowance:
                    return
                self.add_one_to([tuple(member for member in members if member != leaving)])
