"""What each part of a scan's default regression buys: leave it out, and measure again.

python share/benchmarks/surrogate.py [SCAN] [--quick]

Each cell is the rms relative error of a trace, and how often it is off by over three quoted
errors. SCAN is the public ALEPH scan in aLund and bLund: random sets of 60 of its runs are held
to the information in the charged multiplicity, as direct generation gives it.
"""

import sys
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace

import numpy as np
from scipy.stats import norm

import hdsense
from hdsense.histograms.model import Floats, HistogramSet, Observable, Parameter, Point
from hdsense.stats.information.least_squares import single_estimate
from hdsense.stats.measurement.covariance import MeasurementCovariance
from hdsense.stats.measurement.experiments import Experiment
from hdsense.stats.measurement.plan import ExperimentPlan, measure
from hdsense.stats.response import averaging
from hdsense.stats.response.design import plan_regression
from hdsense.stats.response.estimator import ResponseEstimator
from hdsense.stats.response.stencil import Stencil
from hdsense.stats.response.surrogate import Surrogate

EDGES = np.linspace(-4, 4, 17)
OPEN_EDGES = np.concatenate([[-np.inf], EDGES, [np.inf]])
BINNED = (np.diff(norm.pdf(EDGES)) ** 2 / np.diff(norm.cdf(EDGES))).sum()
AT = np.array([0.8, 1.2])
MEANS: dict[str, Callable[[Floats], Floats]] = {
    "smooth": lambda p: 0.6 * p[..., 0] ** 2 - 0.5 * p[..., 1],
    "power law": lambda p: 0.5 * np.log(p[..., 0]) - 0.6 * np.log(p[..., 1]),
    "saturating": lambda p: 0.3 * np.sin(2 * p[..., 0] - 1.6) - 0.4 * np.tanh(2 * p[..., 1] - 2.4),
}
Case = tuple[HistogramSet, dict[str, float], float]


def toy(kind: str, seed: int) -> Case:
    """Return 60 runs of a Gaussian, the reference point, and the true trace."""
    random, mean = np.random.default_rng(seed), MEANS.get(kind, MEANS["smooth"])
    positions = random.uniform(0.2, 1.8, (60, 2))
    chances = np.diff(norm.cdf(OPEN_EDGES - (mean(positions) - mean(AT))[:, None]))
    counts = random.multinomial(20_000, chances).astype(float)
    if kind == "one bad run":
        counts[0] = np.roll(counts[0], 1)
    variances = counts / (9 if kind == "low errors" else 1)
    points = [Point(f"{i}", {"a": a, "b": b}, events=20_000) for i, (a, b) in enumerate(positions)]
    observable = Observable("x", EDGES, counts, variances, entries=counts.sum(axis=1))
    hset = HistogramSet([Parameter(name, None, True) for name in "ab"], points, {"x": observable})
    slopes = (mean(AT * np.exp(1e-6 * np.eye(2))) - mean(AT)) / 1e-6
    return hset, {"a": AT[0], "b": AT[1]}, BINNED * (slopes**2).sum()


def real(scan: HistogramSet, seed: int) -> Case:
    """Return 60 of the public scan's runs."""
    runs = np.random.default_rng(seed).choice(len(scan.points), 60, replace=False)
    key, whole = next(item for item in scan.observables.items() if "d18-x01" in item[0])
    entries = None if whole.entries is None else whole.entries[runs]
    part = replace(
        whole,
        values=whole.values[runs],
        variances=whole.variances[runs],
        entries=entries,
        moments=None,
    )
    hset = replace(scan, points=[scan.points[run] for run in runs], observables={key: part})
    return hset, {"aLund": 0.68, "bLund": 0.98}, 0.084 + 0.148


def stencils(
    hset: HistogramSet, at: dict[str, float], contents: Floats, variances: Floats
) -> Iterator[tuple[str, Stencil]]:
    """Yield the default regression, and each with one part left out."""
    surrogate = plan_regression(hset, at).fit
    assert isinstance(surrogate, Surrogate)
    fits = surrogate.candidates

    def averaged(kept: list) -> Stencil:
        return averaging.average_fits(kept, contents, variances)

    default = averaged(fits)
    yield "default", default
    yield "no orders above 2", averaged([fit for fit in fits if fit.order < 3])
    yield "no local fits", averaged([fit for fit in fits if len(fit.runs) == len(fits[0].runs)])
    yield "no fits in ln θ", averaged([fit for fit in fits if not fit.log])
    yield "no averaging", averaging.good_fits(fits, contents, variances)[0]
    yield "no model error", replace(default, model_error=0.0)
    yield "no rescaled errors", replace(default, variance_scale=1.0)
    with_outliers = copy(surrogate).fit_all(list(range(len(hset.points))))
    yield "outliers kept", averaged(with_outliers)
    yield "--order 3", plan_regression(hset, at, order=3).stencil(contents, variances)


def offsets(case: Case) -> Iterator[tuple[str, float, float]]:
    """Yield each variant's relative error on the trace, and its pull."""
    hset, at, truth = case
    design, names = plan_regression(hset, at), list(hset.observables)
    estimator = ResponseEstimator(hset, design)
    plan = ExperimentPlan(Experiment(events=1), estimator, names)
    response = measure([plan], estimator, names).flat[0].response
    for label, stencil in stencils(hset, at, response.contents, response.variances):
        varied = ResponseEstimator(hset, design, stencil=stencil)
        found = single_estimate(MeasurementCovariance(measure([plan], varied, names).flat))
        offset = np.trace(found.unbiased) - truth
        yield label, offset / truth, offset / found.trace_error


def main(scan: HistogramSet | None, repeats: int) -> None:
    kinds = [*MEANS, "low errors", "one bad run", *(["public scan"] if scan else [])]
    table: dict[str, list[str]] = {}
    for kind in kinds:
        found: dict[str, list[tuple[float, float]]] = {}
        for seed in range(repeats):
            case = real(scan, seed) if scan and kind == "public scan" else toy(kind, seed)
            for label, offset, pull in offsets(case):
                found.setdefault(label, []).append((offset, pull))
        for label, rows in found.items():
            relative, pulls = np.transpose(rows)
            cell = f"{np.sqrt(np.mean(relative**2)):.1%}, {np.mean(np.abs(pulls) > 3):.0%}"
            table.setdefault(label, []).append(cell)
    for label, cells in {"": kinds, **table}.items():
        print(f"{label:20}" + "".join(f"{cell:>14}" for cell in cells))


if __name__ == "__main__":
    folders = [argument for argument in sys.argv[1:] if argument != "--quick"]
    main(hdsense.load(folders[0]) if folders else None, 1 if "--quick" in sys.argv else 60)
