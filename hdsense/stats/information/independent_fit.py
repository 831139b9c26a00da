"""Observables one by one, and the fit in which their Fisher matrices simply add."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hdsense.histograms.model import Floats, Integers
from hdsense.stats.information.estimate import FisherEstimate
from hdsense.stats.information.fit import Fit
from hdsense.stats.information.space import ParameterSpace
from hdsense.stats.measurement.covariance import whitening_of
from hdsense.stats.measurement.plan import Measured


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
    shifts = np.vstack([errors.shared[label] for label in noisy])
    deviations = np.concatenate([errors.shift_deviations[label] for label in noisy], axis=1)
    estimate = FisherEstimate.of_histogram(response, whitening, shifts, deviations)
    return estimate.profiled(len(response.jacobian))


class IndependentFit(Fit):
    """See `Fit`."""

    kind, correlations = "professor", None

    def __init__(self, estimates: dict[str, FisherEstimate], space: ParameterSpace) -> None:
        self.names, self._estimates, self.space = list(estimates), list(estimates.values()), space
        self._unbiased = np.array([each.unbiased for each in self._estimates])

    def estimate(self, members: Sequence[int]) -> FisherEstimate:
        return FisherEstimate.total([self._estimates[member] for member in members])

    def matrices(self, subsets: Integers) -> Floats:
        held = np.zeros((len(subsets), len(self.names)))
        np.put_along_axis(held, np.asarray(subsets, np.int64), 1.0, axis=1)
        return np.tensordot(held, self._unbiased, axes=1)

    def work_per_subset(self, size: int) -> int:
        return 20_000 + 2_000 * len(self.space.fitted) ** 2 + self._unbiased.size // 2
