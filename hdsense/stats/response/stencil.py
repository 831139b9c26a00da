"""Linear maps from the histograms at all points to a value and its derivatives."""

from dataclasses import dataclass

from hdsense.histograms.model import Floats


@dataclass(frozen=True)
class Stencil:
    """Applied to normalised histograms, `value` gives the reference and `slopes` the Jacobian."""

    value: Floats
    """(points,)"""
    slopes: Floats
    """(parameters, points)"""
    chi2_per_ndf: float | None = None
    """Quality of a scan's fit; None where there is no fit to judge."""
    description: str = ""


@dataclass(frozen=True)
class SecondDifference:
    """The second-order change over a step, to be compared with the first-order change."""

    coefficients: Floats
    """(points,)"""
    steps: Floats
    """(parameters,). Zero for parameters that take no part."""
