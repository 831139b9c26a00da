"""Sums at every point, which become a histogram set."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hdsense.generation.filling.layout import Layout
from hdsense.generation.filling.tally import Tally
from hdsense.histograms.model import (
    Covariance,
    HistogramSet,
    Observable,
    Parameter,
    Point,
    Production,
)
from hdsense.histograms.triangles import packed

Routes = Sequence[tuple[int, int]]
"""Pairs of a sample's weight column and a point that it counts toward."""

_SUMS = (
    "blocks",
    "variances",
    "covariances",
    "entries",
    "moments",
    "block_weights",
    "squared_weights",
    "events",
)


class Totals:
    """A tally whose columns are the points. The covariance is that of the first point."""

    def __init__(self, layout: Layout, points: int) -> None:
        self._layout = layout
        self._sums = Tally(layout, points)

    def add(self, tally: Tally, routes: Routes) -> None:
        """Add a sample's columns to their points."""
        routing = np.zeros((len(tally.events), len(self._sums.events)))
        for column, point in routes:
            routing[column, point] = 1
        unchanged = np.array_equal(routing, np.eye(len(routing)))
        for name in _SUMS:
            part, total = getattr(tally, name), getattr(self._sums, name)
            total += (
                part
                if unchanged
                else (part.reshape(-1, len(routing)) @ routing).reshape(total.shape)
            )
        if tally.triangles is not None and self._sums.triangles is not None:
            self._sums.triangles += tally.triangles
        elif tally.triangles is not None:
            self._sums.triangles = tally.triangles.copy()

    def add_totals(self, other: "Totals") -> None:
        """Add the sums of other events."""
        self.add(other._sums, [(point, point) for point in range(len(self._sums.events))])

    def histogram_set(
        self,
        parameters: list[Parameter],
        points: list[Point],
        provenance: dict[str, Any],
        warnings: list[str],
    ) -> HistogramSet:
        """Return a copy of the present state."""
        sums, layout = self._sums, self._layout
        observables = {}
        for index, booking in enumerate(layout.bookings):
            slots = slice(layout.starts[index], layout.starts[index + 1])
            blocks = sums.blocks[:, slots].transpose(0, 2, 1).copy()
            observables[booking.key] = Observable(
                booking.name,
                booking.edges,
                blocks.sum(axis=0),
                sums.variances[slots].T.copy(),
                per=booking.per,
                label=booking.label,
                detector=booking.detector,
                discrete=booking.discrete,
                fine=booking.fine,
                entries=sums.entries[index].copy(),
                moments=sums.moments[index].copy(),
                blocks=blocks,
                kind=booking.kind,
                usable=None if booking.usable is None else booking.usable.copy(),
                title=booking.title,
                denominator=booking.denominator,
                factor=booking.factor,
                auxiliary=booking.auxiliary,
                covariances_with_denominator=(
                    sums.covariances[slots].T.copy() if booking.denominator else None
                ),
            )
        counted = zip(
            points, sums.events, sums.block_weights.sum(axis=0), sums.squared_weights, strict=True
        )
        covariance = None
        if layout.groups is not None and (products := sums.products) is not None:
            covariance = Covariance(points[0].name, layout.groups, products)
        return HistogramSet(
            parameters,
            [
                replace(p, events=float(n), sum_weights=float(w), sum_weights2=float(w2))
                for p, n, w, w2 in counted
            ],
            observables,
            sums.block_weights.copy(),
            covariance,
            list(warnings),
            provenance=provenance,
            nuisances=list(dict.fromkeys(b.nuisance for b in layout.bookings if b.nuisance)),
            production=Production.recorded_in(provenance),
        )

    @classmethod
    def from_histogram_set(cls, layout: Layout, hset: HistogramSet) -> "Totals":
        """Take up the state that `histogram_set` returned."""
        totals = cls(layout, len(hset.points))
        sums = totals._sums
        for index, booking in enumerate(layout.bookings):
            slots = slice(layout.starts[index], layout.starts[index + 1])
            observable = hset.observables[booking.key]
            assert observable.blocks is not None
            sums.blocks[:, slots] = observable.blocks.transpose(0, 2, 1)
            sums.variances[slots] = observable.variances.T
            if observable.covariances_with_denominator is not None:
                sums.covariances[slots] = observable.covariances_with_denominator.T
            sums.entries[index], sums.moments[index] = observable.entries, observable.moments
        sums.block_weights[:] = hset.block_weights
        sums.squared_weights[:] = [point.sum_weights2 for point in hset.points]
        sums.events[:] = [point.events for point in hset.points]
        sums.triangles = packed(hset.covariance.products) if hset.covariance else None
        return totals
