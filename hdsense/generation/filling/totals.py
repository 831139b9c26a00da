"""From a tally whose columns are the points to a histogram set, and back."""

from copy import copy
from dataclasses import fields, replace

from hdsense.generation.filling.layout import Layout
from hdsense.generation.filling.tally import Tally
from hdsense.histograms.model import Covariance, HistogramSet, Observable
from hdsense.histograms.triangles import packed


def histogram_set(totals: Tally, described: HistogramSet) -> HistogramSet:
    """Return a set that is `described` but empty, with a copy of the sums in it.

    The covariance is that of the first point.
    """
    layout, observables = totals.layout, {}
    for index, booking in enumerate(layout.bookings):
        slots = slice(layout.starts[index], layout.starts[index + 1])
        blocks = totals.blocks[:, slots].transpose(0, 2, 1).copy()
        booked = (each.name for each in fields(Observable) if hasattr(booking, each.name))
        observables[booking.key] = Observable(
            **{name: copy(getattr(booking, name)) for name in booked},
            values=blocks.sum(axis=0),
            variances=totals.variances[slots].T.copy(),
            entries=totals.entries[index].copy(),
            moments=totals.moments[index].copy(),
            blocks=blocks,
            covariances_with_denominator=(
                totals.covariances[slots].T.copy() if booking.denominator else None
            ),
        )
    counts = (totals.events, totals.block_weights.sum(axis=0), totals.squared_weights)
    points = [
        replace(point, events=float(n), sum_weights=float(w), sum_weights2=float(w2))
        for point, n, w, w2 in zip(described.points, *counts, strict=True)
    ]
    hset = replace(described, points=points, observables=observables)
    hset.block_weights = totals.block_weights.copy()
    hset.nuisances = list(dict.fromkeys(b.nuisance for b in layout.bookings if b.nuisance))
    hset.provenance = described.provenance | described.production.as_provenance()
    if layout.groups is not None and (products := totals.products) is not None:
        hset.covariance = Covariance(points[0].name, layout.groups, products)
    return hset


def totals_of(hset: HistogramSet, layout: Layout) -> Tally:
    """Undo `histogram_set`."""
    totals = Tally(layout, len(hset.points))
    for index, booking in enumerate(layout.bookings):
        slots = slice(layout.starts[index], layout.starts[index + 1])
        observable = hset.observables[booking.key]
        assert observable.blocks is not None
        totals.blocks[:, slots] = observable.blocks.transpose(0, 2, 1)
        totals.variances[slots] = observable.variances.T
        if observable.covariances_with_denominator is not None:
            totals.covariances[slots] = observable.covariances_with_denominator.T
        totals.entries[index], totals.moments[index] = observable.entries, observable.moments
    totals.block_weights[:] = hset.block_weights
    totals.squared_weights[:] = [point.sum_weights2 for point in hset.points]
    totals.events[:] = [point.events for point in hset.points]
    totals.triangles = packed(hset.covariance.products) if hset.covariance else None
    return totals
