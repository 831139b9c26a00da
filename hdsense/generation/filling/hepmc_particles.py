"""The particle and vertex lines of one HepMC event, which are nearly all of a file.

The kernels take the event's bytes, which must end with a line end: that stops every scan.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hdsense.analysis.jit import kernel
from hdsense.histograms.model import Floats, Integers

Text = NDArray[np.uint8]

_END, _SPACE, _PLUS, _COMMA, _MINUS, _POINT, _ZERO, _NINE = b"\n +,-.09"
_PARTICLE, _VERTEX, _OPEN, _CLOSE, _E = b"PV[]e"
_BLANKS = tuple(b" \t\r")
_LOWER_CASE = 0x20
_NAN, _INF = int.from_bytes(b"nan"), int.from_bytes(b"inf")
_NONE_YET: Any = np.int64(0)
"""For a plain 0 as an argument, numba would compile a kernel once more."""
_FULL = 10**17
"""An integer this large has no room for another digit."""
_POWERS_OF_TEN = np.array([float(f"1e{power}") for power in range(310)])
_LARGEST_ID = 2**31 - 1

NUMBER, LINK, PID, STATUS = range(4)
"""Of a particle. The link is its end vertex in version 2, and its mother or origin in version 3."""
_DETAIL, _PARTICLES_BEFORE = 1, 2
"""Of a vertex. The detail is its count of daughters in version 2, and its first mother in 3."""


class DamageError(Exception):
    """The stream cannot be read further. The message says why."""


@kernel
def _byte(text: Text, place: int) -> int:
    # An unsigned index spares the check for a negative one.
    return np.int64(text[np.uint64(place)])  # type: ignore[return-value]


@kernel
def _next_word(text: Text, place: int) -> int:
    while _byte(text, place) in _BLANKS:
        place += 1
    return place


@kernel
def _skip_word(text: Text, place: int) -> int:
    place = _next_word(text, place)
    while _byte(text, place) > _SPACE:
        place += 1
    return place


@kernel
def _digits(text: Text, place: int, value: int) -> tuple[int, int, int]:
    """Append digits to `value`. Return it, the place after them, and how many found no room."""
    dropped = 0
    while _ZERO <= _byte(text, place) <= _NINE:
        if value < _FULL:
            value = 10 * value + _byte(text, place) - _ZERO
        else:
            dropped += 1
        place += 1
    return value, place, dropped


@kernel
def _sign(text: Text, place: int) -> tuple[int, int]:
    if _byte(text, place) == _MINUS:
        return -1, place + 1
    return 1, place + (_byte(text, place) == _PLUS)


@kernel
def _integer(text: Text, place: int) -> tuple[int, int]:
    """Return the next word as a number, and the place after it."""
    sign, start = _sign(text, _next_word(text, place))
    value, place, _ = _digits(text, start, _NONE_YET)
    if place == start or _byte(text, place) > _SPACE or value >= _FULL:
        raise ValueError
    return sign * value, place


@kernel
def _real(text: Text, place: int) -> tuple[float, int]:
    """As `_integer`. Past 15 digits, the last bits may differ from those of `float`."""
    sign, start = _sign(text, _next_word(text, place))
    value, place, power = _digits(text, start, _NONE_YET)
    digits = place - start
    if _byte(text, place) == _POINT:
        value, stop, dropped = _digits(text, place + 1, value)
        decimals, place = stop - place - 1, stop
        digits, power = digits + decimals, power + dropped - decimals
    if not digits:
        place, word = _skip_word(text, start), 0
        for letter in range(start, min(place, start + 3)):
            word = word << 8 | _byte(text, letter) | _LOWER_CASE
        if word in (_NAN, _INF):
            return np.nan, place
        raise ValueError
    if _byte(text, place) | _LOWER_CASE == _E:
        direction, start = _sign(text, place + 1)
        exponent, place, _ = _digits(text, start, _NONE_YET)
        power += direction * exponent
        if place == start:
            raise ValueError
    if _byte(text, place) > _SPACE:
        raise ValueError
    scale = _POWERS_OF_TEN[min(abs(power), len(_POWERS_OF_TEN) - 1)]
    return sign * (value / scale if power < 0 or not value else value * scale), place


@kernel
def _first_listed(text: Text, place: int) -> int:
    """Return the 7 of "[7,8]", 0 for "[]", and -1 if the rest of the line has no such list."""
    while _byte(text, place) != _OPEN:
        if _byte(text, place) == _END:
            return -1
        place += 1
    first, place, _ = _digits(text, _next_word(text, place + 1), _NONE_YET)
    return first if _byte(text, _next_word(text, place)) in (_COMMA, _CLOSE) else -1


@kernel
def read_lines(text: Text, version: int) -> tuple[Integers, Floats, Integers, int]:
    """Return the particles, their momenta, the vertices, and where the last of these lines ends.

    Raises ValueError at a spoiled or missing number.
    """
    most = 0
    for place in range(len(text)):
        most += (_byte(text, place) == _PARTICLE) | (_byte(text, place) == _VERTEX)
    particles, momenta = np.empty((most, 4), np.int64), np.empty((most, 4))
    vertices = np.empty((most, 3), np.int64)
    row = vertex = place = last = _NONE_YET
    while place < len(text):
        kind = _byte(text, place)
        if kind == _PARTICLE and _byte(text, place + 1) <= _SPACE:
            particles[row, NUMBER], place = _integer(text, place + 1)
            if version == 3:
                particles[row, LINK], place = _integer(text, place)
            particles[row, PID], place = _integer(text, place)
            if abs(particles[row, PID]) > _LARGEST_ID:
                raise ValueError
            for component in range(4):
                momenta[row, component], place = _real(text, place)
            particles[row, STATUS], place = _integer(text, _skip_word(text, place))
            if version == 2:
                for _ in range(2):
                    place = _skip_word(text, place)
                particles[row, LINK], place = _integer(text, place)
            row, last = row + 1, place
        elif kind == _VERTEX and _byte(text, place + 1) <= _SPACE:
            vertices[vertex, NUMBER], place = _integer(text, place + 1)
            if version == 2:
                for _ in range(6):
                    place = _skip_word(text, place)
                vertices[vertex, _DETAIL], place = _integer(text, place)
            else:
                vertices[vertex, _DETAIL] = _first_listed(text, place)
            vertices[vertex, _PARTICLES_BEFORE] = row
            vertex, last = vertex + 1, place
        while _byte(text, place) != _END:
            place += 1
        place += 1
    return particles[:row], momenta[:row], vertices[:vertex], last


@kernel
def _slot(table: Integers, vertices: Integers, number: int) -> int:
    """Return where a hash table of rows, counted from 1, has this vertex or a 0 that awaits it."""
    slot = 3 * abs(number) % len(table)
    while table[slot] and vertices[table[slot] - 1, NUMBER] != number:
        slot = (slot + 1) % len(table)
    return slot


@kernel
def find_mothers(particles: Integers, vertices: Integers, version: int, stated: int) -> Integers:
    """Return each particle's first mother, counted from 1, or 0 if it has none.

    An event has `stated` how many vertices it has in version 2, and particles in version 3.
    """
    table = np.zeros(3 * len(vertices) + 1, np.int64)
    is_whole = stated == (len(vertices) if version == 2 else len(particles))
    for vertex in range(len(vertices)):
        slot = _slot(table, vertices, vertices[vertex, NUMBER])
        is_whole &= table[slot] == 0
        table[slot] = vertex + 1
    mothers = np.zeros(len(particles), np.int64)
    if version == 2:
        # Each vertex is followed by the particles that leave it, and by those from nowhere.
        first_in, stop = np.zeros(len(vertices) + 1, np.int64), len(particles)
        for row in range(len(particles) - 1, -1, -1):
            first_in[table[_slot(table, vertices, particles[row, LINK])]] = row + 1
        for vertex in range(len(vertices) - 1, -1, -1):
            start = vertices[vertex, _PARTICLES_BEFORE]
            is_whole &= stop - start >= vertices[vertex, _DETAIL]
            for row in range(start, stop):
                if particles[row, LINK] != vertices[vertex, NUMBER]:
                    mothers[row] = first_in[vertex + 1]
            stop = start
        is_whole &= stop == 0
    else:
        # A positive link is the mother's number, and a negative one a vertex that lists mothers.
        for row in range(len(particles)):
            mother = particles[row, LINK]
            if mother < 0:
                origin = table[_slot(table, vertices, mother)]
                mother = vertices[origin - 1, _DETAIL] if origin else -1
            is_whole &= particles[row, NUMBER] == row + 1 and 0 <= mother <= len(particles)
            mothers[row] = mother
    if not is_whole:
        raise DamageError("the next event does not have the vertices and particles that it states")
    return mothers
