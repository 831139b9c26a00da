"""The covariance and the tails of residuals, from no more runs than a scan has."""

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.information.formulas import relative_eigensystem

_SPLITS = 24
_FREEDOMS = np.array([3, 4, 5, 7, 10, 15, 30, 100, 1e6])


def held_out_covariance(draws: Floats, usual: Floats, less: Floats | None = None) -> Floats:
    """Return Σ d dᵀ over `draws` (runs, size), without the spread that chance gives its axes.

    The axes come from two thirds of the runs, and the variances along them from the others, in
    the mean over many such splits (Lam, 2016). Axes are taken in units of the `usual` covariance.
    The products of the draws `less` are subtracted.
    """
    _, root, whitening = relative_eigensystem(usual, usual)
    count, random = len(draws), np.random.default_rng(0)
    folds = np.array([random.permutation(count) % 3 for _ in range(_SPLITS // 3)])
    tested = np.concatenate([folds == fold for fold in range(3)])[:, None, :]
    signed = [(1, draws @ whitening)] + ([] if less is None else [(-1, less @ whitening)])
    parts = sum(sign * (each.T * tested) @ each for sign, each in signed)
    axes = np.linalg.eigh(sum(sign * each.T @ each for sign, each in signed) - parts)[1]
    variances = 3 * (parts @ axes * axes).sum(axis=1)
    return root @ (axes * variances[:, None, :] @ axes.swapaxes(1, 2)).mean(axis=0) @ root.T


def tail_freedom(draws: Floats, covariance: Floats) -> float:
    """Return the degrees of freedom of the Student t that describes `draws` (runs, size) best."""
    from scipy.special import gammaln

    size, freedoms = draws.shape[1], _FREEDOMS
    chi2 = ((draws @ relative_eigensystem(covariance, covariance)[2]) ** 2).sum(axis=1)
    if not chi2.any():
        return np.inf
    tails = np.log1p(size * chi2[:, None] / chi2.mean() / (freedoms - 2)).mean(axis=0)
    norms = gammaln((freedoms + size) / 2) - gammaln(freedoms / 2) - size / 2 * np.log(freedoms - 2)
    return float(freedoms[(norms - (freedoms + size) / 2 * tails).argmax()])
