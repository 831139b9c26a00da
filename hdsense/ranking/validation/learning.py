"""The information in a subset of observables, learned on half the events and judged on the rest."""

import numpy as np
import xgboost

from hdsense.common.errors import HDSenseError
from hdsense.histograms.model import FOLDS, EventTable, Floats, HistogramSet
from hdsense.stats.information.estimate import FisherEstimate, outer_sum
from hdsense.stats.response.coordinates import bases_of
from hdsense.stats.response.design import plan_regression

_ROUNDS = 30
# Per-event scores are mostly noise, so the trees are shallow and their leaves large.
_TREES = {"tree_method": "hist", "max_depth": 3, "eta": 0.15, "seed": 0}
_LEAST_LEAF_SHARE = 0.004
_FEATURE_BINS = 32
_PAPER_EVENTS_PER_BIN = 1e4
_LEAST_EVENTS = 500


class Learner:
    """Holds the events of a table, split by blocks into those to learn on and those to judge on."""

    def __init__(self, hset: HistogramSet, table: EventTable, threads: int | None) -> None:
        if len(table.blocks) < _LEAST_EVENTS:
            raise HDSenseError(f"{len(table.blocks)} events are too few to learn from.")
        self._hset, self._table = hset, table
        self._settings = _TREES | {"nthread": threads or 0}
        self._learning = table.blocks % FOLDS == 0
        stencil = plan_regression(hset).stencil
        halves = table.weights[self._learning], table.weights[~self._learning]
        shares = [weights / weights.sum(axis=0) for weights in halves]
        self._learning_shares = shares[0]
        # Summed with any function of an event, these give its mean and the gradients of its mean.
        self._reference = shares[1] @ stencil.value
        self._scores = [share @ stencil.slopes.T for share in shares]
        self._blocks = np.unique(table.blocks[~self._learning], return_inverse=True)[1]
        self._features = {key: _standardised(values) for key, values in table.features.items()}

    def by_regression(self, keys: list[str]) -> FisherEstimate:
        """Regress each parameter's score; the predictions are the summaries of a joint fit."""
        learning, judging = self._split(keys)
        is_own = [point.kind != "weight" for point in self._hset.points]
        weights = np.abs(self._learning_shares[:, is_own]).sum(axis=1)
        targets = self._scores[0] / np.where(weights > 0, weights, np.inf)[:, None]
        targets /= np.maximum(targets.std(axis=0), 1e-300)
        weights /= weights.mean()
        # A straight line first: trees need many rounds for one, and each round learns some noise.
        weighted = learning * weights[:, None]
        gram = weighted.T @ learning + np.eye(learning.shape[1])
        line = np.linalg.solve(gram, weighted.T @ targets)
        curves = self._boosted(
            learning, targets - learning @ line, weights, judging, logistic=False
        )
        return self._of_summaries(np.hstack([judging @ line, curves.reshape(len(judging), -1)]))

    def by_classifier(self, keys: list[str]) -> FisherEstimate:
        """The paper's way: classify the nominal against one variation, and bin the output."""
        learning, judging = self._split(keys)
        base, varied = (np.abs(self._learning_shares[:, point]) for point in self._classes())
        both = base + varied
        # One row with a soft label equals the event entered once in each class.
        labels = np.divide(varied, both, out=np.full(len(both), 0.5), where=both > 0)
        output = self._boosted(learning, labels, both / both.mean(), judging, logistic=True)
        count = max(round(len(judging) / _PAPER_EVENTS_PER_BIN), 2 * self._scores[1].shape[1])
        bins = np.searchsorted(np.unique(np.quantile(output, np.arange(1, count) / count)), output)
        fractions = np.bincount(bins, self._reference)
        gradients = np.array([np.bincount(bins, score) for score in self._scores[1].T])
        used = fractions > 0
        return FisherEstimate.exact(gradients[:, used] / fractions[used] @ gradients[:, used].T)

    def _classes(self) -> tuple[int, int]:
        """Return the weight whose mean is farthest from 1, as the paper chooses, after its base."""
        sums = self._table.weights.sum(axis=0)
        pairs = [(base, row) for row, base in enumerate(bases_of(self._hset)) if base != row]
        if not pairs:
            raise HDSenseError("The classifier needs variations by weights. Use the regression.")
        return max(pairs, key=lambda pair: abs(sums[pair[1]] / sums[pair[0]] - 1))

    def _split(self, keys: list[str]) -> tuple[Floats, Floats]:
        features = np.hstack([self._features[key] for key in keys])
        return features[self._learning], features[~self._learning]

    def _boosted(
        self, learning: Floats, targets: Floats, weights: Floats, judging: Floats, logistic: bool
    ) -> Floats:
        settings = self._settings | {
            "objective": "binary:logistic" if logistic else "reg:squarederror",
            "base_score": 0.5 if logistic else 0.0,
            "max_bin": _FEATURE_BINS,
            "min_child_weight": _LEAST_LEAF_SHARE * len(learning) * (0.25 if logistic else 1),
        }
        data = xgboost.QuantileDMatrix(
            learning, targets, weight=weights, max_bin=_FEATURE_BINS, nthread=settings["nthread"]
        )
        trees = xgboost.train(settings, data, _ROUNDS)
        return trees.inplace_predict(judging, predict_type="margin").astype(float)

    def _of_summaries(self, summaries: Floats) -> FisherEstimate:
        """Return Gᵀ Σ⁻¹ G of the summaries' means, with the noise of G from the blocks."""
        centred = summaries - self._reference @ summaries
        centred /= np.maximum(centred.std(axis=0), 1e-300)
        variances, axes = np.linalg.eigh((centred * self._reference[:, None]).T @ centred)
        kept = variances > 1e-6
        whitened = centred @ (axes[:, kept] / np.sqrt(variances[kept]))
        count = self._blocks.max() + 1
        rows = [self._blocks == block for block in range(count)]
        by_block = np.array([self._scores[1][each].T @ whitened[each] for each in rows])
        deviations = (by_block - by_block.mean(axis=0)) * np.sqrt(count / (count - 1))
        return FisherEstimate(
            by_block.sum(axis=0), deviations, np.zeros((count, kept.sum())), outer_sum(deviations)
        )


def _standardised(values: np.ndarray) -> np.ndarray:
    """Centre and scale. An event that was cut away gets the mean, and a column that says so."""
    missing = np.isnan(values)
    means = np.nansum(values, axis=0) / np.maximum((~missing).sum(axis=0), 1)
    columns = np.hstack([np.where(missing, means, values), missing[:, missing.any(axis=0)]])
    centred = columns - columns.mean(axis=0)
    return (centred / np.maximum(columns.std(axis=0), 1e-30)).astype(np.float32)
