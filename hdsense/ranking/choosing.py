"""What both selection methods share: the constraints, and judging a choice by resampling."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.ranking.results import Tie
from hdsense.selection.constraints import Members

# Two choices are tied while their scores are closer than this many errors; they are settled at
# the second number.
_TIED = 2.0
_SETTLED = 3.0
_HOPELESS_FACTOR = 1e4


@dataclass(frozen=True)
class Task:
    """What to choose from, and under which constraints."""

    names: list[str]
    max_k: int
    required: Members
    costs: Floats | None
    budget: float | None
    draws: Floats
    """The bootstrap's resamples; none for exact input."""
    simulated_events: float

    @property
    def constraints(self) -> dict[str, Any]:
        """The keyword arguments that the searches take."""
        costs = None if self.budget is None else self.costs
        return {"required": self.required, "costs": costs, "budget": self.budget}

    def named(self, members: Sequence[int]) -> tuple[str, ...]:
        """Return the names of `members`."""
        return tuple(self.names[member] for member in members)

    def cost(self, members: Sequence[int]) -> float | None:
        """Return the summed cost, if costs were given."""
        return None if self.costs is None else float(self.costs[list(members)].sum())

    def frequencies(self, picks: Sequence[Members]) -> dict[str, float]:
        """Return the fraction of `picks` that holds each observable."""
        counts = Counter(member for pick in picks for member in pick)
        return {self.names[member]: count / len(picks) for member, count in counts.most_common()}

    def tie(self, chosen: Members, rival: Members, lead: float, leads: Floats) -> Tie | None:
        """Judge the `lead` of a choice over its rival by its scatter over the resamples."""
        error = float(np.std(leads))
        if lead > _TIED * error:
            return None
        factor = (_SETTLED * error / lead) ** 2 if lead > 0 else np.inf
        events = float(f"{factor * self.simulated_events:.1g}")
        return Tie(
            self.named([member for member in chosen if member not in rival]),
            self.named([member for member in rival if member not in chosen]),
            events if factor < _HOPELESS_FACTOR and self.simulated_events > 1 else None,
        )


def commonest_rival(chosen: Members, picks: Sequence[Members]) -> Members | None:
    """Return the set that resampling most often prefers to `chosen`."""
    others = Counter(tuple(sorted(pick)) for pick in picks if set(pick) != set(chosen))
    return others.most_common(1)[0][0] if others else None
