"""Sums over the particles of an event."""

import math

import numpy as np

from hdsense.analysis.jit import kernel
from hdsense.histograms.model import Floats, Integers


@kernel
def hemispheres(offsets: Integers, p: Floats, axes: Floats) -> tuple[Floats, Floats]:
    """Return B± = Σ |p × n| / (2 Σ |p|) and M±² / E², each (events, 2); NaN for empty events."""
    events = len(offsets) - 1
    broadenings, masses = np.zeros((events, 2)), np.zeros((events, 2))
    sums = np.empty((2, 4))
    for event in range(events):
        nx, ny, nz = axes[event, 0], axes[event, 1], axes[event, 2]
        total = 0.0
        sums[:] = 0.0
        for i in range(offsets[event], offsets[event + 1]):
            x, y, z = p[i, 0], p[i, 1], p[i, 2]
            side = 0 if x * nx + y * ny + z * nz >= 0 else 1
            cross = (y * nz - z * ny) ** 2 + (z * nx - x * nz) ** 2 + (x * ny - y * nx) ** 2
            broadenings[event, side] += math.sqrt(cross)
            total += math.sqrt(x * x + y * y + z * z)
            for component in range(4):
                sums[side, component] += p[i, component]
        for side in range(2):
            broadenings[event, side] /= 2 * total
            square = (
                sums[side, 3] ** 2 - sums[side, 0] ** 2 - sums[side, 1] ** 2 - sums[side, 2] ** 2
            )
            masses[event, side] = max(square, 0.0) / (sums[0, 3] + sums[1, 3]) ** 2
    return broadenings, masses


@kernel
def momentum_tensors(offsets: Integers, p: Floats, power: float) -> Floats:
    """Return Σ |p|^(r−2) pᵃ pᵇ / Σ |p|^r for r = `power`; zero for empty events."""
    tensors = np.zeros((len(offsets) - 1, 3, 3))
    for event in range(len(tensors)):
        total = 0.0
        for i in range(offsets[event], offsets[event + 1]):
            square = p[i, 0] ** 2 + p[i, 1] ** 2 + p[i, 2] ** 2
            if square > 0:
                weight = 1 / math.sqrt(square) if power == 1 else square ** (power / 2 - 1)
                total += weight * square
                for a in range(3):
                    for b in range(3):
                        tensors[event, a, b] += weight * p[i, a] * p[i, b]
        for a in range(3):
            for b in range(3):
                tensors[event, a, b] /= total if total > 0 else 1.0
    return tensors
