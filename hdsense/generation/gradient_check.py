"""Comparing the gradients of two histogram sets: one from weights, one generated directly."""

from dataclasses import dataclass, replace

import numpy as np

from hdsense.histograms.model import Floats, HistogramSet
from hdsense.stats.information.estimate import FisherEstimate
from hdsense.stats.measurement.binning import choose_bins
from hdsense.stats.measurement.whitening import Whitening
from hdsense.stats.response.bins import UnrankableError
from hdsense.stats.response.blocks import ratio_deviations
from hdsense.stats.response.design import plan_regression
from hdsense.stats.response.estimator import ResponseEstimator
from hdsense.stats.response.mean_weight import mean_weight_drifts, mean_weight_slopes

# Among some hundred comparisons, chance gives a pull of this size about once in 300 checks.
_DECISIVE_PULL = 4.5
# Direct generation takes a finite step, so smaller differences say nothing of the weights.
_TOLERATED = 0.1
# A pass needs a response so clear that weights off by half would have failed.
_CLEAR_RESPONSE = 8.0
_SHAPE_BINS = 8


@dataclass(frozen=True)
class Slope:
    """The derivative of an observable's mean, both ways."""

    weights: float
    weights_error: float
    direct: float
    direct_error: float

    @property
    def error(self) -> float:
        """The error on the difference."""
        return float(np.hypot(self.weights_error, self.direct_error))

    @property
    def pull(self) -> float:
        """The difference in units of its error."""
        return (self.weights - self.direct) / self.error


@dataclass(frozen=True)
class Verdict:
    """What the comparison says of one parameter's weights."""

    parameter: str
    verdict: str
    """"agrees", "biased" or "inconclusive"."""
    reason: str
    slopes: dict[str, Slope]
    mean_weight_slope: float
    mean_weight_error: float


def compare(weighted: HistogramSet, direct: HistogramSet) -> list[Verdict]:
    """Judge each parameter by the means of the observables, their shapes, and the mean weight."""
    sides = [ResponseEstimator(hset, plan_regression(hset)) for hset in (weighted, direct)]
    names = [parameter.name for parameter in sides[0].design.parameters]
    order = [[p.name for p in sides[1].design.parameters].index(name) for name in names]
    means, gaps, responses = {}, [], []
    for key, observable in weighted.observables.items():
        if observable.auxiliary or observable.kind != "counts":
            continue
        try:
            bins = choose_bins(sides[0], observable, _SHAPE_BINS)
            ours, theirs = (side.response(side.hset.observables[key], bins) for side in sides)
        except UnrankableError:
            continue
        own, other = (_mean_slopes(side, key) for side in sides)
        means[key] = np.concatenate([own, other[:, order]])
        blocks = min(len(ours.deviations), len(theirs.deviations))
        noise = _pooled(ours.deviations, blocks) - _pooled(theirs.deviations[:, order], blocks)
        gap = replace(
            ours,
            jacobian=ours.jacobian - theirs.jacobian[order],
            deviations=noise,
            variance_deviations=np.zeros((blocks, len(ours.values))),
        )
        whitening = Whitening(ours.event_variances, free=ours.values if ours.normalised else None)
        gaps.append(FisherEstimate.of_histogram(gap, whitening))
        responses.append(FisherEstimate.of_histogram(theirs, whitening))
    weight_slopes = np.array(mean_weight_slopes(weighted, sides[0].design.stencil.slopes))
    verdicts = []
    for index, name in enumerate(names):
        slopes = {
            key: Slope(*table[:, index].tolist())
            for key, table in means.items()
            if table[1::2, index].all()
        }
        shapes_differ = False
        if gaps:
            total = FisherEstimate.total(gaps).transformed(np.eye(len(names))[[index]])
            size = sum(each.unbiased[order[index], order[index]] for each in responses)
            is_large = total.unbiased[0, 0] > (2 * _TOLERATED) ** 2 * size
            shapes_differ = total.significant and is_large
        of_weight = weight_slopes[:, index].tolist()
        judged = _judged(slopes, shapes_differ, *of_weight)
        verdicts.append(Verdict(name, *judged, slopes, *of_weight))
    return verdicts


def _pooled(deviations: Floats, blocks: int) -> Floats:
    return deviations.reshape(-1, blocks, *deviations.shape[1:]).sum(axis=0)


def _mean_slopes(side: ResponseEstimator, key: str) -> Floats:
    """Return the slopes of an observable's mean, and their errors, as two rows."""
    observable, slopes = side.hset.observables[key], side.design.stencil.slopes
    blocks = np.asarray(observable.blocks)
    ratios, deviations = ratio_deviations(blocks @ observable.centres, blocks.sum(axis=2))
    errors = np.linalg.norm(deviations @ slopes.T, axis=0)
    return np.array([slopes @ ratios, np.where(errors > 1e-12, errors, 0.0)])


def _judged(
    slopes: dict[str, Slope], shapes_differ: bool, weight_slope: float, weight_error: float
) -> tuple[str, str]:
    off = {
        key: slope
        for key, slope in slopes.items()
        if abs(slope.pull) > _DECISIVE_PULL
        and abs(slope.weights - slope.direct) > _TOLERATED * abs(slope.direct)
    }
    if off:
        worst = max(off, key=lambda key: abs(off[key].pull))
        return "biased", f"the mean of {worst} is off by {abs(off[worst].pull):.0f}σ"
    if mean_weight_drifts(weight_slope, weight_error):
        return "biased", "the mean weight moves away from 1"
    if shapes_differ:
        return "biased", "the shapes respond differently"
    clearest = max((abs(slope.direct) / slope.error for slope in slopes.values()), default=0.0)
    if clearest < _CLEAR_RESPONSE:
        return "inconclusive", (
            f"the clearest response is only {clearest:.1f}σ, where {_CLEAR_RESPONSE:g}σ are "
            "needed: raise -n or the step (NAME,step=0.5), or add observables that respond"
        )
    return "agrees", f"the clearest response is compared to within {1 / clearest:.0%}"
