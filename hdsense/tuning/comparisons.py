"""Each observable's data against the predictions before and after a tune."""

from dataclasses import replace

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.fit.agreement import Agreement, independent_bins
from hdsense.stats.fit.simulation_noise import SimulationNoise
from hdsense.stats.measurement.covariance import MeasurementCovariance
from hdsense.stats.measurement.plan import Measured
from hdsense.stats.response.bins import UnrankableError
from hdsense.stats.response.estimator import ResponseEstimator
from hdsense.tuning.problem import Problem
from hdsense.tuning.results import Comparison, ObservableFit


def compare(
    problem: Problem, theta: Floats, fitted: dict[int, Agreement]
) -> dict[str, ObservableFit]:
    """Describe every measured observable at `theta`. `fitted` go by their places in `problem`."""
    found = {}
    for place, each in enumerate(problem.covariance.measured):
        observable, response, agreement = each.observable, each.response, fitted.get(place)
        after, variances, chi2 = _predicted(problem, problem.estimator, each, theta)
        before, _, chi2_before = _at_start(problem, each)
        units = np.ones(len(response.values))
        if observable.kind == "counts":
            widths = response.bins.high - response.bins.low
            units = response.scale / np.where(widths > 0, widths, 1)
        errors = np.sqrt(np.diag(MeasurementCovariance([each]).private_covariance(0)))
        drawn = units * np.array([each.data, errors, before, after, np.sqrt(variances)])
        low, high = response.bins.low, response.bins.high
        name, title = observable.name, observable.title or (each.table.title if each.table else "")
        if name in found:
            name += f" in {each.experiment.settings.name}"
        found[name] = ObservableFit(
            agreement.chi2 if agreement else chi2,
            independent_bins(problem.covariance, place),
            chi2_before,
            Comparison(low, high, response.normalised, *drawn),
            agreement is not None,
            agreement.probability if agreement else None,
            agreement.tension if agreement else None,
            observable.label,
            "" if title == observable.label else title,
        )
    return found


def _at_start(problem: Problem, each: Measured) -> tuple[Floats, Floats, float | None]:
    origin, own = problem.origin, each.response
    if origin is None:
        return _predicted(problem, problem.estimator, each, problem.region.reference)
    observable = origin.hset.observables[each.observable.key]
    try:
        first = origin.response(observable, own.bins, rate=not own.normalised)
    except UnrankableError:
        # A small first run can leave a profile's bin empty.
        return own.values * np.nan, own.values * np.nan, None
    factor = first.scale / own.scale
    first = replace(
        first,
        scale=own.scale,
        contents=first.contents * factor,
        variances=first.variances * factor**2,
    )
    start = np.array([parameter.reference for parameter in origin.design.parameters], float)
    return _predicted(problem, origin, replace(each, observable=observable, response=first), start)


def _predicted(
    problem: Problem, estimator: ResponseEstimator, each: Measured, theta: Floats
) -> tuple[Floats, Floats, float]:
    """Return one observable's prediction, the simulation's variances on it, and its χ²."""
    covariance = MeasurementCovariance([each], diagonal=problem.covariance.diagonal)
    noise, weights = SimulationNoise(estimator, covariance), estimator.design.weights_at(theta)
    if not problem.uncorrelated:
        covariance = noise.added_to_errors(weights, expected=True)
    prediction, whitening = (
        weights @ each.response.contents,
        covariance.whitening(0, weighted=False),
    )
    residuals = (np.asarray(each.data) - prediction) @ whitening
    shifts = covariance.shifts(0)[0][: 0 if covariance.diagonal else None] @ whitening
    absorbed = np.linalg.solve(np.eye(len(shifts)) + shifts @ shifts.T, shifts @ residuals)
    variances = np.abs(noise.in_bins(0, weights[None])[:, 0, 0])
    return prediction, variances, float(residuals @ residuals - absorbed @ shifts @ residuals)
