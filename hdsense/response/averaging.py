"""One regression out of the many polynomials that describe a scan about equally well.

A fit's χ² barely feels a bias of a few percent in its gradient, and the single fit that passes
every test is often a noisy outlier. So the good fits are averaged, and their disagreement becomes
part of the error.
"""

from dataclasses import replace

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.response.polynomial import Polynomial
from hdsense.response.stencil import Stencil

# A χ² counts as luck, and leaves the input's errors as they are, between these two chances.
_CHANCE_OF_LOW_CHI2 = 0.001
_CHANCE_OF_HIGH_CHI2 = 0.02
# A fit counts as biased by what its squared distance from the mean has over this many variances.
_NOISE_ALLOWED = 3.0
_PASSES = 4
# Past this, the gradient is within two errors of zero anyway.
_MOST_MODEL_ERROR = 0.5


def average_fits(candidates: list[Polynomial], values: Floats, variances: Floats) -> Stencil:
    """Average the fits that describe `values`, each weighted by 1 / (noise² + bias²)."""
    good = good_fits(candidates, values, variances)
    if not good:
        return candidates[0].stencil
    slopes = np.array([fit.slopes for fit in good])
    weights, model_error = _weights(slopes, values, variances * good[0].variance_scale)
    leading = good[weights.argmax()]
    others = f" and {len(good) - 1} other{'s' * (len(good) > 2)}, averaged" * (len(good) > 1)
    return replace(
        leading,
        value=weights @ np.array([fit.value for fit in good]),
        slopes=np.tensordot(weights, slopes, axes=1),
        model_error=model_error,
        description=leading.description + others,
    )


def good_fits(candidates: list[Polynomial], values: Floats, variances: Floats) -> list[Stencil]:
    """Return the fits that are about as good as the best, the least noisy first."""
    # Only scans need it, and it is slow to import.
    from scipy.special import chdtri

    judged = []
    for candidate in sorted(candidates, key=lambda each: each.gradient_variance):
        pulls = candidate.squared_pulls(values, variances)
        if count := np.isfinite(pulls).sum():
            # Normalising a distribution ties one of its bins to the others.
            free_share = max(1 - 1 / values.shape[1], 0.5) * candidate.freedom / len(pulls)
            chances = [1 - _CHANCE_OF_LOW_CHI2, _CHANCE_OF_HIGH_CHI2]
            low, high = chdtri(count * free_share, chances) / (count * free_share)
            judged.append((candidate.stencil, np.nansum(pulls) / count, max(low, 1e-30), high))
    # Errors in files are seldom exact, so fits are held against the best one, not against 1.
    bar = 1.05 * min((chi2 / low for _, chi2, low, _ in judged), default=0)
    # The input's errors stand unless the runs refute them: a low χ² of few runs is mostly luck.
    return [
        replace(fit, chi2_per_ndf=chi2, variance_scale=1.0 if low <= chi2 <= high else chi2)
        for fit, chi2, low, high in judged
        if chi2 <= bar
    ]


def _weights(slopes: Floats, values: Floats, variances: Floats) -> tuple[Floats, float]:
    """Return each fit's weight, and the relative spread of the gradients' length beyond noise."""
    usual = np.median(variances, axis=0) * (slopes[0] ** 2).sum(axis=1, keepdims=True)
    along = np.divide(slopes[0] @ values, usual, out=np.zeros_like(usual), where=usual > 0)
    lengths = np.tensordot(slopes, along @ values.T)
    run_covariances = (variances[:, None, :] * along) @ along.T

    def noise_of(slopes: Floats) -> Floats:
        by_run = slopes.transpose(2, 0, 1)
        return np.asarray(((by_run @ run_covariances) * by_run).sum(axis=(0, 2)))

    noise = noise_of(slopes)
    if not np.all(noise > 0):
        return np.eye(len(slopes))[0], 0.0
    # Low orders share their bias, so the search starts from the median, where high ones count.
    weights, length = np.full(len(slopes), 1 / len(slopes)), np.median(lengths)
    for _ in range(_PASSES):
        chance = noise_of(slopes - np.tensordot(weights, slopes, axes=1))
        weights = 1 / (noise + np.maximum((lengths - length) ** 2 - _NOISE_ALLOWED * chance, 0))
        weights /= weights.sum()
        length = weights @ lengths
    excess = (lengths - length) ** 2 - noise_of(slopes - np.tensordot(weights, slopes, axes=1))
    # Fits that were voted down count in full here: they hint at a bias that the others share.
    spread = np.sqrt(max(np.average(excess, weights=noise**-0.5), 0))
    return weights, float(min(spread / (abs(length) or 1), _MOST_MODEL_ERROR))
