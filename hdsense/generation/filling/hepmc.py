"""Streaming HepMC 2 and 3 files as batches of events."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack
from itertools import chain, islice
from pathlib import Path

import numpy as np

from hdsense.analysis.randomness import event_keys
from hdsense.analysis.record import DECAYED, FINAL, Record, offsets_of
from hdsense.common.compression import READ_ERRORS, is_pipe, open_decompressed
from hdsense.common.errors import HDSenseError
from hdsense.generation.filling.batches import Batch
from hdsense.generation.filling.hepmc_text import START, DamageError, Event, read_events
from hdsense.generation.filling.hepmc_weights import NamedWeights
from hdsense.generation.filling.provenance import digest, fingerprint
from hdsense.histograms.model import Floats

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
        held: list[tuple[Event, Floats]] = []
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

    def _events(self) -> Generator[Event]:
        count, pieces = 0, self._pieces()
        try:
            for event in read_events(pieces):
                used = (event.status == FINAL) | (event.status == DECAYED) | (event.status == _BEAM)
                if not (np.abs(event.momenta[used]) < _LARGEST_GEV).all():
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


def _collision_energy(event: Event) -> float:
    choices = (event.status == _BEAM, event.mothers < 0)
    incoming = next((rows for rows in choices if rows.sum() == 2), event.status == FINAL)
    momenta = event.momenta[incoming]
    if not (np.abs(momenta) < _LARGEST_GEV).all():
        momenta = event.momenta[event.status == FINAL]
    total = momenta.sum(axis=0)
    return float(np.sqrt(max(total[3] ** 2 - total[:3] @ total[:3], 0)))


def _hard_flavour(event: Event) -> int:
    """Return |PDG id| of the first quark that leaves the hard process, or 0."""
    species = np.abs(event.pid.astype(np.int64))
    for row in np.flatnonzero(species <= 6).tolist():
        mother = event.mothers[row]
        from_boson = mother >= 0 and (
            species[mother] in (11, 13, 23, 24, 25)
            or (species[mother] == 22 and event.status[mother] != DECAYED)
        )
        if from_boson or event.status[row] == _OUT_OF_HARD_PROCESS:
            return int(species[row])
    return 0


def _batch(held: list[tuple[Event, Floats]], source: tuple[object, ...], start: int) -> Batch:
    events, weights = zip(*held, strict=True)
    pid, status, momenta, mothers = (
        np.concatenate([getattr(event, name) for event in events])
        for name in ("pid", "status", "momenta", "mothers")
    )
    record = Record.of_history(
        offsets_of(np.array([len(event.pid) for event in events])),
        (status == FINAL) | (status == DECAYED),
        mothers,
        pid=pid,
        final=status == FINAL,
        momenta=momenta,
        sqrt_s=np.array([_collision_energy(event) for event in events]),
        keys=event_keys(source, start, start + len(events)),
        flavour=np.array([_hard_flavour(event) for event in events], np.int8),
    )
    return Batch(record, np.array(weights), start + np.arange(len(events)))
