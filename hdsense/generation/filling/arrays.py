"""Arrays of particles and weights as batches of events."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import awkward as ak
import numpy as np

from hdsense.analysis.particles import flat
from hdsense.analysis.randomness import event_keys
from hdsense.analysis.record import Record, offsets_of, owners
from hdsense.common.errors import HDSenseError, listing
from hdsense.generation.filling.batches import Batch

_EVENTS_PER_BATCH = 2048
_FIELDS = {
    "pid": ("pid", "pdgId", "id"),
    "px": ("px",),
    "py": ("py",),
    "pz": ("pz",),
    "E": ("E", "e", "energy"),
}


def array_batches(
    particles: Any,
    weights: Mapping[str, Any],
    names: list[str],
    sqrt_s: Any,
    source: tuple[object, ...],
    start: int,
) -> Iterator[Batch]:
    """Yield events whose weight columns are `names`. A particle with pid 0 is padding."""
    columns = [_column(particles, spellings) for spellings in _FIELDS.values()]
    offsets, pid = columns[0]
    if any(not np.array_equal(each, offsets) for each, _ in columns):
        raise HDSenseError(
            "pid, px, py, pz and E must have the same number of items in each event."
        )
    real, count = pid != 0, len(offsets) - 1
    momenta = np.stack([content for _, content in columns[1:]], axis=1, dtype=np.float64)[real]
    offsets = offsets_of(real)[offsets]
    if not np.isfinite(momenta).all():
        event = start + owners(offsets)[np.isfinite(momenta).all(axis=1).argmin()]
        raise HDSenseError(f"Event {event} has a momentum that is NaN or infinite.")
    if sqrt_s is None:
        sums = np.stack([np.bincount(owners(offsets), part, count) for part in momenta.T])
        sqrt_s = np.sqrt(np.maximum(sums[3] ** 2 - (sums[:3] ** 2).sum(axis=0), 0))
    table = np.stack(
        [_per_event(weights.get(name), f"The weight {name}", count) for name in names], axis=1
    )
    keys = event_keys(source, start, start + count)
    record = Record.of_final_state(
        offsets, pid[real], momenta, _per_event(sqrt_s, "sqrt_s", count), keys
    )
    whole = Batch(record, table, start + np.arange(count))
    for first in range(0, count, _EVENTS_PER_BATCH):
        yield whole.slice(first, first + _EVENTS_PER_BATCH)


def _column(particles: Any, spellings: tuple[str, ...]) -> tuple[Any, Any]:
    field = particles.get if isinstance(particles, Mapping) else partial(getattr, particles)
    for name in spellings:
        if (found := field(name, None)) is not None:
            lists = ak.Array(found)
            if lists.ndim != 2:
                raise HDSenseError(f"{name} must hold one list of numbers for each event.")
            return flat(ak.from_regular(lists))
    raise HDSenseError(f"The particles have no field {listing(spellings)}.")


def _per_event(values: Any, what: str, count: int) -> Any:
    if values is None or np.shape(values) not in ((), (count,)):
        raise HDSenseError(f"{what} needs one number for each of the {count} events.")
    return np.broadcast_to(np.asarray(values, np.float64), count).copy()
