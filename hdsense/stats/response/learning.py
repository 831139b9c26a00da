"""What is learned of a scan once, for all its bins: the runs' weights, and the functions."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hdsense.histograms.model import Booleans, Floats, HistogramSet
from hdsense.histograms.ratios import finalised
from hdsense.stats.response.curvature import Survey, best_bends, curved_functions
from hdsense.stats.response.scan_bins import ScanBins
from hdsense.stats.response.terms import Ranges, Terms

_FOLDS = 5
# A scan of up to this many runs leaves them out one at a time.
_FEW_RUNS = 12
_SURVEYED_BINS = 200
# A broken run misses its prediction by more than this many times the usual variance.
_OUTLIER = 100.0

_last: dict[bytes, "Learned"] = {}


@dataclass(frozen=True)
class Learned:
    """For `bins` in runs at `values` (runs, parameters)."""

    bins: ScanBins
    terms: Terms
    values: Floats

    @classmethod
    def of(cls, bins: ScanBins, ranges: Ranges, values: Floats) -> "Learned":
        """Return that of a scan. The last one is kept, so that its next tune is quick."""
        terms = Terms.for_runs(ranges, values)
        arrays = (terms(values), bins.contents, bins.variances)
        digest = hashlib.sha256(b"".join(each.tobytes() for each in arrays)).digest()
        if digest not in _last:
            _last.clear()
            _last[digest] = cls(bins, terms, values)
        return _last[digest]

    @cached_property
    def weights(self) -> Floats:
        """(runs,): the inverse of each one's variance, and 0 for a run that is broken."""
        weights = np.ones(len(self.values))
        weights = 1 / self._survey(self.terms, weights, _SURVEYED_BINS).run_variances(weights)
        for _ in range(len(weights) // 10):
            kept = np.flatnonzero(weights)
            survey = self._survey(self.terms, weights, _SURVEYED_BINS)
            if (misfits := survey.misfits(weights[kept])).max() < _OUTLIER:
                weights[kept] = 1 / survey.run_variances(weights[kept])
                break
            weights[kept[misfits.argmax()]] = 0
        return weights

    @cached_property
    def functions(self) -> tuple[Terms, Floats]:
        """The terms that matter, and the functions (fits, terms, functions) made of them."""
        kept, linear = self.weights > 0, self.values.shape[1] + 1
        values, weights = self.values[kept], self.weights[kept]
        bends = best_bends(self.bins.part(kept, _SURVEYED_BINS), self.terms, values, weights)
        terms, training = replace(self.terms, bends=bends), training_runs(len(values))
        survey = self._survey(terms, self.weights)
        curved = curved_functions(survey, terms(values), terms.powers, weights, training)
        plane = np.tile(np.eye(len(terms.powers))[:, :linear], (len(curved), 1, 1))
        functions = np.concatenate([plane, curved], axis=2)
        used = np.asarray(functions.any(axis=(0, 2)))
        return terms.only(used), functions[:, used]

    def _survey(self, terms: Terms, weights: Floats, most_bins: int | None = None) -> Survey:
        kept = weights > 0
        design, degrees = terms(self.values[kept]), terms.powers.sum(axis=1)
        return Survey.of(self.bins.part(kept, most_bins), design, degrees, weights[kept])


def training_runs(runs: int) -> Booleans:
    """Return (fits, runs): which runs each fit has. The last has all."""
    count = runs if runs <= _FEW_RUNS else _FOLDS
    folds = np.random.default_rng(0).permutation(runs) % count
    return np.asarray(folds != np.arange(count + 1)[:, None])


def all_bins(hset: HistogramSet, runs: list[int]) -> ScanBins:
    """Return the bins that most runs fill, with raw sums of weights divided by the runs' sizes."""
    sizes = np.array([point.sum_weights or point.events for point in hset.points], float)[runs]
    found = [ScanBins(np.ones((len(runs), 1)), np.zeros((len(runs), 1)))]
    for each in (finalised(hset, o) for o in hset.observables.values() if not o.auxiliary):
        contents, variances = each.values[runs, 1:-1], each.variances[runs, 1:-1]
        if each.kind == "counts":
            totals = np.nansum(contents, axis=1)
            norms = 1.0 if each.finalised else sizes if np.isfinite(sizes).all() else totals
            norms = np.where(totals > 0, norms, np.nan)[:, None]
            contents, variances = contents / norms, variances / norms**2
        used = (np.isfinite(contents).mean(axis=0) > 0.5) & np.nan_to_num(contents).any(axis=0)
        found.append(ScanBins.of(contents[:, used], variances[:, used]))
    return ScanBins(np.hstack([b.contents for b in found]), np.hstack([b.variances for b in found]))
