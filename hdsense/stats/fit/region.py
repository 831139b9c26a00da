"""Where a fit may look: which parameters are free, within what limits, and with what priors."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.information.space import ParameterSpace
from hdsense.stats.response.design import Design
from hdsense.stats.response.terms import Ranges

STEPS_OF_REACH = 2.0
"""How many steps of its variations a first-order response is followed from the reference."""

LEFT_FREE = 0.8
"""Data that leave a parameter with this share of its prior's width do not constrain it."""

# A variation by less than this share of its parameter is there to take a derivative. It says
# nothing of how far the response is linear, so a usual step stands in for it.
_TINY_STEP, _USUAL_STEP = 0.004, 0.15
# In steps. A sampler finds its way down a steep slope, but not past a sheer drop.
_WALL_DEPTH = 1e-4


@dataclass(frozen=True)
class Wall:
    """A plane in the free parameters, past which the model does not take them as they are given."""

    frame: Ranges
    """Its lower corner lies on the wall."""
    normal: Floats
    """A unit vector in the units of the `frame`."""
    reason: str

    def excess(self, free: Floats) -> Floats:
        """Return how far values (..., free parameters) lie past it."""
        return self.frame.units(free) @ self.normal


@dataclass(frozen=True)
class Region(Ranges):
    """The prior is even in the unit cube, times any Gaussians.

    Arrays are over the free parameters, in physical units, unless they say otherwise.
    """

    names: list[str]
    columns: list[int]
    """Their places among the input's parameters."""
    reference: Floats
    """(the input's parameters,). Those that are not free stay here."""
    prior_centres: Floats
    prior_precisions: Floats
    """1 / width², and 0 where there is no prior."""
    walls: tuple[Wall, ...] = ()
    limits: tuple[tuple[int, int], ...] = ()
    """The edges past which the model allows no value: a free parameter, and the side, 0 or 1."""

    @property
    def spans(self) -> Floats:
        return self.high - self.low

    def prior_term(self, free: Floats) -> Floats:
        """Return what the priors and walls add to a χ², at values (..., free parameters)."""
        past = sum((wall.excess(free).clip(0) / _WALL_DEPTH) ** 2 for wall in self.walls)
        return np.asarray((free - self.prior_centres) ** 2 @ self.prior_precisions + past)

    def excess(self, free: Floats) -> Floats:
        """Return (..., limits and walls): how far values (..., free parameters) lie past each."""
        units = self.units(free)
        edges = [(units[..., place] - side) * (2 * side - 1) for place, side in self.limits]
        return np.stack([*edges, *(wall.excess(free) for wall in self.walls)], axis=-1)

    def range_precisions(self, free: Floats) -> Floats:
        """Return 1 / variance of the Gaussian that stands for each range near `free`."""
        return 12 / self.stretch(free) ** 2

    def completed(self, free: Floats) -> Floats:
        """Return (..., the input's parameters) for values (..., free parameters)."""
        theta = np.tile(self.reference, (*free.shape[:-1], 1))
        theta[..., self.columns] = free
        return theta

    def within(self, limits: Mapping[str, tuple[float, float]]) -> "Region":
        """Return this region, cut down to `limits` by name."""
        low, high = np.transpose([limits.get(name, (-np.inf, np.inf)) for name in self.names])
        edges = tuple(map(tuple, np.argwhere(np.transpose([low >= self.low, high <= self.high]))))
        low, high = np.maximum(self.low, low), np.minimum(self.high, high)
        return replace(self, low=low, high=high, limits=edges)


def steps_of(design: Design) -> Floats:
    """Return how far variations move each parameter, in its own coordinate."""
    steps = np.abs(design.shifts).max(axis=0)
    units = np.array([1.0 if p.log else abs(p.reference or 0.0) for p in design.parameters])
    is_weight = np.array([p.method not in ("", "direct") for p in design.parameters])
    units = np.where(is_weight & (units == 0), steps / _TINY_STEP * 2, units)
    return np.where(is_weight & (steps < _TINY_STEP * units), _USUAL_STEP * units, steps)


def region_of(design: Design, space: ParameterSpace) -> Region:
    """Return the box of a scan's runs, or the reach of variations around the reference."""
    columns = sorted(space.columns)
    reference = design.reference
    logs = np.array([parameter.log for parameter in design.parameters])
    if design.scan:
        low, high, even_in_log = astuple(design.scan.ranges)
    else:
        reach = np.outer([-1, 1], STEPS_OF_REACH * steps_of(design))
        low, high = np.where(logs, reference * np.exp(reach * logs), reference + reach)
        even_in_log = logs
    precisions = np.zeros(len(reference))
    precisions[space.columns] = np.diag(space.prior) / space.units**2
    precisions /= np.where(logs, reference, 1.0) ** 2
    names = [design.parameters[column].name for column in columns]
    # A Gaussian prior is in θ itself, and takes the place of one that is even in ln θ.
    log = even_in_log & (precisions == 0)
    return Region(
        low[columns], high[columns], log[columns], names, columns, reference, reference[columns],
        precisions[columns],
    )  # fmt: skip
