"""Each observable's data against the predictions before and after a tune."""

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.fit.agreement import Agreement
from hdsense.stats.fit.card_model import CardModel
from hdsense.stats.fit.fitting import moved
from hdsense.stats.fit.model import Model
from hdsense.stats.measurement.covariance import whitening_of
from hdsense.stats.measurement.plan import Measured
from hdsense.tuning.problem import Problem
from hdsense.tuning.results import Comparison, ObservableFit


def compare(
    problem: Problem, first: Model, model: Model, fitted: dict[int, Agreement]
) -> dict[str, ObservableFit]:
    """Describe every measured observable where `model`, which was moved from `first`, is near."""
    first = problem.origin.model({}) if problem.origin else first
    first = first.as_generated(0) if isinstance(first, CardModel) else first
    first = moved(first, first.region.prior_centres[None], own_errors=problem.uncorrelated)
    origins = {
        (m.observable.key, m.experiment.settings.name): i for i, m in enumerate(first.measured)
    }
    found = {}
    for place, each in enumerate(problem.measured):
        observable, response, agreement = each.observable, each.response, fitted.get(place)
        after, errors, chi2 = _predicted(model, place, problem.uncorrelated)
        before, chi2_before = after * np.nan, None
        origin = origins.get((observable.key, each.experiment.settings.name))
        if origin is not None and np.array_equal(
            first.measured[origin].response.bins.low, response.bins.low
        ):
            before, _, chi2_before = _predicted(first, origin, problem.uncorrelated)
        bins, units = response.bins, _as_plotted(each)
        data, data_errors = units * model.observed(place), units * np.sqrt(each.errors.variances)
        name, title = observable.name, observable.title or (each.table.title if each.table else "")
        if name in found:
            name += f" in {each.experiment.settings.name}"
        found[name] = ObservableFit(
            agreement.chi2 if agreement else chi2,
            whitening_of(each).rank,
            chi2_before,
            Comparison(
                bins.low, bins.high, response.normalised, data, data_errors, before, after, errors
            ),
            agreement is not None,
            agreement.probability if agreement else None,
            agreement.tension if agreement else None,
            observable.label,
            "" if title == observable.label else title,
        )
    return found


def _predicted(model: Model, place: int, uncorrelated: bool) -> tuple[Floats, Floats, float]:
    """Return one observable's prediction and its errors as plotted, and its χ²."""
    each, variances = model.measured[place], model.simulation_variances(place)
    prediction, diagonal = model.predict(place, model.near[0]), uncorrelated or model.weighted
    whitening = whitening_of(each, variances * (not uncorrelated), diagonal=diagonal)
    pulls, units = (model.observed(place) - prediction) @ whitening, _as_plotted(each)
    return units * prediction, units * np.sqrt(variances), float(pulls @ pulls)


def _as_plotted(measured: Measured) -> Floats:
    response = measured.response
    widths = response.bins.high - response.bins.low
    if measured.observable.kind != "counts":
        return np.ones(len(widths))
    return response.scale / np.where(widths > 0, widths, 1)
