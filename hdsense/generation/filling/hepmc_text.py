"""The events of a HepMC 2 or 3 text stream.

HepMC's own reader is not used: damaged input can crash it, it reads a spoiled number as 0, and it
keeps one list of weight names for all events.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hdsense.histograms.model import Floats, Integers

START = re.compile(rb"HepMC::(Asciiv3|IO_GenEvent)-START_EVENT_LISTING")

_LONGEST_LINE = 2**24
_LARGEST_EVENT = 2**28
_GEV_PER_UNIT = {"GEV": 1.0, "MEV": 1e-3}
_BOUNDARY = re.compile(rb"\n(?=E[ \t]|HepMC::)")
_LINES = {kind: re.compile(rf"\n{kind}[ \t]([^\n]*)") for kind in "NPUVW"}
_PARTICLE = np.dtype(
    [("id", "i8"), ("link", "i8"), ("pid", "i4"), ("momentum", "f8", 4), ("status", "i8")]
)
# A particle's link is its end vertex in version 2, and its mother or origin in version 3.
_PARTICLE_COLUMNS = {2: (0, 10, 1, 2, 3, 4, 5, 7), 3: (0, 1, 2, 3, 4, 5, 6, 8)}
_VERTEX_2 = re.compile(r"\nV[ \t]+(\S+)(?:[ \t]+\S+){6}[ \t]+(\S+)")
_VERTEX_3 = re.compile(r"\s*(-\d+)\s[^\[]*\[\s*(\d*)[\d,\s]*\]")


class DamageError(Exception):
    """The stream cannot be read further. The message says why."""


@dataclass(frozen=True)
class Event:
    """One event, with its particles in the order of the file."""

    pid: NDArray[np.int32]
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
    names: str = ""
    unit: str | None = None


def read_events(pieces: Iterable[bytes]) -> Iterator[Event]:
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
        text = section.decode(errors="replace")
        if listing is not None and text.startswith("E"):
            is_open = True
            yield _event(text, listing)
        elif listing is not None and (names := _LINES["W"].search(text)):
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


def _event(text: str, listing: _Listing) -> Event:
    # Units and weights stand before the particles, which are most of the text.
    first = _LINES["P"].search(text)
    split = first.start() if first else len(text)
    head = text[:split]
    if units := _LINES["U"].search(head):
        listing.unit = units[1].strip()[:3].upper()
        if listing.unit not in _GEV_PER_UNIT:
            raise DamageError(f"the next event's unit is {units[1].strip()[:20]!r}, not GEV or MEV")
    if names := _LINES["N"].search(head):
        listing.names = names[1]
    try:
        fields = head.partition("\n")[0].split()
        particles = _particles(text, listing.version)
        if listing.version == 2:
            weights, mothers = _weights_2(fields), _mothers_2(text, particles, int(fields[8]))
        else:
            weights, mothers = _weights_3(head), _mothers_3(text, particles, int(fields[3]))
    except (ValueError, IndexError, OverflowError) as error:
        raise DamageError("a line of the next event has a spoiled or missing number") from error
    event = Event(
        particles["pid"],
        particles["status"],
        particles["momentum"] * _GEV_PER_UNIT[listing.unit or "GEV"],
        mothers,
        weights if len(weights) else np.ones(1),
        _weight_names(listing.names, len(weights)),
        listing.unit is not None,
    )
    if first and (renamed := _LINES["W"].search(text, split)):
        listing.names = renamed[1]
    return event


def _particles(text: str, version: int) -> NDArray[Any]:
    lines = _LINES["P"].findall(text)
    if not lines:
        return np.zeros(0, _PARTICLE)
    if not all(map(str.strip, lines)):
        raise ValueError
    return np.loadtxt(lines, _PARTICLE, comments=None, usecols=_PARTICLE_COLUMNS[version], ndmin=1)


def _weights_2(fields: list[str]) -> Floats:
    """The line ends in two lists, each led by its length: random states, and weights."""
    start = 12 + int(fields[11])
    if start < 12 or int(fields[start]) != len(fields) - start - 1:
        raise ValueError
    return np.array(fields[start + 1 :], float)


def _weights_3(head: str) -> Floats:
    line = _LINES["W"].search(head)
    return np.array(line[1].split() if line else [], float)


@lru_cache(maxsize=16)
def _weight_names(line: str, count: int) -> tuple[str, ...]:
    if re.match(r'\s*\d+\s+"', line):
        names = re.findall(r'"([^"]*)"', line)
    else:
        # Version 3 parts them by an escaped line end, or by spaces if no name holds one.
        names = line.split(r"\|") if line.strip() else []
        if len(names) != count:
            names = " ".join(names).split()
        names = [name.replace("\\\\", "\\") for name in names]
    return tuple(name.strip() for name in names)


def _mothers_2(text: str, particles: NDArray[Any], vertex_count: int) -> Integers:
    """Each vertex is followed by the particles that leave it, and by those from nowhere."""
    before, *cells = _VERTEX_2.split(text)
    vertices, least = (np.array(cells[column::3], np.int64) for column in (0, 1))
    listed = np.array([lines.count("\nP ") + lines.count("\nP\t") for lines in cells[2::3]], int)
    if (
        not vertex_count == len(vertices) == len(set(cells[::3]))
        or _LINES["P"].search(before)
        or (listed < least).any()
    ):
        raise DamageError("the next event does not have the vertices and particles that it states")
    origins, ends = np.repeat(vertices, listed), particles["link"]
    if not len(ends):
        return ends
    ended_at, first_in = np.unique(ends, return_index=True)
    places = np.minimum(np.searchsorted(ended_at, origins), len(ended_at) - 1)
    return np.where((ended_at[places] == origins) & (origins != ends), first_in[places], -1)


def _mothers_3(text: str, particles: NDArray[Any], particle_count: int) -> Integers:
    """A positive link is the mother's number, and a negative one a vertex that lists mothers."""
    count = len(particles)
    if particle_count != count or not np.array_equal(particles["id"], np.arange(1, count + 1)):
        raise DamageError("the next event does not have the particles that it states")
    vertices = filter(None, map(_VERTEX_3.match, _LINES["V"].findall(text)))
    first_in = {int(vertex[1]): int(vertex[2] or 0) for vertex in vertices}
    mothers = particles["link"].copy()
    at_vertex = mothers < 0
    mothers[at_vertex] = [first_in.get(vertex, -1) for vertex in mothers[at_vertex].tolist()]
    if ((mothers < 0) | (mothers > count)).any():
        raise DamageError("a particle of the next event comes from a vertex that is not there")
    return mothers - 1
