"""Fisher matrices with their simulation noise: removed, quoted and resampled.

A Fisher matrix is Z Zᵀ for the whitened Jacobian Z. Noise δ on Z adds E[δ δᵀ] to it, which
independent blocks of events measure. Subtracting that equals multiplying gradients from
different blocks only.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.information.formulas import nearest_positive, profiling_map
from hdsense.stats.matrices import positive_root
from hdsense.stats.measurement.covariance import whitening_of
from hdsense.stats.measurement.plan import Measured
from hdsense.stats.measurement.whitening import Whitening
from hdsense.stats.response.estimator import BinResponse

# Pure noise passes this many standard deviations about once in 4,000 times.
SIGNIFICANCE = 3.5


@dataclass(frozen=True)
class FisherEstimate:
    """A Fisher matrix as whitened gradients, with one deviation for each block of events."""

    whitened: Floats
    """(parameters, columns)"""
    deviations: Floats
    """(blocks, parameters, columns); no blocks if the matrix is exact."""
    variance_deviations: Floats
    """(blocks, columns): relative deviations of the variance that each column was divided by."""
    noise: Floats
    """(parameters, parameters): what noise adds to `with_noise`."""

    @classmethod
    def of_histogram(cls, response: BinResponse, whitening: Whitening) -> "FisherEstimate":
        """Return G V⁻¹ Gᵀ for V⁻¹ = W Wᵀ, with the `whitening` W.

        With V = diag(α)/N and the normalisation profiled out, that is `multinomial_fisher`.
        """
        deviations = response.deviations @ whitening
        noise = outer_sum(deviations)
        if response.covariances is not None:
            size = response.covariances.shape[1]
            noise[:size, :size] = np.tensordot(whitening.precisions, response.covariances, 1)
        return cls(response.jacobian @ whitening, deviations, response.variance_deviations, noise)

    @classmethod
    def exact(cls, matrix: Floats) -> "FisherEstimate":
        """Wrap a ready Fisher matrix."""
        root = positive_root(nearest_positive(matrix))
        return cls(root, np.zeros((0, *root.shape)), np.zeros((0, len(root))), 0 * matrix)

    @classmethod
    def total(cls, parts: Sequence["FisherEstimate"]) -> "FisherEstimate":
        """Add independent measurements (eq. 50). Their simulation noise stays correlated."""
        if len(parts) == 1:
            return parts[0]
        return cls(
            np.concatenate([part.whitened for part in parts], axis=-1),
            np.concatenate([part.deviations for part in parts], axis=-1),
            np.concatenate([part.variance_deviations for part in parts], axis=-1),
            np.sum([part.noise for part in parts], axis=0),
        )

    def transformed(self, matrix: Floats) -> "FisherEstimate":
        """Return the information on other coordinates: `matrix @ I @ matrix.T`."""
        whitened, deviations = matrix @ self.whitened, matrix @ self.deviations
        noise = matrix @ self.noise @ matrix.T
        return FisherEstimate(whitened, deviations, self.variance_deviations, noise)

    def profiled(self, kept: int) -> "FisherEstimate":
        """Profile out all but the first `kept` parameters, which have priors of unit width."""
        prior = np.eye(len(self.whitened))[:, kept:]
        blocks = len(self.deviations)
        exact = np.zeros((blocks, *prior.shape)), np.zeros((blocks, prior.shape[1]))
        with_prior = self.total([self, FisherEstimate(prior, *exact, 0 * self.noise)])
        known, root = self.unbiased.copy(), positive_root(self.unbiased[kept:, kept:])
        known[kept:, kept:] = root @ root.T + np.eye(len(root))
        return with_prior.transformed(profiling_map(known, kept))

    @cached_property
    def with_noise(self) -> Floats:
        """The paper's estimate, noise included."""
        return self.whitened @ self.whitened.T

    @cached_property
    def unbiased(self) -> Floats:
        """The estimate without noise. It may have small negative eigenvalues."""
        return self.with_noise - self.noise

    @cached_property
    def null_variance(self) -> float:
        """Variance of the trace if nothing responded: 2 tr C², for noise of covariance C."""
        freedom = len(self.deviations) - 1
        if freedom < 2:
            return 0.0
        flat = self.deviations.reshape(freedom + 1, -1)
        gram = flat @ flat.T
        squares = ((gram**2).sum() - np.trace(gram) ** 2 / freedom) * freedom**2
        trace_of_square = squares / ((freedom - 1) * (freedom + 2))
        least = np.trace(gram) ** 2 / flat.shape[1]
        return float(2 * max(trace_of_square, least) * (1 + 1 / freedom))

    @cached_property
    def noise_ceiling(self) -> float:
        """How far above its mean, as a fraction of it, pure noise may push the plain trace."""
        noise = np.trace(self.noise)
        if noise <= 0 or self.null_variance <= 0:
            return 0.0
        # The trace of noise is nearly χ², whose cube root is nearly normal (Wilson and Hilferty).
        spread = min(self.null_variance / noise**2, 2.0) / 9
        return float((1 - spread + SIGNIFICANCE * np.sqrt(spread)) ** 3 - 1)

    @property
    def significant(self) -> bool:
        """Whether the trace stands clear of what noise alone would give."""
        return bool(np.trace(self.unbiased) > self.noise_ceiling * np.trace(self.noise))

    @cached_property
    def influences(self) -> Floats:
        """(blocks, parameters, parameters): what each block does to the matrix, to first order.

        The noisy Z in 2 Z δ counts the variance of δ² twice, so the influences shrink to match.
        """
        cross = self.deviations @ self.whitened.T
        rescaled = (self.whitened * self.variance_deviations[:, None, :]) @ self.whitened.T
        influences = cross + cross.transpose(0, 2, 1) - rescaled
        variance = (np.trace(influences, axis1=1, axis2=2) ** 2).sum()
        wanted = max(variance - self.null_variance, self.null_variance)
        return influences * np.sqrt(wanted / variance if variance > 0 else 1)

    @property
    def trace_error(self) -> float:
        """The limit of the bootstrap error on the trace for very many resamples."""
        return float(np.linalg.norm(np.trace(self.influences, axis1=1, axis2=2)))

    def resampled_shifts(self, draws: Floats) -> Floats:
        """Return the change of the matrix in each resample of `bootstrap_draws`."""
        return np.tensordot(draws, self.influences, axes=1)


def outer_sum(deviations: Floats) -> Floats:
    """Sum δ δᵀ over blocks and columns."""
    return np.tensordot(deviations, deviations, axes=([0, 2], [0, 2]))


def bootstrap_draws(resamples: int, blocks: int) -> Floats:
    """Return (resamples, blocks): how often a resample holds each block, less 1."""
    if not blocks:
        return np.zeros((0, 0))
    counts = np.random.default_rng(0).multinomial(blocks, np.full(blocks, 1 / blocks), resamples)
    return counts.astype(np.float64) - 1


def single_estimate(measured: Measured, *, shared: bool = True) -> FisherEstimate:
    """Return one observable's Fisher matrix (eq. 3), its systematic errors included.

    Without `shared`, the shifts that it has in common with others count as known.
    """
    response, errors = measured.response, measured.errors
    noisy = list(errors.shift_deviations) if shared else []
    exact = {label: each for label, each in errors.shared.items() if shared and label not in noisy}
    whitening = whitening_of(replace(measured, errors=replace(errors, shared=exact)))
    if not noisy:
        return FisherEstimate.of_histogram(response, whitening)
    # A simulated shift is a parameter, so that its noise can be removed.
    rows = np.vstack([response.jacobian, *(errors.shared[label] for label in noisy)])
    deviations = np.concatenate([response.deviations, *errors.shift_deviations.values()], axis=1)
    extended = replace(response, jacobian=rows, deviations=deviations)
    return FisherEstimate.of_histogram(extended, whitening).profiled(len(response.jacobian))
