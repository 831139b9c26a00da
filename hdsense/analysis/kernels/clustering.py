"""The merging scales of the Durham and JADE algorithms, without building the jets."""

import math

import numpy as np

from hdsense.analysis.jit import kernel
from hdsense.histograms.model import Floats, Integers


@kernel
def resolutions(offsets: Integers, momenta: Floats, most: int, jade: bool) -> Floats:
    """Return (events, most). Column n − 1 is the largest y merged on the way down to n jets.

    y is 2 (1 − cos θ) / E_visible² times min(Eᵢ, Eⱼ)² or, for JADE, Eᵢ Eⱼ. Four-momenta add.
    """
    found = np.zeros((len(offsets) - 1, most))
    longest = np.diff(offsets).max() if len(found) else 0
    # Rows: the four-momentum, then the unit vector.
    p, distances = np.empty((7, longest)), np.empty(longest)
    nearest, least = np.empty(longest, np.int64), np.empty(longest)
    for event in range(len(found)):
        start, size = offsets[event], offsets[event + 1] - offsets[event]
        energy = largest = 0.0
        for i in range(size):
            for component in range(4):
                p[component, i] = momenta[start + i, component]
            _set_direction(p, i)
            energy += p[3, i]
        for i in range(size):
            nearest[i], least[i] = _nearest(p, i, size, jade, distances)
        while size > 1:
            first = np.argmin(least[:size])
            kept, gone = min(first, nearest[first]), max(first, nearest[first])
            largest = max(largest, least[first])
            size -= 1
            if size <= most and energy > 0:
                found[event, size - 1] = 2 * largest / energy**2
            for component in range(4):
                p[component, kept] += p[component, gone]
            _set_direction(p, kept)
            for component in range(7):
                p[component, gone] = p[component, size]
            nearest[gone], least[gone] = nearest[size], least[size]
            # The new jet looks at all others, so every pair stays known to one of its two jets.
            for i in range(size):
                if i == kept or nearest[i] == kept or nearest[i] == gone:
                    nearest[i], least[i] = _nearest(p, i, size, jade, distances)
                elif nearest[i] == size:
                    nearest[i] = gone
    return found


@kernel
def _set_direction(p: Floats, i: int) -> None:
    length = max(math.sqrt(p[0, i] ** 2 + p[1, i] ** 2 + p[2, i] ** 2), 1e-300)
    for component in range(3):
        p[4 + component, i] = p[component, i] / length


@kernel
def _nearest(p: Floats, i: int, size: int, jade: bool, distances: Floats) -> tuple[int, float]:
    energy, x, y, z = p[3, i], p[4, i], p[5, i], p[6, i]
    for j in range(size):
        scale = energy * p[3, j] if jade else min(energy, p[3, j]) ** 2
        distances[j] = scale * (1 - x * p[4, j] - y * p[5, j] - z * p[6, j])
    best, least = i, np.inf
    for j in range(size):
        if distances[j] < least and j != i:
            best, least = j, distances[j]
    return best, least
