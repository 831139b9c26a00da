"""Some of the runs of a scan."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hdsense.histograms.model import SUMS, HistogramSet


def with_points(hset: HistogramSet, rows: Sequence[int]) -> HistogramSet:
    """Return the set of the points in `rows`."""
    observables = {}
    for key, observable in hset.observables.items():
        held = [name for name in SUMS if getattr(observable, name) is not None]
        sums: dict[str, Any] = {
            name: np.take(getattr(observable, name), rows, axis=int(name == "blocks"))
            for name in held
        }
        observables[key] = replace(observable, **sums)
    weights = None if hset.block_weights is None else hset.block_weights[:, rows]
    points = [hset.points[row] for row in rows]
    return replace(hset, points=points, observables=observables, block_weights=weights)
