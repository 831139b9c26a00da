"""One regression out of the many polynomials that describe a scan about equally well.

A fit's χ² barely feels a bias of a few percent in its gradient, and the single fit that passes
every test is often a noisy outlier. So the good fits are averaged, and their disagreement becomes
part of the error.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.ranking.operators import Operator

# A pull means little where a run has only a handful of entries in the bin.
_LEAST_ENTRIES_FOR_PULL = 10
_CHANCE_OF_LOW_CHI2 = 0.001
_CHANCE_OF_HIGH_CHI2 = 0.02
# A fit counts as biased by what its squared distance from the mean has over this many variances.
_NOISE_ALLOWED = 3.0
_PASSES = 4
_MOST_MODEL_ERROR = 0.5


@dataclass(frozen=True)
class Candidate:
    """One polynomial over the runs nearest to the reference point."""

    operator: Operator
    rows: list[int]
    residual_maker: Floats
    freedom: int
    gradient_variance: float

    @cached_property
    def _to_residual_variances(self) -> Floats:
        return self.residual_maker**2

    def squared_pulls(self, values: Floats, variances: Floats) -> Floats:
        """Return (runs, bins), NaN where a pull cannot be judged. Each has expectation 1."""
        values, variances = values[self.rows], variances[self.rows]
        expected = self._to_residual_variances @ variances
        judged = (expected > 1e-6 * variances) & (values**2 > _LEAST_ENTRIES_FOR_PULL * variances)
        squares = (self.residual_maker @ values) ** 2
        return np.divide(squares, expected, out=np.full_like(squares, np.nan), where=judged)


def blend(candidates: list[Candidate], values: Floats, variances: Floats) -> Operator:
    """Average the fits that describe `values`, each weighted by 1 / (noise² + bias²)."""
    good = _good_fits(candidates, values, variances)
    if not good:
        return candidates[0].operator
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


def _good_fits(candidates: list[Candidate], values: Floats, variances: Floats) -> list[Operator]:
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
            judged.append((candidate.operator, np.nansum(pulls) / count, max(low, 1e-30), high))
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

    def noise_of(operators: Floats) -> Floats:
        by_run = operators.transpose(2, 0, 1)
        return np.asarray(((by_run @ run_covariances) * by_run).sum(axis=(0, 2)))

    noise = noise_of(slopes)
    if not np.all(noise > 0):
        return np.eye(len(slopes))[0], 0.0
    # Stiff fits share their bias, so the search starts from the median, where supple ones count.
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
