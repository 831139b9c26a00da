"""Where bins lie, and the one rule by which the bins of two sources are paired.

Labels pair by label, a point with the bin that holds it, and ranges by their edges. A wide bin
pairs with all the bins of the other side that make it up.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hdsense.histograms.model import Booleans, Floats, Integers, Observable

# Published edges are rounded: they may be off by this share of a bin's width.
_EDGE_SLACK = 0.02
# YODA prints seven digits, and an edge may be the difference of two such numbers.
_ROUNDING = 2e-6
_DECIMAL = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_NUMBERS = re.compile(rf"({_DECIMAL})(?: *(?:-|–|to) *({_DECIMAL}))?", re.IGNORECASE)


@dataclass(frozen=True)
class Places:
    """Bins as ranges, as points (`low` equals `high`), or as text alone (both are NaN)."""

    low: Floats
    high: Floats
    labels: Sequence[str] | None = None
    discrete: bool = False
    """The source says that the axis is one of integers."""

    def __getitem__(self, rows: Integers) -> "Places":
        labels = self.labels and [self.labels[row] for row in rows]
        return Places(self.low[rows], self.high[rows], labels, self.discrete)

    @property
    def step(self) -> float:
        """The least distance between two bins."""
        distances = np.diff(np.unique(self.low[np.isfinite(self.low)]))
        return float(distances.min(initial=np.inf))

    @property
    def are_points(self) -> bool:
        """Whether each bin is one number."""
        return bool(np.all(self.low == self.high))

    @property
    def are_integers(self) -> bool:
        """Whether these count something. Whole numbers further apart may be the centres of bins."""
        is_whole = self.are_points and not np.any(self.low % 1)
        return self.discrete or (is_whole and self.step <= 2)

    def name(self, row: int) -> str:
        """Return a bin as a message shows it."""
        if self.labels:
            return self.labels[row]
        low, high = self.low[row], self.high[row]
        return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def ends_of(label: str) -> tuple[float, float]:
    """Return the ends of a label such as "91.2" or "0.5 - 1", and NaN for other text."""
    if not (numbers := _NUMBERS.fullmatch(label.strip()[:100])):
        return math.nan, math.nan
    first, second = float(numbers[1]), float(numbers[2] or numbers[1])
    return min(first, second), max(first, second)


def labelled(labels: Sequence[str]) -> Places:
    """Return the places that labels stand for."""
    low, high = np.array([ends_of(label) for label in labels]).reshape(-1, 2).T
    return Places(low, high, labels)


def places_of(observable: Observable) -> Places:
    """Return a place for each pair of neighbouring edges, gaps included."""
    if observable.labels:
        return labelled(observable.labels)
    low = observable.edges[:-1]
    high = low if observable.discrete else observable.edges[1:]
    return Places(low, high, discrete=observable.discrete)


def existing_bins(observable: Observable) -> Booleans:
    """Tell the bins of the source from the gaps that our axis has between them."""
    if observable.gaps is not None:
        return ~observable.gaps[1:-1]
    if observable.usable is None:
        return np.ones(len(observable.edges) - 1, bool)
    return observable.usable[1:-1]


def paired(ours: Places, theirs: Places) -> tuple[Integers, Integers]:
    """Return a group for each bin of either side, or -1. One side has a single bin in a group."""
    of_ours, of_theirs = np.full(len(ours.low), -1), np.full(len(theirs.low), -1)
    own = {key: row for row, key in enumerate(_keys(ours))}
    for row, key in enumerate(_keys(theirs)):
        if (match := own.pop(key, None)) is not None:
            of_ours[match] = of_theirs[row] = row
    for first, (wide, of_wide, narrow, of_narrow) in (
        (0, (theirs, of_theirs, ours, of_ours)),
        (len(of_theirs), (ours, of_ours, theirs, of_theirs)),
    ):
        free = np.flatnonzero((of_wide < 0) & (wide.high > wide.low))
        free = free[np.argsort(wide.low[free])]
        holders = _holders(wide[free], narrow, (of_narrow < 0) & np.isfinite(narrow.low))
        found = free[holders[holders >= 0]]
        of_wide[found] = of_narrow[holders >= 0] = first + found
    return of_ours, of_theirs


def _keys(places: Places) -> list[str]:
    """Spell each place so that equal ones are equal: "91.2" is "91.20"."""
    ends = zip(places.low.tolist(), places.high.tolist(), strict=True)
    return [
        " ".join(places.name(row).split()) if math.isnan(low) else f"{low + 0:.7g} {high + 0:.7g}"
        for row, (low, high) in enumerate(ends)
    ]


def _holders(wide: Places, narrow: Places, free: Booleans) -> Integers:
    """Return the wide bin that holds each narrow one, if those that it holds make it up."""
    count, widths = len(wide.low), wide.high - wide.low
    if not count:
        return np.full(len(free), -1)
    middles, is_point = (narrow.low + narrow.high) / 2, narrow.low == narrow.high
    slack = _EDGE_SLACK * widths
    rounding = np.minimum(_ROUNDING * np.maximum(abs(wide.low), abs(wide.high)), 1e-3 * widths)
    start, stop = wide.low - rounding, wide.high - rounding
    holders = np.searchsorted(start, middles, "right") - 1
    is_held = free & (holders >= 0) & (middles < stop[holders])
    is_held &= narrow.low >= (wide.low - slack)[holders]
    is_held &= narrow.high <= (wide.high + slack)[holders]

    def total(amounts: Floats | Booleans) -> Floats:
        return np.bincount(holders[is_held], amounts[is_held], count).astype(float)

    points, covered = total(is_point), total(narrow.high - narrow.low)
    # A point stands for as much of the axis as lies between two of them.
    covered += np.where(points > 0, narrow.step, 0) * points
    if narrow.are_integers:
        is_whole = covered >= np.ceil(stop) - np.ceil(start)
        is_centred = abs(total(middles) - (wide.low + wide.high) / 2) <= slack
        is_whole |= (points == 1) & is_centred & (not narrow.discrete)
    else:
        is_whole = (covered >= widths - 2 * slack) | ((points == 1) & (total(~is_point) == 0))
    return np.where(is_held & is_whole[holders], holders, -1)


def as_meant(theirs: Places, ours: Places, *, is_fine: bool) -> tuple[Places, str]:
    """Resolve what a table's notation leaves open by our axis, and say what was assumed."""
    low, high = theirs.low, theirs.high
    if len(ours.low) == len(low) == 1 and theirs.labels:
        # Where one side is a number without a place, there is nothing to contradict the other.
        has_no_place = np.isnan(low[0]) or (ours.low[0], ours.high[0]) == (0, 1)
        if not theirs.labels[0] or (has_no_place and not ours.labels):
            return ours, ""
    if len(ours.low) == 1 and ours.high[0] > ours.low[0]:
        # Rivet 3 writes a point, such as a beam energy, as a narrow bin of any width.
        middles = (low + high) / 2
        is_narrow = high - low < _EDGE_SLACK * abs(middles)
        low, high = (np.where(is_narrow, middles, side) for side in (low, high))
        return replace(theirs, low=low, high=high), ""
    if len(low) < 2 or ours.labels:
        return theirs, ""
    order = np.argsort(low)
    if theirs.are_points and not theirs.are_integers and not (ours.discrete and not any(low % 1)):
        half = theirs.step / 2
        if np.allclose(np.diff(low[order]), theirs.step, rtol=_EDGE_SLACK):
            bins = Places(low - half, low + half)
            (to_bins, of_bins), (to_points, of_points) = paired(ours, bins), paired(ours, theirs)
            if (of_bins >= 0).sum() >= (of_points >= 0).sum() or is_fine:
                is_wider = (to_bins >= 0).sum() > (to_points >= 0).sum()
                return bins, "the points are taken as the centres of equal bins" * bool(is_wider)
    elif ours.discrete and not theirs.are_points and not (any(low % 1) or any(high % 1)):
        steps = low[order][1:] - high[order][:-1]
        if steps.min() == 1:
            return Places(low, high + 1), "the ranges are taken to include both of their ends"
    return theirs, ""
