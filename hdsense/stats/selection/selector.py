"""What every way of selecting shares: its input, its result, and judging a tie."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.selection.constraints import Constraints, Members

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
    budget: float
    draws: Floats
    """The bootstrap's resamples; none for exact input."""
    simulated_events: float

    @property
    def constraints(self) -> Constraints:
        """Which sets are allowed."""
        return Constraints.of(len(self.names), self.required, self.costs, self.budget)

    def named(self, members: Sequence[int]) -> tuple[str, ...]:
        """Return the names of `members`."""
        return tuple(self.names[member] for member in members)

    def cost(self, names: Sequence[str]) -> float | None:
        """Return the summed cost of `names`, if costs were given and all are candidates."""
        if self.costs is None or not set(names) <= set(self.names):
            return None
        return float(self.costs[[self.names.index(name) for name in names]].sum())

    def frequencies(self, picks: Sequence[Members]) -> dict[str, float]:
        """Return the fraction of `picks` that holds each observable."""
        counts = Counter(member for pick in picks for member in pick)
        return {self.names[member]: count / len(picks) for member, count in counts.most_common()}

    def tie(
        self, chosen: Members, picks: Sequence[Members], scores: Callable[[Members], Floats]
    ) -> Tie | None:
        """Hold a choice against the set that the resamples most often pick in its place.

        `scores` gives a set's own score, followed by that in each resample.
        """
        others = Counter(tuple(sorted(pick)) for pick in picks if set(pick) != set(chosen))
        if not others:
            return None
        ((rival, _),) = others.most_common(1)
        lead, *leads = scores(chosen) - scores(rival)
        if lead > _TIED * (error := np.std(leads)):
            return None
        factor = (_SETTLED * error / lead) ** 2 if lead > 0 else np.inf
        events = float(f"{factor * self.simulated_events:.1g}")
        return Tie(
            self.named([member for member in chosen if member not in rival]),
            self.named([member for member in rival if member not in chosen]),
            events if factor < _HOPELESS_FACTOR and self.simulated_events > 1 else None,
        )
