"""Judging any set of observables by the criterion of a joint fit."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hdsense.ranking.evidence import Evidence
from hdsense.ranking.request import Request
from hdsense.stats.information.criteria import Criterion
from hdsense.stats.selection.selector import BestSet, Tie

# Sets whose information differs by less than this give errors that differ by under 1%.
EQUALLY_GOOD = 0.02
# No single parameter may pay more than this for that.
_SAME_ERROR = 0.1


class Judge:
    """The requested criterion on the evidence's fit."""

    def __init__(self, evidence: Evidence, request: Request) -> None:
        self._evidence, everything = evidence, evidence.together(evidence.fit.names)
        self.gives_shares = bool(request.joint or request.share or evidence.fit.correlations)
        self.criterion = Criterion(request.criterion, everything, evidence.space)
        """In the user's units, as scores and shares are given."""
        self.unit_free = Criterion(
            request.criterion, everything, evidence.space, request.criterion == "D"
        )
        """The criterion that recommends. Only D can be freed of units."""
        self._of_all = everything.unbiased[None]

    def value(self, names: Iterable[str]) -> float:
        """Return the criterion for one set."""
        return float(self.criterion(self._evidence.together(sorted(names)).unbiased[None])[0])

    def share(self, names: Iterable[str]) -> float | None:
        """Return a set's information over that of all observables; None if it is not known."""
        if not (self.gives_shares and self.criterion.dimensions):
            return None
        return min(self.value(names) / float(self.criterion(self._of_all)[0]), 1.0)

    def tie(self, chosen: BestSet) -> Tie | None:
        """Return a set's tie, marked if the choice would not change the errors."""
        tie, own, fit = chosen.tie, set(chosen.observables), self._evidence.fit
        if not (tie and self.criterion.dimensions and {*own, *tie.rivals} <= set(fit.names)):
            return tie
        rival = {*own, *tie.rivals} - set(tie.chosen)
        matrices = fit.matrices(np.array([self._evidence.places(sorted(s)) for s in (rival, own)]))
        theirs, ours = self.criterion.errors(matrices)
        same_errors = np.allclose(theirs, ours, rtol=_SAME_ERROR, atol=0)
        gap = abs(np.diff(np.log(self.criterion(matrices)))[0])
        return replace(tie, either_will_do=bool(same_errors and gap < EQUALLY_GOOD))
