"""Hold the tune's errors to known answers.

python share/tune_checks.py held-out SCAN [GLOB...] [--quick]
python share/tune_checks.py recovery [--quick]
python share/tune_checks.py lep DATA FOLDER

held-out: each run of a scan serves as data for the nine tenths of the runs that it is not among.
recovery: pseudo-data 20 to 30% away from the card zpole in five parameters, tuned from the card.
lep: the card lep_data, tuned to its recommended ten and to all tables of DATA. Fresh events then
judge both tunes beside Monash. FOLDER keeps the runs, so the study can be resumed.
"""

import resource
import sys
from collections import Counter
from pathlib import Path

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


def chi2_by_table(data: str, values: dict[str, float], file: Path) -> dict[str, tuple[float, int]]:
    """Return each table's χ² and bins for new events at `values`."""
    settings = [f"{name} = {value:.6g}" for name, value in values.items()]
    options: dict = {"vary": "StringZ:aLund,weights", "events": 2e5, "resume": True, "seed": 1}
    run = hdsense.run("lep_data", settings=settings, data=data, output=file, **options)
    fits = hdsense.tune(run, data=data).observables
    return {name: (fit.chi2_before or 0.0, fit.bins) for name, fit in fits.items()}


def lep(data: str, folder: Path) -> None:
    """Print two tunes to published data, and how well each describes them."""
    tunes = {}
    for label, k in (("ten", 10), ("all", None)):
        start = cpu_seconds()
        tunes[label] = hdsense.tune("lep_data", data=data, k=k, output=folder / label, resume=True)
        print(tunes[label], f"\nIt took {cpu_seconds() - start:.0f} s of CPU time.\n", flush=True)
    ten = {name for name, fit in tunes["ten"].observables.items() if fit.fitted}
    points: dict[str, dict[str, float]] = {"Monash": {}}
    points |= {label: tune.values for label, tune in tunes.items()}
    for label, values in points.items():
        tables = chi2_by_table(data, values, folder / f"at_{label}.root")
        parts = (np.sum([tables[n] for n in names], axis=0) for names in (ten, tables.keys() - ten))
        inside, outside = (f"{chi2:,.0f} for {bins:.0f} bins" for chi2, bins in parts)
        print(f"{label}: χ² of the ten is {inside}, and of the others {outside}", flush=True)


if __name__ == "__main__":
    match [word for word in sys.argv[1:] if word != "--quick"]:
        case ["held-out", folder, *globs]:
            held_out(folder, globs, "--quick" in sys.argv)
        case ["recovery"]:
            recovery("--quick" in sys.argv)
        case ["lep", data, folder]:
            lep(data, Path(folder))
        case _:
            sys.exit(__doc__)
