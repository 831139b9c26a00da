"""Regression in which idle terms vanish: automatic relevance determination (MacKay, 1992)."""

import numpy as np

from hdsense.histograms.model import Booleans, Floats
from hdsense.stats.response.noise import significant

_PASSES = 16
_SWEEPS = 6
# A term goes when its prior has less than this share of the variance that the runs leave it.
_FAINT = 0.03


def relevant_fits(terms: Floats, targets: Floats, roots: Floats, groups: Booleans) -> Floats:
    """Return coefficients (fits, terms, targets).

    Each has a Gaussian prior, whose variance is a product of one factor for each of its groups.
    Those and the noise maximise the evidence, so there may be more terms than runs.

    Args:
        terms: (fits, runs, terms), or the same for all fits.
        targets: (runs, targets).
        roots: (fits, runs): the square root of each run's weight, and 0 if it is left out.
        groups: (groups, terms with a prior). The terms before these have none.
    """
    free, members = terms.shape[-1] - groups.shape[1], groups * 1.0
    terms, targets = terms * roots[:, :, None], targets * roots[:, :, None]
    plain, inverse = terms[..., :free], np.linalg.pinv(terms[..., :free])
    rest, left = (each - plain @ (inverse @ each) for each in (terms[..., free:], targets))
    lengths = np.linalg.norm(rest, axis=1, keepdims=True)
    lengths[lengths < 1e-6] = np.inf
    rest /= lengths
    gram, products = rest.swapaxes(1, 2) @ rest, left.swapaxes(1, 2) @ rest
    freedom = np.maximum(np.count_nonzero(roots, axis=1) - free, 1)[:, None, None]
    fits, found = np.arange(len(roots))[:, None, None, None], np.zeros(products.shape)
    # Each prior's variance, over that which the noise gives the coefficient.
    ratios = np.full(products.shape, 10.0) * freedom / max(rest.shape[2], 1)
    for _ in range(_PASSES):
        found[:] = 0
        if not (width := (ratios > _FAINT).sum(axis=2).max()):
            break
        active = np.argsort(-ratios, axis=2)[..., :width]
        own = np.maximum(np.take_along_axis(ratios, active, 2), 1e-12)
        matrix = gram[fits, active[..., None], active[..., None, :]]
        covariance = np.linalg.inv(matrix + np.eye(width) / own[..., None])
        means = (covariance @ np.take_along_axis(products, active, 2)[..., None])[..., 0]
        np.put_along_axis(found, active, means, 2)
        misses = ((left - rest @ found.swapaxes(1, 2)) ** 2).sum(axis=1)[..., None]
        noise = (misses + (means**2 / own).sum(axis=2, keepdims=True)) / freedom + 1e-300
        determined, squares = np.zeros(found.shape), found**2 / noise
        np.put_along_axis(determined, active, 1 - np.diagonal(covariance, 0, 2, 3) / own, 2)
        before = ratios
        for _ in range(_SWEEPS):
            # What each group's coefficients hold, over how many of them the runs determine.
            held, counted = squares / ratios @ members.T, determined.clip(0) @ members.T
            changes = np.log((held + 1e-3) / (counted + 1e-3)) @ members / members.sum(axis=0)
            ratios = (ratios * np.exp(changes)).clip(1e-9, 1e10)
        if np.abs(np.log(ratios / before) * determined).max() < 0.5:
            break
    found = (found / lengths).swapaxes(1, 2)
    return np.concatenate([inverse @ (targets - terms[..., free:] @ found), found], axis=1)


def without_idle_terms(terms: Floats, targets: Floats, weights: Floats) -> Floats:
    """Return coefficients (fits, terms, targets), shrunk for terms that no target clearly needs.

    A term's prior has the variance that its plain coefficients have beyond noise, over all targets.

    Args:
        terms: (fits, runs, terms). The first is the constant.
        targets: (runs, targets).
        weights: (fits, runs), and 0 for a run that is left out.
    """
    across = terms.swapaxes(1, 2) * weights[:, None, :]
    gram, products = across @ terms, across @ targets
    inverse = np.linalg.pinv(gram, 1e-13, hermitian=True)
    plain, spreads = inverse @ products, np.diagonal(inverse, 0, 1, 2) + 1e-30
    freedom = np.maximum(np.count_nonzero(weights, axis=1) - terms.shape[2], 1)[:, None, None]
    noise = weights[:, None, :] @ (targets - terms @ plain) ** 2 / freedom
    noise += 1e-24 * (targets**2).mean(axis=0) + 1e-100
    excess = (plain**2 / noise).mean(axis=2) / spreads - 1
    ridge = 1 / (spreads * (significant(excess.clip(0), np.sqrt(2 / targets.shape[1])) + 1e-6))
    ridge[:, 0] = 0
    # A fold can have too few runs to determine all terms.
    gram += (ridge[:, :, None] + 1e-12 * gram) * np.eye(terms.shape[2])
    return np.asarray(np.linalg.solve(gram, products), float)
