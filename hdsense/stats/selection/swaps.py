"""Good sets without proof: build one greedily, then swap members while that helps."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.selection.constraints import Constraints, Members

Objective = Callable[[Any, Any], Any]
"""A value from the sum of traces and the sum of pair terms, on numbers or arrays."""


class SwapSearch:
    """Maximises the score, or the overlap, over the sets that `constraints` allow."""

    def __init__(self, traces: Floats, pairs: Floats, constraints: Constraints) -> None:
        self._traces, self._pairs, self._constraints = traces, pairs, constraints

    def value(self, objective: Objective, members: Sequence[int]) -> float:
        """Return the objective of one set."""
        rows = list(members)
        return float(objective(self._traces[rows].sum(), self._pairs[rows][:, rows].sum()))

    def best(
        self, objective: Objective, size: int, starts: Iterable[Sequence[int]], restarts: int
    ) -> Members:
        """Improve each of `starts`, and then `restarts` partly random sets."""
        found = [self._improved(objective, self._resized(objective, s, size)) for s in starts]
        best = max(found, key=lambda pair: pair[0])
        random = np.random.default_rng(size) if restarts else None
        required = self._constraints.required
        for attempt in range(restarts):
            assert random is not None
            keep = 0.5 * (attempt % 2)
            members = [m for m in best[1] if m in required or random.random() < keep]
            # Leaving the best set behind takes a few random members; greed does the rest.
            for _ in range(min(size - len(members), 1 + attempt % 4)):
                members.append(int(random.choice(self._constraints.affordable(members, size))))
            other = self._improved(objective, self._resized(objective, members, size))
            best = other if other[0] > best[0] + 1e-12 * abs(best[0]) else best
        return best[1]

    def _resized(self, objective: Objective, start: Sequence[int], size: int) -> list[int]:
        constraints, members = self._constraints, list(start)
        if len(members) == size:
            return members
        while len(members) > len(constraints.required) and (
            len(members) > size
            or (len(members) < size and not constraints.affordable(members, size).size)
        ):
            optional = [member for member in members if member not in constraints.required]
            rests = [[other for other in members if other != member] for member in optional]
            members = max(rests, key=lambda rest: self.value(objective, rest))
        while len(members) < size:
            allowed = constraints.affordable(members, size)
            shared = self._pairs[members].sum(axis=0)
            values = objective(
                self._traces[members].sum() + self._traces[allowed],
                shared[members].sum() + 2 * shared[allowed],
            )
            members.append(int(allowed[np.argmax(values)]))
        return members

    def _improved(self, objective: Objective, members: list[int]) -> tuple[float, Members]:
        traces, constraints = self._traces, self._constraints
        fixed = [place for place, member in enumerate(members) if member in constraints.required]
        while True:
            rows = self._pairs[members]
            shared = rows.sum(axis=0)
            total, overlap = traces[members].sum(), shared[members].sum()
            current = float(objective(total, overlap))
            values = objective(
                total - traces[members][:, None] + traces,
                (overlap - 2 * shared[members])[:, None] + 2 * (shared - rows),
            )
            values[:, members] = values[fixed] = -np.inf
            if constraints.budget < np.inf:
                costs = constraints.costs
                after = costs[members].sum() - costs[members][:, None] + costs
                values[after > constraints.budget] = -np.inf
            place, newcomer = divmod(int(values.argmax()), len(traces))
            if values[place, newcomer] <= current + 1e-11 * (abs(current) or total):
                return current, tuple(sorted(members))
            members[place] = newcomer
