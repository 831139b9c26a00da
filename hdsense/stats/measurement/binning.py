"""Which bins an observable is ranked in."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from hdsense.histograms.binning import merge_sparse, quantile_groups, tail_refined_levels
from hdsense.histograms.model import Booleans, Floats, Observable
from hdsense.histograms.ratios import finalised
from hdsense.stats.response.bins import Bins, UnrankableError
from hdsense.stats.response.estimator import ResponseEstimator

Binning = Literal["default", "paper"] | int | Sequence[float]
"""Our quantiles, the paper's, a number of equally filled bins, or edges."""

# Finer bins gain under 1% of a Gaussian's information, and each adds its share of noise.
_DEFAULT_LEVELS = tail_refined_levels(24)
_INTEGER_LEVELS = np.linspace(0, 1, 251)[1:-1]
# A bin with less content than these makes 1/α unstable, and joins its neighbour.
_LEAST_FRACTION = 0.002
_LEAST_EFFECTIVE_ENTRIES = 20
_PAPER_ENTRIES_PER_BIN = 1e4


def used_slots(
    observable: Observable, selected: Booleans | None = None, *, partly_filled: bool = False
) -> Booleans:
    """Return the slots that count. `selected` marks bins, without the flow.

    With `partly_filled`, so do those that are NaN in under half of the runs of a scan.
    """
    filled = np.isfinite(observable.values)
    used = np.asarray(filled.mean(axis=0) > 0.5 if partly_filled else filled.all(axis=0))
    if observable.usable is not None:
        used &= observable.usable
    # A published histogram has no flow bins, and densities must rank as sums of weights do.
    if observable.per == "unknown":
        used[[0, -1]] = False
    if selected is not None:
        used &= np.concatenate([selected[:1], selected, selected[-1:]])
    return used


def choose_bins(
    estimator: ResponseEstimator,
    observable: Observable,
    binning: Binning = "default",
    selected: Booleans | None = None,
) -> Bins:
    """Merge slots by `binning`, and further where too few entries would make 1/α unstable."""
    is_scan = estimator.design.scan is not None
    used = used_slots(finalised(estimator.hset, observable), selected, partly_filled=is_scan)
    groups = np.where(used, np.arange(len(used)), -1)
    if observable.kind == "values":
        if not used.any() and np.isnan(observable.values).any():
            raise UnrankableError("each of its bins is empty in some run; simulate more events")
        return Bins.from_groups(groups, observable.edges)
    totals = observable.values[:, used].sum(axis=1)
    reference = np.divide(estimator.nearby, totals, out=np.zeros(len(totals)), where=totals > 0)
    contents = reference @ observable.values[:, used]
    total = contents.sum()
    if not total > 0:
        raise UnrankableError("it is empty at the reference point")
    variance = np.nansum(reference**2 @ observable.variances[:, used])
    least = _LEAST_EFFECTIVE_ENTRIES * variance / total
    if not isinstance(binning, str | int):
        bins, in_slots = _bins_at_edges(observable, used, binning), np.zeros(len(used))
        in_slots[used] = contents
        return bins.regrouped(merge_sparse(bins.merge(in_slots), least), observable.edges)
    if isinstance(binning, int):
        merged = quantile_groups(contents, _even_levels(binning), least)
    elif not observable.fine:
        merged = merge_sparse(contents, 0.0 if binning == "paper" else least)
    elif binning == "paper":
        per_event = estimator.entries_per_event(observable, totals) @ estimator.nearby
        entries = float(per_event) * estimator.simulated_events
        count = max(round(entries / _PAPER_ENTRIES_PER_BIN), 2)
        merged = quantile_groups(contents, _even_levels(count), total / count / 2)
    else:
        levels = _INTEGER_LEVELS if observable.discrete else _DEFAULT_LEVELS
        merged = quantile_groups(contents, levels, max(least, _LEAST_FRACTION * total))
    groups[used] = merged
    for flow, neighbour in ((0, 1), (-1, -2)):
        # A flow slot has no width, so it is never a bin of its own.
        groups[flow] = groups[neighbour] if used[flow] else -1
    return Bins.from_groups(groups, observable.edges)


def _even_levels(count: int) -> Floats:
    return np.arange(1, count) / count


def _bins_at_edges(observable: Observable, used: Booleans, wanted: Sequence[float]) -> Bins:
    """Cut at the stored edges nearest to those wanted. What lies outside is not measured."""
    edges, centres = observable.edges, observable.centres
    centres[0] = np.nextafter(edges[0], -np.inf)
    groups = np.searchsorted(wanted, centres, side="right") - 1
    return Bins.from_groups(np.where(used & (groups < len(wanted) - 1), groups, -1), edges)
