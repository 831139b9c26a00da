"""How the statistical fluctuations of all bins go together, as events or a scan's runs show it."""

from dataclasses import dataclass

import numpy as np

from hdsense.histograms.model import FOLDS, Floats, HistogramSet, Observable
from hdsense.stats.response.bins import Bins
from hdsense.stats.response.estimator import BinResponse, ResponseEstimator
from hdsense.stats.response.polynomial import Polynomial

# A run with no entries in a bin quotes no error there: it gets this share of the usual variance.
_LEAST_VARIANCE_SHARE = 0.1


@dataclass(frozen=True)
class Fluctuations:
    """One observable's fluctuations, in units of the input's own errors on its bins.

    Between observables a and b, their covariance is `a.draws.T @ b.draws`. Within one, `local`
    adds to that.
    """

    draws: Floats
    """(draws, bins)"""
    local: Floats
    """(bins, bins)"""

    def as_correlations(self) -> "Fluctuations":
        """Return these with unit variances, to be laid on errors that come from elsewhere."""
        sizes = np.sqrt((self.draws**2).sum(axis=0) + np.abs(np.diag(self.local)))
        inverse = np.divide(1, sizes, out=0 * sizes, where=sizes > 0)
        local = self.local * np.outer(inverse, inverse) + np.diag(sizes == 0)
        return Fluctuations(self.draws * inverse, local)


def scan_fluctuations(polynomial: Polynomial, response: BinResponse, sizes: Floats) -> Fluctuations:
    """Take each run's residuals from `polynomial` as one draw of the noise of all bins at once.

    Each is divided by its own expected error, since the runs lie at different points and have
    different `sizes` (points,). The runs must be independent.
    """
    usual = np.median(response.variances * sizes[:, None], axis=0) / sizes[:, None]
    variances = np.where(response.variances > 0, response.variances, _LEAST_VARIANCE_SHARE * usual)
    residuals, expected = polynomial.residuals(response.contents, variances)
    pulls = np.divide(residuals, np.sqrt(expected), out=0 * residuals, where=expected > 0)
    return Fluctuations(pulls / np.sqrt(len(pulls)), np.diag(~pulls.any(axis=0) * 1.0))


class EventCovariance:
    """The covariance between coarse bins that a file of events holds."""

    def __init__(self, hset: HistogramSet) -> None:
        assert hset.covariance is not None and hset.block_weights is not None
        self._hset, self.groups = hset, hset.covariance.groups
        self.point = hset.point_index(hset.covariance.point)
        self._products, self._weights = hset.covariance.products, hset.block_weights[:, self.point]
        ends = np.cumsum([groups.max() + 1 for groups in self.groups.values()])
        self._first_rows = dict(zip(self.groups, [0, *ends[:-1]], strict=True))
        self._covariances: dict[int | None, Floats] = {}
        self._root: Floats | None = None

    def per_event(self, fold: int | None = None) -> Floats:
        """Return (rows, rows): ⟨x xᵀ⟩ − ⟨x⟩⟨x⟩ᵀ over the events of one fold, or of all."""
        if fold not in self._covariances:
            means = np.concatenate(
                [np.bincount(groups, self._means(key, fold)) for key, groups in self.groups.items()]
            )
            products = self._products.sum(axis=0) if fold is None else self._products[fold]
            weight = self._weights[_blocks_of(fold)].sum()
            self._covariances[fold] = products / weight - np.outer(means, means)
        return self._covariances[fold]

    def jacobian(
        self, observable: Observable, bins: Bins, normalised: bool, fold: int | None = None
    ) -> tuple[Floats, Floats]:
        """Return (bins, rows): how an observable's contents follow the coarse bins' means.

        A bin that cuts a coarse bin takes its mean share of it. Also return what the contents
        (bins,) are divided by. A shape's normalisation is left to the fit.
        """
        shares, means = self._shares(observable.key, bins, fold)
        if normalised or observable.denominator is None:
            norms = np.full(len(means), means.sum() if normalised else 1.0)
            return shares / norms[:, None], norms
        denominator = self._hset.observables[observable.denominator]
        if len(denominator.edges) == 2:
            bins = Bins.from_groups(np.zeros(3, np.int64), denominator.edges)
        below, totals = self._shares(denominator.key, bins, fold)
        norms = totals / observable.factor * np.ones(len(means))
        return (shares - (means / totals)[:, None] * below) / norms[:, None], norms

    def fluctuations(
        self, estimator: ResponseEstimator, observable: Observable, response: BinResponse
    ) -> Fluctuations:
        """Return an observable's fluctuations. Entries share out a coarse bin independently."""
        if self._root is None:
            self._root = _root_of(self.per_event())
        jacobian, norms = self.jacobian(observable, response.bins, response.normalised)
        errors = np.sqrt(estimator.own_event_variances(response)) * response.scale
        inverse = np.divide(1, errors, out=0 * errors, where=errors > 0)
        used = jacobian.any(axis=0)
        draws = self._root[used].T @ jacobian[:, used].T * inverse
        first, groups = self._first_rows[observable.key], self.groups[observable.key]
        shares = self._shares(observable.key, response.bins, None)[0][:, first:][
            :, : groups[-1] + 1
        ]
        squares = np.bincount(groups, observable.variances[self.point])
        squares *= estimator.events[self.point] / self._weights.sum() ** 2
        local = np.diag(shares @ squares) - shares * squares @ shares.T
        return Fluctuations(draws, local * np.outer(inverse / norms, inverse / norms))

    def _means(self, key: str, fold: int | None) -> Floats:
        blocks = np.asarray(self._hset.observables[key].blocks)[_blocks_of(fold), self.point]
        return blocks.sum(axis=0) / self._weights[_blocks_of(fold)].sum()

    def _shares(self, key: str, bins: Bins, fold: int | None) -> tuple[Floats, Floats]:
        """Return (bins, rows), each bin's share of each coarse bin, and the bins' means."""
        groups, means, used = self.groups[key], self._means(key, fold), bins.of_slot >= 0
        sizes = np.abs(means) + 1e-300
        shares = np.zeros((len(bins.low), self._products.shape[1]))
        places = (bins.of_slot[used], self._first_rows[key] + groups[used])
        np.add.at(shares, places, (sizes / np.bincount(groups, sizes)[groups])[used])
        return shares, bins.merge(means)


def _blocks_of(fold: int | None) -> slice:
    return slice(None) if fold is None else slice(fold, None, FOLDS)


def _root_of(covariance: Floats) -> Floats:
    """Return L with L Lᵀ = `covariance`, which may be singular or slightly indefinite."""
    sizes = np.sqrt(np.abs(np.diag(covariance)))
    sizes[sizes == 0] = 1
    correlation = covariance / np.outer(sizes, sizes)
    try:
        root = np.linalg.cholesky(correlation + 1e-9 * np.eye(len(sizes)))
    except np.linalg.LinAlgError:
        eigenvalues, vectors = np.linalg.eigh(correlation)
        root = vectors * np.sqrt(np.maximum(eigenvalues, 0))
    return np.asarray(root * sizes[:, None] * (np.diag(covariance) > 0)[:, None])
