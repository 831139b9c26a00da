"""Selections by the information of histograms fitted together."""

from collections.abc import Sequence

import numpy as np

from hdsense.histograms.model import Floats, Integers
from hdsense.ranking.choosing import Task, commonest_rival
from hdsense.ranking.criteria import Criterion
from hdsense.ranking.results import Selection
from hdsense.ranking.summaries import JointInformation
from hdsense.selection.constraints import Members
from hdsense.selection.generic import search_subsets

# In the units of JointInformation.work_per_subset: some 20 s, and a second, on one core.
THOROUGH = 7e10
QUICK = 4e9
_RIVALS = 8
_MOST_SWAPS = 150


class JointChooser:
    """Searches a task's observables under one criterion."""

    def __init__(self, task: Task, joint: JointInformation, criterion: Criterion) -> None:
        self._task = task
        self._joint = joint
        self._criterion = criterion
        self._in_pool = np.array([joint.names.index(name) for name in task.names])

    def values(self, subsets: Integers | Sequence[Sequence[int]]) -> Floats:
        """Return the criterion for subsets of one size."""
        return self._criterion(self._matrices(subsets))

    def search(self, max_k: int, work: float) -> list[tuple[Members, float, bool]]:
        """Return the best set of each size, its value, and whether it is proven best."""
        count = len(self._task.names)
        usual_size = min(max_k, (count + 1) // 2)
        evaluations = int(work / self._joint.work_per_subset(usual_size))
        return search_subsets(
            self.values, count, max_k, max_evaluations=evaluations, **self._task.constraints
        )

    def selections(self) -> list[Selection]:
        """Return the best set of each size, judged by resampling against its nearest rivals."""
        return [self._selection(*found) for found in self.search(self._task.max_k, THOROUGH)]

    def _selection(self, members: Members, value: float, proven: bool) -> Selection:
        members = self._remove_one_order(members)
        names = self._task.named(members)
        drops, error_growth = self._losses(members, value)
        contenders = [members, *self._nearest_rivals(members)]
        resampled = np.array([self._resampled(contender) for contender in contenders])
        picks = [contenders[index] for index in resampled.argmax(axis=0)]
        tie = None
        if rival := commonest_rival(members, picks):
            index = [set(contender) for contender in contenders].index(set(rival))
            lead = value - self.values([rival])[0]
            tie = self._task.tie(members, rival, lead, resampled[0] - resampled[index])
        return Selection(
            k=len(members),
            observables=names,
            score=float(value),
            beta=0.0,
            drops=dict(zip(names, drops.tolist(), strict=True)),
            proven=proven,
            score_error=float(resampled[0].std()) if picks else 0.0,
            frequencies=self._task.frequencies(picks),
            tie=tie,
            cost=self._task.cost(members),
            error_growth=error_growth,
        )

    def _losses(
        self, members: Members, value: float
    ) -> tuple[Floats, dict[str, tuple[float, ...]]]:
        """Return, without each member, the share of `value` lost and the factors on the errors."""
        if len(members) == 1:
            return np.ones(1), {}
        reduced = self._without_each(members)
        whole, errors = map(self._criterion.errors, (self._matrices([members]), reduced))
        factors = np.divide(errors, whole, out=np.ones_like(errors), where=whole > 0)
        growth = zip(self._task.named(members), map(tuple, factors.tolist()), strict=True)
        return 1 - self._criterion(reduced) / value, dict(growth)

    def _matrices(self, subsets: Integers | Sequence[Sequence[int]]) -> Floats:
        return self._joint.matrices(self._in_pool[np.array(subsets, np.int64)])

    def _without_each(self, members: Members) -> Floats:
        return self._matrices([[m for m in members if m != removed] for removed in members])

    def _remove_one_order(self, members: Members) -> Members:
        left, removed = list(members), []
        while len(left) > 1:
            values = self._criterion(self._without_each(tuple(left)))
            removed.append(left.pop(int(values.argmax())))
        return (*left, *reversed(removed))

    def _nearest_rivals(self, members: Members) -> list[Members]:
        """Return the best sets that differ by one swap, trying the weakest members first."""
        task = self._task
        swaps = [
            (*(member for member in members if member != removed), added)
            for removed in reversed(members)
            for added in range(len(task.names))
            if removed not in task.required and added not in members
        ]
        swaps = [s for s in swaps if task.budget is None or (task.cost(s) or 0) <= task.budget]
        swaps = swaps[: max(_MOST_SWAPS, len(task.names))]
        if not swaps or not len(task.draws):
            return []
        return [swaps[index] for index in np.argsort(-self.values(swaps))[:_RIVALS]]

    def _resampled(self, members: Members) -> Floats:
        if not len(self._task.draws):
            return np.zeros(0)
        information = self._joint.information(self._in_pool[list(members)].tolist())
        return self._criterion(
            information.unbiased + information.resampled_shifts(self._task.draws)
        )
