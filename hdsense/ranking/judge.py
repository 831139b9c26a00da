"""Judging any set of observables by the criterion of a joint fit."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from hdsense.ranking.evidence import Evidence
from hdsense.stats.information.criteria import Criterion
from hdsense.stats.selection.selector import BestSet, Tie

# Sets whose information differs by less than this give errors that differ by under 1%.
EQUALLY_GOOD = 0.02
# No single parameter may pay more than this for that.
_SAME_ERROR = 0.1


class Judge:
    """One criterion on the evidence's fit."""

    def __init__(self, evidence: Evidence, name: str, *, always_share: bool = False) -> None:
        self._evidence, self.gives_shares = (
            evidence,
            always_share or bool(evidence.fit.correlations),
        )
        self.criterion = Criterion(name, evidence.everything, evidence.space)
        """In the user's units, as scores and shares are given."""
        self._values: dict[frozenset[str], float] = {}

    @cached_property
    def unit_free(self) -> Criterion:
        """The criterion that recommends. Only D can be freed of units."""
        if self.criterion.name != "D":
            return self.criterion
        return Criterion("D", self._evidence.everything, self._evidence.space, unit_free=True)

    def value(self, names: Iterable[str]) -> float:
        """Return the criterion for one set."""
        if (key := frozenset(names)) not in self._values:
            matrix = self._evidence.together(sorted(key)).unbiased
            self._values[key] = float(self.criterion(matrix[None])[0])
        return self._values[key]

    def share(self, names: Iterable[str]) -> float | None:
        """Return a set's information over that of all observables; None if it is not known."""
        if not (self.gives_shares and self.criterion.dimensions):
            return None
        return min(self.value(names) / self.value(self._evidence.fit.names), 1.0)

    def tie(self, chosen: BestSet) -> Tie | None:
        """Return a set's tie, marked if the choice would not change the errors."""
        if not (chosen.tie and self.criterion.dimensions):
            return chosen.tie
        rival = {*chosen.observables, *chosen.tie.rivals} - set(chosen.tie.chosen)
        fit = self._evidence.fit
        if not {*rival, *chosen.observables} <= set(fit.names):
            return chosen.tie
        subsets = [self._evidence.places(sorted(each)) for each in (rival, chosen.observables)]
        matrices = np.concatenate([fit.matrices(np.array([each])) for each in subsets])
        theirs, ours = self.criterion.errors(matrices)
        same_errors = np.allclose(theirs, ours, rtol=_SAME_ERROR, atol=0)
        gap = abs(np.diff(np.log(self.criterion(matrices)))[0])
        return replace(chosen.tie, either_will_do=bool(same_errors and gap < EQUALLY_GOOD))
