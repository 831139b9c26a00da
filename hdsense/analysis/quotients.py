"""Counters, means, profiles and ratios. Each is stored as sums, which are divided at the end."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hdsense.analysis.booking import Filler


class Counter:
    """What `Analysis.book_counter` returns: a number of events to normalise to."""

    def __init__(self, filler: Filler) -> None:
        self._filler = filler

    def fill(self, *, weight: Any = 1.0, where: Any = True) -> None:
        """Count each event for which `where` is true."""
        self._filler.fill(_zeros(self._filler), weight=weight, where=where)


class Profile:
    """What `Analysis.book_profile` returns."""

    def __init__(self, sums: Filler, counts: Filler) -> None:
        self._sums, self._counts = sums, counts

    def fill(self, x: Any, y: Any, *, weight: Any = 1.0, where: Any = True) -> None:
        """Average `y` in the bin of `x`. Arguments broadcast as for a histogram."""
        event, x, y, weight = self._sums._entries(x, y, weight, where=where)
        self._sums._require_finite(y, "value. Skip such entries with where=")
        self._sums._add(event, x, weight, averaged=y)
        self._counts._add(event, x, weight)


class Mean:
    """What `Analysis.book_mean` returns."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile

    def fill(self, values: Any, *, weight: Any = 1.0, where: Any = True) -> None:
        """Average one value, or one list of values, for each event."""
        sums = self._profile._sums
        inside = _zeros(sums) + sums.booking.edges[0]
        self._profile.fill(inside, values, weight=weight, where=where)


@dataclass(frozen=True)
class Ratio:
    """What `Analysis.book_ratio` returns: two histograms with the same bins."""

    numerator: Filler
    denominator: Filler


def _zeros(filler: Filler) -> Any:
    return np.zeros(len(filler._vetoed)) if filler._current_event is None else 0.0
