"""Batches of events on their way through the analyses, and what is kept of each event."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from hdsense.analysis.booking import Fills
from hdsense.analysis.pipeline import Pipeline
from hdsense.analysis.record import EVENT_FIELDS, PARTICLE_FIELDS, Record
from hdsense.analysis.species import ParticleTable
from hdsense.generation.filling.layout import Layout
from hdsense.generation.filling.tally import Tally, coarse_contents
from hdsense.histograms.model import Floats, Integers
from hdsense.histograms.parts import Arrays

_TABLE_BINS = 8

Parts = list[tuple[str, Arrays]]
"""Per-event arrays, each with its kind: "table" or "events"."""


@dataclass(frozen=True)
class Batch:
    """Events of one sample."""

    record: Record
    weights: Floats
    """(events, columns); the first column is the nominal weight."""
    numbers: Integers
    """Each event's place in its sample."""

    def slice(self, start: int, stop: int) -> "Batch":
        """Return the events from `start` to `stop` of this batch."""
        record = self.record.slice(start, stop)
        return Batch(record, self.weights[start:stop], self.numbers[start:stop])

    def as_arrays(self) -> Arrays:
        """Return what a part of kept events holds."""
        names = ("offsets", *PARTICLE_FIELDS, *EVENT_FIELDS, "has_history")
        arrays = {name: np.asarray(getattr(self.record, name)) for name in names}
        arrays["particle_table"] = self.record.particle_table.as_array(self.record.pid)
        return arrays | {"weights": self.weights, "numbers": self.numbers}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Batch":
        """Undo `as_arrays`."""
        fields = {name: arrays[name] for name in ("offsets", *PARTICLE_FIELDS, *EVENT_FIELDS)}
        table = ParticleTable.from_array(arrays.get("particle_table", ()))
        record = Record(**fields, has_history=bool(arrays["has_history"]), particle_table=table)
        return cls(record, arrays["weights"], arrays["numbers"])


def fill_batch(
    tally: Tally, batch: Batch, pipeline: Pipeline, *, covariance: bool, keep: Collection[str]
) -> Parts:
    """Analyse a batch and add it to `tally`. Return the kinds of part that `keep` names."""
    if not len(batch.record):
        return []
    fills = pipeline.process(batch.record)
    tally.fill(fills, batch.weights, batch.numbers, covariance=covariance)
    parts = [("table", _table(tally.layout, fills, batch))] if "table" in keep else []
    return parts + ([("events", batch.as_arrays())] if "events" in keep else [])


def _table(layout: Layout, fills: dict[str, Fills], batch: Batch) -> Arrays:
    nominal = batch.weights[:, :1]
    # Single precision would lose a small variation, unless it is stored as a difference.
    arrays: Arrays = {
        "nominal": nominal[:, 0],
        "differences": (batch.weights - nominal).astype(np.float32),
        "blocks": (batch.numbers % layout.blocks).astype(np.int8),
    }
    for index, booking in enumerate(layout.bookings):
        own = fills[booking.key]
        if booking.per == "event":
            features = np.full((len(nominal), 1), np.nan)
            features[own.counts > 0, 0] = own.values
        else:
            slots = np.arange(booking.slots)
            groups = (layout.groups or {}).get(booking.key, slots)
            merged = groups * min(_TABLE_BINS, groups.max() + 1) // (groups.max() + 1)
            features = coarse_contents({booking.key: merged}, fills)
        arrays[f"features{index}"] = features.astype(np.float32)
    return arrays
