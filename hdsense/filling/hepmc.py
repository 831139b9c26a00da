"""Streaming HepMC 2 and 3 files as batches of events."""

import io
import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyhepmc
from pyhepmc.io import ReaderAscii, ReaderAsciiHepMC2, pyiostream

from hdsense.analysis.randomness import event_keys
from hdsense.analysis.record import DECAYED, FINAL, Record, offsets_of
from hdsense.common.compression import READ_ERRORS, is_pipe, open_decompressed
from hdsense.common.errors import HDSenseError
from hdsense.common.silence import captured_output
from hdsense.filling.batches import Batch
from hdsense.filling.provenance import digest, fingerprint
from hdsense.histograms.model import Floats

_PARTICLES_PER_BATCH = 300_000
_EVENTS_PER_BATCH = 2048
_LONGEST_LINE = 2**24
_HEAD_BYTES = 2**20
_BEAM = 4
_OUT_OF_HARD_PROCESS = 23
_READERS = {b"HepMC::Asciiv3-START": ReaderAscii, b"HepMC::IO_GenEvent-START": ReaderAsciiHepMC2}


class _Watched(io.RawIOBase):
    """Sees what HepMC's reader sees, since that reader takes damage for the end of the file."""

    def __init__(self, head: bytes, rest: Any) -> None:
        self._head, self._rest = io.BytesIO(head), rest
        self.events, self.tail = 0, b""
        self.problem: str | None = None
        self._line_length = 0

    def readinto(self, buffer: Any) -> int:
        try:
            size = len(buffer)
            data = b"" if self.problem else self._head.read(size) or self._rest.read(size)
        except READ_ERRORS as error:
            self.problem, data = str(error), b""
        self._line_length = 0 if b"\n" in data else self._line_length + len(data)
        if self._line_length > _LONGEST_LINE:
            self.problem = f"a line is longer than the limit of {_LONGEST_LINE // 2**20} MB"
        self.events += (self.tail[-2:] + data).count(b"\nE ")
        self.tail = (self.tail + data)[-200:]
        buffer[: len(data)] = data.replace(b"\r", b" ")
        return len(data)


@dataclass(frozen=True)
class _Event:
    pid: Any
    status: Any
    momenta: Floats
    mothers: Any
    weights: list[float]
    sqrt_s: float
    flavour: int


class HepMCFile:
    """A file or a pipe, whatever its name, version or compression."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.weight_names: list[str] = []
        self.states_units, self.fingerprint = False, ""
        events = self._events()
        first = next(events, None)
        if first is None:
            raise HDSenseError(f"{path} holds no event.")
        beams = np.abs(first.pid[(first.status == _BEAM) | (first.mothers < 0)])
        self.has_lepton_beams = bool(np.all((beams >= 11) & (beams <= 16)))
        self._columns = len(first.weights)
        if len(self.weight_names) != self._columns:
            self.weight_names = [str(index) for index in range(self._columns)]
        # A pipe must stay open. Files are opened again, since a scan may have thousands.
        self._piped = chain([first], events) if is_pipe(path) else None

    def batches(
        self, columns: list[int], source: tuple[object, ...], most: int | None
    ) -> Iterator[Batch]:
        """Yield the first `most` events, with the weights in `columns`."""
        held: list[_Event] = []
        done = particles = 0
        for event in self._piped or self._events():
            if len(event.weights) != self._columns:
                raise HDSenseError(
                    f"{self.path}: event {done + len(held) + 1} has {len(event.weights)} weights, "
                    f"but the first has {self._columns}."
                )
            held.append(event)
            particles += len(event.pid)
            if done + len(held) == most:
                break
            if len(held) >= _EVENTS_PER_BATCH or particles >= _PARTICLES_PER_BATCH:
                yield _batch(held, columns, source, done)
                held, done, particles = [], done + len(held), 0
        if held:
            yield _batch(held, columns, source, done)

    def _open(self, stack: ExitStack) -> tuple[_Watched, Any]:
        try:
            stream = stack.enter_context(open_decompressed(self.path))
            head = stream.read(_HEAD_BYTES)
        except READ_ERRORS as error:
            raise HDSenseError(
                f"Cannot read {self.path}: {getattr(error, 'strerror', None) or error}."
            ) from error
        reader = next((reader for mark, reader in _READERS.items() if mark in head), None)
        if reader is None:
            raise HDSenseError(f"{self.path} is not a HepMC 2 or 3 text file.")
        if not self.fingerprint:
            self.states_units = bool(re.search(rb"\nU +[GM]EV", head))
            self.fingerprint = digest(head) if is_pipe(self.path) else fingerprint(self.path)
        return _Watched(head, stream), reader

    def _events(self) -> Iterator[_Event]:
        count = 0
        with ExitStack() as stack:
            watched, make_reader = self._open(stack)
            source = pyiostream(watched, 2**16)
            reader = make_reader(source)
            while True:
                # Catching the library's chatter has its price, so several events share it.
                with captured_output():
                    events = [
                        event for _ in range(32) if (event := _next_event(reader)) is not None
                    ]
                for event in events:
                    if not (count or self.weight_names) and event.run_info:
                        self.weight_names = [name.strip() for name in event.run_info.weight_names]
                    event.set_units(pyhepmc.Units.GEV, event.length_unit)
                    event.write_data(data := pyhepmc.GenEventData())
                    count += 1
                    yield _unpacked(data)
                if len(events) < 32:
                    break
            while watched.readinto(bytearray(2**20)) and watched.events == count:
                pass
        if watched.problem or watched.events != count or b"END_EVENT_LISTING" not in watched.tail:
            cause = watched.problem or "it is damaged or cut short"
            remedy = f" To use the events before, add -n {count - 1}." if count > 1 else ""
            raise HDSenseError(f"Cannot read {self.path} past event {count}: {cause}.{remedy}")


def _next_event(reader: Any) -> Any:
    try:
        return reader.read()
    except (RuntimeError, ValueError, IndexError):
        reader.close()
        return None


def _unpacked(data: Any) -> _Event:
    particles = np.array(data.particles)
    pid, status = particles["pid"], particles["status"]
    momenta = np.stack([particles[name] for name in ("px", "py", "pz", "e")], axis=1)
    # A link leads from a particle (numbered from 1) to a vertex (from −1), or the other way.
    starts, ends = np.asarray(data.links1), np.asarray(data.links2)
    entering, leaving = (starts > 0) & (ends < 0), (starts < 0) & (ends > 0)
    first_in = np.full(len(data.vertices) + 1, -1)
    first_in[-ends[entering][::-1]] = starts[entering][::-1] - 1
    mothers = np.full(len(pid), -1)
    mothers[ends[leaving] - 1] = first_in[-starts[leaving]]
    choices = (status == _BEAM, mothers < 0)
    incoming = next((rows for rows in choices if rows.sum() == 2), status == FINAL)
    total = momenta[incoming].sum(axis=0)
    from_boson = np.isin(np.abs(pid[mothers]), (11, 13, 23, 24, 25)) | (pid[mothers] == 22) & (
        status[mothers] != DECAYED
    )
    hard = (status == _OUT_OF_HARD_PROCESS) | (from_boson & (mothers >= 0))
    quarks = np.abs(pid[hard & (np.abs(pid) <= 6)])
    sqrt_s = float(np.sqrt(max(total[3] ** 2 - total[:3] @ total[:3], 0)))
    return _Event(
        pid,
        status,
        momenta,
        mothers,
        list(data.weights) or [1.0],
        sqrt_s,
        int(quarks[0]) if len(quarks) else 0,
    )


def _batch(
    events: list[_Event], columns: list[int], source: tuple[object, ...], start: int
) -> Batch:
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
        sqrt_s=np.array([event.sqrt_s for event in events]),
        keys=event_keys(source, start, start + len(events)),
        flavour=np.array([event.flavour for event in events], np.int8),
    )
    weights = np.array([event.weights for event in events])[:, columns]
    return Batch(record, weights, start + np.arange(len(events)))
