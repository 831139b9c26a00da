"""Professor's fit: a plain polynomial, total errors, independent bins, and the minimum of χ²."""

from collections.abc import Callable, Sequence

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.fit.model import Model, slopes_of
from hdsense.stats.fit.region import Region
from hdsense.stats.measurement.covariance import whitening_of
from hdsense.stats.measurement.plan import Measured
from hdsense.stats.response.design import Design
from hdsense.stats.response.polynomials import plain_polynomials
from hdsense.stats.response.surrogate import Surrogate

_TRIAL_POINTS = 256
_STARTS = 4
# A prior this many times as wide as the range matters only where nothing else does.
_WIDEST_ERROR = 10.0


class PlainChiSquare:
    """χ²(θ) = Σ w (data − prediction)² / error² + priors, for predictions `basis(θ) @ contents`."""

    def __init__(
        self,
        model: Model,
        places: Sequence[int],
        basis: Callable[[Floats], Floats],
        contents: Sequence[Floats],
    ) -> None:
        self._region, self._basis = model.region, basis
        whitened = np.hstack(
            [
                np.vstack([own, model.observed(place)])
                @ whitening_of(model.measured[place], diagonal=True, weighted=True)
                for place, own in zip(places, contents, strict=True)
            ]
        )
        # The χ² depends on the bins only through the products of these rows.
        self._rows = np.asarray(np.linalg.qr(whitened.T, mode="r")).T

    def __call__(self, free: Floats) -> Floats:
        return (self._residuals(self._region.completed(free)) ** 2).sum(
            axis=-1
        ) + self._region.prior_term(free)

    def covariance(self, free: Floats) -> Floats:
        """Return what a rise of χ² by 1 gives."""
        jacobian = slopes_of(self._residuals, self._region, self._region.completed(free))
        return naive_covariance(jacobian @ jacobian.T, self._region)

    def minimum(self, start: Floats | None = None) -> Floats:
        """Return the lowest that is found from `start`, or from good points far apart."""
        region = self._region
        if start is not None:
            return self._minimum_from((start - region.low) / region.spans)
        trials = np.random.default_rng(0).random((_TRIAL_POINTS, len(region.names)))
        trials = trials[np.argsort(self(region.low + region.spans * trials))[: _TRIAL_POINTS // 10]]
        starts = trials[:1]
        while len(starts) < _STARTS:
            distances = np.linalg.norm(trials[:, None] - starts, axis=-1).min(axis=1)
            starts = np.vstack([starts, trials[distances.argmax()]])
        return min(map(self._minimum_from, starts), key=lambda each: float(self(each)))

    def _residuals(self, theta: Floats) -> Floats:
        return self._basis(theta) @ self._rows[:-1] - self._rows[-1]

    def _minimum_from(self, start: Floats) -> Floats:
        from scipy.optimize import least_squares

        region = self._region
        # The weak pull towards the start decides only where nothing else does.
        roots = np.sqrt(_precisions(region))

        def residuals(units: Floats) -> Floats:
            free = region.low + region.spans * units
            priors = (free - region.prior_centres) * roots
            return np.concatenate([self._residuals(region.completed(free)), priors], axis=-1)

        def jacobian(units: Floats) -> Floats:
            up, down = residuals(units + 1e-6 * np.array([np.eye(len(roots)), -np.eye(len(roots))]))
            return np.asarray((up - down).T / 2e-6)

        found = least_squares(residuals, start.clip(0.005, 0.995), jacobian, (0, 1), ftol=1e-10)
        return np.asarray(region.low + region.spans * found.x)


def plain_chi2(model: Model, places: Sequence[int], design: Design) -> PlainChiSquare:
    """Return that of a polynomial, or of the straight line through variations."""
    contents = [model.measured[place].response.contents for place in places]
    return PlainChiSquare(model, places, design.weights_at, contents)


def naive_covariance(curvature: Floats, region: Region) -> Floats:
    """Invert a χ²'s curvature, with the priors."""
    return np.asarray(np.linalg.inv(curvature + np.diag(_precisions(region))), float)


def _precisions(region: Region) -> Floats:
    return region.prior_precisions + (_WIDEST_ERROR * region.spans) ** -2.0


def values_by_order(
    model: Model, places: Sequence[int], scan: Surrogate, start: Floats
) -> dict[int, Floats]:
    """Fit again with each of Professor's polynomials, from the free parameters' values `start`."""
    contents = [run_contents(model.measured[place]) for place in places]
    return {
        order: PlainChiSquare(model, places, terms, [fit @ each for each in contents]).minimum(
            start
        )
        for order, (terms, fit) in plain_polynomials(scan.ranges, scan.values, ~scan.short).items()
    }


def run_contents(measured: Measured) -> Floats:
    """Return a scan's observable as it is in each run: (runs, bins)."""
    fitted = measured.response.regression
    assert fitted is not None
    return np.where(fitted.log, np.exp(fitted.contents * fitted.log), fitted.contents)
