"""Linear maps from the histograms at all points to a value and its derivatives."""

from dataclasses import dataclass, field

import numpy as np

from hdsense.histograms.model import Floats, HistogramSet, Parameter


@dataclass(frozen=True)
class Bend:
    """The second-order change over a step, to be compared with the first-order change."""

    coefficients: Floats
    """(points,)"""
    steps: Floats
    """(parameters,). Zero for parameters that take no part."""


@dataclass(frozen=True)
class Operator:
    """Applied to normalised histograms, `value` gives the reference and `slopes` the gradients."""

    value: Floats
    """(points,)"""
    slopes: Floats
    """(parameters, points)"""
    bends: list[Bend] = field(default_factory=list)
    chi2_per_ndf: float | None = None
    """Quality of a scan's fit; None where there is no fit to judge."""
    variance_scale: float = 1.0
    """The factor on the input's variances that the scatter of a scan's runs calls for."""
    model_error: float = 0.0
    """The relative error on the gradients from the choice of a scan's polynomial."""
    description: str = ""

    @property
    def rows(self) -> Floats:
        """The slopes, followed by the bends."""
        return np.vstack([self.slopes, *(bend.coefficients for bend in self.bends)])


def physical_values(hset: HistogramSet, parameters: list[Parameter]) -> Floats:
    """Return (points, parameters). What a point leaves out is as at its base, or the reference."""
    own = {point.name: point.values for point in hset.points}
    rows = [{**own.get(point.base or "", {}), **point.values} for point in hset.points]
    return np.array([[row.get(p.name, p.reference) for p in parameters] for row in rows], float)


def displacements(values: Floats, parameters: list[Parameter]) -> Floats:
    """Return the distance of physical `values` from the reference: in ln θ or in θ."""
    shifts = values - np.array([parameter.reference for parameter in parameters], float)
    for column, parameter in enumerate(parameters):
        if parameter.log and parameter.reference:
            shifts[:, column] = np.log(values[:, column] / parameter.reference)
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
