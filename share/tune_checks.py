"""Hold the tune's errors to known answers.

python share/tune_checks.py held-out SCAN [GLOB...] [--quick]
python share/tune_checks.py recovery [--quick]

held-out: each run of a scan serves as data for the nine tenths of the runs that it is not among.
recovery: pseudo-data 20 to 30% away from the card zpole in five parameters, tuned from the card.
"""

import resource
import sys
from collections import Counter

import numpy as np

import hdsense
from hdsense.tuning.problem import with_points

FOLDS = 10
TRUTH = {
    "StringZ:aLund": 0.85,
    "StringZ:bLund": 0.75,
    "StringPT:sigma": 0.26,
    "StringFlav:probStoUD": 0.27,
    "StringFlav:probQQtoQ": 0.1,
}
DOUBTS = ("bad_chi2", "not_described", "tension", "at_edge", "order_matters", "second_minimum")


def cpu_seconds() -> float:
    """Return the CPU time so far, with that of finished workers."""
    used = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(each.ru_utime + each.ru_stime for each in used)


def held_out(folder: str, only: list[str], quick: bool) -> None:
    """Print the pulls of tunes to runs that the polynomial has not seen."""
    scan = hdsense.load(folder)
    rows = range(len(scan.points))
    usual = np.median([point.events or 0 for point in scan.points])
    whole = [row for row in rows if (scan.points[row].events or 0) >= usual / 2]
    misses, errors, naive, doubts = [], [], [], Counter[str]()
    for row in whole[: 3 if quick else None]:
        others = with_points(scan, [other for other in rows if (other - row) % FOLDS])
        tune = hdsense.tune(others, data=with_points(scan, [row]), only=only)
        misses.append([value - scan.points[row].values[n] for n, value in tune.values.items()])
        errors.append(list(tune.errors.values()))
        naive.append(list(tune.naive_errors.values()))
        doubts.update({each.code for each in tune.diagnostics if each.code in DOUBTS})
    pulls = np.divide(misses, errors)
    print(f"{len(pulls)} runs, {len(tune.observables)} observables; warnings: {dict(doubts)}")
    for column, name in enumerate(tune.values):
        own, claimed = pulls[:, column], np.divide(misses, naive)[:, column]
        print(
            f"{name}: pulls have rms {np.sqrt(np.mean(own**2)):.2f}, mean {own.mean():+.2f} and "
            f"at most {np.abs(own).max():.1f}; with Δχ² = 1, rms {np.sqrt(np.mean(claimed**2)):.2f}"
        )


def recovery(quick: bool) -> None:
    """Print how near a tune of the card comes to the values that made its data."""
    settings = [f"{name} = {value}" for name, value in TRUTH.items()]
    # With only a weight to vary, every event is at the card's own point.
    data = hdsense.run(
        "zpole",
        events=2e3 if quick else 1e5,
        settings=settings,
        vary="StringZ:aLund,weights",
        seed=1,
    )
    start = cpu_seconds()
    tune = hdsense.tune(
        "zpole", data=data, events=4e3 if quick else None, max_runs=1 if quick else None
    )
    print(tune, f"\nThe tune took {cpu_seconds() - start:.0f} s of CPU time.")
    for name, truth in TRUTH.items():
        print(f"{name}: pull {(tune.values[name] - truth) / tune.errors[name]:+.2f}")


if __name__ == "__main__":
    match [word for word in sys.argv[1:] if word != "--quick"]:
        case ["held-out", folder, *globs]:
            held_out(folder, globs, "--quick" in sys.argv)
        case ["recovery"]:
            recovery("--quick" in sys.argv)
        case _:
            sys.exit(__doc__)
