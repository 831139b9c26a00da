"""What there is to say about one observable beside its Fisher matrix."""

from dataclasses import replace

import numpy as np

from hdsense.histograms.model import HistogramSet
from hdsense.ranking.pool import Measured
from hdsense.ranking.results import ObservableResult, Response


def described(
    result: ObservableResult, measured: list[Measured], hset: HistogramSet, columns: list[int]
) -> ObservableResult:
    """Add the mean, the treatment and the response to the parameters in `columns`."""
    observable, gradients = measured[0].observable, measured[0].gradients
    counts = observable.kind == "counts"
    result = replace(
        result,
        label=observable.label,
        treatment=" + ".join(dict.fromkeys(each.treatment for each in measured)),
        response=Response(
            gradients.bins.low,
            gradients.bins.high,
            gradients.values,
            gradients.gradients[columns],
            gradients.errors[columns],
            is_distribution=counts,
            discrete=observable.discrete,
        ),
    )
    if not counts:
        return (
            replace(result, mean=float(gradients.values[0]))
            if len(gradients.values) == 1
            else result
        )
    centres, reference = observable.centres, gradients.operator.value
    values = np.nan_to_num(observable.values)
    if observable.moments is None:
        values = values * (gradients.bins.of_slot >= 0)
    totals = values.sum(axis=1)
    moments = values @ centres if observable.moments is None else observable.moments
    mean = float(reference @ (moments / totals))
    if observable.blocks is None:
        spread = np.nan_to_num(observable.variances) @ ((centres - mean) ** 2 * values.any(axis=0))
        variance = reference**2 @ (spread / totals**2)
    else:
        variance = len(observable.blocks) * np.var(
            observable.blocks @ (centres - mean) / totals @ reference, ddof=1
        )
    weights = np.array([point.sum_weights or np.nan for point in hset.points])
    integral = float(reference @ (totals / weights))
    return replace(
        result,
        mean=mean,
        mean_error=float(np.sqrt(variance)),
        integral=integral if np.isfinite(integral) and not observable.finalised else None,
    )
