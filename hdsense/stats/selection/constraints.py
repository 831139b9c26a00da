"""Which subsets may be chosen."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdsense.histograms.model import Floats, Integers

Members = tuple[int, ...]


@dataclass(frozen=True)
class Constraints:
    """Every set holds `required`, and costs no more than `budget`."""

    required: Members
    costs: Floats
    budget: float

    @classmethod
    def of(
        cls, count: int, required: Members = (), costs: Floats | None = None, budget: float = np.inf
    ) -> "Constraints":
        """Return those on `count` candidates. Without a budget, nothing costs anything."""
        if costs is None or budget == np.inf:
            return cls(tuple(sorted(required)), np.zeros(count), np.inf)
        return cls(tuple(sorted(required)), costs, budget * (1 + 1e-12))

    @cached_property
    def free(self) -> list[int]:
        """The candidates that are not required, the cheapest first."""
        return [int(i) for i in np.argsort(self.costs, kind="stable") if i not in self.required]

    def sizes(self, max_k: int) -> range:
        """Return the sizes that some allowed set has."""
        spent = self.costs[list(self.required)].sum() + np.cumsum([0, *self.costs[self.free]])
        largest = len(self.required) + int((spent <= self.budget).sum()) - 1
        return range(max(len(self.required), 1), min(max_k, largest) + 1)

    def affordable(self, members: Sequence[int], size: int) -> Integers:
        """Return the candidates after whose addition `members` can still be filled up to `size`."""
        outside = np.ones(len(self.costs), bool)
        outside[list(members)] = False
        if np.isfinite(self.budget):
            cheapest = np.sort(self.costs[outside])[: size - len(members)]
            left = self.budget - self.costs[list(members)].sum() - cheapest[:-1].sum()
            outside &= np.maximum(self.costs, cheapest[-1]) <= left
        return np.flatnonzero(outside)
