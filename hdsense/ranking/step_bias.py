"""The bias that finite steps leave on the traces, estimated from the run's own curvature.

Over a central step h the bins change by D = h p′ in the first order and by C = h² p″/2 in the
second. The bias comes from the third, which three levels cannot measure. If the response grows
exponentially along its own direction, the trace is high by (4/3) (C·D / D·D)², with products in
the Fisher metric. To the order h² that is exact for a rate that goes as a power, and for the mean
or the width of a Gaussian. It misses the blurring of a sharp edge, which lowers a trace.
"""

from dataclasses import dataclass, replace

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.information.estimate import FisherEstimate
from hdsense.stats.measurement.covariance import whitening_of
from hdsense.stats.measurement.plan import Measured
from hdsense.stats.response.differences import Differences
from hdsense.stats.response.estimator import ResponseEstimator


@dataclass(frozen=True)
class Bending:
    """How one observable's response bends over one set of steps."""

    observable: str
    parameters: str
    """Those that are stepped together."""
    first: FisherEstimate
    """Of D, for each of them."""
    second: FisherEstimate
    """Of C."""
    bias: float
    """Relative, on the information from these parameters; 0 if they show none."""
    error: float


def bendings(
    estimator: ResponseEstimator, differences: Differences, measured: list[Measured]
) -> list[Bending]:
    """Return one for each observable and each second difference."""
    seconds, stencil = differences.second_differences, differences.stencil
    if not seconds:
        return []
    rows = np.vstack([stencil.slopes, *(each.coefficients for each in seconds)])
    both = ResponseEstimator(
        estimator.hset, estimator.design, rate=estimator.rate, stencil=replace(stencil, slopes=rows)
    )
    names, found = np.array([p.name for p in estimator.design.parameters]), []
    unit = np.eye(len(rows))
    for each in measured:
        whitening = whitening_of(each, shared=False)
        response = both.response(each.observable, each.response.bins)
        products = FisherEstimate.of_histogram(response, whitening)
        for row, second in zip(unit[len(names) :], seconds, strict=True):
            moved = np.flatnonzero(second.steps)
            steps = second.steps[moved, None] * unit[moved]
            first, curved = products.transformed(steps), products.transformed(row[None])
            bias = _bias(products.transformed(np.vstack([steps, row]))) if first.significant else ()
            label = " or ".join(names[moved])
            found.append(Bending(each.observable.name, label, first, curved, *(bias or (0.0, 0.0))))
    return found


def _bias(products: FisherEstimate) -> tuple[float, float]:
    """Return (4/3) Σ (C·Dⱼ)² / Σ (Dⱼ·Dⱼ)² and its error, where C is the last row.

    For one parameter that is the formula above. It also holds for parameters that move different
    bins, and for two that move the same bins alike.
    """
    size = np.linalg.norm(np.diag(products.unbiased)[:-1])
    ratios: Floats = products.unbiased[-1, :-1] / size
    squares = np.diagonal(products.influences, axis1=1, axis2=2)[:, :-1]
    growth = squares @ np.diag(products.unbiased)[:-1] / size**2
    deviations = products.influences[:, -1, :-1] / size - np.outer(growth, ratios)
    covariance = deviations.T @ deviations
    variance = 4 * ratios @ covariance @ ratios + 2 * (covariance**2).sum()
    return 4 / 3 * float(ratios @ ratios - np.trace(covariance)), 4 / 3 * float(np.sqrt(variance))
