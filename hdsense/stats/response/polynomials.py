"""Professor's polynomials: in θ itself, and with all runs weighing alike."""

from dataclasses import replace
from math import comb

import numpy as np

from hdsense.histograms.model import Booleans, Floats
from hdsense.stats.response.terms import Ranges, Terms

_HIGHEST_ORDER = 5


def polynomial_terms(ranges: Ranges, order: int) -> Terms:
    """Return the terms of one."""
    return Terms.up_to(replace(ranges, log=ranges.log & False), order)


def plain_polynomials(
    ranges: Ranges, values: Floats, used: Booleans
) -> dict[int, tuple[Terms, Floats]]:
    """Return, for each order that the `used` runs allow, its terms and its fit (terms, runs)."""
    found = {}
    for order in range(1, _HIGHEST_ORDER + 1):
        count = comb(len(ranges.low) + order, order)
        # With fewer runs, a fit follows the noise.
        if order == 1 or used.sum() >= min(1.5 * count, count + 15):
            design = (terms := polynomial_terms(ranges, order))(values) * used[:, None]
            if order == 1 or np.linalg.cond(design) < 1e7:
                found[order] = terms, np.asarray(np.linalg.pinv(design), float)
    return found


def best_order(ranges: Ranges, values: Floats, contents: Floats) -> int:
    """Return the order that best predicts a run of `contents` (runs, bins) that is left out.

    Bins count by how clearly they respond.
    """
    fits, squares = plain_polynomials(ranges, values, np.ones(len(values), bool)), []
    contents = contents[:, np.isfinite(contents).all(axis=0)]
    for terms, solution in fits.values():
        hat = terms(values) @ solution
        left_out = (contents - hat @ contents) / np.maximum(1 - hat.diagonal(), 1e-9)[:, None]
        squares.append((left_out**2).mean(axis=0))
    errors = np.array(squares) + 1e-20 * (contents**2).mean(axis=0) + 1e-300
    least = errors.min(axis=0)
    return list(fits)[int((errors / least @ np.sqrt(contents.var(axis=0) / least)).argmin())]
