"""The shape of everything that is summed: bins, blocks, and coarse bins for the covariance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdsense.analysis.booking import Booking, Fills
from hdsense.analysis.record import offsets_of
from hdsense.common.errors import HDSenseError
from hdsense.histograms.binning import quantile_groups, tail_refined_levels
from hdsense.histograms.model import Integers

MOST_COVARIANCE_ROWS = 2048
MOST_CELLS = 16_000_000
_BLOCK_COUNTS = (32, 16, 8)
_COARSE_BINS = (30, 20, 12, 8)
_LEAST_PILOT_ENTRIES = 50


@dataclass(frozen=True)
class Layout:
    """All observables' slots lie end to end in one row."""

    bookings: list[Booking]
    blocks: int
    groups: dict[str, Integers] | None
    """Each slot's coarse bin, by observable key; None if no covariance is kept."""

    @classmethod
    def from_pilot(
        cls, bookings: list[Booking], pilot: dict[str, Fills], points: int, warnings: list[str]
    ) -> "Layout":
        """Choose coarse bins from a few events, and as many blocks as memory allows."""
        slots = sum(len(booking.edges) + 1 for booking in bookings)
        blocks = next((b for b in _BLOCK_COUNTS if b * points * slots <= MOST_CELLS), None)
        if blocks is None:
            raise HDSenseError(
                f"{slots:,} bins at {points} points are too many: their product is limited to "
                f"{MOST_CELLS // _BLOCK_COUNTS[-1]:,}. Book fewer bins, or vary less at once."
            )
        for size in _COARSE_BINS:
            groups = {b.key: _coarse_groups(b, pilot[b.key], size) for b in bookings}
            if sum(each.max() + 1 for each in groups.values()) <= MOST_COVARIANCE_ROWS:
                return cls(bookings, blocks, groups)
        warnings.append(
            f"{len(bookings)} observables need more than {MOST_COVARIANCE_ROWS} coarse bins, so "
            "their correlations are not kept. HDSense ranks them; --method joint cannot."
        )
        return cls(bookings, blocks, None)

    @cached_property
    def starts(self) -> Integers:
        """Where each observable's slots start, and where the last one's end."""
        return offsets_of(np.array([len(booking.edges) + 1 for booking in self.bookings]))


def _coarse_groups(booking: Booking, fills: Fills, size: int) -> Integers:
    slots = len(booking.edges) + 1
    own_bins = not booking.fine and slots - 2 <= size * 5 // 3
    sparse = len(fills.slots) < _LEAST_PILOT_ENTRIES
    if own_bins or (sparse and not booking.discrete):
        count = slots - 2 if own_bins else min(size, slots - 2)
        return np.clip(np.arange(slots) - 1, 0, slots - 3) * count // (slots - 2)
    if sparse:
        return np.clip(np.arange(slots) - 1, 0, min(size, slots - 2) - 1)
    contents = np.bincount(fills.slots, np.abs(fills.weights), slots).astype(float)
    return quantile_groups(contents, tail_refined_levels(size), 0.003 * contents.sum())
