"""The errors on one observable's bins, by source."""

from dataclasses import dataclass, field

import numpy as np

from hdsense.histograms.model import Floats

STATISTICS = "statistics"

# Published matrices are rounded, so a correlation's eigenvalue below this is no different from 0.
_NULL_EIGENVALUE = 1e-4


@dataclass
class BinErrors:
    """Each source stands under its label, in the units of the response's values."""

    statistical: dict[str, Floats] = field(default_factory=dict)
    """(bins,) variances that fluctuate with the events. A fit takes them as independent, but its
    errors allow for the correlations that the simulation shows, across observables too."""
    own: dict[str, Floats] = field(default_factory=dict)
    """(bins,) variances or a (bins, bins) covariance, independent of all other observables."""
    shared: dict[str, Floats] = field(default_factory=dict)
    """(shifts, bins). Each is one nuisance parameter of unit width, the same for all observables
    of the experiment that have the label."""
    shift_deviations: dict[str, Floats] = field(default_factory=dict)
    """(blocks, shifts, bins): the noise on those of `shared` that were simulated."""

    def add(self, label: str, shifts: Floats, correlation: str | float) -> None:
        """Add signed `shifts` (bins,), correlated in a way of `CORRELATIONS` or over a length."""
        if not shifts.any():
            return
        if correlation == "statistical":
            self.statistical[label] = self.statistical.get(label, 0) + shifts**2
        elif correlation == "independent":
            self.own[label] = shifts**2
        elif correlation == "shared":
            self.shared[label] = shifts[None]
        else:
            length = np.inf if correlation == "observable" else float(correlation)
            self.own[label] = np.outer(shifts, shifts) * exponential_correlation(
                len(shifts), length
            )

    def add_part_of_matrix(self, label: str, matrix: Floats, to_bins: Floats) -> None:
        """Add this observable's part of a covariance; `to_bins` is (bins, rows of `matrix`).

        The matrix becomes what is independent between its rows, plus shared shifts.
        """
        sizes = np.sqrt(np.abs(np.diag(matrix)))
        eigenvalues, vectors = np.linalg.eigh(correlation_of(matrix))
        eigenvalues = np.maximum(eigenvalues, 0)
        rest = eigenvalues - eigenvalues[0]
        kept = rest > 1e-9
        self.own[label] = eigenvalues[0] * to_bins**2 @ sizes**2
        self.shared[label] = (vectors[:, kept] * np.sqrt(rest[kept])).T * sizes @ to_bins.T

    def unshared_covariance(self, size: int) -> Floats:
        """Return (bins, bins), of all but the `shared` sources."""
        parts = [*self.statistical.values(), *self.own.values()]
        return sum((as_matrix(part) for part in parts), np.zeros((size, size)))


def as_matrix(covariance: Floats) -> Floats:
    """Return a covariance as (bins, bins), also where only its variances are held."""
    return np.diag(covariance) if covariance.ndim == 1 else covariance


def exponential_correlation(size: int, length: float) -> Floats:
    """Return (size, size): ρ_ij = exp(−|i − j| / length)."""
    return np.exp(-np.abs(np.subtract.outer(range(size), range(size))) / length)


def correlation_of(covariance: Floats) -> Floats:
    """Divide by the errors. A bin that has none is uncorrelated."""
    sizes = np.sqrt(np.abs(np.diag(covariance)))
    scale = np.outer(sizes, sizes)
    return np.divide(covariance, scale, out=np.eye(len(sizes)), where=scale > 0)


def whitening_matrix(covariance: Floats) -> tuple[Floats, bool]:
    """Return W (bins, bins) with W Wᵀ = V⁻¹, and whether V is singular.

    Combinations of bins that V gives no error get no weight, in place of an infinite one.
    """
    variances = np.diag(covariance)
    inverse_errors = np.divide(1, np.sqrt(variances), out=0 * variances, where=variances > 0)
    if np.count_nonzero(covariance) == np.count_nonzero(variances):
        return np.diag(inverse_errors), False
    eigenvalues, vectors = np.linalg.eigh(correlation_of(covariance))
    kept = eigenvalues > _NULL_EIGENVALUE
    inverse_root = vectors[:, kept] / np.sqrt(eigenvalues[kept]) @ vectors[:, kept].T
    return inverse_errors[:, None] * inverse_root, not kept.all()
