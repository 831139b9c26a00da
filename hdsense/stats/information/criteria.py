"""The criteria of optimal design (eqs. 67 and 69), each as an information: more is better."""

from collections.abc import Callable

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.information.directions import INVOLVED, resolve, standard_units
from hdsense.stats.information.estimate import FisherEstimate
from hdsense.stats.information.space import ParameterSpace

CRITERIA = {
    "D": "the volume of the error ellipsoid",
    "A": "the mean variance",
    "E": "the variance in the worst direction",
    "trace": "the trace of the information",
}


class Criterion:
    """Judges Fisher matrices in the directions that all observables together resolve.

    Within those, information under the noise floor counts as the floor, whatever its estimate.
    Where that leaves A or E at the mercy of the floor, sets are ordered by D instead, below
    every set that resolves all directions. With `unit_free`, the parameters are measured in their
    `standard_units`, so that the directions which are left out do not depend on units either.
    """

    def __init__(
        self,
        name: str,
        everything: FisherEstimate,
        space: ParameterSpace,
        *,
        unit_free: bool = False,
    ) -> None:
        units = np.diag(standard_units(everything, space.prior) ** unit_free)
        prior = units @ space.prior @ units
        directions = resolve(everything.transformed(units), prior)
        basis = directions.resolved
        self.name = name
        self._root = np.linalg.cholesky(basis.T @ directions.floor @ basis)
        self._to_floor_units = np.linalg.solve(self._root, basis.T @ units)
        self._prior = basis.T @ prior @ basis
        self._priors_suffice = bool(np.diag(prior).all())
        self._to_parameters = basis[: space.interest]
        axes, lengths, _ = np.linalg.svd(self._to_parameters, full_matrices=False)
        self._to_interest = axes[:, lengths > INVOLVED].T @ self._to_parameters
        self.dimensions = len(self._to_interest)
        if self.dimensions:
            least, most = self._precisions(np.array([0 * prior, everything.unbiased]))[0]
            self._at_floor = self._evaluate(name, least[None])[0]
            self._best_volume = self._evaluate("D", most[None])[0]

    def __call__(self, matrices: Floats) -> Floats:
        """Return the criterion for each of a stack of matrices."""
        precisions, complete = self._precisions(matrices)
        values = self._evaluate(self.name, precisions)
        if self.name in ("D", "trace") or self._priors_suffice:
            return values
        by_volume = np.minimum(self._evaluate("D", precisions) / self._best_volume, 1)
        return np.where(complete, values, self._at_floor * by_volume)

    def variances(self, matrix: Floats) -> Floats:
        """Return the variance along each principal axis, no larger than the floor allows."""
        return 1 / self._precisions(matrix[None])[0][0]

    def errors(self, matrices: Floats) -> Floats:
        """Return (matrices, parameters): each one's error, no larger than the floor allows."""
        inverse = self._inverter(matrices)(0.0 if self._priors_suffice else 1.0)
        return np.sqrt(np.abs((self._to_parameters @ inverse * self._to_parameters).sum(axis=2)))

    def _inverter(self, matrices: Floats) -> Callable[[float], Floats]:
        """Return the covariances as a function of what counts for information under the floor."""
        ratios, vectors = np.linalg.eigh(self._to_floor_units @ matrices @ self._to_floor_units.T)
        axes = self._root @ vectors

        def inverse(under_floor: float) -> Floats:
            kept = np.where(ratios > 1, ratios, under_floor)
            return np.linalg.inv((axes * kept[:, None, :]) @ axes.swapaxes(1, 2) + self._prior)

        return inverse

    def _precisions(self, matrices: Floats) -> tuple[Floats, Floats]:
        """Return 1/variance along each principal axis, and whether the floor is left far behind."""
        inverse = self._inverter(matrices)

        def precisions(under_floor: float) -> Floats:
            covariance = self._to_interest @ inverse(under_floor) @ self._to_interest.T
            variances = np.linalg.eigvalsh(covariance)
            return 1 / np.maximum(variances, 1e-15 * variances[:, -1:])

        if self._priors_suffice:
            return precisions(0.0), np.ones(len(matrices))
        found = precisions(1.0)
        if self.name in ("D", "trace"):
            return found, np.ones(len(matrices))
        # A set is clear of the floor if a ten times lower one would hardly change its errors.
        return found, precisions(0.1).min(axis=1) > 0.8 * found.min(axis=1)

    @staticmethod
    def _evaluate(name: str, precisions: Floats) -> Floats:
        if name == "D":
            return np.exp(np.log(precisions).mean(axis=1))
        if name == "A":
            return 1 / (1 / precisions).mean(axis=1)
        return precisions.min(axis=1) if name == "E" else precisions.sum(axis=1)
