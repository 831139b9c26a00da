"""Judging any set of observables by the criterion of a joint fit."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from hdsense.ranking.evidence import Evidence
from hdsense.stats.information.criteria import Criterion
from hdsense.stats.information.least_squares import LeastSquaresFit
from hdsense.stats.selection.selector import BestSet, Tie

# Sets whose information differs by less than this give errors that differ by under 1%.
EQUALLY_GOOD = 0.02
# No single parameter may pay more than this for that.
_SAME_ERROR = 0.1
# Scores that are this correlated have under 4% of their variance apart. In weak directions the
# noise on the gradients parts them, so the second number is enough there.
_SAME_MEASUREMENT = 0.98
_SAME_IN_ALL_DIRECTIONS = 0.9


class Judge:
    """One criterion on the evidence's fit."""

    def __init__(self, evidence: Evidence, name: str, *, always_share: bool = False) -> None:
        self._evidence, self.gives_shares = evidence, always_share or evidence.fit.correlated
        self.criterion = Criterion(name, evidence.everything, evidence.space)
        """In the user's units, as scores and shares are given."""
        self._values: dict[frozenset[str], float] = {}

    @cached_property
    def unit_free(self) -> Criterion:
        """The criterion that recommends. Only D can be freed of units."""
        if self.criterion.name != "D":
            return self.criterion
        return Criterion("D", self._evidence.everything, self._evidence.space, unit_free=True)

    @cached_property
    def duplicates(self) -> list[tuple[str, str, float]]:
        """The pairs of observables that are one measurement twice, with their correlation.

        A correlated fit gains nothing from such a pair. A plain one counts it double.
        """
        fit = self._evidence.fit
        if not (isinstance(fit, LeastSquaresFit) and fit.correlated):
            return []
        correlations = fit.score_correlations(all_directions=False)
        alike = fit.score_correlations(all_directions=True) > _SAME_IN_ALL_DIRECTIONS
        return [
            (fit.names[first], fit.names[second], float(correlations[first, second]))
            for first, second in np.argwhere(alike & (np.triu(correlations, 1) > _SAME_MEASUREMENT))
        ]

    def value(self, names: Iterable[str]) -> float:
        """Return the criterion for one set."""
        if (key := frozenset(names)) not in self._values:
            matrix = self._evidence.together(sorted(key)).unbiased
            self._values[key] = float(self.criterion(matrix[None])[0])
        return self._values[key]

    def share(self, names: Iterable[str], others: Sequence[Iterable[str]]) -> float | None:
        """Return a set's information over that of all observables; None if it is not known.

        A plain fit may do better with fewer, so the best of `others` counts as all too.
        """
        fit = self._evidence.fit
        if not (self.gives_shares and self.criterion.dimensions):
            return None
        wholes = [fit.names, *(others if fit.kind != "correlated" else ())]
        return min(self.value(names) / max(map(self.value, wholes)), 1.0)

    def tie(self, chosen: BestSet) -> Tie | None:
        """Return a set's tie, marked if the choice would not change the errors."""
        if not (chosen.tie and self.criterion.dimensions):
            return chosen.tie
        rival = {*chosen.observables, *chosen.tie.rivals} - set(chosen.tie.chosen)
        matrices = [
            self._evidence.together(sorted(s)).unbiased for s in (rival, chosen.observables)
        ]
        theirs, ours = self.criterion.errors(np.array(matrices))
        same_errors = np.allclose(theirs, ours, rtol=_SAME_ERROR, atol=0)
        gap = abs(np.log(self.value(rival) / self.value(chosen.observables)))
        return replace(chosen.tie, either_will_do=bool(same_errors and gap < EQUALLY_GOOD))
