"""From a posed problem to a finished tune: choose, fit, judge."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hdsense.common.diagnostics import Diagnostic, note, warning
from hdsense.common.errors import HDSenseError, listing
from hdsense.histograms.model import Floats
from hdsense.stats.fit.agreement import goodness_of, independent_bins
from hdsense.stats.fit.best_fit import best_fit
from hdsense.stats.fit.patterns import with_clear_patterns
from hdsense.stats.measurement.covariance import MeasurementCovariance
from hdsense.tuning.comparisons import compare
from hdsense.tuning.diagnostics import diagnose
from hdsense.tuning.eigentunes import eigentunes
from hdsense.tuning.problem import Problem
from hdsense.tuning.response_error import RESPONSE, response_covariance, values_by_order
from hdsense.tuning.results import Tune

Limits = Mapping[str, tuple[float, float]]

_LEAST_SHARE_SHOWN = 0.005
_SIGNIFICANT_DIFFERENCE = 3.0


def solve(problem: Problem, chosen: Collection[str] = (), limits: Limits | None = None) -> Tune:
    """Tune to all observables, or to the `chosen` beside that.

    `limits` are the values that the model allows, where they are known.
    """
    if limits:
        problem = replace(problem, region=problem.region.within(limits))
    measured = problem.covariance.measured
    of_all = _tune_to(problem, range(len(measured)), limits)
    if quieter := _with_less_noise(problem, of_all):
        other = _tune_to(quieter, range(len(measured)), limits)
        # Comparing the errors themselves would pick whichever fit has them too small by chance.
        if _is_complete(other) and _flat_directions(other) <= _flat_directions(of_all):
            problem, of_all = quieter, other
    if not chosen:
        return of_all
    places = [place for place, each in enumerate(measured) if each.observable.name in chosen]
    tune = _tune_to(problem, places, limits)
    found = [note("tuned_to_recommended", size=len(places), observables=len(measured))]
    differences = {
        name: (value - of_all.values[name]) / max(tune.errors[name], of_all.errors[name])
        for name, value in tune.values.items()
    }
    if large := {name: d for name, d in differences.items() if abs(d) > _SIGNIFICANT_DIFFERENCE}:
        found.append(warning("choice_matters", differences=large))
    if of_all.error_scale > 1:
        found.append(warning("bad_chi2_of_all", chi2=of_all.chi2, ndf=of_all.ndf))
    return with_diagnostics(replace(tune, of_all=of_all), found + tune.diagnostics)


def with_diagnostics(tune: Tune, found: list[Diagnostic]) -> Tune:
    """Return `tune` with these findings, worded."""
    from hdsense.reporting.tune.messages import worded

    return worded(replace(tune, diagnostics=found))


def _with_less_noise(problem: Problem, plain: Tune) -> Problem | None:
    """Return a run's problem without the patterns that are noise, if they spoilt `plain`."""
    is_run = all(each.observable.blocks is not None for each in problem.covariance.measured)
    is_noisy = any(each.code == "noisy_directions" for each in plain.diagnostics)
    if problem.uncorrelated or not (is_run and is_noisy):
        return None
    covariance = with_clear_patterns(problem.covariance, problem.estimator, problem.region)
    found = [*problem.diagnostics, note("clear_patterns")]
    return replace(problem, covariance=covariance, diagnostics=found)


def _is_complete(tune: Tune) -> bool:
    """Whether the χ² depends on every parameter within its range."""
    return all(tune.naive_errors[name] < np.ptp(tune.ranges[name]) for name in tune.values)


def _flat_directions(tune: Tune) -> int:
    return sum(len(d.facts["vectors"]) for d in tune.diagnostics if d.code == "flat_directions")


def _tune_to(problem: Problem, places: Sequence[int], limits: Limits | None) -> Tune:
    region, design = problem.region, problem.estimator.design
    covariance = problem.covariance.subset(places, diagonal=problem.covariance.diagonal)
    _require_enough_bins(covariance, problem)
    fit = best_fit(covariance, problem.estimator, region, data_errors_only=problem.uncorrelated)
    goodness, by_order = goodness_of(fit), values_by_order(fit, design)
    sources = fit.sources | {RESPONSE: response_covariance(fit, design)}
    unscaled = np.sum(list(sources.values()), axis=0)
    full = (unscaled + unscaled.T) / 2 * goodness.error_scale**2
    quoted = fit.claimed_covariance if problem.uncorrelated else full

    def named(numbers: Floats) -> dict[str, float]:
        return dict(zip(region.names, numbers.tolist(), strict=True))

    ranges = {n: (float(region.low[i]), float(region.high[i])) for i, n in enumerate(region.names)}
    shares = {label: np.diag(each) / np.diag(unscaled) for label, each in sources.items()}
    agreements = dict(zip(places, goodness.observables, strict=True))
    tune = Tune(
        values=named(fit.values),
        errors=named(np.sqrt(np.diag(quoted))),
        covariance=quoted,
        chi2=float(fit.chi2(fit.values)),
        ndf=goodness.ndf,
        probability=goodness.probability,
        error_scale=goodness.error_scale,
        naive_errors=named(np.sqrt(np.diag(fit.claimed_covariance))),
        full_errors=named(np.sqrt(np.diag(full))),
        error_sources={
            name: {k: float(s[i]) for k, s in shares.items() if s[i] > _LEAST_SHARE_SHOWN}
            for i, name in enumerate(region.names)
        },
        lag=named(fit.lag),
        start=named(region.prior_centres),
        fixed={p.name: p.reference or 0.0 for p in design.parameters if p.name not in region.names},
        ranges=ranges,
        observables=compare(problem, region.completed(fit.values), agreements),
        eigentunes=eigentunes(named(fit.values), quoted, ranges | dict(limits or {})),
        uncorrelated=problem.uncorrelated,
        correlations=problem.correlations,
        by_order={order: named(values) for order, values in by_order.items()},
    )
    found = [
        *diagnose(problem, fit, goodness, unscaled, by_order, limits or {}),
        *problem.diagnostics,
    ]
    if short := [each.name for each in tune.eigentunes if each.reached < 1]:
        found.append(note("short_eigentunes", names=short))
    return with_diagnostics(tune, found)


def _require_enough_bins(covariance: MeasurementCovariance, problem: Problem) -> None:
    bins = [independent_bins(covariance, place) for place in range(len(covariance.measured))]
    free = int((problem.region.prior_precisions == 0).sum())
    if sum(bins) < max(free, 1):
        pairs = zip(covariance.measured, bins, strict=True)
        held = listing(f"{each.observable.name} has {count}" for each, count in pairs)
        raise HDSenseError(
            f"There are fewer independent bins than the {len(problem.region.names)} parameters: "
            f"{held}. Fit more observables, fewer parameters (--parameter), or use --prior."
        )
