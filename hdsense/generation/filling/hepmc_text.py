"""The events of a HepMC 2 or 3 text stream.

HepMC's own reader is not used: damaged input can crash it, it reads a spoiled number as 0, and it
keeps one list of weight names for all events.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hdsense.generation.filling.hepmc_particles import (
    PID,
    STATUS,
    DamageError,
    find_mothers,
    read_lines,
)
from hdsense.histograms.model import Floats, Integers

START = re.compile(rb"HepMC::(Asciiv3|IO_GenEvent)-START_EVENT_LISTING")

_LONGEST_LINE = 2**24
_LARGEST_EVENT = 2**28
_GEV_PER_UNIT = {"GEV": 1.0, "MEV": 1e-3}
_BOUNDARY = re.compile(rb"\n(?=E[ \t]|HepMC::)")
_LINES = {kind: re.compile(rb"\n%b[ \t]([^\n]*)" % kind.encode()) for kind in "NPUW"}


@dataclass(frozen=True)
class HepMCEvent:
    """One event, with its particles in the order of the file."""

    pid: Integers
    status: Integers
    momenta: Floats
    """In GeV."""
    mothers: Integers
    """The row of the first particle that enters the vertex of origin; -1 if there is none."""
    weights: Floats
    weight_names: tuple[str, ...]
    """The last that the file has stated. Their number may not fit the weights."""
    states_units: bool


@dataclass
class _Listing:
    """What holds from one event to the next."""

    version: int
    names: bytes = b""
    unit: str | None = None


def read_events(pieces: Iterable[bytes]) -> Iterator[HepMCEvent]:
    """Yield every whole event, and raise `DamageError` at the first that is not."""
    listing, is_open = None, False
    for section, is_last in _sections(pieces):
        if start := START.match(section):
            listing, is_open = _Listing(3 if start[1] == b"Asciiv3" else 2), True
        elif section.startswith(b"HepMC::"):
            is_open = is_open and b"-END_EVENT_LISTING" not in section[:50]
        elif listing is None:
            continue
        elif is_last:
            raise DamageError("it is cut short")
        if listing is not None and section.startswith(b"E"):
            is_open = True
            yield _event(section, listing)
        elif listing is not None and (names := _LINES["W"].search(section)):
            listing.names = names[1]
    if is_open:
        raise DamageError("it is cut short")


def _sections(pieces: Iterable[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Cut before each event and each header line. Say of every section whether it is the last."""
    held = bytearray()
    for piece in pieces:
        searched = max(len(held) - len(b"\nHepMC::"), 0)
        held += piece
        start = 0
        for end in [match.end() for match in _BOUNDARY.finditer(held, searched)]:
            yield bytes(held[start:end]), False
            start = end
        del held[:start]
        if len(held) - held.rfind(b"\n") > _LONGEST_LINE:
            raise DamageError(f"a line is longer than the limit of {_LONGEST_LINE // 2**20} MB")
        if len(held) > _LARGEST_EVENT:
            raise DamageError(f"an event is larger than the limit of {_LARGEST_EVENT // 2**20} MB")
    yield bytes(held), True


def _event(text: bytes, listing: _Listing) -> HepMCEvent:
    # Units and weights stand before the particles, which are most of the text.
    first = _LINES["P"].search(text)
    head = text[: first.start()] if first else text
    if units := _LINES["U"].search(head):
        unit = units[1].decode(errors="replace").strip()
        listing.unit = unit[:3].upper()
        if listing.unit not in _GEV_PER_UNIT:
            raise DamageError(f"the next event's unit is {unit[:20]!r}, not GEV or MEV")
    if names := _LINES["N"].search(head):
        listing.names = names[1]
    try:
        fields = head.partition(b"\n")[0].split()
        particles, momenta, vertices, end = read_lines(np.frombuffer(text, "u1"), listing.version)
        weights = _weights_2(fields) if listing.version == 2 else _weights_3(head)
        stated = np.int64(int(fields[8 if listing.version == 2 else 3]))
        mothers = find_mothers(particles, vertices, listing.version, stated) - 1
    except (ValueError, IndexError, OverflowError) as error:
        raise DamageError("a line of the next event has a spoiled or missing number") from error
    event = HepMCEvent(
        particles[:, PID],
        particles[:, STATUS],
        momenta * _GEV_PER_UNIT[listing.unit or "GEV"],
        mothers,
        weights if len(weights) else np.ones(1),
        _weight_names(listing.names, len(weights)),
        listing.unit is not None,
    )
    if first and (renamed := _LINES["W"].search(text, end)):
        listing.names = renamed[1]
    return event


def _weights_2(fields: list[bytes]) -> Floats:
    """The line ends in two lists, each led by its length: random states, and weights."""
    start = 12 + int(fields[11])
    if start < 12 or int(fields[start]) != len(fields) - start - 1:
        raise ValueError
    return np.fromiter(map(float, fields[start + 1 :]), float)


def _weights_3(head: bytes) -> Floats:
    line = _LINES["W"].search(head)
    return np.fromiter(map(float, line[1].split() if line else []), float)


@lru_cache(maxsize=16)
def _weight_names(written: bytes, count: int) -> tuple[str, ...]:
    line = written.decode(errors="replace")
    if re.match(r'\s*\d+\s+"', line):
        names = re.findall(r'"([^"]*)"', line)
    else:
        # Version 3 parts them by an escaped line end, or by spaces if no name holds one.
        names = line.split(r"\|") if line.strip() else []
        if len(names) != count:
            names = " ".join(names).split()
        names = [name.replace("\\\\", "\\") for name in names]
    return tuple(name.strip() for name in names)
