"""Sums over events: of one sample under all its weights, or at all points of a set."""

from collections.abc import Sequence

import numpy as np

from hdsense.analysis.booking import Booking, Fills
from hdsense.analysis.jit import kernel
from hdsense.common.errors import HDSenseError
from hdsense.generation.filling.layout import Layout
from hdsense.histograms.model import FOLDS, Floats, Integers
from hdsense.histograms.triangles import packed, unpacked

Routes = Sequence[tuple[int, int]]
"""Pairs of a sample's weight column and a point that it counts toward."""


class Tally:
    """The last axis of every array runs over the columns, so a bin is found once for all."""

    def __init__(self, layout: Layout, columns: int) -> None:
        self.layout = layout
        slots, observables = int(layout.starts[-1]), len(layout.bookings)
        self.blocks = np.zeros((layout.blocks, slots, columns))
        self.variances = np.zeros((slots, columns))
        self.covariances = np.zeros((slots, columns))
        """Of each slot with its denominator."""
        self.entries = np.zeros((observables, columns))
        self.moments = np.zeros((observables, columns))
        self.block_weights = np.zeros((layout.blocks, columns))
        self.squared_weights = np.zeros(columns)
        self.events = np.zeros(columns)
        self.triangles: Floats | None = None
        """`products`, packed."""

    def fill(
        self, fills: dict[str, Fills], weights: Floats, numbers: Integers, *, covariance: bool
    ) -> None:
        """Add events with `weights` (events, columns). Event number n goes to block n % blocks."""
        if not np.isfinite(weights).all():
            event = numbers[np.isfinite(weights).all(axis=1).argmin()]
            raise HDSenseError(f"Event {event + 1} has a weight that is NaN or infinite.")
        layout = self.layout
        weights, blocks = np.ascontiguousarray(weights, np.float64), numbers % layout.blocks
        # Taking one block after the other keeps its sums in the processor's cache.
        order = np.argsort(blocks, kind="stable")
        denominators: dict[str | None, Floats] = {None: np.zeros((len(weights), 0))}
        for index, booking in enumerate(layout.bookings):
            own = fills[booking.key]
            entries = (own.offsets, own.slots, own.weights, layout.starts[index])
            if booking.denominator not in denominators:
                denominators[booking.denominator] = _denominators(layout, booking, fills)
            sums = (self.blocks, self.variances, self.covariances)
            _add(*entries, denominators[booking.denominator], order, blocks, weights, *sums)
            self.entries[index] += own.counts @ weights
            self.moments[index] += own.moments @ weights
        np.add.at(self.block_weights, blocks, weights)
        self.squared_weights += (weights**2).sum(axis=0)
        self.events += len(weights)
        if covariance and layout.groups is not None:
            self._add_products(coarse_contents(layout.groups, fills), weights[:, 0], blocks)

    def add(self, other: "Tally", routes: Routes | None = None) -> None:
        """Add a sample's columns to their points or, without `routes`, each column to its like."""
        routing = np.zeros((len(other.events), len(self.events)))
        for column, point in routes or ():
            routing[column, point] = 1
        is_direct = routes is None or np.array_equal(routing, np.eye(len(routing)))
        for total, part in zip(self._by_column(), other._by_column(), strict=True):
            routed = part if is_direct else part.reshape(-1, len(routing)) @ routing
            total += routed.reshape(total.shape)
        if other.triangles is not None:
            if self.triangles is None:
                self.triangles = np.zeros_like(other.triangles)
            self.triangles += other.triangles

    def _by_column(self) -> tuple[Floats, ...]:
        of_bins = (self.blocks, self.variances, self.covariances, self.entries, self.moments)
        return (*of_bins, self.block_weights, self.squared_weights, self.events)

    @property
    def products(self) -> Floats | None:
        """(FOLDS, rows, rows): Σ w x xᵀ over the coarse contents x of each event."""
        return None if self.triangles is None else unpacked(self.triangles)

    def _add_products(self, contents: Floats, weights: Floats, blocks: Integers) -> None:
        size = contents.shape[1]
        if self.triangles is None:
            self.triangles = np.zeros((FOLDS, size * (size + 1) // 2))
        for fold, triangle in enumerate(self.triangles):
            for sign in (1, -1):
                rows = (blocks % FOLDS == fold) & (sign * weights > 0)
                if rows.any():
                    # A matrix times its own transpose costs half of any other product.
                    scaled = contents[rows] * np.sqrt(sign * weights[rows])[:, None]
                    triangle += sign * packed(scaled.T @ scaled)


def _denominators(layout: Layout, booking: Booking, fills: dict[str, Fills]) -> Floats:
    """Return what each event adds to a denominator: (events, slots), or (events, 1) for all."""
    below = layout.by_key[str(booking.denominator)]
    return coarse_contents({below.key: np.arange(below.slots) * (len(below.edges) > 2)}, fills)


def coarse_contents(groups: dict[str, Integers], fills: dict[str, Fills]) -> Floats:
    """Return (events, coarse bins of all observables)."""
    sizes = [int(each.max()) + 1 for each in groups.values()]
    contents = np.zeros((len(next(iter(fills.values())).counts), sum(sizes)))
    for (key, own), start in zip(groups.items(), np.cumsum([0, *sizes[:-1]]), strict=True):
        _spread(fills[key].offsets, own[fills[key].slots] + start, fills[key].weights, contents)
    return contents


@kernel
def _spread(offsets: Integers, columns: Integers, amounts: Floats, contents: Floats) -> None:
    for event in range(len(contents)):
        for entry in range(offsets[event], offsets[event + 1]):
            contents[event, columns[entry]] += amounts[entry]


@kernel
def _add(
    offsets: Integers,
    slots: Integers,
    amounts: Floats,
    start: int,
    denominators: Floats,
    order: Integers,
    blocks: Integers,
    weights: Floats,
    sums: Floats,
    variances: Floats,
    covariances: Floats,
) -> None:
    """An event's entries in one bin fluctuate together, so they are summed before squaring."""
    held, width = np.zeros(len(variances)), denominators.shape[1]
    for event in order:
        for entry in range(offsets[event], offsets[event + 1]):
            held[slots[entry]] += amounts[entry]
        block = np.uint64(blocks[event])
        for entry in range(offsets[event], offsets[event + 1]):
            slot = np.uint64(slots[entry])
            amount, held[slot] = held[slot], 0.0
            if amount == 0:
                continue
            place = slot + np.uint64(start)
            for column in range(weights.shape[1]):
                weighted = amount * weights[np.uint64(event), column]
                sums[block, place, column] += weighted
                variances[place, column] += weighted * weighted
            if width:
                product = amount * denominators[event, min(slots[entry], width - 1)]
                for column in range(weights.shape[1]):
                    covariances[place, column] += product * weights[np.uint64(event), column] ** 2
