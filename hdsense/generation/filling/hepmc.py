"""Streaming HepMC 2 and 3 files as batches of events."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hdsense.analysis.randomness import event_keys
from hdsense.analysis.record import DECAYED, FINAL, Record, offsets_of, owners
from hdsense.common.compression import READ_ERRORS, is_pipe, open_decompressed
from hdsense.common.errors import HDSenseError
from hdsense.generation.filling.batches import Batch
from hdsense.generation.filling.hepmc_particles import DamageError
from hdsense.generation.filling.hepmc_text import START, HepMCEvent, read_events
from hdsense.generation.filling.hepmc_weights import NamedWeights
from hdsense.generation.filling.provenance import digest, fingerprint
from hdsense.histograms.model import Booleans, Floats, Integers

_PARTICLES_PER_BATCH = 300_000
_EVENTS_PER_BATCH = 2048
_PIECE_BYTES = 2**20
_BEAM = 4
_OUT_OF_HARD_PROCESS = 23
# Beyond any cosmic ray, and far from where powers of a momentum overflow.
_LARGEST_GEV = 1e15


class HepMCFile:
    """A file or a pipe, whatever its name, version or compression.

    A pipe is opened once. `pipes` closes it, so that its writer does not wait for ever.
    """

    def __init__(self, path: Path, pipes: ExitStack | None = None) -> None:
        self.path, self.fingerprint = path, ""
        events = self._events()
        if pipes and is_pipe(path):
            pipes.callback(events.close)
        first = next(events, None)
        if first is None:
            raise HDSenseError(f"{path} holds no event.")
        beams = np.abs(first.pid[(first.status == _BEAM) | (first.mothers < 0)])
        self.has_lepton_beams = bool(np.all((beams >= 11) & (beams <= 16)))
        self._states_units = first.states_units
        self._weights = NamedWeights(first, str(path))
        self.weight_names = self._weights.names
        # A pipe must stay open. Files are opened again, since a scan may have thousands.
        self._piped = chain([first], events) if is_pipe(path) else None

    @property
    def warnings(self) -> list[str]:
        """What the events read so far call for."""
        units = [] if self._states_units else [f"{self.path} states no units. GeV is assumed."]
        return units + self._weights.warnings

    def batches(
        self, columns: list[int], source: tuple[object, ...], most: int | None
    ) -> Iterator[Batch]:
        """Yield the first `most` events, with the weights at `columns` of `weight_names`."""
        wanted = tuple(self.weight_names[column] for column in columns)
        held: list[tuple[HepMCEvent, Floats]] = []
        done = particles = 0
        for number, event in enumerate(islice(self._piped or self._events(), most), start=1):
            held.append((event, self._weights.of(event, wanted, number)))
            particles += len(event.pid)
            if len(held) >= _EVENTS_PER_BATCH or particles >= _PARTICLES_PER_BATCH:
                yield _batch(held, source, done)
                held, done, particles = [], number, 0
        if held:
            yield _batch(held, source, done)

    def _pieces(self) -> Generator[bytes]:
        with open_decompressed(self.path) as stream:
            head = stream.read(_PIECE_BYTES)
            if not (start := START.search(head)):
                raise HDSenseError(f"{self.path} is not a HepMC 2 or 3 text file.")
            if not self.fingerprint:
                self.fingerprint = digest(head) if is_pipe(self.path) else fingerprint(self.path)
            yield head[start.start() :]
            while piece := stream.read(_PIECE_BYTES):
                yield piece

    def _events(self) -> Generator[HepMCEvent]:
        count, pieces = 0, self._pieces()
        try:
            for event in read_events(pieces):
                if not _has_sound_momenta(event):
                    raise DamageError(
                        f"a momentum of the next event is NaN or over {_LARGEST_GEV:g} GeV"
                    )
                yield event
                count += 1
        except (DamageError, *READ_ERRORS) as error:
            cause = getattr(error, "strerror", None) or error
            if not count:
                cause = str(cause).replace("the next event", "its first event")
                raise HDSenseError(f"Cannot read {self.path}: {cause}.") from error
            raise HDSenseError(
                f"Cannot read {self.path} past event {count}: {cause}. "
                f"To use the events before, add -n {count} (events={count})."
            ) from error
        finally:
            pieces.close()


def _has_sound_momenta(event: HepMCEvent) -> bool:
    """Only those of the particles that are used matter."""
    is_sound = np.abs(event.momenta) < _LARGEST_GEV
    return bool(is_sound.all() or is_sound[np.isin(event.status, (FINAL, DECAYED, _BEAM))].all())


def _collision_energies(
    offsets: Integers, status: Integers, momenta: Floats, mothers: Integers
) -> Floats:
    """Take the two beams, or else the two particles from nowhere, or else the final state."""
    event, count = owners(offsets), len(offsets) - 1

    def total(chosen: Booleans) -> tuple[Floats, Booleans]:
        rows = np.flatnonzero(chosen)
        sums = [np.bincount(event[rows], part, count) for part in momenta[rows].T]
        return np.array(sums), np.bincount(event[rows], minlength=count) == 2

    sums, _ = total(status == FINAL)
    for incoming, is_pair in (total(mothers < 0), total(status == _BEAM)):
        sums = np.where(is_pair & (np.abs(incoming) < _LARGEST_GEV).all(axis=0), incoming, sums)
    return np.sqrt(np.maximum(sums[3] ** 2 - (sums[:3] ** 2).sum(axis=0), 0))


def _hard_flavours(
    offsets: Integers, pid: Integers, status: Integers, mothers: Integers
) -> NDArray[np.int8]:
    """Return |PDG id| of each event's first quark that leaves the hard process, or 0."""
    species = np.abs(pid)
    quarks = np.flatnonzero(species <= 6)
    event = np.searchsorted(offsets, quarks, side="right") - 1
    mother = offsets[event] + np.maximum(mothers[quarks], 0)
    is_source = np.isin(species[mother], (11, 13, 23, 24, 25))
    is_source |= (species[mother] == 22) & (status[mother] != DECAYED)
    is_hard = (is_source & (mothers[quarks] >= 0)) | (status[quarks] == _OUT_OF_HARD_PROCESS)
    with_quarks, first = np.unique(event[is_hard], return_index=True)
    flavours = np.zeros(len(offsets) - 1, np.int8)
    flavours[with_quarks] = species[quarks[is_hard][first]]
    return flavours


def _batch(held: list[tuple[HepMCEvent, Floats]], source: tuple[object, ...], start: int) -> Batch:
    events, weights = zip(*held, strict=True)
    pid, status, momenta, mothers = (
        np.concatenate([getattr(event, name) for event in events])
        for name in ("pid", "status", "momenta", "mothers")
    )
    offsets = offsets_of(np.array([len(event.pid) for event in events]))
    sqrt_s = _collision_energies(offsets, status, momenta, mothers)
    keys = event_keys(source, start, start + len(events))
    flavour = _hard_flavours(offsets, pid, status, mothers)
    record = Record(offsets, pid, status, momenta, mothers, sqrt_s, keys, flavour).pruned()
    return Batch(record, np.array(weights), start + np.arange(len(events)))
