"""From a user's options to the data, covariance and region of a fit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike

from hdsense.common.diagnostics import Diagnostic, note, warning
from hdsense.common.errors import HDSenseError, listing
from hdsense.histograms.model import Floats, HistogramSet
from hdsense.ranking.study import Names, Study
from hdsense.stats.fit.card_model import CardModel, reach_of
from hdsense.stats.fit.fitting import model_of
from hdsense.stats.fit.model import Model
from hdsense.stats.fit.region import Region, region_of
from hdsense.stats.information.space import parameter_space
from hdsense.stats.measurement.experiments import Experiment
from hdsense.stats.measurement.plan import Measured, Measurements
from hdsense.stats.response.card_response import CardResponse
from hdsense.stats.response.estimator import ResponseEstimator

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
    measured: list[Measured]
    region: Region
    options: FitOptions
    diagnostics: list[Diagnostic]
    origin: "Problem | None" = None
    """The whole scan that this is a part of."""
    card: CardResponse | None = None
    """All the runs of a card's tune, if the histogram set is one of them."""
    so_far: Floats | None = None
    """The values that the fit without the last of them gave, if that run has no corners."""
    confirmed: bool = False
    """Whether it was made at those values, and is quoted: its point, χ² and histograms."""

    @property
    def uncorrelated(self) -> bool:
        """Whether the fit is Professor's."""
        return self.options.uncorrelated

    def model(self, limits: Mapping[str, tuple[float, float]]) -> Model:
        """Return the model of the data, for values within `limits`."""
        region = self.region.within(limits)
        if not self.card:
            return model_of(self.estimator, self.measured, region)
        start = self.card.centres[-1].copy()
        if self.so_far is not None:
            start[region.columns] = self.so_far
        return CardModel(self.estimator, self.measured, region, self.card, start)

    def whole(self, region: Region) -> Region:
        """Return `region` without the user's priors, which a scan's runs do not follow."""
        scan = self.estimator.design.scan
        log = scan.ranges.log[region.columns] if scan else region.log
        return replace(region, log=log, prior_precisions=0 * region.prior_precisions)

    def going_on_from(self, first: "Problem") -> "Problem":
        """Return this problem with the start and the priors of the whole scan."""
        region = replace(self.region, prior_centres=first.region.prior_centres)
        return replace(self, region=region, origin=first.origin or first)

    def of_card(self, runs: Sequence[HistogramSet]) -> "Problem":
        """Return this problem with the response of all the `runs` of a card's tune."""
        responses = [(each.observable, each.response) for each in self.measured]
        card = CardResponse(self.estimator, responses, runs)
        return replace(self, region=reach_of(card, self.region), card=card)


def pose(hset: HistogramSet, options: FitOptions) -> Problem:
    """Match the data to the simulation, and refuse if nothing is left to fit."""
    study = Study(
        hset,
        options.experiments,
        only=options.only,
        exclude=options.exclude,
        weight_file=options.weight_file,
        at=options.at,
        order=options.order,
        plain=options.uncorrelated,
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
    fitted = study.measure(for_fit=True)
    found = [*_left_out(fitted, named=bool(options.only)), *study.diagnostics]
    found += [*space.diagnostics, *_bins_without_errors(fitted.flat)]
    if study.weighted:
        found.append(note("weighted_chi2"))
    found = [each for each in found if each.code not in _OF_RANKING_ALONE]
    region = region_of(design, space)
    return Problem(study.estimator, fitted.flat, region, options, found)


def _left_out(fitted: Measurements, *, named: bool) -> list[Diagnostic]:
    by_reason = fitted.left_out_by_reason
    if not fitted.measured:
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


def _bins_without_errors(measured: list[Measured]) -> Iterator[Diagnostic]:
    found = {}
    for each in measured:
        table = each.table
        assert table is not None
        # An empty bin of pseudo-data has no error, and that is no news.
        if lacking := int((~table.sound & ~(table.simulated & (table.values == 0))).sum()):
            found[each.observable.name] = [lacking, len(table.values)]
    if found:
        yield warning("bins_without_errors", bins=found)
