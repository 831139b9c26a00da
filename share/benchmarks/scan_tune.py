"""Time the tune of a large scan, a further tune of the same scan, and its ranking.

python share/benchmarks/scan_tune.py [OBSERVABLES BINS RUNS PARAMETERS]

Each bin is the exponential of a random quadratic, with Poisson noise. The data are two more runs.
"""

import resource
import sys
import time

import numpy as np

import hdsense
from hdsense.histograms.model import HistogramSet, Observable, Parameter, Point
from hdsense.histograms.runs import with_points


def toy_scan(observables: int, bins: int, runs: int, size: int) -> HistogramSet:
    random = np.random.default_rng(0)
    positions, x = random.uniform(-1, 1, (runs, size)), np.linspace(-1, 1, bins + 2)
    found = {}
    for name in (f"toy/x{index}" for index in range(observables)):
        slopes = random.normal(0, 0.1, (3, size)) * (random.random((3, size)) < 0.4)
        shapes = positions @ slopes.T
        logs = (shapes + shapes * np.roll(shapes, 1, axis=1)) @ x ** np.arange(3)[:, None] - x**2
        counts = random.poisson(2000 * np.exp(logs)).astype(float)
        found[name] = Observable(name, np.arange(bins + 1.0), counts, counts)
    names = [f"p{index}" for index in range(size)]
    points = [
        Point(f"run{run}", dict(zip(names, position.tolist(), strict=True)), events=1e5)
        for run, position in enumerate(positions)
    ]
    return HistogramSet([Parameter(name, None, log=False) for name in names], points, found)


def main(observables: int = 400, bins: int = 25, runs: int = 200, size: int = 10) -> None:
    whole = toy_scan(observables, bins, runs + 2, size)
    scan, times = with_points(whole, range(runs)), []
    for label, run in (("first tune", runs), ("further tune", runs + 1)):
        started = time.process_time()
        tune = hdsense.tune(scan, data=with_points(whole, [run]))
        times.append(time.process_time() - started)
        pulls = [(v - whole.points[run].values[n]) / tune.errors[n] for n, v in tune.values.items()]
        print(f"{label}: {times[-1]:.1f} s of CPU, pulls {np.sqrt(np.mean(np.square(pulls))):.2f}")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    started = time.process_time()
    hdsense.rank(scan)
    print(f"ranking: {time.process_time() - started:.1f} s of CPU")
    print(
        f"A further tune takes {times[1] / times[0]:.0%} of the first. Tunes peak at {peak:.0f} MB."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
