"""Products of Legendre polynomials, which are orthonormal over a scan's ranges."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from numpy.polynomial.legendre import legvander

from hdsense.histograms.model import Booleans, Floats, Integers

# The time to learn a response grows as the cube of this.
_MOST_TERMS = 250
_HIGHEST_DEGREE = 8
_PURE_DEGREE = 4
_POINTS_IN_CACHE = 256


@dataclass(frozen=True)
class Ranges:
    """A box in parameter space, and its map to the unit cube."""

    low: Floats
    high: Floats
    log: Booleans
    """Where the map is even in ln θ, and not in θ."""

    def units(self, theta: Floats) -> Floats:
        """Return physical values (..., parameters) as shares of the ranges."""
        return (self._coordinates(theta) - self._ends[0]) / self._ends[1]

    def physical(self, units: Floats) -> Floats:
        """Invert `units`."""
        theta = self._ends[0] + self._ends[1] * units
        theta[..., self.log] = np.exp(theta[..., self.log])
        return theta

    def stretch(self, theta: Floats) -> Floats:
        """Return dθ/du at `theta` (..., parameters), for the shares u of the ranges."""
        return self._ends[1] * np.where(self.log, theta, 1.0)

    @cached_property
    def _ends(self) -> tuple[Floats, Floats]:
        """The start and the length of each range, in its own coordinate."""
        low = self._coordinates(self.low)
        return low, self._coordinates(self.high) - low

    def _coordinates(self, theta: Floats) -> Floats:
        found = np.array(theta, float)
        found[..., self.log] = np.log(found[..., self.log])
        return found


@dataclass(frozen=True)
class Terms:
    """The constant, then the linear terms, then those of rising degree."""

    ranges: Ranges
    powers: Integers
    """(terms, parameters)"""
    bends: Floats | None = None
    """(parameters,): the polynomials are in ln(1 + c u) for these c, and in u itself for 0."""

    @classmethod
    def up_to(cls, ranges: Ranges, degree: int, pure_degree: int = 0) -> "Terms":
        """Return all terms up to `degree`, and each parameter's own up to `pure_degree`."""
        size = len(ranges.low)
        powers = [
            np.bincount(np.array(factors, int), minlength=size)
            for each in range(degree + 1)
            for factors in combinations_with_replacement(range(size), each)
        ]
        pure = [each * row for each in range(degree + 1, pure_degree + 1) for row in np.eye(size)]
        return cls(ranges, np.array(powers + pure, np.int64))

    @classmethod
    def for_runs(cls, ranges: Ranges, values: Floats) -> "Terms":
        """Return as many as there are runs, but all of second order while time allows.

        On a grid, a parameter's powers end where its levels could not tell them from lower ones.
        """
        counts = [comb(len(ranges.low) + d, d) for d in range(1, _HIGHEST_DEGREE + 1)]
        degree = sum(count <= min(max(len(values), counts[1]), _MOST_TERMS) for count in counts)
        terms = cls.up_to(ranges, max(degree, 1), _PURE_DEGREE)
        levels = [len(np.unique(each.round(6))) for each in ranges.units(values).T]
        return terms.only(np.asarray((terms.powers < levels).all(axis=1)))

    def only(self, kept: Booleans) -> "Terms":
        """Return some of the terms."""
        return replace(self, powers=self.powers[kept])

    def __call__(self, theta: Floats, coefficients: Floats | None = None) -> Floats:
        """Return (..., terms) at physical `theta` (..., parameters), or that @ `coefficients`."""
        x = self.ranges.units(theta).reshape(-1, len(self.ranges.low)).T
        for row, bend in enumerate(() if self.bends is None else self.bends):
            if bend:
                bent = np.log1p(bend * x[row].clip(0)) + bend * x[row].clip(max=0)
                x[row] = bent / np.log1p(bend)
        x = 2 * x - 1
        degrees, parts = np.arange(self.powers.max() + 1), []
        norms = np.sqrt(2 * degrees + 1)[:, None, None]
        for start in range(0, x.shape[1], _POINTS_IN_CACHE):
            table = legvander(x[:, start : start + _POINTS_IN_CACHE], degrees[-1])
            table = (table.transpose(2, 0, 1) * norms).reshape(len(degrees) * len(x), -1)
            product = table[self._factors[0]]
            for rows in self._factors[1:]:
                product *= table[rows]
            parts.append(product.T if coefficients is None else product.T @ coefficients)
        return np.concatenate(parts).reshape(*np.shape(theta)[:-1], parts[0].shape[1])

    @cached_property
    def _factors(self) -> Integers:
        """(factors, terms): rows in a table by degree and parameter. Degree 0 is the factor 1."""
        width = max(int(np.count_nonzero(self.powers, axis=1).max()), 1)
        columns = np.argsort(-self.powers, axis=1)[:, :width]
        return (np.take_along_axis(self.powers, columns, 1) * len(self.powers.T) + columns).T
