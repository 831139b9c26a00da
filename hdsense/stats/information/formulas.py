"""The statistics, as pure functions. Equations are those of arXiv:2602.01509."""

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
        information: (size, size), priors included.
        kept: How many parameters are of interest.

    Returns:
        (kept, size)
    """
    inverse = np.linalg.pinv(information[kept:, kept:], hermitian=True)
    return np.hstack([np.eye(kept), -information[:kept, kept:] @ inverse])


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
