"""Linear algebra that several stages share."""

import numpy as np

from hdsense.histograms.model import Floats


def correlation_of(covariance: Floats) -> tuple[Floats, Floats]:
    """Return the matrix over its errors, and those. A row that has none is uncorrelated."""
    sizes = np.sqrt(np.abs(np.diag(covariance)))
    scale = np.outer(sizes, sizes)
    return np.divide(covariance, scale, out=np.eye(len(sizes)), where=scale > 0), sizes


def positive_root(matrices: Floats) -> Floats:
    """Return R (..., size, size), where R Rᵀ is each matrix without its negative eigenvalues."""
    eigenvalues, vectors = np.linalg.eigh(matrices)
    return vectors * np.sqrt(np.maximum(eigenvalues, 0))[..., None, :]


def orthonormalise(rows: Floats, sizes: Floats) -> None:
    """Make `rows` (stacks, rows, length) orthonormal in place, in order (Gram and Schmidt).

    A row becomes 0 if what it adds is only rounding error on its size, in `sizes` (stacks, rows).
    """
    for row in range(rows.shape[1]):
        own, before = rows[:, row, None], rows[:, :row]
        own -= own @ before.swapaxes(1, 2) @ before
        left = np.linalg.norm(own, axis=2, keepdims=True)
        own /= np.where(left > 1e-6 * sizes[:, row, None, None], left, np.inf)
