"""How the statistical fluctuations of all bins go together, as a file of events shows it."""

from dataclasses import dataclass, replace

import numpy as np

from hdsense.histograms.model import Floats, HistogramSet, Observable
from hdsense.stats.matrices import correlation_of, positive_root
from hdsense.stats.response.bins import Bins
from hdsense.stats.response.estimator import BinResponse, ResponseEstimator


@dataclass(frozen=True)
class Fluctuations:
    """One observable's fluctuations, in units of the input's own errors on its bins.

    Between observables a and b, their covariance is `a.draws.T @ b.draws`. Within one,
    `diag(independent) − removed.T @ removed` adds to that.
    """

    draws: Floats
    """(draws, bins)"""
    independent: Floats
    """(bins,)"""
    removed: Floats
    """(coarse bins, bins): the part of `independent` that the draws hold already."""

    @classmethod
    def unknown(cls, bins: int) -> "Fluctuations":
        """Return those of independent bins."""
        return cls(np.zeros((0, bins)), np.ones(bins), np.zeros((0, bins)))

    def scaled(self, factors: Floats) -> "Fluctuations":
        """Return these with each bin multiplied by its factor."""
        independent = self.independent * factors**2
        return Fluctuations(self.draws * factors, independent, self.removed * factors)

    def as_correlations(self) -> "Fluctuations":
        """Return these with unit variances, to be laid on errors that come from elsewhere."""
        variances = (self.draws**2).sum(axis=0) + self.independent - (self.removed**2).sum(axis=0)
        found = self.scaled(np.where(variances > 0, variances, np.inf) ** -0.5)
        return replace(found, independent=found.independent + (variances <= 0))

    def local(self, weights: Floats) -> Floats:
        """Return the covariance of `weights` (..., rows, bins) @ bins that is not in the draws."""
        across, removed = weights.swapaxes(-1, -2), weights @ self.removed.T
        return (weights * self.independent) @ across - removed @ removed.swapaxes(-1, -2)


class EventCovariance:
    """The covariance between coarse bins that a file of events holds."""

    def __init__(self, hset: HistogramSet) -> None:
        assert hset.covariance is not None and hset.block_weights is not None
        self._hset, self.groups = hset, hset.covariance.groups
        self.point = hset.point_index(hset.covariance.point)
        self._weight = hset.block_weights[:, self.point].sum()
        ends = np.cumsum([groups.max() + 1 for groups in self.groups.values()])
        self._first_rows = dict(zip(self.groups, [0, *ends[:-1]], strict=True))
        means = np.concatenate([np.bincount(g, self._means(key)) for key, g in self.groups.items()])
        products = hset.covariance.products.sum(axis=0) / self._weight
        self._root = _root_of(products - np.outer(means, means))

    def _jacobian(self, observable: Observable, response: BinResponse) -> tuple[Floats, Floats]:
        """Return (bins, rows): how an observable's contents follow the coarse bins' means.

        A bin that cuts a coarse bin takes its mean share of it. Also return what the contents
        (bins,) are divided by. A shape's normalisation is left to the fit.
        """
        bins, normalised = response.bins, response.normalised
        shares, means = self._shares(observable.key, bins)
        if normalised or observable.denominator is None:
            norms = np.full(len(means), means.sum() if normalised else 1.0)
            return shares / norms[:, None], norms
        denominator = self._hset.observables[observable.denominator]
        if len(denominator.edges) == 2:
            bins = Bins.from_groups(np.zeros(3, np.int64), denominator.edges)
        below, totals = self._shares(denominator.key, bins)
        norms = totals / observable.factor * np.ones(len(means))
        return (shares - (means / totals)[:, None] * below) / norms[:, None], norms

    def fluctuations(
        self, estimator: ResponseEstimator, observable: Observable, response: BinResponse
    ) -> Fluctuations:
        """Return an observable's fluctuations. Entries share out a coarse bin independently."""
        jacobian, norms = self._jacobian(observable, response)
        errors = np.sqrt(estimator.in_one_event(response.variances)) * response.scale
        used = jacobian.any(axis=0)
        draws = self._root[used].T @ jacobian[:, used].T
        first, groups = self._first_rows[observable.key], self.groups[observable.key]
        shares = self._shares(observable.key, response.bins)[0][:, first:][:, : groups[-1] + 1]
        squares = np.bincount(groups, observable.variances[self.point])
        squares *= estimator.events[self.point] / self._weight**2
        found = Fluctuations(
            draws, shares @ squares / norms**2, (shares * np.sqrt(squares)).T / norms
        ).scaled(np.divide(1, errors, out=0 * errors, where=errors > 0))
        return replace(found, independent=found.independent + (errors == 0))

    def _means(self, key: str) -> Floats:
        return self._hset.observables[key].values[self.point] / self._weight

    def _shares(self, key: str, bins: Bins) -> tuple[Floats, Floats]:
        """Return (bins, rows), each bin's share of each coarse bin, and the bins' means."""
        groups, means, used = self.groups[key], self._means(key), bins.of_slot >= 0
        sizes = np.abs(means) + 1e-300
        shares = np.zeros((len(bins.low), len(self._root)))
        places = (bins.of_slot[used], self._first_rows[key] + groups[used])
        np.add.at(shares, places, (sizes / np.bincount(groups, sizes)[groups])[used])
        return shares, bins.merge(means)


def _root_of(covariance: Floats) -> Floats:
    """Return L with L Lᵀ = `covariance`, which may be singular or slightly indefinite."""
    correlation, sizes = correlation_of(covariance)
    try:
        root = np.linalg.cholesky(correlation + 1e-9 * np.eye(len(sizes)))
    except np.linalg.LinAlgError:
        root = positive_root(correlation)
    return np.asarray(root * sizes[:, None] * (np.diag(covariance) > 0)[:, None])
