"""Where the points of a histogram set lie, and how many events stand behind each."""

import numpy as np

from hdsense.histograms.model import Floats, HistogramSet, Parameter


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
    return np.array(
        [
            point.sum_weights**2 / point.sum_weights2
            if point.sum_weights and point.sum_weights2
            else point.events or np.nan
            for point in hset.points
        ]
    )
