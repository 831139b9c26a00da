"""Good sets without proof: build one greedily, then swap members while that helps."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.selection.constraints import Constraints, Members


@dataclass(frozen=True)
class SwapSearch:
    """Maximises the score at `beta`, or without one the overlap, over the allowed sets."""

    traces: Floats
    pairs: Floats
    constraints: Constraints
    beta: float | None = None

    def value(self, members: Iterable[int]) -> float:
        """Return the score or the overlap of one set."""
        rows = list(members)
        return float(self._objective(self.traces[rows].sum(), self.pairs[rows][:, rows].sum()))

    def best(self, size: int, starts: Iterable[Members], restarts: int = 0) -> Members:
        """Improve each of `starts`, and then `restarts` partly random sets."""
        best = max((self._improved(self._filled(list(s), size)) for s in starts), key=self.value)
        random, required = np.random.default_rng(size), self.constraints.required
        for attempt in range(restarts):
            members = [m for m in best if m in required or random.random() < attempt % 2 / 2]
            # Leaving the best set behind takes a few random members; greed does the rest.
            for _ in range(min(size - len(members), 1 + attempt % 4)):
                members.append(int(random.choice(self.constraints.affordable(members, size))))
            if (other := self._improved(self._filled(members, size))) != best:
                record = self.value(best)
                best = other if self.value(other) > record + 1e-12 * abs(record) else best
        return best

    def _objective(self, trace: Any, pair_terms: Any) -> Any:
        if self.beta is None:
            return pair_terms / np.maximum(trace, 1e-300)
        return trace - self.beta * pair_terms

    def _filled(self, members: list[int], size: int) -> list[int]:
        """Add the best newcomers in turn, first dropping members if the budget allows none."""
        while len(members) < size:
            if (allowed := self.constraints.affordable(members, size)).size:
                shared = self.pairs[members].sum(axis=0)
                traces = self.traces[members].sum() + self.traces[allowed]
                values = self._objective(traces, shared[members].sum() + 2 * shared[allowed])
                members.append(int(allowed[np.argmax(values)]))
            else:
                optional = (member for member in members if member not in self.constraints.required)
                members = max(
                    ([m for m in members if m != out] for out in optional), key=self.value
                )
        return members

    def _improved(self, members: list[int]) -> Members:
        traces, costs, budget = self.traces, self.constraints.costs, self.constraints.budget
        fixed = [place for place, m in enumerate(members) if m in self.constraints.required]
        while True:
            rows = self.pairs[members]
            shared = rows.sum(axis=0)
            total, overlap = traces[members].sum(), shared[members].sum()
            current = float(self._objective(total, overlap))
            values = self._objective(
                total - traces[members][:, None] + traces,
                (overlap - 2 * shared[members])[:, None] + 2 * (shared - rows),
            )
            values[:, members] = values[fixed] = -np.inf
            if budget < np.inf:
                values[costs[members].sum() - costs[members][:, None] + costs > budget] = -np.inf
            place, newcomer = divmod(int(values.argmax()), len(traces))
            if values[place, newcomer] <= current + 1e-11 * (abs(current) or total):
                return tuple(sorted(members))
            members[place] = newcomer
