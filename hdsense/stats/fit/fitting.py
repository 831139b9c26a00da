"""From measured observables to their model, and from that to the posterior."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from hdsense.common.diagnostics import Diagnostic, warning
from hdsense.histograms.model import Floats
from hdsense.stats.fit.agreement import Goodness, goodness_of
from hdsense.stats.fit.likelihood import Likelihood
from hdsense.stats.fit.limits import held_at_limits
from hdsense.stats.fit.model import Model
from hdsense.stats.fit.posterior import Posterior
from hdsense.stats.fit.region import Region
from hdsense.stats.fit.scan_model import ScanModel
from hdsense.stats.fit.variation_model import VariationModel
from hdsense.stats.measurement.bin_errors import STATISTICS
from hdsense.stats.measurement.covariance import whitening_of
from hdsense.stats.measurement.plan import Measured
from hdsense.stats.response.estimator import ResponseEstimator

POINTS = 32
"""So many points stand for a range, or for a posterior."""

_WORTH_ANOTHER_LOOK = 1.5
# Runs that scatter by less than this share of their stated variance share their random numbers.
_LEAST_MISFIT = 0.4
# Past this factor between a bin of pseudo-data and its prediction, the model is at fault.
_MOST_RESCALING = 4.0


def model_of(
    estimator: ResponseEstimator,
    measured: Sequence[Measured],
    region: Region,
    *,
    planning: bool = False,
    pinned: Collection[str] = (),
) -> Model:
    """Return the model at the reference point of variations, or over a scan's whole range.

    A scan's parameters that are `pinned` stay at the reference. See also `VariationModel`.
    """
    if not estimator.design.scan:
        return VariationModel(
            estimator, measured, region, region.reference[None], planning=planning
        )
    # A Latin hypercube, so that each parameter's range is covered evenly.
    order = np.random.default_rng(0).random((POINTS, len(region.names))).argsort(axis=0)
    free = region.physical((order + 0.5) / POINTS)
    free = np.where(np.isin(region.names, list(pinned)), region.reference[region.columns], free)
    return ScanModel(estimator, measured, region, region.completed(free))


def moved(model: Model, near: Floats, *, own_errors: bool = False) -> Model:
    """Return a first `model` near the free parameters' values `near` (points, parameters).

    Unless they keep their `own_errors`, pseudo-data get the statistical errors of the contents
    predicted there. Their own would favour the bins that happen to be low, and so bias the fit.
    """
    theta, measured = model.region.completed(near), list(model.measured)
    for place, each in enumerate(model.measured):
        counted = each.table and each.table.simulated and each.observable.kind == "counts"
        if counted and not own_errors and STATISTICS in each.errors.statistical:
            data, predicted = model.observed(place), model.predict(place, theta).mean(axis=0)
            ratios = np.divide(predicted, data, out=np.ones(len(data)), where=data > 0)
            ratios = ratios.clip(1 / _MOST_RESCALING, _MOST_RESCALING)
            statistical = each.errors.statistical | {
                STATISTICS: each.errors.statistical[STATISTICS] * ratios
            }
            measured[place] = replace(each, errors=replace(each.errors, statistical=statistical))
    return model.moved(measured, theta)


def first_look(
    model: Model, places: Sequence[int], *, plain: bool = False
) -> tuple[Posterior, Goodness]:
    """Find roughly where the answer lies, and how well it fits.

    If the χ² is bad, look again with wider errors.
    """
    scale = 1.0
    for _ in range(2):
        found = Posterior.of(
            _likelihood(model, places, scale, plain), model.region, scale, rough=True
        )
        there = moved(model, found.values[None])
        goodness = goodness_of(there, places, there.near[0])
        if (scale := goodness.error_scale) < _WORTH_ANOTHER_LOOK:
            break
    return found, goodness


def fit(
    model: Model, places: Sequence[int], *, plain: bool = False, quoted: Floats | None = None
) -> Posterior:
    """Sample the posterior, with the errors and summaries that suit a first look at it.

    If the `quoted` values are known, they suit a posterior of that width around those. The large
    error of a response far from its runs would otherwise loosen the fit next to them too.
    """
    (first, goodness), region = first_look(model, places, plain=plain), model.region
    points, scale = first.samples[:: len(first.samples) // POINTS], goodness.error_scale
    if quoted is not None:
        units = region.units(points)
        points = region.physical((units - units.mean(axis=0) + region.units(quoted)).clip(0, 1))
    found = Posterior.of(_likelihood(moved(model, points), places, scale, plain), region, scale)
    return held_at_limits(found) if goodness.is_bad else found


def _likelihood(model: Model, places: Sequence[int], scale: float, plain: bool) -> Likelihood:
    """Return the likelihood with the data's errors `scale` times as wide, in units of that."""
    wider = [replace(each, errors=each.errors.scaled(scale)) for each in model.measured]
    found = (model.moved(wider, model.near) if scale > 1 else model).likelihood(places, plain=plain)
    return replace(found, sources={label: each / scale**2 for label, each in found.sources.items()})


def doubts_of(model: Model) -> Iterator[Diagnostic]:
    """Yield what is wrong with the errors of the data, or with those of a scan's runs."""
    names = [each.observable.name for each in model.measured]
    if singular := [
        n for n, each in zip(names, model.measured, strict=True) if whitening_of(each).singular
    ]:
        yield warning("singular_covariance", observables=singular)
    misfits = {n: each.response.chi2_per_ndf for n, each in zip(names, model.measured, strict=True)}
    smooth = [
        name for name, misfit in misfits.items() if misfit is not None and misfit < _LEAST_MISFIT
    ]
    if 2 * len(smooth) > len(misfits):
        yield warning("residuals_unusable", reason="too_smooth", observables=smooth)
