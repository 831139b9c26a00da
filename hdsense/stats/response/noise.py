"""Simulation noise on gradients, for inputs that have bin errors but no blocks of events."""

import zlib

import numpy as np

from hdsense.histograms.model import Floats, HistogramSet
from hdsense.stats.matrices import positive_root
from hdsense.stats.response.coordinates import reweightings

STAND_IN_BLOCKS = 64


def jacobian_covariances(
    hset: HistogramSet,
    shifts: Floats,
    slopes: Floats,
    values: Floats,
    variances: Floats,
    counts: bool,
) -> Floats:
    """Return the covariance of `slopes @ values` in each bin: (bins, parameters, parameters).

    Separate samples are independent. Reweightings of one sample share its fluctuation, and add
    that of the weights within the bin, whose variance is δᵀ S δ to first order in the step δ.
    """
    variances = np.nan_to_num(variances)
    families = reweightings(hset)
    alone = [row for row, p in enumerate(hset.points) if p.base is None and row not in families]
    covariances = (slopes[:, alone] * variances[alone].T[:, None, :]) @ slopes[:, alone].T
    for base, members in families.items():
        steps = shifts[members] - shifts[base]
        ratios = np.ones_like(values[members])
        excess = np.outer(weight_variances(hset, base, members), variances[base])
        if counts:
            np.divide(values[members], values[base], out=ratios, where=values[base] != 0)
            if _bins_tell_their_own_noise(steps, values[base], variances[base]):
                excess = variances[members] - ratios**2 * variances[base]
        shared = slopes[:, [base]] + slopes[:, members] @ ratios
        covariances += np.einsum("ab,cb,b->bac", shared, shared, variances[base])
        products = np.einsum("pa,pc->pac", steps, steps).reshape(len(members), -1)
        spread = (np.linalg.pinv(products) @ excess).T.reshape(-1, steps.shape[1], steps.shape[1])
        response = slopes[:, members] @ steps
        covariances += response @ spread @ response.T
    return covariances


def _bins_tell_their_own_noise(steps: Floats, values: Floats, variances: Floats) -> bool:
    """Whether a bin's excess of squared weights is the variance of the variation within it.

    With unequal nominal weights it also has a term linear in the step, which swamps the variance
    unless steps both ways cancel it.
    """
    both_ways = np.all((steps.max(axis=0) > 0) == (steps.min(axis=0) < 0))
    filled = values != 0
    mean_weights = variances[filled] / values[filled]
    return bool(both_ways or np.allclose(mean_weights, mean_weights[:1], rtol=1e-4, atol=0))


def weight_variances(hset: HistogramSet, base: int, members: list[int]) -> Floats:
    """Return the variance over events of each member's weight relative to its base, else 0."""
    points = [hset.points[row] for row in (base, *members)]
    sums = np.array([(p.sum_weights or np.nan, p.sum_weights2 or np.nan) for p in points])
    moments = sums[:, 1] / sums[:, 0] ** 2
    return np.where(np.isnan(moments).any(), 0, np.maximum(moments[1:] / moments[0] - 1, 0))


def stand_in_deviations(covariances: Floats, name: str) -> Floats:
    """Draw (blocks, parameters, bins) deviations with about these `covariances`."""
    random = np.random.default_rng(zlib.crc32(name.encode()))
    draws = random.standard_normal((*covariances.shape[:2], STAND_IN_BLOCKS))
    draws -= draws.mean(axis=-1, keepdims=True)
    return (positive_root(covariances) @ draws).transpose(2, 1, 0) / np.sqrt(STAND_IN_BLOCKS - 1)


def scale_deviations(size: float, name: str) -> Floats:
    """Return (blocks, 1) deviations that give a whole Fisher matrix the relative error `size`."""
    order = np.random.default_rng(zlib.crc32(name.encode()) + 1).permutation(STAND_IN_BLOCKS)
    return size * (order[:, None] % 2 * 2 - 1) / np.sqrt(STAND_IN_BLOCKS)


def significant(excess: Floats | float, error: Floats | float) -> Floats:
    """Return what is left of `excess` once chance is allowed for: x⁵ / (x⁴ + (2σ)⁴).

    That is half of it at two standard deviations, and 6% of it at one.
    """
    return np.asarray(excess**5 / (excess**4 + (2 * error) ** 4))
