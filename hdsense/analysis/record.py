"""A batch of events as flat arrays: what every source of events delivers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hdsense.analysis.species import PDG_TABLE, ParticleTable
from hdsense.histograms.model import Floats, Integers

FINAL = 1
DECAYED = 2

PARTICLE_FIELDS = ("pid", "status", "momenta", "parent")
EVENT_FIELDS = ("sqrt_s", "keys", "flavour")


@dataclass(frozen=True)
class Record:
    """The particles of event `i` are those from `offsets[i]` to `offsets[i + 1]`."""

    offsets: Integers
    pid: NDArray[np.int32]
    status: NDArray[np.int8]
    """FINAL, or DECAYED for a hadron or lepton that decayed."""
    momenta: Floats
    """(particles, 4): px, py, pz and E in GeV."""
    parent: NDArray[np.int32]
    """Index within the event of the nearest decayed particle that led to this one, else -1."""
    sqrt_s: Floats
    keys: NDArray[np.uint64]
    """All random numbers of an event follow from its key, so batching changes nothing."""
    flavour: NDArray[np.int8]
    """|PDG id| of the quarks from the hard process; 0 if unknown."""
    has_history: bool = True
    """False if only final-state particles were kept."""
    particle_table: ParticleTable = PDG_TABLE

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def slice(self, start: int, stop: int) -> "Record":
        """Return the events from `start` to `stop`."""
        offsets = self.offsets[start : stop + 1]
        arrays: dict[str, Any] = {
            name: getattr(self, name)[offsets[0] : offsets[-1]] for name in PARTICLE_FIELDS
        }
        arrays |= {name: getattr(self, name)[start:stop] for name in EVENT_FIELDS}
        return replace(self, offsets=offsets - offsets[0], **arrays)

    def without_history(self) -> "Record":
        """Return the final state alone."""
        rows = np.flatnonzero(self.status == FINAL)
        particles = (np.searchsorted(rows, self.offsets), self.pid[rows], self.momenta[rows])
        return self.with_final_state(*particles)

    def with_final_state(
        self, offsets: Integers, pid: NDArray[np.integer], momenta: Floats
    ) -> "Record":
        """Return the same events with other particles, and no history."""
        record = Record.of_final_state(offsets, pid, momenta, self.sqrt_s, self.keys, self.flavour)
        return replace(record, particle_table=self.particle_table)

    @staticmethod
    def concatenate(records: Sequence["Record"]) -> "Record":
        """Join batches."""
        if len(records) == 1:
            return records[0]
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(record, name) for record in records])
            for name in (*PARTICLE_FIELDS, *EVENT_FIELDS)
        }
        counts = np.concatenate([np.diff(record.offsets) for record in records])
        return replace(records[0], offsets=offsets_of(counts), **arrays)

    @staticmethod
    def of_final_state(
        offsets: Integers,
        pid: NDArray[np.integer],
        momenta: Floats,
        sqrt_s: Floats,
        keys: NDArray[np.uint64],
        flavour: NDArray[np.int8] | None = None,
    ) -> "Record":
        """Make a record without history."""
        return Record(
            offsets,
            pid.astype(np.int32),
            np.full(len(pid), FINAL, np.int8),
            momenta,
            np.full(len(pid), -1, np.int32),
            sqrt_s,
            keys,
            np.zeros(len(keys), np.int8) if flavour is None else flavour,
            has_history=False,
        )

    def pruned(self) -> "Record":
        """Of a generator's full record, keep the particles that are FINAL or DECAYED.

        A particle's parent becomes its nearest ancestor that is kept, whatever lies between them.
        """
        offsets, mothers = self.offsets, self.parent
        kept = (self.status == FINAL) | (self.status == DECAYED)
        before, rows = offsets_of(kept), np.flatnonzero(kept)
        starts = np.repeat(offsets[:-1], np.diff(offsets))
        # The last entry stands for "none", so that the row -1 leads there and stays there.
        above = np.append(np.where(mothers >= 0, starts + mothers, -1), -1)
        is_passed = np.append(~kept, False)
        # Each round doubles the reach. Their number is bounded, since a record may have loops.
        for _ in range(int(np.diff(offsets).max(initial=0)).bit_length()):
            passing = np.flatnonzero(is_passed[above])
            if not len(passing):
                break
            above[passing] = above[above[passing]]
        parents = above[rows]
        is_known = (parents >= 0) & kept[parents]
        return replace(
            self,
            offsets=before[offsets],
            pid=self.pid[rows].astype(np.int32),
            status=self.status[rows].astype(np.int8),
            momenta=self.momenta[rows],
            parent=np.where(is_known, before[parents] - before[starts[rows]], -1).astype(np.int32),
        )


def offsets_of(counts: NDArray[np.integer] | NDArray[np.bool_]) -> Integers:
    """Return where each list starts, and where the last one ends."""
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def owners(offsets: Integers) -> Integers:
    """Return for each item the list that it is in."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
