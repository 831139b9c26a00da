"""The information of histograms fitted together: G Σ⁻¹ Gᵀ, with Σ across all their bins.

Inverting Σ over hundreds of bins would mostly find noise. So each histogram is first compressed
to a few linear summaries, learned on one fold of the events and judged on the other, and then
the folds swap. Noise can then only cost information, never add any.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hdsense.histograms.binning import merge_sparse
from hdsense.histograms.model import FOLDS, Floats, Integers
from hdsense.stats.information.estimate import FisherEstimate, outer_sum
from hdsense.stats.information.formulas import nuisance_regression
from hdsense.stats.information.summaries import learn_summaries, summary_count
from hdsense.stats.measurement.bin_errors import STATISTICS, BinErrors
from hdsense.stats.measurement.covariance import MeasurementCovariance
from hdsense.stats.measurement.fluctuations import EventCovariance
from hdsense.stats.measurement.plan import Measured
from hdsense.stats.response.bins import Bins
from hdsense.stats.response.estimator import ResponseEstimator

# The variance of a bin with fewer entries is too uncertain to be inverted.
_LEAST_ENTRIES = 40
# Summaries have unit variance where they were learned. One with less than this on the other fold
# rests on a few events, and must not pass for precise.
_LEAST_VARIANCE = 0.5
_RIDGE = 1e-7
_FLOATS_PER_BATCH = 2**20


@dataclass(frozen=True)
class _HeldOutFold:
    """One experiment's summaries on the fold that did not make them."""

    fold: int
    events: float
    covariance: Floats
    """(summaries, summaries), in the planned measurement, without the shared shifts."""
    systematics: dict[str, Floats]
    """The parts of `covariance` that are not statistical, by source."""
    responses: Floats
    """(summaries, 1 + blocks, parameters and nuisances): the Jacobian, then its deviations."""


class CorrelatedFit:
    """The best linear fit to any subset of the observables, from the covariance of the events."""

    kind, correlated = "correlated", True

    def __init__(
        self, estimator: ResponseEstimator, measured: list[Measured], from_input: Floats
    ) -> None:
        self.names = list(dict.fromkeys(each.observable.name for each in measured))
        self._estimator, self._from_input = estimator, from_input
        self._events = EventCovariance(estimator.hset)
        self._blocks = len(np.asarray(estimator.hset.block_weights))
        self._width = summary_count(len(from_input))
        self._planned = MeasurementCovariance([self._coarse(each) for each in measured])
        self._folds: list[_HeldOutFold] = []
        for plan in dict.fromkeys(each.experiment for each in measured):
            places = [place for place, each in enumerate(measured) if each.experiment is plan]
            self._folds += [self._held_out(places, fold) for fold in range(FOLDS)]

    def estimate(self, members: Sequence[int]) -> FisherEstimate:
        rows, parts = self._rows(np.array([members]))[0], []
        for fold in self._folds:
            root = np.linalg.cholesky(fold.covariance[np.ix_(rows, rows)])
            responses = fold.responses[rows]
            whitened = np.linalg.solve(root, responses.reshape(len(rows), -1))
            whitened = whitened.reshape(responses.shape).transpose(1, 2, 0)
            whitened *= np.sqrt(self._weight(fold, len(members)))
            deviations = np.zeros((self._blocks, *whitened.shape[1:]))
            deviations[fold.fold :: FOLDS] = whitened[1:]
            exact = np.zeros((len(deviations), len(rows)))
            parts.append(FisherEstimate(whitened[0], deviations, exact, outer_sum(deviations)))
        return FisherEstimate.total(parts).profiled(len(self._from_input))

    def matrices(self, subsets: Integers) -> Floats:
        total, size = self._with_nuisances(subsets), len(self._from_input)
        if total.shape[1] == size:
            return total
        regression = nuisance_regression(total, size)
        prior = np.diag(np.arange(total.shape[1]) >= size)
        return regression @ (total + prior) @ regression.swapaxes(1, 2)

    def work_per_subset(self, size: int) -> int:
        return len(self._folds) * self._floats_per_subset(size) * (size * self._width + 40)

    def score_covariances(self, members: Sequence[int]) -> tuple[Floats, dict[str, Floats]]:
        rows, size = self._rows(np.array([members]))[0], len(self._from_input)
        regression = nuisance_regression(self._with_nuisances(np.array([members]))[0], size)
        sources: dict[str, Floats] = {}
        for fold in self._folds:
            covariance = fold.covariance[np.ix_(rows, rows)]
            weights = np.linalg.solve(covariance, fold.responses[rows, 0] @ regression.T)
            parts = {label: each[np.ix_(rows, rows)] for label, each in fold.systematics.items()}
            for label, part in (parts | {STATISTICS: covariance - sum(parts.values())}).items():
                sources[label] = sources.get(label, 0) + weights.T @ part @ weights / FOLDS
        for (_, label, _), pull in zip(self._planned.nuisances, regression.T[size:], strict=True):
            sources[label] = sources.get(label, 0) + np.outer(pull, pull)
        return np.sum(list(sources.values()), axis=0), sources

    def correlated_with(self, candidate: int, others: Sequence[int]) -> bool:
        """Whether an observable's fluctuations clearly follow those of any of `others`."""
        own, rest = self._rows(np.array([[candidate]]))[0], self._rows(np.array([others]))[0]
        for fold in self._folds if others else []:
            sizes = np.sqrt(np.diag(fold.covariance))
            correlations = fold.covariance[np.ix_(own, rest)] / np.outer(sizes[own], sizes[rest])
            if np.abs(correlations).max() > max(8 / np.sqrt(fold.events), 0.05):
                return True
        return False

    def _with_nuisances(self, subsets: Integers) -> Floats:
        size, all_rows = self._folds[0].responses.shape[2], self._rows(subsets)
        total = np.zeros((len(subsets), size, size))
        step = max(_FLOATS_PER_BATCH // self._floats_per_subset(subsets.shape[1]), 1)
        for start in range(0, len(subsets), step):
            rows = all_rows[start : start + step]
            for fold in self._folds:
                responses = fold.responses[rows]
                inverse = np.linalg.inv(fold.covariance[rows[:, :, None], rows[:, None, :]])
                solved = (inverse @ responses.reshape(*rows.shape, -1)).reshape(responses.shape)
                solved[:, :, 1:] *= -1
                flat = (len(rows), -1, size)
                products = responses.reshape(flat).transpose(0, 2, 1) @ solved.reshape(flat)
                total[start : start + step] += products * self._weight(fold, subsets.shape[1])
        return total

    def _rows(self, subsets: Integers) -> Integers:
        rows = subsets.astype(np.int64)[:, :, None] * self._width + np.arange(self._width)
        return rows.reshape(len(subsets), -1)

    def _floats_per_subset(self, size: int) -> int:
        return size * self._width * (size * self._width + self._folds[0].responses[0].size)

    def _weight(self, fold: _HeldOutFold, size: int) -> float:
        """Average over the folds, and undo the bias of an inverted sample covariance."""
        return max(1 - (size * self._width + 1) / fold.events, 0.1) / FOLDS

    def _coarse(self, measured: Measured) -> Measured:
        """Return an observable in the coarse bins of the covariance, with its systematic errors."""
        observable, plan, point = measured.observable, measured.experiment, self._events.point
        groups, contents = self._events.groups[observable.key], observable.values[point]
        to_bin, wanted = np.arange(groups.max() + 1), measured.response.bins.of_slot
        if plan.has_own_bins(observable.name):
            # Each coarse bin goes whole to the measured bin that holds most of it.
            votes = np.zeros((len(to_bin), wanted.max() + 2))
            np.add.at(votes, (groups, wanted + 1), np.abs(contents) + 1e-300)
            to_bin = votes.argmax(axis=1) - 1
        if to_bin.max() < 0:
            to_bin[groups[wanted >= 0]] = 0
        counts = observable.kind == "counts"
        bins = Bins.from_groups(
            np.where(counts | (wanted >= 0), to_bin[groups], -1), observable.edges
        )
        # A profile's entries are counted by its denominator.
        counter = self._estimator.hset.observables[observable.denominator or observable.key]
        counter = observable if counts or len(counter.edges) != len(observable.edges) else counter
        contents = counter.values[point]
        least = _LEAST_ENTRIES * counter.variances[point].sum() / (abs(contents.sum()) or 1)
        bins = bins.regrouped(merge_sparse(bins.merge(contents), least), observable.edges)
        rate = observable.denominator is not None
        response, errors = self._estimator.response(observable, bins, rate=rate), BinErrors()
        plan.systematics.add_to(errors, self._estimator, observable, response)
        return replace(measured, response=response, errors=errors)

    def _held_out(self, places: list[int], fold: int) -> _HeldOutFold:
        """Learn each observable's summaries on the other fold, and judge them on this one."""
        planned, learning = self._planned, (fold + 1) % FOLDS
        size, fitted = len(self.names) * self._width, len(self._from_input)
        blocks = len(range(fold, self._blocks, FOLDS))
        responses = np.zeros((size, 1 + blocks, fitted + len(planned.nuisances)))
        from_rows = np.zeros((size, len(self._events.per_event(fold))))
        weights = []
        for place in places:
            each = planned.measured[place]
            observable, bins, shape = each.observable, each.response.bins, each.response.normalised
            learned, judged = (
                self._estimator.response(observable, bins, slice(f, None, FOLDS), rate=not shape)
                for f in (learning, fold)
            )
            rows = self._events.jacobian(observable, bins, shape, learning)[0] / learned.scale
            used = rows.any(axis=0)
            own = (
                rows[:, used]
                @ self._events.per_event(learning)[np.ix_(used, used)]
                @ rows[:, used].T
            )
            covariance = own / each.experiment.events + planned.private_covariance(place)
            found = learn_summaries(learned, self._from_input, covariance)
            found -= judged.values @ found * shape
            first = self.names.index(observable.name) * self._width
            columns = slice(first, first + found.shape[1])
            rows = self._events.jacobian(observable, bins, shape, fold)[0] / judged.scale
            from_rows[columns] = found.T @ rows / np.sqrt(each.experiment.events)
            stacked = self._from_input @ np.concatenate([judged.jacobian[None], judged.deviations])
            shifts = _shifts_of_fold(*planned.shifts(place), fold, blocks)
            responses[columns] = (np.concatenate([stacked, shifts], 1) @ found).transpose(2, 0, 1)
            weights.append((columns, found))
        covariance = from_rows @ self._events.per_event(fold) @ from_rows.T
        systematics: dict[str, Floats] = {}
        for place, (columns, found) in zip(places, weights, strict=True):
            covariance[columns, columns] += found.T @ planned.private_covariance(place) @ found
            profiled = {label for _, label, _ in planned.nuisances}
            for label, part in planned.subset([place]).project([found.T]).items():
                if label not in profiled:
                    systematics.setdefault(label, np.zeros((size, size)))[columns, columns] = part
        covariance += np.diag(np.maximum(_LEAST_VARIANCE - np.diag(covariance), 0))
        eigenvalues, vectors = np.linalg.eigh(covariance)
        covariance = vectors * np.maximum(eigenvalues, _RIDGE) @ vectors.T
        events = self._estimator.events[self._events.point] / FOLDS
        return _HeldOutFold(fold, events, covariance, systematics, responses)


def _shifts_of_fold(shifts: Floats, deviations: Floats | None, fold: int, blocks: int) -> Floats:
    """Return (1 + blocks, nuisances, bins): the shifts on one fold, then their deviations."""
    if deviations is None:
        return np.concatenate([shifts[None], np.zeros((blocks, *shifts.shape))])
    own = FOLDS * deviations[fold::FOLDS]
    spread = (own - own.mean(axis=0)) * np.sqrt(blocks / (blocks - 1))
    return np.concatenate([(shifts + own.sum(axis=0))[None], spread])
