"""The distribution of the parameters within their ranges, and the numbers that sum it up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdsense.histograms.model import Booleans, Floats, Integers
from hdsense.stats.fit.likelihood import Likelihood
from hdsense.stats.fit.region import LEFT_FREE, Region, Wall
from hdsense.stats.fit.sampling import least_particles, sample

ONE_SIGMA = (0.158655, 0.841345)
"""The quantiles that bound a central 68% interval."""

# A Gaussian that peaks at an edge has its mean 1.32 of its standard deviations inside. At this
# number it peaks about one of its own beyond the edge.
_PRESSED = 1.18


@dataclass(frozen=True)
class Posterior:
    """p(θ) ∝ L(θ) · prior(θ). Arrays are physical, and over the free parameters."""

    likelihood: Likelihood
    region: Region
    scale: float
    """The factor on the measurement's errors. It leaves the priors as they are."""
    units: Floats
    """(samples, parameters), each as a share of its range."""
    held: tuple[int, ...] = ()
    """The limits and walls of the region that `values` lie on."""

    @classmethod
    def of(
        cls, likelihood: Likelihood, region: Region, scale: float = 1.0, *, rough: bool = False
    ) -> "Posterior":
        """Sample it, or only `rough`ly."""
        size = len(region.names)
        particles = least_particles(size) if rough else max(3 * least_particles(size), 1200)

        def deviance(units: Floats) -> Floats:
            return _deviance(likelihood, region, units, scale)

        return cls(
            likelihood, region, scale, sample(deviance, 1, particles, size, 1 if rough else 4)[0]
        )

    @cached_property
    def samples(self) -> Floats:
        """(samples, parameters)"""
        return self.region.physical(self.units)

    @cached_property
    def values(self) -> Floats:
        """The point nearest to the mean among those that fit as well as a typical sample.

        That is the mean itself, unless it lies outside a curved valley or between two minima.
        Where limits are `held`, it is the mean on those.
        """
        from scipy.optimize import minimize

        def deviance(units: Floats) -> Floats:
            return _deviance(self.likelihood, self.region, units, self.scale)

        if self.held:
            terms = np.insert(self.region.excess(self.samples)[:, self.held], 0, 1, axis=1)
            on_them = self.region.physical(np.linalg.lstsq(terms, self.units)[0][0])
            return on_them.clip(self.region.low, self.region.high)
        mean, spread = self.units.mean(axis=0), self.units.std(axis=0)
        deviances = deviance(self.units)
        bar = max(np.median(deviances), deviances.min() + 1)
        if deviance(mean) <= bar:
            return self.region.physical(mean)
        fitting = (self.units[deviances <= bar] - mean) / spread
        nearest = fitting[(fitting**2).sum(axis=1).argmin()]
        found = minimize(
            lambda pulls: pulls @ pulls,
            nearest,
            method="SLSQP",
            bounds=list(zip(-mean / spread, (1 - mean) / spread, strict=True)),
            constraints={
                "type": "ineq",
                "fun": lambda pulls: bar - deviance(mean + spread * pulls),
            },
        )
        return self.region.physical(mean + spread * (found.x if found.success else nearest))

    @property
    def left_free(self) -> Booleans:
        """(parameters,): whether each is about as wide as its prior alone would make it."""
        region, grid = self.region, np.linspace(0, 1, 2001)[:, None]
        prior = (
            np.exp(
                -((region.physical(grid + 0 * region.low) - region.prior_centres) ** 2)
                * region.prior_precisions
                / 2
            )
            + 1e-300
        )
        prior /= prior.sum(axis=0)
        widths = np.sqrt((prior * (grid - (prior * grid).sum(axis=0)) ** 2).sum(axis=0))
        return np.asarray(self.units.std(axis=0) > LEFT_FREE * widths.clip(1e-3))

    @property
    def pressed(self) -> Integers:
        """(parameters,): −1 or 1 where the data want a value well below or above the range."""
        mean, spread = self.units.mean(axis=0), _PRESSED * self.units.std(axis=0)
        sides = np.asarray((1 - mean < spread) * 1 - (mean < spread))
        for number, (place, side) in enumerate(self.region.limits):
            sides[place] = 2 * side - 1 if number in self.held else sides[place]
        return sides

    @property
    def pressed_walls(self) -> list[Wall]:
        """Those that the data want a value well beyond."""
        found = []
        for number, wall in enumerate(self.region.walls, len(self.region.limits)):
            room = -wall.excess(self.samples)
            found += [wall] * bool(number in self.held or room.mean() < _PRESSED * room.std())
        return found

    @property
    def is_split(self) -> bool:
        """Whether the mean fits worse than any sample, as it does between two minima."""
        points = np.vstack([self.units.mean(axis=0), self.units])
        found = _deviance(self.likelihood, self.region, points, self.scale)
        return bool(found[0] > max(found[1:].max(), found.min() + 1))

    def covariance_about(self, values: Floats) -> Floats:
        """Return the second moments about `values`, so that their pulls have an rms of 1."""
        offsets = self.samples - values
        return offsets.T @ offsets / len(offsets)

    @cached_property
    def intervals(self) -> Floats:
        """(parameters, 2): central 68% intervals, which reach `values` where that is outside."""
        low, high = np.quantile(self.samples, ONE_SIGMA, axis=0)
        return np.column_stack([np.minimum(low, self.values), np.maximum(high, self.values)])


def _deviance(likelihood: Likelihood, region: Region, units: Floats, scale: float) -> Floats:
    """Return −2 ln p at `units` (..., free parameters), but for a constant."""
    free = region.physical(units)
    return likelihood.deviance(region.completed(free), scale) + region.prior_term(free)
