"""The information of histograms fitted together: Gᵀ Σ⁻¹ G, with Σ across all their bins.

Inverting Σ over hundreds of bins would mostly find noise. So each histogram is first compressed
to a few linear summaries, learned on one fold of the events and judged on the other, and then
the folds swap. Noise can then only cost information; it cannot feign any.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from hdsense.histograms.binning import merge_sparse
from hdsense.histograms.model import FOLDS, Floats, Integers
from hdsense.ranking.bins import Bins
from hdsense.ranking.fisher import Information, outer_sum
from hdsense.ranking.gradients import Differentiator, Gradients
from hdsense.ranking.pool import Measured, Pool
from hdsense.ranking.space import ParameterSpace

# Beside one score per parameter, a histogram's position and width: through them an observable
# that hardly responds itself can still explain the fluctuations of one that does.
_SMOOTH_SUMMARIES = 2
# No one histogram shows more independent responses than this; further scores would be noise.
_MOST_SCORES = 5
_LEAST_ENTRIES = 40
_RIDGE = 1e-7
_FLOATS_PER_BATCH = 2**20


@dataclass(frozen=True)
class _Judged:
    """One experiment's summaries on the fold that did not make them."""

    fold: int
    events: float
    covariance: Floats
    """(summaries, summaries), in the planned measurement."""
    responses: Floats
    """(summaries, 1 + blocks, parameters): the gradients, then their deviations."""


@dataclass(frozen=True)
class _Histogram:
    """An observable in the coarse bins for which the covariance is known."""

    measured: Measured
    bins: Bins
    from_rows: Floats
    """(bins, rows of the covariance): which rows each bin adds up."""
    folds: list[Gradients]


class JointInformation:
    """The information in any subset of the pool's observables, correlations included."""

    def __init__(self, differentiator: Differentiator, pool: Pool, space: ParameterSpace) -> None:
        hset = differentiator.hset
        assert hset.covariance is not None and hset.block_weights is not None
        self.names = list(pool.information)
        self.width = min(len(space.fitted), _MOST_SCORES) + _SMOOTH_SUMMARIES
        self._differentiator = differentiator
        self._stored = hset.covariance
        self._point = hset.point_index(hset.covariance.point)
        self._block_weights = hset.block_weights[:, self._point]
        self._space = space
        self._judged: list[_Judged] = []
        all_measured = [each for name in self.names for each in pool.measured[name]]
        for experiment in sorted({each.experiment for each in all_measured}):
            histograms = [self._coarse(m) for m in all_measured if m.experiment == experiment]
            covariances = [self._bin_covariance(histograms, fold) for fold in range(FOLDS)]
            self._judged += [self._judge(histograms, covariances, fold) for fold in range(FOLDS)]

    def information(self, members: Sequence[int]) -> Information:
        """Return the information in one subset, with its noise."""
        rows = self._rows(np.array([members]))[0]
        parts = []
        for judged in self._judged:
            root = np.linalg.cholesky(judged.covariance[np.ix_(rows, rows)])
            responses = judged.responses[rows]
            whitened = np.linalg.solve(root, responses.reshape(len(rows), -1))
            whitened = whitened.reshape(responses.shape).transpose(1, 2, 0)
            whitened *= np.sqrt(self._weight(judged, len(members)))
            deviations = np.zeros((len(self._block_weights), *whitened.shape[1:]))
            deviations[judged.fold :: FOLDS] = whitened[1:]
            no_deviations = np.zeros((len(deviations), len(rows)))
            parts.append(Information(whitened[0], deviations, no_deviations, outer_sum(deviations)))
        return Information.total(parts)

    def matrices(self, subsets: Integers) -> Floats:
        """Return the noise-free matrix of each row of `subsets`; quicker than `information`."""
        size = len(self._space.fitted)
        total = np.zeros((len(subsets), size, size))
        all_rows = self._rows(subsets)
        step = max(_FLOATS_PER_BATCH // self._floats_per_subset(subsets.shape[1]), 1)
        for start in range(0, len(subsets), step):
            rows = all_rows[start : start + step]
            for judged in self._judged:
                responses = judged.responses[rows]
                inverse = np.linalg.inv(judged.covariance[rows[:, :, None], rows[:, None, :]])
                solved = (inverse @ responses.reshape(*rows.shape, -1)).reshape(responses.shape)
                solved[:, :, 1:] *= -1
                flat = (len(rows), -1, size)
                products = responses.reshape(flat).transpose(0, 2, 1) @ solved.reshape(flat)
                total[start : start + step] += products * self._weight(judged, subsets.shape[1])
        return total

    def work_per_subset(self, size: int) -> int:
        """Return a measure of the time that `matrices` takes for one subset."""
        return len(self._judged) * self._floats_per_subset(size) * (size * self.width + 40)

    def correlated_with(self, candidate: int, others: Sequence[int]) -> bool:
        """Whether an observable's fluctuations clearly follow those of any of `others`."""
        own, rest = self._rows(np.array([[candidate]]))[0], self._rows(np.array([others]))[0]
        for judged in self._judged if others else []:
            sizes = np.sqrt(np.diag(judged.covariance))
            correlations = judged.covariance[np.ix_(own, rest)] / np.outer(sizes[own], sizes[rest])
            if np.abs(correlations).max() > max(8 / np.sqrt(judged.events), 0.05):
                return True
        return False

    def _rows(self, subsets: Integers) -> Integers:
        rows = subsets.astype(np.int64)[:, :, None] * self.width + np.arange(self.width)
        return rows.reshape(len(subsets), -1)

    def _floats_per_subset(self, size: int) -> int:
        return size * self.width * (size * self.width + self._judged[0].responses[0].size)

    def _weight(self, judged: _Judged, size: int) -> float:
        """Average over the folds, and undo the bias of an inverted sample covariance."""
        return max(1 - (size * self.width + 1) / judged.events, 0.1) / FOLDS

    def _coarse(self, measured: Measured) -> _Histogram:
        observable = measured.observable
        groups = self._stored.groups[observable.key]
        contents = observable.values[self._point]
        size = groups.max() + 1
        to_bin = np.arange(size)
        if measured.own_binning:
            # Each coarse bin goes whole to the measured bin that holds most of it.
            wanted = measured.gradients.bins.of_slot + 1
            votes = np.zeros((size, wanted.max() + 1))
            np.add.at(votes, (groups, wanted), np.abs(contents) + 1e-300)
            to_bin = votes.argmax(axis=1) - 1
        if to_bin.max() < 0:
            to_bin[groups[measured.gradients.bins.of_slot >= 0]] = 0
        bins = Bins.from_groups(to_bin[groups], observable.edges)
        least = _LEAST_ENTRIES * observable.variances[self._point].sum() / contents.sum()
        bins = bins.regrouped(merge_sparse(bins.merge(contents), least), observable.edges)
        first_row = 0
        for key, other in self._stored.groups.items():
            if key == observable.key:
                break
            first_row += other.max() + 1
        from_rows = np.zeros((len(bins.low), self._stored.products.shape[1]))
        used = bins.of_slot >= 0
        from_rows[bins.of_slot[used], first_row + groups[used]] = 1
        folds = [
            self._differentiator.gradients(observable, bins, slice(fold, None, FOLDS))
            for fold in range(FOLDS)
        ]
        return _Histogram(measured, bins, from_rows, folds)

    def _bin_covariance(self, histograms: list[_Histogram], fold: int) -> Floats:
        """Return the covariance of all bins in the planned measurement, before normalising."""
        weight = self._block_weights[fold::FOLDS].sum()
        means, scaled_rows, systematics = [], [], []
        for histogram in histograms:
            blocks = histogram.measured.observable.blocks
            assert blocks is not None
            mean = histogram.bins.merge(blocks[fold::FOLDS, self._point].sum(axis=0)) / weight
            means.append(mean / mean.sum())
            scaled_rows.append(histogram.from_rows / mean.sum())
            systematics.append(histogram.measured.systematic * means[-1])
        rows, mean = np.vstack(scaled_rows), np.concatenate(means)
        per_event = rows @ self._stored.products[fold] @ rows.T / weight - np.outer(mean, mean)
        return per_event / histograms[0].measured.events + np.diag(np.concatenate(systematics) ** 2)

    def _judge(self, histograms: list[_Histogram], covariances: list[Floats], fold: int) -> _Judged:
        learning = (fold + 1) % FOLDS
        size = len(self.names) * self.width
        summaries = np.zeros((len(covariances[fold]), size))
        blocks = len(self._block_weights[fold::FOLDS])
        responses = np.zeros((size, 1 + blocks, len(self._space.fitted)))
        start = 0
        for histogram in histograms:
            own = slice(start, start := start + len(histogram.bins.low))
            learned, judged = histogram.folds[learning], histogram.folds[fold]
            to_fitted = self._space.from_input(len(learned.gradients))
            found = _learn(learned, to_fitted, covariances[learning][own, own])
            found -= judged.values @ found * judged.normalised
            first = self.names.index(histogram.measured.observable.name) * self.width
            columns = slice(first, first + found.shape[1])
            summaries[own, columns] = found
            stacked = to_fitted @ np.concatenate([judged.gradients[None], judged.deviations])
            responses[columns] = (stacked @ found).transpose(2, 0, 1)
        covariance = summaries.T @ covariances[fold] @ summaries
        # Summaries have unit variance where they were learned. One with far less here rests on
        # a few events, and must not pass for precise. Unused places get a variance too.
        covariance += np.diag(np.maximum(0.5 - np.diag(covariance), 0))
        eigenvalues, vectors = np.linalg.eigh(covariance)
        covariance = vectors * np.maximum(eigenvalues, _RIDGE) @ vectors.T
        events = self._differentiator.events_at(self._point) / FOLDS
        return _Judged(fold, events, covariance, responses)


def _learn(gradients: Gradients, to_fitted: Floats, covariance: Floats) -> Floats:
    """Return (bins, summaries), uncorrelated and of unit variance: the span of Σ⁻¹ G and more."""
    values = gradients.values
    if gradients.normalised:
        normalising = np.eye(len(values)) - values[:, None]
        covariance = normalising @ covariance @ normalising.T
    sizes = np.sqrt(values)
    eigenvalues, vectors = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    kept = eigenvalues > max(1e-9 * eigenvalues.max(), 1e-25)
    whitening = vectors[:, kept] / np.sqrt(eigenvalues[kept]) / sizes[:, None]
    quantiles = np.clip(np.cumsum(values) - values / 2, 1e-6, 1 - 1e-6)
    normal_scores = np.array([NormalDist().inv_cdf(quantile) for quantile in quantiles])
    smooth = normal_scores[:, None] ** np.arange(1, _SMOOTH_SUMMARIES + 1)
    scores = whitening.T @ (to_fitted @ gradients.gradients).T
    if len(to_fitted) > _MOST_SCORES:
        noise = np.sqrt(((to_fitted @ gradients.deviations @ whitening) ** 2).sum(axis=(0, 2)))
        clearest = np.linalg.svd(scores / np.maximum(noise, 1e-150), full_matrices=False)[0]
        scores = clearest[:, :_MOST_SCORES]
    wanted = np.hstack([scores, whitening.T @ covariance @ smooth])
    wanted /= np.maximum(np.linalg.norm(wanted, axis=0), 1e-300)
    basis, strengths, _ = np.linalg.svd(wanted, full_matrices=False)
    return whitening @ basis[:, strengths > 1e-6]
