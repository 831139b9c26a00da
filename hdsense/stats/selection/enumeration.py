"""All subsets of a small pool at once, by meeting in the middle.

For a set made of a part A of one half of the pool and a part B of the other,
Q(A ∪ B) = Q(A) + Q(B) + 2 aᵀ W b: one matrix product gives it for all pairs of parts.
"""

from collections.abc import Iterator
from functools import cache
from itertools import combinations
from math import comb

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.selection.constraints import Constraints, Members

_MOST_SUBSETS = 2**27
_MOST_CELLS = 4_000_000
_CELLS_AT_ONCE = 2**18
_ROUNDING = 1e-12


def can_enumerate(count: int, sizes: range) -> range:
    """Return the leading `sizes` whose subsets can all be tried."""
    work = 0
    for size in sizes:
        work += comb(count, size)
        half = (count + 1) // 2
        if work > _MOST_SUBSETS or comb(half, min(size, half // 2)) * half > _MOST_CELLS:
            return range(sizes.start, size)
    return sizes


@cache
def _parts(count: int, size: int) -> Floats:
    """Return one row of zeros and ones for each way to take `size` of `count`."""
    chosen = np.array(list(combinations(range(count), size)), np.int64)
    rows = np.zeros((len(chosen), count))
    np.put_along_axis(rows, chosen, 1.0, axis=1)
    return rows


class Enumeration:
    """Exact answers for one pool."""

    def __init__(self, traces: Floats, pairs: Floats, constraints: Constraints) -> None:
        self._pairs, self._constraints, self._half = pairs, constraints, (len(traces) + 1) // 2
        required = np.isin(np.arange(len(traces)), constraints.required)
        self._linear = np.stack([traces, constraints.costs, required], axis=1)
        self._tolerance = _ROUNDING * traces.sum()
        self._sums: dict[tuple[int, int], tuple[Floats, Floats, Floats]] = {}

    def largest_overlap(self, size: int) -> float:
        """Return the largest P among all sets of `size`."""
        return max(
            float((overlaps / np.maximum(left[:, :1] + right[:, 0], 1e-300)).max())
            for _, _, left, right, overlaps in self._tiles(size)
        )

    def best(self, size: int, beta: float) -> Members:
        """Return the allowed set with the highest score. Of equals, the first found."""
        record, members = -np.inf, np.zeros(0)
        constraints = self._constraints
        for first, second, left, right, overlaps in self._tiles(size):
            scores = left[:, :1] + right[:, 0] - beta * overlaps
            if np.isfinite(constraints.budget):
                scores[left[:, 1:2] + right[:, 1] > constraints.budget] = -np.inf
            if constraints.required:
                scores[left[:, 2:] + right[:, 2] < len(constraints.required)] = -np.inf
            top = scores.max()
            if top > record + self._tolerance:
                row, column = divmod(int((scores >= top - self._tolerance).argmax()), len(second))
                record, members = top, np.concatenate([first[row], second[column]])
        return tuple(np.flatnonzero(members).tolist())

    def _side(self, side: int, size: int) -> tuple[Floats, Floats, Floats]:
        """Return the parts of one half, their linear sums, and their own Q."""
        if (side, size) not in self._sums:
            own = slice(self._half, None) if side else slice(self._half)
            parts = _parts(len(self._linear[own]), size)
            overlaps = ((parts @ self._pairs[own, own]) * parts).sum(axis=1)
            self._sums[side, size] = parts, parts @ self._linear[own], overlaps
        return self._sums[side, size]

    def _tiles(self, size: int) -> Iterator[tuple[Floats, Floats, Floats, Floats, Floats]]:
        across = 2 * self._pairs[: self._half, self._half :]
        for taken in range(min(size, self._half), max(size - across.shape[1], 0) - 1, -1):
            first, left, left_overlaps = self._side(0, taken)
            second, right, right_overlaps = self._side(1, size - taken)
            step = max(_CELLS_AT_ONCE // len(second), 1)
            for start in range(0, len(first), step):
                rows = slice(start, start + step)
                overlaps = first[rows] @ across @ second.T
                overlaps += left_overlaps[rows, None]
                overlaps += right_overlaps
                yield first[rows], second, left[rows], right, overlaps
