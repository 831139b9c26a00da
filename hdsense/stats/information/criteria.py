"""The criteria of optimal design (eqs. 67 and 69), each as an information: more is better."""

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

# Each of the precisions (sets, axes) along the principal axes.
_FORMULAS = {
    "D": lambda precisions: np.exp(np.log(precisions).mean(axis=1)),
    "A": lambda precisions: 1 / (1 / precisions).mean(axis=1),
    "E": lambda precisions: precisions.min(axis=1),
    "trace": lambda precisions: precisions.sum(axis=1),
}


class Criterion:
    """Judges Fisher matrices in the directions that all observables together resolve.

    Within those, information under the noise floor counts as the floor, whatever its estimate.
    Where that leaves A or E at the mercy of the floor, sets are ordered by D instead, below
    every set that resolves all directions. With `unit_free`, the parameters are measured in their
    `standard_units`, so that the directions which are left out do not depend on units either.
    """

    def __init__(
        self, name: str, everything: FisherEstimate, space: ParameterSpace, unit_free: bool = False
    ) -> None:
        units = np.diag(standard_units(everything, space.prior) ** unit_free)
        prior = units @ space.prior @ units
        directions = resolve(everything.transformed(units), prior)
        basis = directions.resolved
        self.name = name
        self._root = np.linalg.cholesky(basis.T @ directions.floor @ basis)
        self._to_floor_units = np.linalg.solve(self._root, basis.T @ units)
        self._prior = basis.T @ prior @ basis
        self._under_floor = 0.0 if np.diag(prior).all() else 1.0
        """What information under the floor counts for: nothing, where priors suffice."""
        self._to_parameters = basis[: space.interest]
        axes, lengths, _ = np.linalg.svd(self._to_parameters, full_matrices=False)
        self._to_interest = axes[:, lengths > INVOLVED].T @ self._to_parameters
        self.dimensions = len(self._to_interest)
        self._extremes = np.array([0 * prior, everything.unbiased])

    def __call__(self, matrices: Floats) -> Floats:
        """Return the criterion for each of a stack of matrices."""
        precisions, formula = self.precisions(matrices), _FORMULAS[self.name]
        if self.name in ("D", "trace") or not self._under_floor:
            return formula(precisions)
        # A set is clear of the floor if a ten times lower one would hardly change its errors.
        clear = self.precisions(matrices, 0.1).min(axis=1) > 0.8 * precisions.min(axis=1)
        least, most = self.precisions(self._extremes)[:, None]
        by_volume = np.minimum(_FORMULAS["D"](precisions) / _FORMULAS["D"](most), 1)
        return np.where(clear, formula(precisions), formula(least) * by_volume)

    def precisions(self, matrices: Floats, floor: float = 1.0) -> Floats:
        """Return (matrices, axes): 1 / variance along each principal axis, within the `floor`."""
        covariances = self._to_interest @ self._covariances(matrices, floor) @ self._to_interest.T
        variances = np.linalg.eigvalsh(covariances)
        return 1 / np.maximum(variances, 1e-15 * variances[:, -1:])

    def errors(self, matrices: Floats) -> Floats:
        """Return (matrices, parameters): each one's error, no larger than the floor allows."""
        across = self._to_parameters @ self._covariances(matrices, 1.0)
        return np.sqrt(np.abs((across * self._to_parameters).sum(axis=2)))

    def _covariances(self, matrices: Floats, floor: float) -> Floats:
        ratios, vectors = np.linalg.eigh(self._to_floor_units @ matrices @ self._to_floor_units.T)
        axes, kept = self._root @ vectors, np.where(ratios > 1, ratios, floor * self._under_floor)
        return np.linalg.inv((axes * kept[:, None, :]) @ axes.swapaxes(1, 2) + self._prior)
