"""Merging neighbouring bins."""

import numpy as np

from hdsense.histograms.model import Floats, Integers


def tail_refined_levels(bins: int) -> Floats:
    """Return cumulative fractions that crowd in the tails, where shapes tell much."""
    return np.sin(np.linspace(0, np.pi / 2, bins + 1)[1:-1]) ** 2


def quantile_groups(contents: Floats, levels: Floats, least: float = 0) -> Integers:
    """Return each bin's group, cutting at the edges nearest to the cumulative fractions `levels`.

    A group that holds no more than `least` is merged with a neighbour.
    """
    cumulative = np.maximum.accumulate(np.cumsum(contents))
    wanted = levels * contents.sum()
    above = np.minimum(np.searchsorted(cumulative, wanted), len(contents) - 1)
    below = np.maximum(above - 1, 0)
    last_bins = np.where(wanted - cumulative[below] < cumulative[above] - wanted, below, above)
    groups = np.searchsorted(np.unique(last_bins), np.arange(len(contents)))
    return merge_sparse(np.bincount(groups, contents).astype(float), least)[groups]


def merge_sparse(contents: Floats, least: float) -> Integers:
    """Group neighbours until each group holds more than `least`; a last remnant joins its left."""
    groups = np.zeros(len(contents), np.int64)
    group, held = 0, 0.0
    for index, content in enumerate(contents):
        groups[index] = group
        held += content
        if held > least:
            group, held = group + 1, 0.0
    return np.minimum(groups, max(group - 1, 0))
