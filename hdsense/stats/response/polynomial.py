"""A least-squares polynomial through the runs of a scan, as linear maps on their contents."""

from dataclasses import replace
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from hdsense.histograms.model import Booleans, Floats, Parameter
from hdsense.stats.response.coordinates import displacements
from hdsense.stats.response.stencil import Stencil

_ORDER_NAMES = {1: "linear", 2: "quadratic", 3: "cubic", 4: "quartic", 5: "quintic"}
# A pull is far from Gaussian where a run has only a handful of entries in the bin.
_LEAST_ENTRIES_FOR_PULL = 10
# ln θ would stretch the few runs near zero over most of the axis, and the polynomial would swing
# between them. So a range wider than this factor is moved away from zero first.
_WIDEST_RATIO = 10.0


def enough_entries(contents: Floats, variances: Floats) -> Booleans:
    """Return where a pull can be judged."""
    return contents**2 > _LEAST_ENTRIES_FOR_PULL * variances


class Polynomial:
    """One polynomial in θ, or with `log` in ln θ for the parameters that have that coordinate.

    Args:
        values: (points, parameters), in physical units.
        runs: The points that are fitted.
        run_weights: (points,): each one's weight in the fit.
        whole_range: Whether it must predict everywhere, not only near the reference point.

    Raises:
        LinAlgError: If the runs do not determine every coefficient.
    """

    def __init__(
        self,
        parameters: list[Parameter],
        values: Floats,
        runs: list[int],
        run_weights: Floats,
        order: int,
        *,
        log: bool = False,
        whole_range: bool = False,
    ) -> None:
        self.runs, self.order, self.log = runs, order, log
        self._parameters, self._runs = parameters, np.array(runs)
        low, high = values[runs].min(axis=0), values[runs].max(axis=0)
        self._offsets = np.maximum(high - _WIDEST_RATIO * low, 0) / (_WIDEST_RATIO - 1)
        self._offsets *= [p.log and log and whole_range for p in parameters]
        self._coordinates = [
            replace(p, log=p.log and log, reference=(p.reference or 0.0) + offset)
            for p, offset in zip(parameters, self._offsets, strict=True)
        ]
        self._sizes = np.abs(self._shifts(values[runs])).max(axis=0)
        if not self._sizes.all():
            raise np.linalg.LinAlgError
        # Each term is a product of `order` factors. Factor 0 is the constant 1.
        self._factors = np.array(
            list(combinations_with_replacement(range(len(parameters) + 1), order))
        )
        terms, roots = self._terms(values[runs]), np.sqrt(run_weights[runs])
        left, singular, right = np.linalg.svd(terms * roots[:, None], full_matrices=False)
        if len(singular) < len(self._factors) or singular[-1] <= 1e-7 * singular[0]:
            raise np.linalg.LinAlgError
        self._solution = np.zeros((len(self._factors), len(values)))
        self._solution[:, runs] = (right.T / singular) @ left.T * roots
        self.residual_maker = np.eye(len(runs)) - terms @ self._solution[:, runs]
        self.freedom = len(runs) - len(self._factors)
        self.stencil = self.stencil_at(np.array([p.reference for p in parameters], float))
        spans = np.ptp(displacements(values, parameters), axis=0)
        scaled = self.stencil.slopes[:, runs] * spans[:, None] / roots
        self.gradient_variance = float((scaled**2).sum())

    def weights_at(self, theta: Floats) -> Floats:
        """Return (..., points): how the runs add up to the prediction at physical `theta`."""
        return self._terms(theta) @ self._solution

    def stencil_at(self, theta: Floats) -> Stencil:
        """Return the value and the slopes at physical `theta`, by each parameter's coordinate."""
        factors = self._bases(theta)[self._factors]
        derivatives = np.zeros((len(theta) + 1, len(factors)))
        for place in range(self.order):
            others = np.delete(factors, place, axis=1).prod(axis=1)
            derivatives[self._factors[:, place], np.arange(len(factors))] += others
        chain = np.where([own.log for own in self._parameters], theta, 1.0)
        chain /= np.where([fitted.log for fitted in self._coordinates], theta + self._offsets, 1.0)
        name = _ORDER_NAMES.get(self.order, f"order {self.order}")
        return Stencil(
            self.weights_at(theta),
            derivatives[1:] @ self._solution * (chain / self._sizes)[:, None],
            description=f"{name} fit to {len(self.runs)} runs",
        )

    def residuals(self, contents: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """Return the residuals of (points, bins), as (runs, bins), and their expected variances."""
        return self.residual_maker @ contents[self._runs], self._squared_maker @ variances[
            self._runs
        ]

    def squared_pulls(self, contents: Floats, variances: Floats, filled: Booleans) -> Floats:
        """Return (runs, bins), each of expectation 1; 0 outside the `filled` (points, bins)."""
        residuals, expected = self.residuals(contents, variances)
        judged = filled[self._runs] & (expected > 1e-6 * variances[self._runs])
        # A perfect fit must still count as judged.
        squares = residuals * residuals + 1e-200
        return np.divide(squares, expected, out=np.zeros_like(expected), where=judged)

    def chi2(self, contents: Floats, variances: Floats, filled: Booleans) -> tuple[float, int]:
        """Return the sum of the squared pulls, and their number."""
        pulls = self.squared_pulls(contents, variances, filled)
        return float(pulls.sum()), int(np.count_nonzero(pulls))

    @cached_property
    def _squared_maker(self) -> Floats:
        return self.residual_maker**2

    def _shifts(self, theta: Floats) -> Floats:
        return displacements(theta + self._offsets, self._coordinates)

    def _bases(self, theta: Floats) -> Floats:
        return np.insert(self._shifts(theta) / self._sizes, 0, 1.0, axis=-1)

    def _terms(self, theta: Floats) -> Floats:
        return np.asarray(self._bases(theta)[..., self._factors].prod(axis=-1))
