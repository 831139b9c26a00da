"""What every way of selecting shares: its protocol, its input, its result, and judging a tie."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.selection.constraints import Members

# Two choices are tied while their scores are closer than this many errors; they are settled at
# the second number.
_TIED = 2.0
_SETTLED = 3.0
# No one will simulate this many times more events.
_HOPELESS_FACTOR = 1e4


@dataclass(frozen=True)
class Tie:
    """A choice that simulation noise could have turned."""

    chosen: tuple[str, ...]
    rivals: tuple[str, ...]
    events_to_settle: float | None
    """About how many simulated events would part them; None if no number would."""
    either_will_do: bool = False
    """Whether both give the same errors in a fit, so that more events would be wasted."""


@dataclass(frozen=True)
class BestSet:
    """The best set of `k` observables, as a selector finds it."""

    k: int
    observables: tuple[str, ...]
    """In remove-one order, the most important first."""
    score: float
    """The HDSense score or, for the joint method, the criterion as an information."""
    beta: float
    drops: dict[str, float]
    """Fraction of the score that is lost without each member, at the same β."""
    proven: bool
    """Whether the search proved that no other set is better."""
    score_error: float = 0.0
    beta_error: float = 0.0
    frequencies: dict[str, float] = field(default_factory=dict)
    """How often resampling selects each observable at this size; absent means never."""
    tie: Tie | None = None


@dataclass(frozen=True)
class Candidates:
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

    def cost_of(self, names: Sequence[str]) -> float | None:
        """Return the summed cost of `names`, if costs were given and all are candidates."""
        known = set(names) <= set(self.names)
        return self.cost([self.names.index(name) for name in names]) if known else None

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


class Selector(Protocol):
    """One way to choose observables."""

    def select(self, candidates: Candidates) -> list[BestSet]:
        """Return the best set of each size that the constraints allow, the smallest first."""


def commonest_rival(chosen: Members, picks: Sequence[Members]) -> Members | None:
    """Return the set that resampling most often prefers to `chosen`."""
    others = Counter(tuple(sorted(pick)) for pick in picks if set(pick) != set(chosen))
    return others.most_common(1)[0][0] if others else None
