"""From a user's options to the data, covariance and region of a fit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

import numpy as np

from hdsense.common.diagnostics import Diagnostic, note, warning
from hdsense.common.errors import HDSenseError, listing
from hdsense.histograms.model import SUMS, HistogramSet
from hdsense.histograms.ratios import finalised
from hdsense.ranking.study import Names, Study, plan_study
from hdsense.stats.fit.region import Region, region_of
from hdsense.stats.information.space import parameter_space
from hdsense.stats.measurement.binning import bins_of_table, used_slots
from hdsense.stats.measurement.covariance import MeasurementCovariance
from hdsense.stats.measurement.experiments import Experiment
from hdsense.stats.measurement.fit_input import fit_input
from hdsense.stats.measurement.plan import Measured, measure
from hdsense.stats.response.design import plan_regression
from hdsense.stats.response.estimator import ResponseEstimator
from hdsense.stats.response.surrogate import Surrogate

_NOT_MEASURED = ("the data do not have it", "the weight file does not select it")
# These speak of gradients at the reference point, which a tune does not stay at.
_OF_RANKING_ALONE = ("scan_centre", "outside_scan", "units", "profiled")


@dataclass(frozen=True)
class FitOptions:
    """The arguments of `tune` that say what is fitted."""

    experiments: Sequence[Experiment]
    only: Names = ()
    exclude: Names = ()
    weight_file: str | PathLike[str] | None = None
    at: Mapping[str, float] | None = None
    order: int | None = None
    rate: bool = False
    parameters: Names = ()
    profile: Names = ()
    priors: Mapping[str, float] = field(default_factory=dict)
    uncorrelated: bool = False


@dataclass(frozen=True)
class Problem:
    """All that the data measure of one histogram set."""

    estimator: ResponseEstimator
    covariance: MeasurementCovariance
    region: Region
    correlations: str | None
    uncorrelated: bool
    diagnostics: list[Diagnostic]
    origin: ResponseEstimator | None = None
    """The run where a card's tune began, if this is a later one."""

    def going_on_from(self, first: "Problem") -> "Problem":
        """Return this problem with the start and the priors of a tune's first run."""
        if first is self:
            return self
        region = replace(self.region, prior_centres=first.region.prior_centres)
        return replace(self, region=region, origin=first.estimator)


def pose(hset: HistogramSet, options: FitOptions) -> Problem:
    """Match the data to the simulation, and refuse if nothing is left to fit."""
    order = options.order
    found: list[Diagnostic] = []
    if order is not None or options.uncorrelated:
        hset, order, found = _as_professor(hset, options)
    study = plan_study(
        hset,
        options.experiments,
        only=options.only,
        exclude=options.exclude,
        weight_file=options.weight_file,
        at=options.at,
        order=order,
        rate=options.rate,
    )
    design = study.estimator.design
    space = parameter_space(
        design.parameters, options.parameters, options.profile, {}, options.priors
    )
    for outside in (each.facts for each in design.diagnostics if each.code == "outside_scan"):
        if outside["parameter"] not in [parameter.name for parameter in space.fitted]:
            raise HDSenseError(
                "{parameter} = {value:g} is outside the scan, which covers {range[0]:.4g} to "
                "{range[1]:.4g}, so it cannot be held there. Change --at.".format(**outside)
            )
    given = fit_input(study.plans, study.estimator, study.names)
    measured = given.covariance.measured
    found += _left_out(study, measured, named=bool(options.only))
    covariance = given.covariance.subset(
        range(len(measured)), diagonal=options.uncorrelated or study.weighted
    )
    found += [*study.diagnostics, *space.diagnostics, *given.diagnostics]
    found += _unused_rows(hset, measured)
    if given.misfits:
        found.append(note("polynomial_misfit", observables=given.misfits))
    if singular := covariance.singular:
        found.append(warning("singular_covariance", observables=singular))
    if covariance.dropped_nuisances:
        found.append(warning("many_sources", dropped=covariance.dropped_nuisances))
    if study.weighted:
        found.append(note("weighted_chi2"))
    found = [each for each in found if each.code not in _OF_RANKING_ALONE]
    region = region_of(design, space)
    return Problem(
        study.estimator, covariance, region, given.correlations, options.uncorrelated, found
    )


def _as_professor(
    hset: HistogramSet, options: FitOptions
) -> tuple[HistogramSet, int | None, list[Diagnostic]]:
    """Return a scan without outlying runs, and the order of its plain polynomial."""
    design = plan_regression(hset, options.at)
    if not isinstance(design.fit, Surrogate):
        return hset, options.order, []
    spoiling = {n for d in design.diagnostics if d.code == "outlying_runs" for n in d.facts["runs"]}
    found = [warning("outlying_runs", runs=sorted(spoiling))] if spoiling else []
    hset = with_points(hset, [row for row, p in enumerate(hset.points) if p.name not in spoiling])
    if options.order is not None:
        return hset, options.order, found
    plain = replace(hset, parameters=[replace(each, log=False) for each in hset.parameters])
    surrogate = plan_regression(plain, options.at).fit
    return hset, surrogate.polynomial.order if isinstance(surrogate, Surrogate) else None, found


def with_points(hset: HistogramSet, rows: Sequence[int]) -> HistogramSet:
    """Return a scan of some of the runs."""
    observables = {}
    for key, observable in hset.observables.items():
        held = [name for name in SUMS if getattr(observable, name) is not None]
        sums: dict[str, Any] = {
            name: np.take(getattr(observable, name), rows, axis=int(name == "blocks"))
            for name in held
        }
        observables[key] = replace(observable, **sums)
    weights = None if hset.block_weights is None else hset.block_weights[:, rows]
    points = [hset.points[row] for row in rows]
    return replace(hset, points=points, observables=observables, block_weights=weights)


def _left_out(study: Study, measured: list[Measured], *, named: bool) -> list[Diagnostic]:
    held = {(id(each.experiment), each.observable.name) for each in measured}
    by_reason: dict[str, list[str]] = {}
    for plan in study.plans:
        missing = [name for name in plan.observables if (id(plan), name) not in held]
        for name, reason in measure([plan], study.estimator, missing).left_out.items():
            by_reason.setdefault(reason, []).append(name)
    if not measured:
        reasons = sorted(by_reason, key=lambda reason: reason in _NOT_MEASURED)
        said = " ".join(f"{listing(by_reason[reason], 3)}: {reason}." for reason in reasons)
        if set(reasons) == {_NOT_MEASURED[0]}:
            said += " `hdsense ls` shows the data's tables, and --data-map pairs them by hand."
        raise HDSenseError(f"No observable is left to tune to. {said}")
    return [
        (note if reason in _NOT_MEASURED[named:] else warning)(
            "left_out", reason=reason, observables=names
        )
        for reason, names in by_reason.items()
    ]


def _unused_rows(hset: HistogramSet, measured: list[Measured]) -> Iterator[Diagnostic]:
    """Name the tables that are fitted only in part."""
    unmatched, without_errors = {}, {}
    for each in measured:
        table, name = each.table, each.observable.name
        assert table is not None
        sound = np.isfinite(table.values + table.errors) & (table.errors > 0)
        observable = finalised(hset, each.observable)
        rows = bins_of_table(observable, used_slots(observable), table)[1]
        if len(rows) < sound.sum():
            unmatched[name] = [int(sound.sum()) - len(rows), len(sound)]
        # An empty bin of pseudo-data has no error, and that is no news.
        if lacking := int((~sound & ~(table.simulated & (table.values == 0))).sum()):
            without_errors[name] = [lacking, len(sound)]
    if unmatched:
        yield warning("unmatched_bins", bins=unmatched)
    if without_errors:
        yield warning("bins_without_errors", bins=without_errors)
