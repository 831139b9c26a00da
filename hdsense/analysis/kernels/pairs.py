"""Histograms of the angles between all pairs of particles, without an arccosine for each."""

import math

import numpy as np

from hdsense.analysis.jit import kernel
from hdsense.histograms.model import Floats, Integers

_LOOKUP_CELLS = 4096


def pair_angle_contents(
    offsets: Integers, momenta: Floats, weights: Floats, edges: Floats
) -> Floats:
    """Return (events, slots): Σ over pairs i < j of wᵢ wⱼ, by the angle between them."""
    # −cos θ rises with θ. Back-to-back pairs belong in a last bin that ends at π.
    limits = np.where(edges <= 0, -2.0, np.where(edges >= math.pi - 1e-9, 2.0, -np.cos(edges)))
    return _contents(offsets, momenta, weights, limits)


def pair_cosine_contents(
    offsets: Integers, momenta: Floats, weights: Floats, edges: Floats
) -> Floats:
    """As `pair_angle_contents`, with `edges` in cos θ."""
    limits = np.where(edges >= 1, -2.0, np.where(edges <= -1, 2.0, -edges))
    return _contents(offsets, momenta, weights, limits[::-1])[:, ::-1]


def pair_asymmetry_contents(
    offsets: Integers, momenta: Floats, weights: Floats, edges: Floats
) -> Floats:
    """Return the contents at cos θ less those at −cos θ."""
    mirrored = pair_cosine_contents(offsets, momenta, weights, -edges[::-1])[:, ::-1]
    return pair_cosine_contents(offsets, momenta, weights, edges) - mirrored


PAIR_CONTENTS = {
    "angle": pair_angle_contents,
    "cosine": pair_cosine_contents,
    "asymmetry": pair_asymmetry_contents,
}


def _contents(offsets: Integers, momenta: Floats, weights: Floats, limits: Floats) -> Floats:
    cell_starts = np.arange(_LOOKUP_CELLS + 2) * 2 / _LOOKUP_CELLS - 1 - 1e-9
    first_slots = np.searchsorted(limits, cell_starts, side="right")
    return _fill(offsets, momenta, weights, np.append(limits, np.inf), first_slots)


@kernel
def _fill(
    offsets: Integers, p: Floats, weights: Floats, limits: Floats, first_slots: Integers
) -> Floats:
    contents = np.zeros((len(offsets) - 1, len(limits)))
    x, y, z = np.empty(len(p)), np.empty(len(p)), np.empty(len(p))
    for i in range(len(p)):
        length = max(math.sqrt(p[i, 0] ** 2 + p[i, 1] ** 2 + p[i, 2] ** 2), 1e-300)
        x[i], y[i], z[i] = p[i, 0] / length, p[i, 1] / length, p[i, 2] / length
    for event in range(len(contents)):
        row, stop = contents[event], np.uint64(offsets[event + 1])
        for i in range(np.uint64(offsets[event]), stop):
            xi, yi, zi, weight = x[i], y[i], z[i], weights[i]
            # Unsigned indices spare the test for negative ones, which halves the time.
            for j in range(i + np.uint64(1), stop):
                rising = -(xi * x[j] + yi * y[j] + zi * z[j])
                cell = np.uint64(np.int64((rising + 1) * (_LOOKUP_CELLS / 2)))
                slot = np.uint64(first_slots[cell])
                while rising >= limits[slot]:
                    slot += np.uint64(1)
                row[slot] += weight * weights[j]
    return contents
