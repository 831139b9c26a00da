"""Whether a scan's residuals are noise, and so show its correlations."""

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.measurement.fluctuations import Fluctuations
from hdsense.stats.response.estimator import BinResponse
from hdsense.stats.response.polynomial import Polynomial

# A misfit that holds this share of the residuals' variance makes a forecast 10% too large.
_MOST_STRUCTURE = 0.2
_SIGNIFICANCE = 3.0
# Runs that scatter less than this χ²/ndf share their random numbers.
_LEAST_CHI2 = 0.4
# Entries of one event that share a bin raise χ²/ndf, but seldom this far.
_MOST_CHI2 = 3.0


def least_freedom(parameters: int) -> int:
    """Return the degrees of freedom below which a sample covariance is mostly noise."""
    return max(12, 3 * parameters)


def nearest_runs(shifts: Floats) -> Floats:
    """Return, for each row of (runs, parameters), the place of its nearest neighbour."""
    scaled = shifts / np.ptp(shifts, axis=0)
    lengths = (scaled**2).sum(axis=1)
    distances = lengths[:, None] + lengths - 2 * scaled @ scaled.T
    np.fill_diagonal(distances, np.inf)
    return np.asarray(distances.argmin(axis=1))


def residual_fault(
    polynomial: Polynomial, response: BinResponse, fluctuations: Fluctuations, neighbours: Floats
) -> str | None:
    """Return "misfit" or "too_smooth" if an observable's residuals are not its noise.

    A misfit shows along the strongest response: as like residuals in neighbouring runs, or as a
    trend with powers of the fitted value (Ramsey's test).
    """
    draws, runs = fluctuations.draws, polynomial.runs
    errors = np.sqrt(np.median(response.variances[runs], axis=0))
    filled = (errors > 0) & draws.any(axis=0)
    if not filled.any():
        return None
    chi2 = float(np.median((draws[:, filled] ** 2).sum(axis=0)))
    # A normalised histogram has one bin fewer that can scatter.
    if chi2 < _LEAST_CHI2 * max(1 - 1 / filled.sum(), 0.5):
        return "too_smooth"
    pulls = response.contents[runs][:, filled] / errors[filled]
    fitted = pulls - polynomial.residual_maker @ pulls
    fitted -= fitted.mean(axis=0)
    direction = np.linalg.eigh(fitted.T @ fitted)[1][:, -1]
    residuals, trend = draws[:, filled] @ direction, fitted @ direction
    if not (residuals.any() and trend.any()):
        return None
    residuals, trend = residuals / np.linalg.norm(residuals), trend / np.abs(trend).max()
    powers = polynomial.residual_maker @ trend[:, None] ** np.arange(2, polynomial.order + 3)
    basis, strengths, _ = np.linalg.svd(powers, full_matrices=False)
    basis = basis[:, strengths > 1e-6]
    terms, freedom = basis.shape[1], polynomial.freedom
    explained = ((residuals @ basis) ** 2).sum() - terms / freedom
    alike = residuals @ residuals[neighbours.astype(int)]
    structured = explained > max(
        _MOST_STRUCTURE, 2 * _SIGNIFICANCE * np.sqrt(terms) / freedom
    ) or alike > max(_MOST_STRUCTURE, _SIGNIFICANCE * np.sqrt(1.6 / freedom))
    return "misfit" if structured or chi2 > _MOST_CHI2 else None
