"""The inverse root of a covariance, held in memory that grows like the bins."""

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.matrices import correlation_of

# Published matrices are rounded, so a correlation's eigenvalue below this is no different from 0.
_NULL_EIGENVALUE = 1e-4


class Whitening:
    """W, for which the χ² of residuals r (..., bins) is |r @ W|².

    Combinations of bins that have no error get no weight, in place of an infinite one.

    Args:
        covariance: (bins,) variances, or a matrix.
        shifts: (shifts, bins). Each is a coherent error, whose outer product adds to that.
        free: (bins,). A change that costs nothing, such as a shape's normalisation.
        factors: (bins,). What a weight file multiplies each bin's term by.
    """

    __array_ufunc__ = None

    def __init__(
        self,
        covariance: Floats,
        shifts: Floats | None = None,
        free: Floats | None = None,
        factors: Floats | None = None,
    ) -> None:
        variances = covariance if covariance.ndim == 1 else np.diag(covariance)
        self._scales = np.divide(1, np.sqrt(variances), out=0 * variances, where=variances > 0)
        self._scales *= 1.0 if factors is None else np.sqrt(factors)
        self._matrix, self.singular = None, False
        self.rank = int(np.count_nonzero(self._scales))
        """How many combinations of bins the χ² compares."""
        if covariance.ndim == 2:
            eigenvalues, vectors = np.linalg.eigh(correlation_of(covariance)[0])
            kept = eigenvalues > _NULL_EIGENVALUE
            self._matrix = vectors[:, kept] / np.sqrt(eigenvalues[kept]) @ vectors[:, kept].T
            self.singular, self.rank = not kept.all(), self.rank - int((~kept).sum())
        self._axes, self._absorbed = np.zeros((0, len(variances))), np.zeros(0)
        if free is not None and (along := free @ self).any():
            self._axes, self._absorbed = along[None] / np.linalg.norm(along), np.ones(1)
            self.rank -= 1
        if shifts is not None and len(shifts):
            _, sizes, axes = np.linalg.svd(shifts @ self, full_matrices=False)
            self._axes = np.vstack([self._axes, axes])
            self._absorbed = np.append(self._absorbed, 1 - (1 + sizes**2) ** -0.5)

    def __rmatmul__(self, rows: Floats) -> Floats:
        rows = rows * self._scales
        return self._absorbing(rows if self._matrix is None else rows @ self._matrix)

    def on_bins(self, rows: Floats) -> Floats:
        """Return `rows` @ Wᵀ: weights on whitened bins as weights on the bins themselves."""
        rows = self._absorbing(rows)
        return (rows if self._matrix is None else rows @ self._matrix) * self._scales

    @property
    def precisions(self) -> Floats:
        """(bins,): the diagonal of W Wᵀ."""
        axes, own = self._axes, np.ones(1)
        if self._matrix is not None:
            axes, own = axes @ self._matrix, (self._matrix**2).sum(axis=1)
        lost = self._absorbed * (2 - self._absorbed) @ axes**2
        return np.asarray((own - lost) * self._scales**2)

    def _absorbing(self, rows: Floats) -> Floats:
        return rows - rows @ self._axes.T * self._absorbed @ self._axes if len(self._axes) else rows
