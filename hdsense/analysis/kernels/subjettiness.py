"""N-subjettiness about exclusive-kT axes.

The kT clustering is done here, once for all N: three more calls of FastJet for each jet would
cost more than the rest of the analyses together. The tests hold it to FastJet's result.
"""

import math

import numpy as np

from hdsense.analysis.jit import kernel
from hdsense.histograms.model import Floats, Integers

_MAX_RAPIDITY = 1e5
# Columns of the working array: the four-momentum, and then these.
_RAPIDITY, _PHI, _PT2, _NEAREST_DISTANCE = 4, 5, 6, 7


@kernel
def subjettiness(offsets: Integers, p: Floats, most: int, radius: float) -> Floats:
    """Return τ_1 to τ_most for each jet, as (jets, most); 0 for a jet of N particles or fewer.

    τ_N = Σ p_T min ΔR / (R Σ p_T), with p_T about the jet axis and ΔR in rapidity and azimuth.
    """
    taus = np.zeros((len(offsets) - 1, most))
    work, original = np.empty((len(p), 8)), np.empty((len(p), 3))
    nearest = np.empty(len(p), np.int64)
    for jet in range(len(taus)):
        start, size = offsets[jet], offsets[jet + 1] - offsets[jet]
        total = _prepare(p[start : start + size], work, original)
        if not total > 0:
            continue
        for i in range(size):
            _find_nearest(work, nearest, i, size, radius)
        for count in range(size - 1, 0, -1):
            _cluster_once(work, nearest, count + 1, radius)
            if count <= most:
                for i in range(size):
                    least = np.inf
                    for axis in range(count):
                        least = min(least, _distance2(original[i, 0], original[i, 1], work, axis))
                    taus[jet, count - 1] += original[i, 2] * math.sqrt(least) / (radius * total)
    return taus


@kernel
def _prepare(p: Floats, work: Floats, original: Floats) -> float:
    """Load a jet's particles. Keep each one's rapidity, azimuth and p_T; return Σ p_T."""
    jx = jy = jz = total = 0.0
    for i in range(len(p)):
        jx, jy, jz = jx + p[i, 0], jy + p[i, 1], jz + p[i, 2]
    length = math.sqrt(jx * jx + jy * jy + jz * jz)
    for i in range(len(p)):
        x, y, z = p[i, 0], p[i, 1], p[i, 2]
        work[i, 0], work[i, 1], work[i, 2], work[i, 3] = x, y, z, p[i, 3]
        _locate(work, i)
        cross = (y * jz - z * jy) ** 2 + (z * jx - x * jz) ** 2 + (x * jy - y * jx) ** 2
        original[i, 0], original[i, 1] = work[i, _RAPIDITY], work[i, _PHI]
        original[i, 2] = math.sqrt(cross) / length
        total += original[i, 2]
    return total


@kernel
def _locate(work: Floats, i: int) -> None:
    x, y, z, energy = work[i, 0], work[i, 1], work[i, 2], work[i, 3]
    pt2 = x * x + y * y
    mt2 = max((energy + z) * (energy - z), pt2)
    size = 0.5 * math.log((energy + abs(z)) ** 2 / mt2) if mt2 > 0 else _MAX_RAPIDITY
    work[i, _RAPIDITY] = size if z > 0 else -size
    work[i, _PHI], work[i, _PT2] = math.atan2(y, x), pt2


@kernel
def _distance2(rapidity: float, phi: float, work: Floats, other: int) -> float:
    turn = math.pi - abs(math.pi - abs(phi - work[other, _PHI]))
    return (rapidity - work[other, _RAPIDITY]) ** 2 + turn * turn


@kernel
def _find_nearest(work: Floats, nearest: Integers, i: int, count: int, radius: float) -> None:
    """Find the closest neighbour within the radius; -1 stands for the beam."""
    least, found = radius * radius, -1
    rapidity, phi = work[i, _RAPIDITY], work[i, _PHI]
    for j in range(count):
        distance = _distance2(rapidity, phi, work, j)
        if distance < least and j != i:
            least, found = distance, j
    work[i, _NEAREST_DISTANCE], nearest[i] = least, found


@kernel
def _cluster_once(work: Floats, nearest: Integers, count: int, radius: float) -> None:
    """Make the next kT step, which leaves the first `count - 1` rows."""
    least, gone = np.inf, 0
    for i in range(count):
        # The closest pair is always found from its softer member.
        distance = work[i, _PT2] * work[i, _NEAREST_DISTANCE]
        if distance < least:
            least, gone = distance, i
    merged, last = nearest[gone], count - 1
    if merged >= 0:
        for component in range(4):
            work[merged, component] += work[gone, component]
        _locate(work, merged)
    for column in range(8):
        work[gone, column] = work[last, column]
    nearest[gone] = nearest[last]
    now_at = gone if merged == last else merged
    for i in range(last):
        if i == now_at or nearest[i] == gone or (merged >= 0 and nearest[i] == merged):
            _find_nearest(work, nearest, i, last, radius)
            continue
        if nearest[i] == last:
            nearest[i] = gone
        if merged >= 0:
            distance = _distance2(work[i, _RAPIDITY], work[i, _PHI], work, now_at)
            if distance < work[i, _NEAREST_DISTANCE]:
                work[i, _NEAREST_DISTANCE], nearest[i] = distance, now_at
