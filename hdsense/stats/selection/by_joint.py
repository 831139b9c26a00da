"""Selections by the information of histograms fitted together."""

from collections.abc import Sequence

import numpy as np

from hdsense.histograms.model import Floats, Integers
from hdsense.stats.information.criteria import Criterion
from hdsense.stats.information.fit import Fit
from hdsense.stats.selection.constraints import Members
from hdsense.stats.selection.generic import most_tries, search_subsets
from hdsense.stats.selection.selector import BestSet, Candidates

# In the units of Fit.work_per_subset: some 20 s, and a second, on one core.
THOROUGH = 7e10
QUICK = 4e9
_RIVALS = 8
_MOST_SWAPS = 150

Subsets = Integers | Sequence[Sequence[int]]


class JointSearch:
    """Sets of candidates under one criterion of optimal design on a fit's information."""

    def __init__(self, fit: Fit, criterion: Criterion, candidates: Candidates) -> None:
        self._fit, self.criterion, self.candidates = fit, criterion, candidates
        self._in_fit = np.array([fit.names.index(name) for name in candidates.names])

    def select(self) -> list[BestSet]:
        """Return the best set of each size that the constraints allow, with its errors."""
        return [self._judged(*found) for found in self.best_sets(self.candidates.max_k, THOROUGH)]

    def values(self, subsets: Subsets) -> Floats:
        """Return the criterion for subsets of one size."""
        return self.criterion(self._fit.matrices(self._in_fit[np.array(subsets, np.int64)]))

    def affordable(self, size: int, work: float) -> int:
        """Return how many sets of `size` can be evaluated with `work`."""
        return int(work / self._fit.work_per_subset(size))

    def best_sets(self, max_k: int, work: float) -> list[tuple[Members, float, bool]]:
        """Return the best set of each size, its value, and whether it is proven best."""
        evaluations = self.affordable(min(max_k, (len(self._in_fit) + 1) // 2), work)
        return search_subsets(self.values, self.candidates.constraints, max_k, evaluations)

    def _judged(self, members: Members, value: float, proven: bool) -> BestSet:
        """Resample a set against its nearest rivals."""
        candidates, members = self.candidates, self.by_importance(members)
        names = candidates.named(members)
        drops = 1 - self.values(without_each(members)) / value if len(members) > 1 else np.ones(1)
        rivals = self.swaps(members)[:_RIVALS] if len(candidates.draws) else []
        contenders = [members, *(tuple(sorted(rival)) for rival, _ in rivals)]
        values = dict(zip(contenders, [value, *(each for _, each in rivals)], strict=True))
        resampled = {each: self._resampled(each) for each in contenders}
        picks = [contenders[index] for index in np.argmax([*resampled.values()], axis=0)]
        return BestSet(
            k=len(members),
            observables=names,
            score=float(value),
            beta=0.0,
            drops=dict(zip(names, drops.tolist(), strict=True)),
            proven=proven,
            score_error=float(resampled[members].std()) if picks else 0.0,
            frequencies=candidates.frequencies(picks),
            tie=candidates.tie(
                members, picks, lambda each: np.append(values[each], resampled[each])
            ),
        )

    def by_importance(self, members: Members) -> Members:
        """Order a set by removing, again and again, the member that is missed least.

        If work is short, only those that were missed least before are tried again.
        """
        left, removed, most = list(members), [], len(members)
        while len(left) > 1:
            order = np.argsort(-self.values(without_each(left)[:most]), kind="stable")
            left[:most] = [left[place] for place in order]
            removed.append(left.pop(0))
            most = most_tries(self.affordable(len(left), QUICK) // len(members))
        return (*left, *reversed(removed))

    def swaps(self, members: Members, most: int = _MOST_SWAPS) -> list[tuple[Members, float]]:
        """Return sets that differ by one swap, the best first, trying the last members first."""
        allowed, count = self.candidates.constraints, len(self._in_fit)
        swaps = [
            (*rest, added)
            for removed, rest in zip(members[::-1], without_each(members)[::-1], strict=True)
            if removed not in allowed.required
            for added in allowed.affordable(rest, len(members)).tolist()
            if added != removed
        ][: max(most, count)]
        values = self.values(swaps) if swaps else np.zeros(0)
        return [(swaps[index], float(values[index])) for index in np.argsort(-values)]

    def _resampled(self, members: Members) -> Floats:
        draws = self.candidates.draws
        if not len(draws):
            return np.zeros(0)
        return self.criterion(self._fit.resampled(self._in_fit[list(members)].tolist(), draws))


def without_each(members: Sequence[int]) -> list[list[int]]:
    """Return the sets that lack one of `members`, in their order."""
    return [[member for member in members if member != removed] for removed in members]
