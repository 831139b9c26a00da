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

_MOST_TRIED_BOTH_WAYS = 4
# A cell of this size changes thrust by less than rounding.
_SMALLEST_CELL = 1e-9
_MOST_OPEN_CELLS = 128
_ROUNDING = 1e-13


@kernel
def thrust(offsets: Integers, momenta: Floats) -> tuple[Floats, Floats]:
    """Return each event's thrust and its axis. Without momentum they are NaN and the z axis."""
    events = len(offsets) - 1
    values, axes = np.full(events, np.nan), np.zeros((events, 3))
    # One row for each component and one for |p|, so that the loops over particles vectorise.
    p = np.empty((4, len(momenta)))
    cells, undecided = np.empty((_MOST_OPEN_CELLS, 4)), np.empty((_MOST_TRIED_BOTH_WAYS, 3))
    for event in range(events):
        start, size, total = offsets[event], offsets[event + 1] - offsets[event], 0.0
        for i in range(size):
            x, y, z = momenta[start + i, 0], momenta[start + i, 1], momenta[start + i, 2]
            p[0, i], p[1, i], p[2, i], p[3, i] = x, y, z, math.sqrt(x * x + y * y + z * z)
            total += p[3, i]
        axes[event, 2] = 1.0
        if total > 0:
            x, y, z = _longest_sum(p, size, cells, undecided)
            length = math.sqrt(x * x + y * y + z * z)
            values[event] = min(length / total, 1.0)
            scale = (1.0 if z >= 0 else -1.0) / length
            axes[event, 0], axes[event, 1], axes[event, 2] = x * scale, y * scale, z * scale
    return values, axes


@kernel
def _longest_sum(
    p: Floats, size: int, cells: Floats, undecided: Floats
) -> tuple[float, float, float]:
    best, best_x, best_y, best_z = 0.0, 0.0, 0.0, 0.0
    # Three faces suffice, since n and −n are the same axis. Each starts as four cells.
    for row in range(12):
        cells[row, 0], cells[row, 3] = row >> 2, 0.5
        cells[row, 1], cells[row, 2] = (row & 1) - 0.5, (row >> 1 & 1) - 0.5
    waiting = 12
    while waiting:
        waiting -= 1
        side, u, v, half = (
            cells[waiting, 0],
            cells[waiting, 1],
            cells[waiting, 2],
            cells[waiting, 3],
        )
        scale = 1 / math.sqrt(1 + u * u + v * v)
        cx, cy, cz = (1.0, u, v) if side == 0 else (u, 1.0, v) if side == 1 else (u, v, 1.0)
        cx, cy, cz = cx * scale, cy * scale, cz * scale
        # Sine and cosine of an angle within which the whole cell lies around its centre.
        reach = math.sqrt(2.0) * half * scale
        cosine = math.sqrt(1 - reach * reach)
        x = y = z = slack = count = 0.0
        for i in range(size):
            along = p[0, i] * cx + p[1, i] * cy + p[2, i] * cz
            sign = 1.0 if along >= 0 else -1.0
            x, y, z = x + sign * p[0, i], y + sign * p[1, i], z + sign * p[2, i]
            # Changing sides gains at most twice the depth that it reaches on the other side.
            depth = reach * p[3, i] - abs(along) * cosine
            is_open = 1.0 if abs(along) < reach * p[3, i] else 0.0
            slack, count = slack + 2 * is_open * depth, count + is_open
        length = math.sqrt(x * x + y * y + z * z)
        if length > best:
            best, best_x, best_y, best_z = length, x, y, z
        along = x * cx + y * cy + z * cz
        across = math.sqrt(max(length * length - along * along, 0.0))
        bound = along * cosine + across * reach if across > reach * length else length
        if bound + slack <= best * (1 + _ROUNDING):
            continue
        if count > _MOST_TRIED_BOTH_WAYS:
            for quarter in range(4 if half > _SMALLEST_CELL else 0):
                cells[waiting, 0], cells[waiting, 3] = side, half / 2
                cells[waiting, 1] = u + half * ((quarter & 1) - 0.5)
                cells[waiting, 2] = v + half * ((quarter >> 1) - 0.5)
                waiting += 1
            continue
        found = 0
        for i in range(size):
            along = p[0, i] * cx + p[1, i] * cy + p[2, i] * cz
            if abs(along) < reach * p[3, i] and found < _MOST_TRIED_BOTH_WAYS:
                for component in range(3):
                    undecided[found, component] = (2.0 if along >= 0 else -2.0) * p[component, i]
                found += 1
        for flips in range(1, 1 << found):
            sum_x, sum_y, sum_z = x, y, z
            for bit in range(found):
                flipped = flips >> bit & 1
                sum_x -= flipped * undecided[bit, 0]
                sum_y -= flipped * undecided[bit, 1]
                sum_z -= flipped * undecided[bit, 2]
            square = sum_x**2 + sum_y**2 + sum_z**2
            if square > best * best:
                best, best_x, best_y, best_z = math.sqrt(square), sum_x, sum_y, sum_z
    return best_x, best_y, best_z
