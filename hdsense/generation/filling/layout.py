"""The shape of everything that is summed: bins, blocks, and coarse bins for the covariance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdsense.analysis.booking import Booking, Fills
from hdsense.analysis.record import offsets_of
from hdsense.common.errors import HDSenseError
from hdsense.histograms.binning import quantile_groups, tail_refined_levels
from hdsense.histograms.model import Booleans, Integers

MOST_COVARIANCE_ROWS = 2048
# Published errors belong to published bins, which are therefore merged only as a last resort.
MOST_ROWS_WITH_PUBLISHED_BINS = 3072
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
    """Each slot's coarse bin, by observable key; None if no covariance is kept.
    A shifted detector has none."""

    @classmethod
    def from_pilot(
        cls, bookings: list[Booking], pilot: dict[str, Fills], points: int, warnings: list[str]
    ) -> "Layout":
        """Choose coarse bins from a few events, and as many blocks as memory allows."""
        slots = sum(booking.slots for booking in bookings)
        blocks = next((b for b in _BLOCK_COUNTS if b * points * slots <= MOST_CELLS), None)
        if blocks is None:
            raise HDSenseError(
                f"{slots:,} bins at {points} points are too many: their product is limited to "
                f"{MOST_CELLS // _BLOCK_COUNTS[-1]:,}. Book fewer bins, or vary less at once."
            )
        measured = [booking for booking in bookings if booking.nuisance is None]
        published = any(booking.usable is not None for booking in measured)
        most_rows = MOST_ROWS_WITH_PUBLISHED_BINS if published else MOST_COVARIANCE_ROWS
        attempts = [(size, slots) for size in _COARSE_BINS]
        attempts += [(_COARSE_BINS[-1], size) for size in _COARSE_BINS if published]
        for size, most_published in attempts:
            groups = {
                b.key: _coarse_groups(b, pilot[b.key], size)
                if b.usable is None
                else _published_groups(b.usable, most_published)
                for b in measured
            }
            if sum(each.max() + 1 for each in groups.values()) <= most_rows:
                if most_published < slots:
                    warnings.append(
                        f"Correlations are kept for at most {most_rows} bins, so there the bins "
                        f"of each table or profile are merged to about {most_published}."
                    )
                return cls(bookings, blocks, groups)
        warnings.append(
            f"{len(measured)} observables need more than {most_rows} coarse bins, so "
            "their correlations are not kept. HDSense ranks them; --method joint cannot."
        )
        return cls(bookings, blocks, None)

    @cached_property
    def starts(self) -> Integers:
        """Where each observable's slots start, and where the last one's end."""
        return offsets_of(np.array([booking.slots for booking in self.bookings]))

    @cached_property
    def by_key(self) -> dict[str, Booking]:
        """The bookings."""
        return {booking.key: booking for booking in self.bookings}


def _published_groups(usable: Booleans, most: int) -> Integers:
    """Keep the bins, or merge them evenly but never across a gap. Empty slots join a neighbour."""
    bins = np.flatnonzero(usable)
    even = np.arange(len(bins)) * min(most, len(bins)) // len(bins)
    starts = np.zeros(len(usable), np.int64)
    starts[bins[1:]] = (np.diff(even) > 0) | (np.diff(bins) > 1)
    return np.cumsum(starts)


def _coarse_groups(booking: Booking, fills: Fills, size: int) -> Integers:
    slots = booking.slots
    own_bins = not booking.fine and slots - 2 <= size * 5 // 3
    sparse = len(fills.slots) < _LEAST_PILOT_ENTRIES
    if own_bins or (sparse and not booking.discrete):
        count = slots - 2 if own_bins else min(size, slots - 2)
        return np.clip(np.arange(slots) - 1, 0, slots - 3) * count // (slots - 2)
    if sparse:
        return np.clip(np.arange(slots) - 1, 0, min(size, slots - 2) - 1)
    contents = np.bincount(fills.slots, np.abs(fills.weights), slots).astype(float)
    return quantile_groups(contents, tail_refined_levels(size), 0.003 * contents.sum())
