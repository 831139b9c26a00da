"""Keeping a tune and its runs where Pythia takes every setting as it is given.

Near Λ_QCD, for example, it raises the shower's cut-off by itself. Pythia only says yes or no to a
point, so the boundary is found by bisection, and a plane stands for it.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from hdsense.common.errors import listing
from hdsense.histograms.model import Booleans, Floats
from hdsense.stats.fit.region import Wall
from hdsense.stats.response.terms import Ranges

Objections = Callable[[Floats], list[str]]
"""What Pythia warns of at these values of the free parameters."""

_HALVINGS = 12
# A wall stands this share of the way from the boundary back to the card's own values.
_MARGIN = 0.02
# A valley ends at the mean of this share of the posterior, and its runs lie this much farther out.
# The noise on its slope falls as they move apart.
_TAIL, _BEYOND = 0.02, 1.5


def wall_before(
    points: Iterable[Floats], accepted: Floats, steps: Ranges, objections: Objections
) -> Wall | None:
    """Return a wall between `accepted` and the first of `points` that Pythia objects to, if any."""
    refused = next((each for each in points if objections(each)), None)
    if refused is None:
        return None

    def share_allowed(start: Floats, move: Floats) -> float:
        low, high = 0.0, 1.0
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_refused = objections(steps.physical(start + middle * move))
            low, high = (low, middle) if is_refused else (middle, high)
        return high

    start = steps.units(accepted)
    way = steps.units(refused) - start
    inside = start + (1 - _MARGIN) * share_allowed(start, way) * way
    # The plane is parallel to that through the places where each axis meets the boundary.
    normal = np.zeros(len(start))
    for move in np.vstack([np.eye(len(start)), -np.eye(len(start))]) * np.abs(way).max() / 4:
        if objections(steps.physical(inside + move)):
            normal += move / share_allowed(inside, move)
    normal = normal if normal.any() else way
    frame = Ranges(steps.physical(inside), steps.physical(inside + 1), steps.log)
    return Wall(frame, normal / np.linalg.norm(normal), listing(objections(refused), 2))


def with_room(
    values: Floats, steps: Ranges, stepped: Floats, limits: Floats, walls: Sequence[Wall]
) -> tuple[Floats, Floats]:
    """Return a centre whose corners are all allowed, and its steps, in those of `steps`.

    `stepped` are the steps that are wanted. They shrink by up to half before the centre moves,
    since slopes from afar mislead the fit.
    """
    with np.errstate(divide="ignore"):
        low, high = steps.units(np.where(steps.log, limits.clip(0), limits))
    centre = steps.units(values)
    sizes = np.minimum(centre - low, high - centre).clip(stepped / 2, stepped)
    for wall in walls:
        share = -wall.excess(values) / (np.abs(wall.normal) @ stepped + 1e-300)
        sizes = np.minimum(sizes, stepped * np.where(wall.normal, share.clip(0.5, 1), 1))
    sizes = np.minimum(sizes, (high - low) / 2)
    centre = centre.clip(low + sizes, high - sizes)
    for wall in walls:
        inward = -np.sign(wall.normal) * sizes
        past, within = wall.excess(steps.physical(np.array([centre - inward, centre]))).tolist()
        if past > max(within, 0):
            centre = (centre + inward * past / (past - within)).clip(low + sizes, high - sizes)
    return centre, sizes


def valley_end(
    samples: Floats,
    steps: Ranges,
    direct: Booleans,
    away_from: Floats,
    limits: Floats,
    walls: Sequence[Wall],
) -> Floats:
    """Return a point past that end of the posterior's longest axis which is farther `away_from`.

    The axis is the longest in steps of the `direct` parameters, since every run has the slopes of
    the others. They only go along.
    """
    units = steps.units(samples)
    centre = units.mean(axis=0)
    axis = np.linalg.svd((units - centre) * direct, full_matrices=False)[2][0]
    along = (units - steps.units(away_from)) @ axis
    low, high = np.quantile(along, [_TAIL, 1 - _TAIL])
    tail = units[along >= high if low + high > 0 else along <= low].mean(axis=0)
    end = steps.units(steps.physical(centre + _BEYOND * (tail - centre)).clip(*limits))
    for wall in walls:
        within, past = wall.excess(steps.physical(np.array([centre, end]))).tolist()
        end += (centre - end) * (past / (past - within) if past > 0 > within else past > 0)
    return steps.physical(end).clip(*limits)
