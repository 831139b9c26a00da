"""Simulation noise from independent blocks of events."""

import numpy as np

from hdsense.histograms.model import Floats


def ratio_deviations(numerators: Floats, denominators: Floats) -> tuple[Floats, Floats]:
    """Return R = Σ n / Σ d over the first axis, and each block's deviation (n − R d) / Σ d.

    The arrays are (blocks, ...) and broadcast. The blocks must be independent and alike. The
    deviations are scaled so that their outer products sum to an unbiased covariance of R, to
    first order.
    """
    count, total = len(numerators), denominators.sum(axis=0)
    ratio = numerators.sum(axis=0) / total
    return ratio, np.sqrt(count / (count - 1)) * (numerators - ratio * denominators) / total
