"""The bias that finite steps leave on the traces, estimated from the run's own curvature.

Over a central step h the bins change by D = h p′ in the first order and by C = h² p″/2 in the
second. The bias comes from the third, which three levels cannot measure. If the response grows
exponentially along its own direction, the trace is high by (4/3) (C·D / D·D)², with products in
the Fisher metric. To the order h² that is exact for a rate that goes as a power, and for the mean
or the width of a Gaussian. It misses the blurring of a sharp edge, which lowers a trace.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hdsense.common.diagnostics import Diagnostic, note, warning
from hdsense.histograms.model import Floats
from hdsense.stats.information.estimate import FisherEstimate
from hdsense.stats.measurement.covariance import whitening_of
from hdsense.stats.measurement.plan import Measured
from hdsense.stats.response.estimator import ResponseEstimator

# A second-order change of this share of the first makes a third-order bias of several percent.
_MOST_CURVATURE = 0.3
# What the default steps aim at. A warning needs an estimate that is two errors above it.
_MOST_STEP_BIAS = 0.03


class _Bias(NamedTuple):
    """The relative bias on one observable's information from parameters that step together."""

    observable: str
    parameters: str
    information: float
    bias: float
    error: float


def check_steps(estimator: ResponseEstimator, measured: list[Measured]) -> Iterator[Diagnostic]:
    """Warn of steps over which the response is clearly curved, or else give their bias."""
    if not (seconds := estimator.design.second_differences):
        return
    rows = np.vstack([estimator.stencil.slopes, *(each.coefficients for each in seconds)])
    names, unit = np.array([p.name for p in estimator.design.parameters]), np.eye(len(rows))
    changes: dict[str, list[tuple[FisherEstimate, FisherEstimate]]] = {}
    biases = []
    for each in measured:
        rate = not each.response.normalised
        response = estimator.response(each.observable, each.response.bins, rate=rate, rows=rows)
        products = FisherEstimate.of_histogram(response, whitening_of(each, shared=False))
        for row, second in zip(unit[len(names) :], seconds, strict=True):
            moved = np.flatnonzero(second.steps)
            steps, label = second.steps[moved, None] * unit[moved], " or ".join(names[moved])
            first = products.transformed(steps)
            changes.setdefault(label, []).append((first, products.transformed(row[None])))
            if first.significant:
                bias, error = _bias(products.transformed(np.vstack([steps, row])))
                biases.append(
                    _Bias(each.observable.name, label, first.unbiased.trace(), bias, error)
                )
    ratios = {}
    for label, pairs in changes.items():
        first, curved = map(FisherEstimate.total, zip(*pairs, strict=True))
        if first.significant and curved.significant:
            ratios[label] = float(np.sqrt(curved.unbiased.trace() / first.unbiased.trace()))
    if large := {label: ratio for label, ratio in ratios.items() if ratio > _MOST_CURVATURE}:
        yield warning("curvature", ratios=large)
    elif any(point.kind != "weight" for point in estimator.hset.points[1:]):
        yield from _mean_bias([each for each in biases if each.error])


def _mean_bias(seen: list[_Bias]) -> Iterator[Diagnostic]:
    """Give the mean, weighted by information, and warn of any bias that is clearly too large."""
    if not seen:
        return
    # The observables share their events, so their errors are taken as fully correlated.
    bias, error = np.average([(e.bias, e.error) for e in seen], 0, [e.information for e in seen])
    biased = [each for each in seen if each.bias - 2 * each.error > _MOST_STEP_BIAS]
    yield (warning if biased else note)(
        "step_bias",
        bias=float(bias),
        error=float(error),
        observables={each.observable: each.bias for each in biased},
        parameters=list(dict.fromkeys(each.parameters for each in biased)),
    )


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
