"""Compressing a histogram to the few linear summaries that hold its information."""

from statistics import NormalDist

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.response.estimator import BinResponse

# Beside one score per parameter, a histogram's position and width: through them an observable
# that hardly responds itself can still explain the fluctuations of one that does.
_SMOOTH_SUMMARIES = 2
# No one histogram shows more independent responses than this; further scores would be noise.
_MOST_SCORES = 5


def summary_count(parameters: int) -> int:
    """Return the most summaries that a histogram gets."""
    return min(parameters, _MOST_SCORES) + _SMOOTH_SUMMARIES


def learn_summaries(response: BinResponse, from_input: Floats, covariance: Floats) -> Floats:
    """Return (bins, summaries), uncorrelated and of unit variance: the span of Σ⁻¹ G and more."""
    values, sizes = response.values, np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    if response.normalised:
        normalising = np.eye(len(values)) - values[:, None]
        covariance, sizes = normalising @ covariance @ normalising.T, np.sqrt(values)
    eigenvalues, vectors = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    kept = eigenvalues > max(1e-9 * eigenvalues.max(), 1e-25)
    whitening = vectors[:, kept] / np.sqrt(eigenvalues[kept]) / sizes[:, None]
    shares = np.abs(values) / (np.abs(values).sum() or 1)
    quantiles = np.clip(np.cumsum(shares) - shares / 2, 1e-6, 1 - 1e-6)
    normal_scores = np.array([NormalDist().inv_cdf(quantile) for quantile in quantiles])
    smooth = normal_scores[:, None] ** np.arange(1, _SMOOTH_SUMMARIES + 1)
    scores = whitening.T @ (from_input @ response.jacobian).T
    if len(from_input) > _MOST_SCORES:
        noise = np.sqrt(((from_input @ response.deviations @ whitening) ** 2).sum(axis=(0, 2)))
        clearest = np.linalg.svd(scores / np.maximum(noise, 1e-150), full_matrices=False)[0]
        scores = clearest[:, :_MOST_SCORES]
    wanted = np.hstack([scores, whitening.T @ covariance @ smooth])
    wanted /= np.maximum(np.linalg.norm(wanted, axis=0), 1e-300)
    basis, strengths, _ = np.linalg.svd(wanted, full_matrices=False)
    return whitening @ basis[:, strengths > 1e-6]
