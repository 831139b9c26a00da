"""Runs that crowd around a tune are a scan of their own, in which the response is far simpler."""

from dataclasses import replace

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.histograms.runs import with_points
from hdsense.stats.response.surrogate import least_runs
from hdsense.tuning.problem import Problem, pose

_WIDENINGS = 1.25 ** np.arange(10)
# The logarithm of a likelihood ratio that an evenly spread scan does not reach by chance.
_CROWDED = 10.0


def zoomed(problem: Problem, samples: Floats) -> Problem | None:
    """Return the problem in a box that holds all `samples` of a posterior, if runs crowd there.

    Of several boxes, it takes the one whose number of runs is least likely by chance.
    """
    from scipy.special import rel_entr

    hset, design, region = problem.estimator.hset, problem.estimator.design, problem.region
    if not (design.scan and len(samples)):
        return None
    ranges, columns = design.scan.ranges, region.columns
    units, runs = ranges.units(region.completed(samples)), ranges.units(design.scan.values)
    centre, reach = (units.max(axis=0) + units.min(axis=0)) / 2, np.ptp(units, axis=0) / 2
    reach[np.isin(range(len(reach)), columns, invert=True)] = 1
    low, high = ((centre + sign * np.outer(_WIDENINGS, reach)).clip(0, 1) for sign in (-1, 1))
    inside = ((low[:, None] <= runs) & (runs <= high[:, None])).all(axis=2)
    share, volume = inside.mean(axis=1), (high - low).prod(axis=1)
    surprise = len(runs) * (rel_entr(share, volume) + rel_entr(1 - share, 1 - volume))
    surprise *= (share > volume) & (inside.sum(axis=1) >= least_runs(len(reach)))
    if surprise[best := int(surprise.argmax())] < _CROWDED:
        return None
    box = zip(
        design.parameters,
        *ranges.physical(np.array([low[best], high[best]])),
        ranges.log,
        strict=True,
    )
    recorded = {p.name: {"low": start, "high": end, "log": log} for p, start, end, log in box}
    part = with_points(hset, design.scan.runs[inside[best]].tolist())
    part = replace(part, provenance=hset.provenance | {"scan_ranges": recorded})
    middle = zip(design.parameters, ranges.physical(centre), strict=True)
    # A parameter that only follows another is joined to it as "a+b", and placed with it.
    at = {p.name.partition("+")[0]: float(value) for p, value in middle}
    return pose(part, replace(problem.options, at=at)).going_on_from(problem)
