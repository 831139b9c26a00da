"""Exact thrust, T = max over unit n of Σ |p·n| / Σ |p|, by branch and bound.

The maximum is the longest vector Σ ±p. Directions are searched in cells on three faces of a cube.
Within a small cell most particles have a definite sign; the few that do not are tried both ways,
and a cell that cannot beat the best vector so far is dropped. The cost grows about linearly with
the number of particles.
"""

import math

import numpy as np

from hdsense.analysis.jit import kernel
from hdsense.histograms.model import Floats, Integers

_MOST_TRIED_BOTH_WAYS = 5
_SMALLEST_CELL = 1e-9
_ROUNDING = 1e-13
_MOST_OPEN_CELLS = 128


@kernel
def thrust(offsets: Integers, momenta: Floats) -> tuple[Floats, Floats]:
    """Return each event's thrust and its axis. Without momentum they are NaN and the z axis."""
    events = len(offsets) - 1
    values, axes = np.full(events, np.nan), np.zeros((events, 3))
    lengths = np.empty(len(momenta))
    for i in range(len(momenta)):
        lengths[i] = math.sqrt(momenta[i, 0] ** 2 + momenta[i, 1] ** 2 + momenta[i, 2] ** 2)
    cells = np.empty((_MOST_OPEN_CELLS, 4))
    undecided = np.empty(_MOST_TRIED_BOTH_WAYS, np.int64)
    for event in range(events):
        start, stop = offsets[event], offsets[event + 1]
        total = 0.0
        for i in range(start, stop):
            total += lengths[i]
        axes[event, 2] = 1.0
        if total > 0:
            x, y, z = _longest_sum(momenta[start:stop], lengths[start:stop], cells, undecided)
            length = math.sqrt(x * x + y * y + z * z)
            values[event] = min(length / total, 1.0)
            scale = (1.0 if z >= 0 else -1.0) / length
            axes[event, 0], axes[event, 1], axes[event, 2] = x * scale, y * scale, z * scale
    return values, axes


@kernel
def _longest_sum(
    p: Floats, lengths: Floats, cells: Floats, undecided: Integers
) -> tuple[float, float, float]:
    best, best_x, best_y, best_z = 0.0, 0.0, 0.0, 0.0
    for face in range(3):
        # Three faces suffice, since n and −n are the same axis.
        cells[face, 0], cells[face, 1], cells[face, 2], cells[face, 3] = face, 0.0, 0.0, 1.0
    waiting = 3
    while waiting:
        waiting -= 1
        side, u, v, half = cells[waiting, 0], cells[waiting, 1], cells[waiting, 2], cells[waiting, 3]
        cx, cy, cz = (1.0, u, v) if side == 0 else (u, 1.0, v) if side == 1 else (u, v, 1.0)
        norm = math.sqrt(1 + u * u + v * v)
        cx, cy, cz = cx / norm, cy / norm, cz / norm
        # Sine of an angle within which the whole cell lies around its centre.
        reach = min(math.sqrt(2.0) * half / norm, 0.8165)
        x = y = z = open_x = open_y = open_z = slack = 0.0
        count = 0
        for i in range(len(p)):
            along = p[i, 0] * cx + p[i, 1] * cy + p[i, 2] * cz
            sign = 1.0 if along >= 0 else -1.0
            if abs(along) >= reach * lengths[i]:
                x, y, z = x + sign * p[i, 0], y + sign * p[i, 1], z + sign * p[i, 2]
            else:
                open_x += sign * p[i, 0]
                open_y += sign * p[i, 1]
                open_z += sign * p[i, 2]
                # Changing sides gains at most twice the depth that it reaches on the other side.
                slack += 2 * (reach * lengths[i] - abs(along) * math.sqrt(1 - reach * reach))
                if count < _MOST_TRIED_BOTH_WAYS:
                    undecided[count] = i
                count += 1
        sum_x, sum_y, sum_z = x + open_x, y + open_y, z + open_z
        length = math.sqrt(sum_x**2 + sum_y**2 + sum_z**2)
        if length > best:
            best, best_x, best_y, best_z = length, sum_x, sum_y, sum_z
        along = sum_x * cx + sum_y * cy + sum_z * cz
        across = math.sqrt(max(length * length - along * along, 0.0))
        bound = length
        if across > reach * length:
            bound = along * math.sqrt(1 - reach * reach) + across * reach
        if bound + slack <= best * (1 + _ROUNDING):
            continue
        if count <= _MOST_TRIED_BOTH_WAYS:
            for signs in range(1 << count):
                sum_x, sum_y, sum_z = x, y, z
                for bit in range(count):
                    sign, i = 1.0 if signs >> bit & 1 else -1.0, undecided[bit]
                    sum_x += sign * p[i, 0]
                    sum_y += sign * p[i, 1]
                    sum_z += sign * p[i, 2]
                square = sum_x**2 + sum_y**2 + sum_z**2
                if square > best * best:
                    best, best_x, best_y, best_z = math.sqrt(square), sum_x, sum_y, sum_z
        elif half > _SMALLEST_CELL:
            for quarter in range(4):
                cells[waiting, 0], cells[waiting, 3] = side, half / 2
                cells[waiting, 1] = u + half * ((quarter & 1) - 0.5)
                cells[waiting, 2] = v + half * ((quarter >> 1) - 0.5)
                waiting += 1
    return best_x, best_y, best_z
