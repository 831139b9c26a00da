"""One regression out of the many polynomials that describe a scan about equally well.

A fit's χ² barely feels a bias of a few percent in its gradient, and the single fit that passes
every test is often a noisy outlier. So the good fits are averaged, and their disagreement becomes
part of the error.
"""

from dataclasses import replace
from functools import lru_cache
from itertools import compress

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.response.polynomial import Polynomial, enough_entries
from hdsense.stats.response.stencil import Stencil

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
    if len(good) < 2:
        return good[0] if good else candidates[0].stencil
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
    fits = sorted(candidates, key=lambda each: each.gradient_variance)
    filled = enough_entries(values, variances)
    totals, counts = np.array([fit.chi2(values, variances, filled) for fit in fits]).T
    fits, chi2, counts = [*compress(fits, counts)], totals[counts > 0], counts[counts > 0]
    chi2 = chi2 / counts
    # Normalising a distribution ties one of its bins to the others.
    free_shares = max(1 - 1 / values.shape[1], 0.5) * np.array(
        [f.freedom / len(f.runs) for f in fits]
    )
    low, high = np.reshape([_lucky_range(each) for each in counts * free_shares], (-1, 2)).T
    # Errors in files are seldom exact, so fits are held against the best one, not against 1.
    bar = 1.05 * (chi2 / np.maximum(low, 1e-30)).min(initial=np.inf)
    # The input's errors stand unless the runs refute them: a low χ² of few runs is mostly luck.
    scales = np.where((low <= chi2) & (chi2 <= high), 1.0, chi2)
    return [
        replace(fit.stencil, chi2_per_ndf=float(own), variance_scale=float(scale))
        for fit, own, scale in zip(fits, chi2, scales, strict=True)
        if own <= bar
    ]


@lru_cache(maxsize=1024)
def _lucky_range(freedom: float) -> Floats:
    """Return the lowest and highest χ²/ndf that count as luck."""
    # Only scans need it, and it is slow to import.
    from scipy.special import chdtri

    return np.asarray(chdtri(freedom, [1 - _CHANCE_OF_LOW_CHI2, _CHANCE_OF_HIGH_CHI2]) / freedom)


def _weights(slopes: Floats, values: Floats, variances: Floats) -> tuple[Floats, float]:
    """Return each fit's weight, and the relative spread of the gradients' length beyond noise."""
    usual = np.median(variances, axis=0) * (slopes[0] ** 2).sum(axis=1, keepdims=True)
    along = np.divide(slopes[0] @ values, usual, out=np.zeros_like(usual), where=usual > 0)
    lengths = np.tensordot(slopes, along @ values.T)
    # Each length is linear in the bins, so their errors give the covariance between the fits.
    terms = (slopes.swapaxes(1, 2) @ along * np.sqrt(variances)).reshape(len(slopes), -1)
    covariance = terms @ terms.T
    noise = np.diag(covariance)

    def noise_around(weights: Floats) -> Floats:
        return noise - 2 * covariance @ weights + weights @ covariance @ weights

    if not np.all(noise > 0):
        return np.eye(len(slopes))[0], 0.0
    # Low orders share their bias, so the search starts from the median, where high ones count.
    weights, length = np.full(len(slopes), 1 / len(slopes)), np.median(lengths)
    for _ in range(_PASSES):
        chance = noise_around(weights)
        weights = 1 / (noise + np.maximum((lengths - length) ** 2 - _NOISE_ALLOWED * chance, 0))
        weights /= weights.sum()
        length = weights @ lengths
    excess = (lengths - length) ** 2 - noise_around(weights)
    # Fits that were voted down count in full here: they hint at a bias that the others share.
    spread = np.sqrt(max(np.average(excess, weights=noise**-0.5), 0))
    return weights, float(min(spread / (abs(length) or 1), _MOST_MODEL_ERROR))
