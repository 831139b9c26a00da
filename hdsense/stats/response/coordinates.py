"""Where the points of a histogram set lie, and how many events stand behind each."""

from dataclasses import dataclass

import numpy as np

from hdsense.histograms.model import Floats, HistogramSet, Parameter


@dataclass(frozen=True)
class Stencil:
    """Applied to the points' histograms, `value` gives the reference and `slopes` the Jacobian."""

    value: Floats
    """(points,)"""
    slopes: Floats
    """(parameters, points)"""


def physical_values(hset: HistogramSet, parameters: list[Parameter]) -> Floats:
    """Return (points, parameters). What a point leaves out is as at its base, or the reference."""
    own = {point.name: point.values for point in hset.points}
    rows = [{**own.get(point.base or "", {}), **point.values} for point in hset.points]
    return np.array([[row.get(p.name, p.reference) for p in parameters] for row in rows], float)


def displacements(values: Floats, parameters: list[Parameter]) -> Floats:
    """Return the distance of physical `values` (..., parameters) from the reference: ln θ or θ."""
    shifts = values - np.array([parameter.reference for parameter in parameters], float)
    for column, parameter in enumerate(parameters):
        if parameter.log and parameter.reference:
            shifts[..., column] = np.log(values[..., column] / parameter.reference)
    return shifts


def effective_events(hset: HistogramSet) -> Floats:
    """Return (Σw)²/Σw² at each point, else its event count, else NaN."""
    sums = np.array([(p.sum_weights or np.nan, p.sum_weights2 or np.nan) for p in hset.points])
    effective = sums[:, 0] ** 2 / sums[:, 1]
    return np.where(np.isnan(effective), [p.events or np.nan for p in hset.points], effective)


def reweightings(hset: HistogramSet) -> dict[int, list[int]]:
    """Return, by the row of each point that is reweighted, the rows of its reweightings."""
    found: dict[int, list[int]] = {}
    for row, base in enumerate(bases_of(hset)):
        if row != base:
            found.setdefault(base, []).append(row)
    return dict(sorted(found.items()))


def bases_of(hset: HistogramSet) -> list[int]:
    """Return, for each point, the row of the one whose events it has."""
    rows = {point.name: row for row, point in enumerate(hset.points)}
    return [rows.get(point.base or "", row) for row, point in enumerate(hset.points)]
