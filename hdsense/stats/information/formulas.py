"""The statistics, as pure functions. Equations are those of arXiv:2602.01509."""

from contextlib import suppress

import numpy as np

from hdsense.histograms.model import Floats


def multinomial_fisher(fractions: Floats, jacobian: Floats, entries: float = 1.0) -> Floats:
    """Return I = N G diag(1/α) Gᵀ, the information in a histogram's shape (eqs. 9 and 12).

    It assumes that the N entries are independent. This is the plain form, with simulation noise
    left in; `FisherEstimate` gives the same matrix as its `with_noise`.

    Args:
        fractions: α (bins,), positive and summing to 1.
        jacobian: G = ∂α/∂θ (parameters, bins). Each row sums to 0.
        entries: N.

    Returns:
        (parameters, parameters)

    Example:
        A coin that shows heads with the chance θ = 0.2 holds 1 / (θ (1 − θ)):

        >>> multinomial_fisher(np.array([0.2, 0.8]), np.array([[1.0, -1.0]]))
        array([[6.25]])
    """
    return entries * (jacobian / fractions) @ jacobian.T


def profiling_map(information: Floats, kept: int) -> Floats:
    """Return E = [1, −I_θη I_ηη⁻¹], which profiles out all but the first `kept` parameters.

    E I Eᵀ = I_θθ − I_θη I_ηη⁻¹ I_ηθ is the profiled information (eq. 22). Applied to one term of
    a sum I, it gives that term's part.

    Args:
        information: (..., size, size), priors included.

    Returns:
        (..., kept, size)
    """
    inverse = np.linalg.pinv(information[..., kept:, kept:], hermitian=True)
    regression = information[..., :kept, kept:] @ inverse
    identity = np.broadcast_to(np.eye(kept), (*regression.shape[:-1], kept))
    return np.concatenate([identity, -regression], axis=-1)


def nuisance_regression(information: Floats, kept: int) -> Floats:
    """Return `profiling_map` for nuisance parameters with unit priors, from a noisy estimate."""
    eigenvalues, vectors = np.linalg.eigh(information[..., kept:, kept:])
    known = information.copy()
    with_prior = np.maximum(eigenvalues, 0) + 1
    known[..., kept:, kept:] = vectors * with_prior[..., None, :] @ vectors.swapaxes(-1, -2)
    return profiling_map(known, kept)


def sandwich_map(curvature: Floats, score_covariance: Floats, least_ratio: float) -> Floats:
    """Return T = (F M⁻¹)^½, so that T F Tᵀ = F M⁻¹ F is the information that a χ² fit really has.

    A fit that assumes the covariance V has the curvature F = G V⁻¹ Gᵀ, and claims the covariance
    F⁻¹. If the true one is Σ, its score has the covariance M = G V⁻¹ Σ V⁻¹ Gᵀ, and it scatters as
    F⁻¹ M F⁻¹.

    Args:
        curvature: F (..., parameters, parameters). It may be singular.
        score_covariance: M, of the same shape.
        least_ratio: In no direction does M count as less than this times F.
    """
    ratios, root, whitening = relative_eigensystem(score_covariance, curvature)
    return (
        root / np.sqrt(np.maximum(ratios, least_ratio))[..., None, :] @ whitening.swapaxes(-1, -2)
    )


def capped(matrices: Floats, references: Floats, share: float) -> Floats:
    """Return `matrices`, lowered in each direction where they exceed `share` of `references`.

    Both are (count, size, size).
    """
    suspect = np.ones(len(matrices), bool)
    # The root of the summed squared ratios bounds the largest, and needs no eigenvalues.
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        quotients = np.linalg.solve(references, matrices)
        suspect = ~(np.abs(np.einsum("nab,nba->n", quotients, quotients)) <= share**2)
    ratios, root, _ = relative_eigensystem(matrices[suspect], references[suspect])
    lowered = matrices.copy()
    lowered[suspect] = root * np.minimum(ratios, share)[:, None, :] @ root.swapaxes(1, 2)
    return lowered


def relative_eigensystem(matrix: Floats, reference: Floats) -> tuple[Floats, Floats, Floats]:
    """Return λ, R and W with `reference` = R Rᵀ, `matrix` = R diag(λ) Rᵀ and Wᵀ R = 1.

    Both are (..., size, size). Where `reference` is singular, R and W have columns of zeros.
    """
    diagonal = np.diagonal(reference, axis1=-2, axis2=-1)[..., None]
    sizes = np.sqrt(np.where(diagonal > 1e-100, diagonal, 1))
    eigenvalues, vectors = np.linalg.eigh(reference / sizes / sizes.swapaxes(-1, -2))
    kept = (eigenvalues > 1e-12)[..., None, :]
    roots = np.sqrt(np.maximum(eigenvalues, 1e-12))[..., None, :]
    root, whitening = vectors * roots * kept * sizes, vectors / roots * kept / sizes
    ratios, axes = np.linalg.eigh(whitening.swapaxes(-1, -2) @ matrix @ whitening)
    return ratios, root @ axes, whitening @ axes


def shrunk_covariance_root(draws: Floats, assumed: Floats, freedom: float) -> Floats:
    """Return draws whose covariance is that of `draws`, shrunk as James and Stein would.

    Each pair of observables has its block of the sample covariance multiplied by
    max(0, 1 − noise² / size²). An observable's own block is shrunk so toward `assumed`.

    Args:
        draws: (observables, draws, scores); their products sum to the sample covariance.
        assumed: (observables, scores, scores).
        freedom: The number of independent draws.
    """
    count, _, width = draws.shape
    blocks, own = np.einsum("ina,jnb->ijab", draws, draws, optimize=True), np.arange(count)
    traces = np.trace(blocks[own, own], axis1=1, axis2=2)
    noise = (np.outer(traces, traces) + np.diag((blocks[own, own] ** 2).sum(axis=(1, 2)))) / freedom
    blocks[own, own] -= assumed
    sizes = np.maximum((blocks**2).sum(axis=(2, 3)), 1e-300)
    blocks *= np.maximum(1 - np.minimum(noise, sizes) / sizes, 0)[:, :, None, None]
    blocks[own, own] += assumed
    # An observable's correlations with the others stay as they are when its variance changes.
    shrunk = blocks[own, own]
    ratios, root, whitening = relative_eigensystem(shrunk, draws.swapaxes(1, 2) @ draws)
    growth = root * np.sqrt(np.maximum(ratios, 0))[:, None, :] @ whitening.swapaxes(1, 2)
    blocks = growth[:, None] @ blocks @ growth.swapaxes(1, 2)
    blocks[own, own] = shrunk
    matrix = blocks.transpose(0, 2, 1, 3).reshape(count * width, -1)
    errors = np.sqrt(np.maximum(np.diag(matrix), 1e-100))
    eigenvalues, vectors = np.linalg.eigh(matrix / np.outer(errors, errors))
    root = vectors * np.sqrt(np.maximum(eigenvalues, 0))
    root *= (errors / np.maximum(np.linalg.norm(root, axis=1), 1e-12))[:, None]
    return np.ascontiguousarray(root.T.reshape(-1, count, width).transpose(1, 0, 2))


def nearest_positive(matrices: Floats) -> Floats:
    """Return the nearest positive semi-definite matrices of the same trace (0 if negative).

    Clipping negative eigenvalues alone would bias the trace upward.
    """
    eigenvalues, vectors = np.linalg.eigh(matrices)
    falling = eigenvalues[..., ::-1]
    surplus = np.cumsum(falling, axis=-1) - np.maximum(falling.sum(axis=-1, keepdims=True), 0)
    shift = (surplus / np.arange(1, falling.shape[-1] + 1)).max(axis=-1, keepdims=True)
    kept = np.maximum(eigenvalues - shift, 0)
    positive = (vectors * kept[..., None, :]) @ vectors.swapaxes(-1, -2)
    return (positive + positive.swapaxes(-1, -2)) / 2
