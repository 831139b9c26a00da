"""The forecasts that a ranking shows, made consistent with one another."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hdsense.ranking.evidence import Evidence
from hdsense.stats.information.forecast import Forecast, forecast, variance_shares
from hdsense.stats.information.least_squares import LeastSquaresFit
from hdsense.stats.measurement.fit_input import fit_input

Forecasts = dict[frozenset[str], Forecast]

# A gain under this is not worth telling the user to fit only a part.
_NOTICEABLE = 0.02


def forecast_of(evidence: Evidence, names: Sequence[str]) -> Forecast:
    """Return the errors of the evidence's fit to `names`."""
    fit, inside = evidence.fit, set(names) <= set(evidence.fit.names)
    estimate, correlated = evidence.together(names), fit.correlated and inside
    found = forecast(estimate, evidence.space, evidence.responding, correlated=correlated)
    if evidence.uncompressed and inside and found.lower_bounds:
        estimate = evidence.uncompressed.estimate(evidence.places(names))
        found = _with_bounds_of(
            found, forecast(estimate, evidence.space, evidence.responding, correlated=correlated)
        )
    return replace(found, fit=fit.kind)


def _with_bounds_of(compressed: Forecast, whole: Forecast) -> Forecast:
    """The patterns that were dropped as noise may hold information, which a bound must allow."""
    bounded = np.isin(list(compressed.errors), compressed.lower_bounds)
    factors = np.where(bounded, np.minimum(_errors(whole) / _errors(compressed), 1), 1)
    unconstrained = tuple(name for name in compressed.unconstrained if name in whole.unconstrained)
    return replace(compressed.widened(factors), unconstrained=unconstrained)


def with_sources(evidence: Evidence, names: Sequence[str], found: Forecast) -> Forecast:
    """Add which error source limits each parameter that the set resolves."""
    if not set(names) <= set(evidence.fit.names):
        return found
    curvature, sources = evidence.fit.score_covariances(evidence.places(names))
    shares = variance_shares(curvature, sources, evidence.space) if sources else {}
    return replace(
        found, limited_by={p: s for p, s in shares.items() if p not in found.lower_bounds}
    )


def professor_forecast(evidence: Evidence, names: Sequence[str], best: Forecast) -> Forecast | None:
    """Return the errors from Professor's χ², unless that is the fit behind `best`."""
    study = evidence.study
    if study is None or evidence.fit.kind == "professor":
        return None
    covariance = (evidence.fit_input or fit_input(study.plans, study.estimator, names)).covariance
    places = [i for i, each in enumerate(covariance.measured) if each.observable.name in names]
    plain, found = covariance.subset(places, diagonal=True), None
    for compressed in (False, True) if evidence.uncompressed else (False,):
        fit = LeastSquaresFit(plain, evidence.space.from_input, compressed=compressed)
        estimate = fit.estimate(range(len(fit.names)))
        own = forecast(estimate, evidence.space, evidence.responding, correlated=fit.correlated)
        found = _with_bounds_of(own, found) if found else own
    assert found is not None
    if best.fit == "correlated":
        found = _no_better_than(found, best, list(best.errors))
    return replace(found, fit=fit.kind)


def consistent_forecasts(
    evidence: Evidence, sets: Sequence[Sequence[str]], recommended: Sequence[str], optimism: float
) -> Forecasts:
    """Return the forecasts of `sets` and of the recommended one, by their members."""
    found = {frozenset(names): forecast_of(evidence, names) for names in sets}
    kept = frozenset(recommended)
    if kept:
        own = found.get(kept) or forecast_of(evidence, recommended)
        found[kept] = own.widened(np.full(len(own.errors), np.sqrt(optimism)))
    return nested(found, forecast_of(evidence, evidence.fit.names), kept)


def nested(forecasts: Forecasts, of_all: Forecast, kept: frozenset[str]) -> Forecasts:
    """Return forecasts in which no set has a smaller error than one that contains it.

    Where noise alone makes a set look better than a larger one, it gets the larger one's error.
    A fit that ignores correlations can really lose by a further observable. A set then gets the
    error of its better part, unless it is `kept` to be fitted whole.
    """
    found = {members: _bounded_by(each, of_all) for members, each in forecasts.items()}
    by_size = sorted(found, key=len)
    for members in by_size:
        for part in (part for part in by_size if part < members and members != kept):
            own, other = found[members], found[part]
            sure = [name not in other.lower_bounds + own.lower_bounds for name in own.errors]
            factors = np.where(sure, np.minimum(_errors(other) / _errors(own), 1), 1)
            if own.fit != "correlated" and factors.min() < 1:
                named = tuple(sorted(part)) if factors.min() < 1 - _NOTICEABLE else ()
                found[members] = replace(own.widened(factors), fitted=named or own.fitted)
    for members in reversed(by_size):
        for whole in (whole for whole in by_size if whole > members):
            found[members] = _no_better_than(found[members], found[whole], list(of_all.errors))
    return found


def _bounded_by(own: Forecast, of_all: Forecast) -> Forecast:
    """All observables together are the limit of a bound, though not of a fit that is resolved."""
    every = own.fit == "correlated"
    if len(own.unresolved):
        # Among its larger errors, a weak set could otherwise seem to resolve what all do not.
        bounds = {*own.lower_bounds, *of_all.lower_bounds}
        own = replace(own, lower_bounds=tuple(name for name in own.errors if name in bounds))
    return _no_better_than(own, of_all, list(own.errors if every else own.lower_bounds))


def _no_better_than(own: Forecast, whole: Forecast, names: Sequence[str]) -> Forecast:
    raised = [name for name in names if whole.errors[name] > own.errors[name]]
    if not raised:
        return own
    bounds = {*own.lower_bounds, *(name for name in raised if name in whole.lower_bounds)}
    hopeless = {*own.unconstrained, *(name for name in raised if name in whole.unconstrained)}
    widened = own.widened(
        np.where(np.isin(list(own.errors), raised), _errors(whole) / _errors(own), 1)
    )
    return replace(
        widened,
        errors=own.errors | {name: whole.errors[name] for name in raised},
        lower_bounds=tuple(name for name in own.errors if name in bounds),
        unconstrained=tuple(name for name in own.errors if name in hopeless),
    )


def _errors(found: Forecast) -> np.ndarray:
    return np.array(list(found.errors.values()))
