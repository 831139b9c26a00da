"""The information that a χ² fit really gets, when it assumes less than the true covariance."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from hdsense.histograms.model import Booleans, Floats, Integers
from hdsense.stats.information.estimate import FisherEstimate
from hdsense.stats.information.formulas import (
    capped,
    nuisance_regression,
    sandwich_map,
    shrunk_covariance_root,
)
from hdsense.stats.measurement.covariance import MeasurementCovariance

# A sample of runs can show a variance far too small by chance.
_LEAST_VARIANCE_RATIO = 0.05
# Taking out more noise than this share would leave mostly the error on the noise.
_MOST_NOISE = 0.6
# Shrinking diagonalises a matrix over all scores, and slows each step of a search as it grows.
_MOST_SHRUNK = 600
_FLOATS_PER_BATCH = 2**20


def single_estimate(covariance: MeasurementCovariance) -> FisherEstimate:
    """Return one observable's Fisher matrix (eq. 3), its own systematic errors included."""
    response = covariance.measured[0].response
    whitening = covariance.whitening(0, weighted=False)
    estimate = FisherEstimate.of_histogram(response, whitening, *covariance.shifts(0))
    return estimate.profiled(len(response.jacobian))


class IndependentFit:
    """Observables whose Fisher matrices simply add."""

    kind, correlated = "professor", False

    def __init__(self, estimates: dict[str, FisherEstimate]) -> None:
        self.names, self._estimates = list(estimates), list(estimates.values())
        self._unbiased = np.array([each.unbiased for each in self._estimates])

    def estimate(self, members: Sequence[int]) -> FisherEstimate:
        return FisherEstimate.total([self._estimates[member] for member in members])

    def matrices(self, subsets: Integers) -> Floats:
        return np.tensordot(_indicators(subsets, len(self.names)), self._unbiased, axes=1)

    def work_per_subset(self, size: int) -> int:
        return _eigenvalue_work(self._unbiased.shape[1]) + self._unbiased.size // 2

    def score_covariances(self, members: Sequence[int]) -> tuple[Floats, dict[str, Floats]]:
        return self.estimate(members).with_noise, {}


class LeastSquaresFit:
    """A χ² fit with what a `MeasurementCovariance` assumes, judged by its true covariance.

    Each observable is compressed to its score, one number for each parameter and shared shift.
    A subset's scores add, and their covariance gives its errors by `sandwich_map`.

    Args:
        from_input: (fitted, the input's parameters).
        compressed: Fit only each observable's patterns that stand above its noise. Among
            thousands of bins, the noise of the rest would hide what a few of them show.
    """

    def __init__(
        self, covariance: MeasurementCovariance, from_input: Floats, *, compressed: bool = False
    ) -> None:
        measured, self.covariance, self.compressed = covariance.measured, covariance, compressed
        self._whitenings = [covariance.whitening(place) for place in range(len(measured))]
        for place, each in enumerate(measured if compressed else ()):
            whole = FisherEstimate.of_histogram(each.response, self._whitenings[place])
            projector = whole.transformed(from_input).signal_projectors()[1]
            self._whitenings[place] = self._whitenings[place] @ projector
        self.names = list(dict.fromkeys(each.observable.name for each in measured))
        self.correlated = any(covariance.fluctuations)
        plain = not any(
            m.errors.shared or any(c.ndim > 1 for c in m.errors.own.values()) for m in measured
        )
        self.kind = "professor" if covariance.diagonal or plain else "least_squares"
        # Correlations that are only borrowed from the simulation must never add information.
        borrowed = any(each.table and not each.table.simulated for each in measured)
        self._least_ratio = 1.0 if borrowed else _LEAST_VARIANCE_RATIO
        self._size, profiled = (
            len(from_input),
            len(covariance.nuisances) * (not covariance.diagonal),
        )
        self._to_fitted = np.block(
            [
                [from_input, np.zeros((self._size, profiled))],
                [np.zeros((profiled, from_input.shape[1])), np.eye(profiled)],
            ]
        )
        index = {name: place for place, name in enumerate(self.names)}
        self._owners = np.array([index[each.observable.name] for each in measured])
        shape = (len(self.names), *(2 * [self._size + profiled]))
        self._curvatures, self._noises, self._local = np.zeros((3, *shape))
        self._weights: list[Floats] = []
        draws: dict[object, dict[int, Floats]] = {}
        for place, owner in enumerate(self._owners):
            estimate = self._single(place)
            weights = estimate.whitened @ self._whitenings[place].T
            common, local = covariance.statistical(place, weights)
            variances = np.diag(sum(measured[place].errors.statistical.values(), 0 * weights[0]))
            local += weights @ (covariance.private_covariance(place) - variances) @ weights.T
            self._weights.append(weights)
            self._curvatures[owner] += estimate.with_noise
            self._noises[owner] += estimate.noise
            self._local[owner] += local
            if len(common):
                draws.setdefault(covariance.sample_of(place), {})[owner] = common
            if covariance.diagonal and covariance.nuisances:
                shifts = draws.setdefault("shifts", {})
                shifts[owner] = shifts.get(owner, 0) + covariance.shifts(place)[0] @ weights.T
        self._draws = [
            (list(each), _compact(np.array(list(each.values())))) for each in draws.values()
        ]

    def estimate(self, members: Sequence[int]) -> FisherEstimate:
        parts = [self._single(place) for place in self._places(members)]
        mapping = self._evaluate(np.array([members]))[1][0]
        return FisherEstimate.total(parts).profiled(self._size).transformed(mapping)

    def matrices(self, subsets: Integers) -> Floats:
        floats = self._local[0].size + sum(draws[0].size for _, draws in self._draws)
        step = max(_FLOATS_PER_BATCH // (floats + len(self.names)), 1)
        found = []
        for start in range(0, len(subsets), step):
            unbiased, mapping = self._evaluate(subsets[start : start + step])
            found.append(mapping @ unbiased @ mapping.swapaxes(1, 2))
        return np.concatenate(found)

    def work_per_subset(self, size: int) -> int:
        width = self._local.shape[1]
        sums = 3 * self._local.size + sum(
            draws.size + draws[0].size * width for _, draws in self._draws
        )
        return 4 * _eigenvalue_work(self._size) + _eigenvalue_work(width) + sums // 2

    def score_covariances(self, members: Sequence[int]) -> tuple[Floats, dict[str, Floats]]:
        places, members = self._places(members), list(members)
        total = (self._curvatures - self._noises)[members].sum(axis=0)
        regression = nuisance_regression(total, self._size)
        weights = [regression @ self._weights[place] for place in places]
        curvature = regression @ self._curvatures[members].sum(axis=0)[:, : self._size]
        return (curvature + curvature.T) / 2, self.covariance.subset(places).project(weights)

    def score_covariance(self, members: Sequence[int]) -> Floats:
        """Return the true covariance of a subset's score, the shared shifts profiled out."""
        return np.asarray(self._sums(np.array([members]))[2][0])

    def score_correlations(self, *, all_directions: bool) -> Floats:
        """Return (names, names): the statistical correlation between the observables' scores.

        The strong directions in parameter space count most or, with `all_directions`, no more
        than the weak ones.
        """
        metric = self._metric(all_directions)
        local = metric.T @ self._local[:, : self._size, : self._size] @ metric
        products = np.diag(np.trace(local, axis1=1, axis2=2))
        for owners, draws in self._draws:
            flat = (draws[:, :, : self._size] @ metric).reshape(len(owners), -1)
            products[np.ix_(owners, owners)] += flat @ flat.T
        sizes = np.sqrt(np.maximum(np.diag(products), 1e-100))
        return products / np.outer(sizes, sizes)

    def on_runs(self, kept: Booleans) -> "LeastSquaresFit":
        """Return this fit with the correlations of only some of a scan's runs."""
        part = copy(self)
        part._draws = [
            (
                owners,
                draws[:, kept] / np.sqrt(kept.mean()) if draws.shape[1] == len(kept) else draws,
            )
            for owners, draws in self._draws
        ]
        return part

    def shrunk(self, freedom: float) -> "LeastSquaresFit":
        """Return this fit with the chance correlations of a scan's runs shrunk away.

        A search among many sets would otherwise find those that were lucky in these runs.
        """
        part, metric = copy(self), self._metric(all_directions=True)
        part._draws = list(self._draws)
        for index, (owners, draws) in enumerate(self._draws):
            if len(owners) * self._size <= _MOST_SHRUNK and draws.shape[2] == self._size:
                assumed = metric.T @ (self._curvatures - self._local)[owners] @ metric
                root = shrunk_covariance_root(draws @ metric, assumed, freedom)
                part._draws[index] = (owners, root @ np.linalg.inv(metric))
        return part

    def _metric(self, all_directions: bool) -> Floats:
        """Return the map to scores of unit size for each parameter, or in every direction."""
        total = self._curvatures.sum(axis=0)[: self._size, : self._size]
        sizes = np.sqrt(np.where(np.diag(total) > 0, np.diag(total), 1))
        eigenvalues, vectors = np.linalg.eigh(total / np.outer(sizes, sizes))
        return vectors / np.sqrt(np.maximum(eigenvalues, 1e-9) ** all_directions) / sizes[:, None]

    def _places(self, members: Sequence[int]) -> list[int]:
        return np.flatnonzero(np.isin(self._owners, members)).tolist()

    def _single(self, place: int) -> FisherEstimate:
        covariance = self.covariance
        shifts = (None, None) if covariance.diagonal else covariance.shifts(place)
        response, whitening = covariance.measured[place].response, self._whitenings[place]
        return FisherEstimate.of_histogram(response, whitening, *shifts).transformed(
            self._to_fitted
        )

    def _sums(self, subsets: Integers) -> tuple[Floats, Floats, Floats]:
        """Return each subset's curvature, the noise in that, and the covariance of its score."""
        held = _indicators(subsets, len(self.names))
        curvature, noise, score = (
            np.tensordot(held, each, axes=1)
            for each in (self._curvatures, self._noises, self._local)
        )
        for owners, draws in self._draws:
            summed = np.tensordot(held[:, owners], draws, axes=1)
            score += summed.swapaxes(1, 2) @ summed
        if curvature.shape[1] > self._size:
            regression = nuisance_regression(curvature - noise, self._size)
            prior = np.diag(np.arange(curvature.shape[1]) >= self._size)
            curvature, noise, score = (
                regression @ each @ regression.swapaxes(1, 2)
                for each in (curvature + prior, noise, score + prior)
            )
        return curvature, noise, score

    def _evaluate(self, subsets: Integers) -> tuple[Floats, Floats]:
        """Return the information that the fit claims, and the map to what it really has."""
        curvature, noise, score = self._sums(subsets)
        if self.covariance.is_as_assumed:
            return curvature - noise, np.broadcast_to(np.eye(self._size), curvature.shape)
        # Noise on the Jacobian adds alike to both, and would dilute the correlations.
        shared = capped(capped(noise, curvature, _MOST_NOISE), score, _MOST_NOISE)
        mapping = sandwich_map(curvature - shared, score - shared, self._least_ratio)
        return curvature - noise, mapping


def _indicators(subsets: Integers, count: int) -> Floats:
    held = np.zeros((len(subsets), count))
    np.put_along_axis(held, np.asarray(subsets, np.int64), 1.0, axis=1)
    return held


def _eigenvalue_work(size: int) -> int:
    return 20_000 + 2_000 * size**2


def _compact(draws: Floats) -> Floats:
    """Return (observables, draws, scores) with the same covariance, in fewer draws if many."""
    count, length, width = draws.shape
    # A scan's draws are its runs, of which there are at most 1,000, and must stay as they are.
    if length <= max(count * width, 1000):
        return draws
    root = np.asarray(np.linalg.qr(draws.transpose(1, 0, 2).reshape(length, -1), mode="r"))
    return np.ascontiguousarray(root.reshape(-1, count, width).transpose(1, 0, 2))
