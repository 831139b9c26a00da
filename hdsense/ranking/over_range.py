"""Whether a set that was chosen at one point of a scan holds at others."""

from itertools import product

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.ranking.evidence import Evidence
from hdsense.ranking.results import RangePoint
from hdsense.stats.information.criteria import Criterion
from hdsense.stats.information.least_squares import LeastSquaresFit
from hdsense.stats.measurement.covariance import MeasurementCovariance
from hdsense.stats.measurement.plan import measure
from hdsense.stats.response.surrogate import Surrogate
from hdsense.stats.selection.by_joint import JointSearch
from hdsense.stats.selection.constraints import Members

# A polynomial's slopes are poor at the very edge of its runs.
_QUANTILES = (0.15, 0.85)
_MOST_POINTS = 8
_MOST_RIVALS = 24
_MOST_SWAPS = 2
# With more parameters, a search at each point would take longer than the whole ranking.
_MOST_PARAMETERS = 20


def judge_over_range(
    evidence: Evidence, search: JointSearch, members: Members
) -> tuple[RangePoint, ...]:
    """Hold `members` against their nearest rivals at points across a scan.

    The correlations are those of the whole scan. The responses and errors are each point's own.
    """
    study, fit = evidence.study, evidence.fit
    if study is None or not isinstance(fit, LeastSquaresFit):
        return ()
    design, candidates = study.estimator.design, search.candidates
    if not isinstance(design.fit, Surrogate) or len(design.parameters) > _MOST_PARAMETERS:
        return ()
    if any(each.facts.get("reason") == "misfit" for each in evidence.diagnostics):
        return ()
    criterion = search.criterion.name
    polynomial, own = design.fit.polynomial, candidates.named(members)
    entering = dict.fromkeys(
        swapped[-1]
        for swapped, _ in search.swaps(members, len(candidates.names) * min(len(members), 4))
    )
    kept = sorted([*members, *list(entering)[:_MOST_RIVALS]])
    if polynomial.order == 1 or len(kept) == len(members):
        return ()
    names = list(candidates.named(kept))
    known = {
        (each.observable.name, each.experiment): fluctuations
        for each, fluctuations in zip(
            fit.covariance.measured, fit.covariance.fluctuations, strict=True
        )
    }
    found = []
    for theta in _test_points(design.values[polynomial.runs], evidence):
        estimator = study.estimator.moved(theta, polynomial.stencil_at(theta))
        measured = measure(
            study.plans, estimator, names, yields=True, own_errors=fit.correlated
        ).flat
        fluctuations = [known.get((each.observable.name, each.experiment)) for each in measured]
        covariance = MeasurementCovariance(measured, fluctuations, diagonal=fit.covariance.diagonal)
        there = LeastSquaresFit(covariance, evidence.space.from_input, compressed=fit.compressed)
        if there.names != names:
            continue
        if evidence.fit_input and evidence.fit_input.freedom:
            there = there.shrunk(evidence.fit_input.freedom)
        everything = there.estimate(range(len(names)))
        judge = Criterion(criterion, everything, evidence.space, unit_free=criterion == "D")
        if not judge.dimensions:
            continue
        local = search.with_fit(there, judge, kept)
        start = tuple(names.index(name) for name in own)
        best, value = local.improved(start, _MOST_SWAPS)
        share = float(local.values([start])[0] / value)
        values = {p.name: float(v) for p, v in zip(design.parameters, theta, strict=True)}
        found.append(
            RangePoint(values, min(share, 1.0), own if share >= 1 else local.candidates.named(best))
        )
    return tuple(found)


def _test_points(runs: Floats, evidence: Evidence) -> Floats:
    """Return (points, parameters): steps along each axis, and corners while there is room."""
    assert evidence.study is not None
    reference = np.array([p.reference for p in evidence.study.estimator.design.parameters], float)
    low, high = np.quantile(runs, _QUANTILES, axis=0)
    size = len(reference)
    if 2 * size > _MOST_POINTS:
        half = np.random.default_rng(0).choice([-1, 1], (_MOST_POINTS // 2, size))
        signs = np.vstack([half, -half])
    else:
        signs = np.vstack([sign * axis for axis in np.eye(size) for sign in (-1, 1)])
        signs = np.vstack([signs, list(product((-1, 1), repeat=2))]) if size == 2 else signs
    return np.select([signs < 0, signs > 0], [low, high], reference)
