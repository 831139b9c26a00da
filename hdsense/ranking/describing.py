"""What there is to say about one observable."""

import numpy as np

from hdsense.ranking.evidence import Evidence
from hdsense.ranking.results import ObservableResult, Response
from hdsense.stats.measurement.plan import Measured
from hdsense.stats.response.estimator import ResponseEstimator


def describe(evidence: Evidence, name: str, informative: bool) -> ObservableResult:
    """Return its Fisher matrix and, for a histogram, its mean, treatment and response."""
    events, joint = evidence.events, evidence.joint.get(name)
    joint_trace = max(float(np.trace(joint.unbiased)), 0.0) / events if joint else None
    fisher, error = evidence.fisher[name] / events, evidence.alone[name].trace_error / events
    if evidence.study is None:
        return ObservableResult(name, fisher, error, informative)
    measured = evidence.measurements.measured[name]
    observable, response, table = measured[0].observable, measured[0].response, measured[0].table
    columns, estimator = evidence.space.columns[: evidence.space.interest], evidence.study.estimator
    return ObservableResult(
        name,
        fisher,
        error,
        informative,
        observable.label,
        " + ".join(dict.fromkeys(_treatment(each, estimator) for each in measured)),
        *_mean_and_integral(measured[0], estimator),
        joint_trace=joint_trace,
        response=Response(
            response.bins.low,
            response.bins.high,
            response.values,
            response.jacobian[columns],
            response.jacobian_errors[columns],
            is_distribution=observable.kind == "counts",
            discrete=observable.discrete,
        ),
        title=observable.title or (table.title if table else ""),
    )


def _treatment(measured: Measured, estimator: ResponseEstimator) -> str:
    observable, response, fit = measured.observable, measured.response, ""
    if scan := estimator.design.scan:
        form = f"polynomial of order {scan.order}" if scan.order else "response"
        fit = f"{form} fitted to {len(scan.runs)} runs"
    what, model = ("shape", "multinomial") if response.normalised else ("shape and rate", "Poisson")
    if observable.kind != "counts":
        what, model = "values", "Gaussian"
    size, model = len(response.values), "published errors" if measured.table else model
    text = f"{what} ({model}) in {size} bin{'s' * (size != 1)}"
    if systematic := measured.experiment.systematics.per_bin.get(observable.name):
        text += f", with {100 * systematic:g}% systematic error on each"
    return "; ".join(filter(None, [observable.note, fit, text]))


def _mean_and_integral(
    measured: Measured, estimator: ResponseEstimator
) -> tuple[float | None, float | None, float | None]:
    """Return the mean, its simulation error, and the sum of fill weights per event."""
    observable, response = measured.observable, measured.response
    if observable.kind != "counts":
        return float(response.values[0]) if len(response.values) == 1 else None, None, None
    centres, reference = observable.centres, estimator.stencil.value
    values = np.nan_to_num(observable.values)
    if observable.moments is None:
        values = values * (response.bins.of_slot >= 0)
    totals = values.sum(axis=1)
    moments = values @ centres if observable.moments is None else observable.moments
    # A run of a scan that has no entries takes the mean of the others.
    filled = totals != 0
    totals, usual = np.where(filled, totals, 1), moments.sum() / (totals.sum() or 1)
    mean = float(reference @ np.where(filled, moments / totals, usual))
    if observable.blocks is None:
        spread = np.nan_to_num(observable.variances) @ ((centres - mean) ** 2 * values.any(axis=0))
        variance = reference**2 @ (spread / totals**2)
    else:
        deviations = observable.blocks @ (centres - mean) / totals @ reference
        variance = len(deviations) * np.var(deviations, ddof=1)
    weights = np.array([point.sum_weights or np.nan for point in estimator.hset.points])
    integral = float(reference @ (totals / weights))
    known = np.isfinite(integral) and not observable.finalised
    return mean, float(np.sqrt(variance)), integral if known else None
