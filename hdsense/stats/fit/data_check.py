"""What a fit to all the data would object to, for a ranking to say before it advises them."""

from collections.abc import Collection

from hdsense.common.diagnostics import Diagnostic, warning
from hdsense.stats.fit.agreement import disagreements, goodness_of, independent_bins
from hdsense.stats.fit.best_fit import best_fit
from hdsense.stats.fit.region import region_of
from hdsense.stats.information.space import ParameterSpace
from hdsense.stats.measurement.covariance import MeasurementCovariance
from hdsense.stats.response.estimator import ResponseEstimator


def check_data(
    covariance: MeasurementCovariance,
    estimator: ResponseEstimator,
    space: ParameterSpace,
    advised: Collection[str],
) -> list[Diagnostic]:
    """Fit the observables that have data, and name those that a tune would warn of."""
    places = [place for place, each in enumerate(covariance.measured) if each.data is not None]
    if sum(independent_bins(covariance, place) for place in places) <= len(space.fitted):
        return []
    with_data = covariance.subset(places, diagonal=covariance.diagonal)
    goodness = goodness_of(best_fit(with_data, estimator, region_of(estimator.design, space)))
    found = list(disagreements(goodness))
    doubted = [e.name for e in goodness.observables if e.own_chi2 or e.pulls_against_rest]
    if named := [name for name in advised if name in doubted]:
        found.insert(0, warning("advised_disagree", observables=named))
    return found
