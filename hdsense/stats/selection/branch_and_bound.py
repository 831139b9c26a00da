"""Proving a set best in a pool that is too large to enumerate."""

import numpy as np

from hdsense.histograms.model import Floats, Integers
from hdsense.stats.selection.constraints import Constraints, Members


class BranchAndBound:
    """Maximises Σ linear + Σ_{i≠j} quadratic. The limit counts work, so results never vary."""

    def __init__(self, work: float) -> None:
        self._work_left = work

    def maximise(
        self, linear: Floats, quadratic: Floats, known: Members, constraints: Constraints
    ) -> tuple[Members, bool]:
        """Return the best set of the size of `known` and True, or `known` if the work ran out."""
        self._quadratic, self._constraints = quadratic, constraints
        self._best = known
        self._record = linear[list(known)].sum() + quadratic[np.ix_(known, known)].sum()
        self._tolerance = 1e-11 * np.abs(linear[list(known)]).sum()
        required = list(constraints.required)
        value = linear[required].sum() + quadratic[np.ix_(required, required)].sum()
        gains, free = linear + 2 * quadratic[required].sum(axis=0), np.array(constraints.free, int)
        self._explore(constraints.required, value, gains, free, len(known) - len(required))
        return (self._best, True) if self._work_left >= 0 else (known, False)

    def _explore(
        self, members: Members, value: float, gains: Floats, candidates: Integers, wanted: int
    ) -> None:
        if not wanted:
            if value > self._record + self._tolerance:
                self._record, self._best = value, members
            return
        costs = self._constraints.costs
        left = self._constraints.budget - costs[list(members)].sum()
        candidates, hopes = self._promising(
            value, gains, candidates[costs[candidates] <= left], wanted
        )
        for place in range(len(candidates) - wanted + 1):
            if value + hopes[place : place + wanted].sum() <= self._record + self._tolerance:
                return
            chosen = int(candidates[place])
            after, rest = gains + 2 * self._quadratic[chosen], candidates[place + 1 :]
            self._explore((*members, chosen), value + gains[chosen], after, rest, wanted - 1)

    def _promising(
        self, value: float, gains: Floats, candidates: Integers, wanted: int
    ) -> tuple[Integers, Floats]:
        """Drop candidates that cannot be in a better set, until none is left to drop.

        A candidate can hope for its gain, plus its best pair terms with as many others as come.
        """
        while len(candidates) >= wanted and self._work_left >= 0:
            self._work_left -= 3000 + (len(candidates) ** 2 if wanted > 1 else 0)
            hopes = gains[candidates]
            if wanted > 1:
                terms = self._quadratic[candidates][:, candidates]
                np.fill_diagonal(terms, -np.inf)
                hopes = hopes + np.partition(terms, 1 - wanted, axis=1)[:, 1 - wanted :].sum(axis=1)
            order = np.argsort(-hopes, kind="stable")
            candidates, hopes = candidates[order], hopes[order]
            needed = self._record + self._tolerance - value - hopes[: wanted - 1].sum()
            kept = int((hopes > needed).sum())
            if kept == len(candidates):
                return candidates, hopes
            candidates = candidates[:kept]
        return candidates[:0], np.zeros(0)
