"""Finite differences, for variations around one reference point (the paper's eq. 17)."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from hdsense.common.errors import HDSenseError, listing
from hdsense.histograms.model import Floats, HistogramSet, Parameter
from hdsense.stats.response.coordinates import Stencil, reweightings

SAME_POSITION = 1e-9
# A term that the points tell from the others by less than this would multiply the noise.
_LEAST_SINGULAR_VALUE = 1e-3


@dataclass(frozen=True)
class SecondDifference:
    """The second-order change over a step, to be compared with the first-order change."""

    coefficients: Floats
    """(points,)"""
    steps: Floats
    """(parameters,). Zero for parameters that take no part."""


def finite_differences(
    hset: HistogramSet, parameters: list[Parameter], shifts: Floats, linear: bool
) -> tuple[Stencil, list[SecondDifference]]:
    """Fit slopes with as much curvature as the points can tell from them.

    With `linear`, the fit is the paper's plain linear one.
    """
    families = _families(hset, shifts)
    rows = np.concatenate([members for members, _ in families])
    steps = np.vstack([family_steps for _, family_steps in families])
    family_of_row = np.repeat(range(len(families)), [len(members) for members, _ in families])
    sizes = np.abs(steps).max(axis=0)
    scaled = steps / np.where(sizes > 0, sizes, 1)
    terms = np.column_stack([scaled, np.eye(len(families))[family_of_row]])
    if not _independent(terms):
        raise HDSenseError(
            f"The {len(hset.points)} points cannot separate the {len(parameters)} parameters "
            f"({listing(p.name for p in parameters)}). Vary each of them on its own."
        )
    # The halves of a factorial design average over the other parameters, and hide curvature.
    curved = scaled * np.array([hset.points[row].kind != "half" for row in rows])[:, None]
    pairs = combinations_with_replacement(range(len(parameters)), 2)
    for a, b in [] if linear else sorted(pairs, key=lambda pair: pair[0] != pair[1]):
        extended = np.column_stack([terms, curved[:, a] * curved[:, b]])
        if _independent(extended):
            terms = extended
    solution = np.linalg.pinv(terms) @ np.eye(len(hset.points))[rows]
    stencil = Stencil(_nominal(hset, shifts), solution[: len(parameters)] / sizes[:, None])
    return stencil, _second_differences(hset, families, stencil.value)


def _families(hset: HistogramSet, shifts: Floats) -> list[tuple[list[int], Floats]]:
    """Group the points that share an intercept, each group with its own displacements."""
    kinds = [point.kind for point in hset.points]
    own = ([row for row, found in enumerate(kinds) if found == kind] for kind in ("half", "sample"))
    families = [(rows, shifts[rows]) for rows in own if rows]
    for base, weights in reweightings(hset).items():
        families.append(([base, *weights], shifts[[base, *weights]] - shifts[base]))
    return families


def _independent(terms: Floats) -> bool:
    lengths = np.linalg.norm(terms, axis=0)
    if terms.shape[1] > terms.shape[0] or lengths.min() < SAME_POSITION:
        return False
    return bool(np.linalg.svd(terms / lengths, compute_uv=False)[-1] > _LEAST_SINGULAR_VALUE)


def _nominal(hset: HistogramSet, shifts: Floats) -> Floats:
    """Select the sample at the reference, or the mean of several; else the nearest point."""
    distances = np.abs(shifts).max(axis=1)
    samples = np.array([point.kind == "sample" for point in hset.points])
    chosen = samples & (distances <= SAME_POSITION)
    if not chosen.any():
        chosen = np.arange(len(distances)) == distances.argmin()
    return chosen / chosen.sum()


def _second_differences(
    hset: HistogramSet, families: list[tuple[list[int], Floats]], value: Floats
) -> list[SecondDifference]:
    unit = np.eye(len(hset.points))
    found = []
    for members, steps in families:
        if hset.points[members[0]].kind == "half":
            if np.allclose(steps.mean(axis=0), 0, atol=1e-6):
                change = unit[members].mean(axis=0) - value
                found.append(SecondDifference(change, np.abs(steps).max(axis=0)))
            continue
        centre = unit[members[0]] if hset.points[members[-1]].kind == "weight" else value
        on_an_axis = (np.abs(steps) > SAME_POSITION).sum(axis=1) == 1
        for axis, along in enumerate(steps.T):
            moved = np.flatnonzero(on_an_axis & (np.abs(along) > SAME_POSITION))
            if len(moved) and np.ptp(along[moved]) > SAME_POSITION:
                ends = moved[[along[moved].argmin(), along[moved].argmax()]]
                # The slopes of the two chords from the centre differ by f'' (high − low) / 2.
                (low, high), step = along[ends], np.sqrt(abs(along[ends].prod()))
                chords = (unit[np.array(members)[ends]] - centre) / along[ends, None]
                change = (chords[1] - chords[0]) / (high - low) * step**2
                found.append(SecondDifference(change, step * np.eye(steps.shape[1])[axis]))
    return found
