"""The χ² that a measurement's covariance assumes, and its minimum."""

from collections.abc import Callable, Sequence
from copy import copy

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.fit.region import Region
from hdsense.stats.measurement.covariance import MeasurementCovariance

PointWeights = Callable[[Floats], Floats]
"""From physical values (..., parameters) to the weights (..., points) of a prediction."""

_DIFFERENCE_STEP = 1e-5
_TRIAL_POINTS = 256
_STARTS = 4


class ChiSquare:
    """χ²(θ) = |(data − prediction(θ) − η · shifts) W|² + |η|² + priors, at the best shifts η.

    A prediction is linear in the histograms of the input's points, so these are whitened once.
    The bins of all observables stand side by side, and `parts` says which are whose.
    """

    def __init__(
        self, covariance: MeasurementCovariance, region: Region, weights_at: PointWeights
    ) -> None:
        self.covariance, self.region, self._weights_at = covariance, region, weights_at
        measured = covariance.measured
        self.whitenings = [covariance.whitening(place) for place in range(len(measured))]
        ends = np.cumsum([len(each) for each in self.whitenings])
        self.parts = [
            slice(end - len(w), end) for end, w in zip(ends, self.whitenings, strict=True)
        ]
        self.data = self.whitened([np.asarray(each.data) for each in measured])
        self.contents = self.whitened([each.response.contents for each in measured])
        shifts = self.whitened([covariance.shifts(place)[0] for place in range(len(measured))])
        self._set_shifts(shifts[: 0 if covariance.diagonal else None])

    def whitened(self, by_observable: Sequence[Floats]) -> Floats:
        """Return (..., all bins) for one array (..., bins) of each observable."""
        pairs = zip(by_observable, self.whitenings, strict=True)
        return np.concatenate([each @ whitening for each, whitening in pairs], axis=-1)

    def on_bins(self, rows: Floats) -> list[Floats]:
        """Turn (rows, all bins), which act on whitened bins, into rows on each one's own bins."""
        return [rows[:, p] @ w.T for p, w in zip(self.parts, self.whitenings, strict=True)]

    def with_weights(self, weights_at: PointWeights) -> "ChiSquare":
        """Return this χ² for another regression over the same points."""
        other = copy(self)
        other._weights_at = weights_at
        return other

    def of_one(self, place: int) -> "ChiSquare":
        """Return one observable's term, which has the shared shifts to itself."""
        other, part = copy(self), self.parts[place]
        other.data, other.contents = self.data[part], self.contents[:, part]
        other._set_shifts(self._shifts[:, part])
        return other

    def weights(self, free: Floats) -> Floats:
        """Return (..., points) at values (..., free parameters)."""
        return self._weights_at(self.region.completed(free))

    def slopes(self, free: Floats) -> Floats:
        """Return (free parameters, points): the derivatives of `weights`."""
        steps = _DIFFERENCE_STEP * np.minimum(self.region.spans, np.where(free > 0, free, np.inf))
        up, down = self.weights(free + np.array([np.diag(steps), -np.diag(steps)]))
        return np.asarray((up - down) / (2 * steps[:, None]))

    def nuisances(self, free: Floats) -> Floats:
        """Return η, in units of each shared error."""
        return (self.data - self.weights(free) @ self.contents) @ self._to_nuisances

    def profiled(self, rows: Floats) -> Floats:
        """Return whitened `rows` (..., all bins), less what the shared shifts absorb of them."""
        return rows - rows @ self._to_nuisances @ self._shifts

    def prior_term(self, free: Floats) -> Floats:
        return np.asarray((free - self.region.prior_centres) ** 2 @ self.region.prior_precisions)

    def __call__(self, free: Floats) -> Floats:
        residuals = self.data - self.weights(free) @ self.contents
        return np.asarray((residuals * self.profiled(residuals)).sum(-1) + self.prior_term(free))

    def gradient(self, free: Floats) -> Floats:
        residuals = self.profiled(self.data - self.weights(free) @ self.contents)
        prior = (free - self.region.prior_centres) * self.region.prior_precisions
        return 2 * (prior - self.slopes(free) @ (self.contents @ residuals))

    def minimum_from(self, start: Floats) -> Floats:
        """Return the local minimum that MIGRAD finds from `start`."""
        from iminuit import Minuit

        low, spans = self.region.low, self.region.spans
        # At a limit, Minuit's internal gradient vanishes and it could not leave.
        inside = np.clip((start - low) / spans, 0.005, 0.995)
        home, pull = (
            (self.region.prior_centres - low) / spans,
            self.region.least_precisions * spans**2,
        )
        minuit = Minuit(
            lambda unit: float(self(low + spans * unit) + pull @ (unit - home) ** 2),
            inside,
            grad=lambda unit: spans * self.gradient(low + spans * unit) + 2 * pull * (unit - home),
        )
        minuit.errordef, minuit.limits, minuit.errors = Minuit.LEAST_SQUARES, (0, 1), 0.01
        minuit.strategy, minuit.tol = 0, 1e-4
        minuit.migrad()
        return low + spans * np.array(minuit.values)

    def minima(self) -> list[Floats]:
        """Return the minima reached from good starts that lie far apart, the lowest first."""
        region = self.region
        trials = np.random.default_rng(0).random((_TRIAL_POINTS, len(region.names)))
        trials[0] = np.clip((region.reference[region.columns] - region.low) / region.spans, 0, 1)
        trials = trials[np.argsort(self(region.low + region.spans * trials))[: _TRIAL_POINTS // 10]]
        starts = trials[:1]
        while len(starts) < _STARTS:
            distances = np.linalg.norm(trials[:, None] - starts, axis=-1).min(axis=1)
            starts = np.vstack([starts, trials[distances.argmax()]])
        found = [self.minimum_from(region.low + region.spans * start) for start in starts]
        return sorted(found, key=lambda each: float(self(each)))

    def _set_shifts(self, shifts: Floats) -> None:
        self._shifts = shifts
        self._to_nuisances = np.linalg.solve(np.eye(len(shifts)) + shifts @ shifts.T, shifts).T
