"""The bins that an observable is booked in: an analysis's own, or those of a published table."""

from dataclasses import dataclass
from typing import Any

import boost_histogram as bh
import numpy as np

from hdsense.histograms.model import Booleans, Floats
from hdsense.io.readers.sheet import Binned, UnusableError

MOST_BINS = 10_000


@dataclass(frozen=True)
class Axis:
    """Edges, and which of the slots that they make are measured."""

    edges: Floats
    usable: Booleans | None = None
    """(slots,). False for gaps and both flows, which keep nothing; None if every slot counts."""
    discrete: bool = False
    table: str = ""
    """The published table that these are the bins of."""
    title: str = ""
    has_edges: bool = True
    """False for a table of one number, which is placed by a point or a label."""

    @property
    def slots(self) -> int:
        """The number of bins, with both flows."""
        return len(self.edges) + 1

    @property
    def inner(self) -> Booleans:
        """Which slots are bins, and not gaps or flows."""
        if self.usable is not None:
            return self.usable
        return np.pad(np.ones(len(self.edges) - 1, bool), 1)


ONE_BIN = Axis(np.array([0.0, 1.0]))


def own_axis(name: str, given: Any) -> Axis:
    """Read a `hist` or boost-histogram axis, a list of edges, or a list of (low, high) pairs."""
    if isinstance(given, bh.axis.IntCategory | bh.axis.StrCategory):
        raise ValueError(f"{name} has a category axis; use Integer")
    edges = np.array(getattr(given, "edges", given), np.float64)
    if edges.ndim == 2 and edges.shape[1] == 2 and np.all(edges[:, 1] > edges[:, 0]):
        return axis_of_ranges(name, *edges.T)
    rising = edges.ndim == 1 and np.isfinite(edges).all() and np.all(np.diff(edges) > 0)
    if not rising or not 1 < len(edges) <= MOST_BINS + 1:
        raise ValueError(f"{name} needs an axis with 1 to {MOST_BINS:,} finite, rising bins")
    return Axis(edges, discrete=isinstance(given, bh.axis.Integer | bh.axis.Boolean))


def axis_of_ranges(name: str, low: Floats, high: Floats) -> Axis:
    """Return the axis that the readers make of these bins, so that the two always match."""
    if len(low) > MOST_BINS:
        raise ValueError(f"{name} has more than {MOST_BINS:,} bins")
    try:
        binned = Binned.from_ranges(low, high, np.zeros(len(low)), np.zeros(len(low)), "values")
    except UnusableError as reason:
        raise ValueError(f"{name} cannot be booked: {reason}") from None
    # Where bins overlap, the readers draw new edges between the centres.
    widths, made = (high - low)[np.argsort(low + high)], np.diff(binned.edges)[binned.usable[1:-1]]
    if widths.all() and not np.allclose(made, widths, rtol=0.2, atol=0):
        raise ValueError(f"{name} cannot be booked: its bins overlap")
    # Edges that come as centre ± half width miss round numbers, on which values may fall.
    edges = np.round(binned.edges, 12 - int(np.log10(np.abs(binned.edges).max())))
    return Axis(edges if np.all(np.diff(edges) > 0) else binned.edges.copy(), binned.usable)
