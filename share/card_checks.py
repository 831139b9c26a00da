"""Hold the tune of the card lep_data to known answers.

python share/card_checks.py pseudo DATA FOLDER [POINT...]
python share/card_checks.py real DATA FOLDER [SEED...]

DATA is Rivet's reference data. FOLDER keeps every run, so a study can be resumed.

pseudo: tunes from Monash to pseudo-data at points 10 to 40% away in all 13 parameters. The data
have LEP's bins and errors, drawn independently and labelled `uncor`.
real: tunes to DATA with several seeds, and the χ² of fresh events at each result.
"""

import argparse
import json
from itertools import combinations
from pathlib import Path

import numpy as np

import hdsense
from hdsense.io.readers.published.loading import read_published
from hdsense.io.readers.published.matching import match_tables

# The width of the range that a tuner would scan, and the value at each of the three points.
PARAMETERS = {
    "TimeShower:alphaSvalue": (0.018, 0.1228, 0.1502, 0.1225),
    "TimeShower:pTmin": (0.45, 0.62, 0.69, 0.41),
    "StringZ:aLund": (0.9, 0.88, 0.48, 0.5),
    "StringZ:bLund": (1.2, 0.78, 1.3, 1.2),
    "StringZ:rFactC": (1.2, 1.0, 1.7, 1.55),
    "StringZ:rFactB": (0.7, 1.05, 0.7, 1.1),
    "StringPT:sigma": (0.12, 0.29, 0.375, 0.27),
    "StringFlav:probStoUD": (0.12, 0.26, 0.17, 0.185),
    "StringFlav:probQQtoQ": (0.06, 0.1, 0.066, 0.11),
    "StringFlav:probSQtoQQ": (0.5, 0.7, 0.8, 0.6),
    "StringFlav:mesonUDvector": (0.65, 0.66, 0.36, 0.62),
    "StringFlav:mesonSvector": (0.65, 0.4, 0.72, 0.68),
    "StringFlav:etaSup": (0.7, 0.8, 0.42, 0.45),
}
TABLE = np.array([*PARAMETERS.values()]).T


def events_at(values: list[float], file: Path, seed: int, given: argparse.Namespace) -> Path:
    """With only a weight to vary, every event is at the card's own point."""
    if not file.exists() or not hdsense.load(file).provenance["finished"]:
        hdsense.run(
            "lep_data", settings=[f"{n} = {v}" for n, v in zip(PARAMETERS, values, strict=False)],
            vary="StringZ:aLund,weights", events=given.sample, data=given.data, output=file,
            seed=seed, workers=given.workers, resume=True,
        )  # fmt: skip
    return file


def write_pseudo_data(file: Path, sample: Path, data: str, seed: int) -> None:
    """Scatter a sample's heights by the published errors. Its own noise joins those errors."""
    simulated, random = read_published(sample).tables, np.random.default_rng(seed)
    published = match_tables(read_published(data, analyses=list(simulated)), list(simulated)).tables
    lines = []
    for name, table in published.items():
        own = simulated[name]
        # A profile with an empty bin has no value to put there.
        if len(own.values) == len(table.values) and np.isfinite(table.errors).all():
            heights = random.normal(own.values, table.errors)
            errors, half = np.hypot(own.errors, table.errors), (table.high - table.low) / 2
            rows = np.column_stack([table.low + half, half, half, heights, errors, errors])
            labels = {i: {"uncor": {"dn": -e, "up": e}} for i, e in enumerate(errors.tolist())}
            lines += [f"BEGIN YODA_SCATTER2D_V2 /REF{name}", f"Path: /REF{name}"]
            lines += [f"ErrorBreakdown: {json.dumps(labels)}", "---"]
            lines += [" ".join(map(repr, row)) for row in rows.tolist()]
            lines += ["END YODA_SCATTER2D_V2", ""]
    file.write_text("\n".join(lines))


def tuned(data: str | Path, name: str, seed: int, given: argparse.Namespace) -> hdsense.Tune:
    """Tune, or go on with the tune that the folder holds."""
    tune = hdsense.tune(
        "lep_data", data=data, events=given.events, seed=seed, workers=given.workers,
        output=given.folder / name, resume=True, overwrite=True,
    )  # fmt: skip
    print(tune, flush=True)
    return tune


def rms(numbers: np.ndarray) -> str:
    """Return it as text."""
    return f"{np.sqrt(np.mean(np.square(numbers))):.3f}"


def pseudo(given: argparse.Namespace) -> None:
    """Print the pulls, and the errors and misses as shares of the ranges."""
    for point in given.numbers or (1, 2, 3):
        truth, data = TABLE[point], given.folder / f"pseudo_{point}.yoda"
        sample = events_at(
            truth.tolist(), given.folder / f"truth_{point}.root", 1000 + point, given
        )
        write_pseudo_data(data, sample, given.data, point)
        tune = tuned(data, f"pseudo_{point}", point, given)
        misses = np.array([tune.values[name] for name in PARAMETERS]) - truth
        errors = np.array([tune.errors[name] for name in PARAMETERS])
        print(f"Point {point}: pulls {np.round(misses / errors, 1)}")
        shares = f"errors {rms(errors / TABLE[0])}, misses {rms(misses / TABLE[0])}"
        print(f"  rms: pulls {rms(misses / errors)}, {shares}", flush=True)


def real(given: argparse.Namespace) -> None:
    """Print each seed's χ² with fresh events, and their differences in the simulation's errors."""
    found = {}
    for seed in given.numbers or (1, 2):
        tune = tuned(given.data, f"real_{seed}", seed, given)
        values = [tune.values[name] for name in PARAMETERS]
        sources = [tune.error_sources[name] for name in PARAMETERS]
        shares = np.array([each.get("simulation", 0) + each.get("response", 0) for each in sources])
        found[seed] = np.array(values), shares * [tune.errors[name] ** 2 for name in PARAMETERS]
        if given.sample:
            fresh = events_at(values, given.folder / f"fresh_{seed}.root", 2000 + seed, given)
            tables = hdsense.tune(fresh, data=given.data).observables.values()
            print(f"Seed {seed}: χ² of fresh events {sum(t.chi2_before or 0 for t in tables):,.0f}")
    for (first, (a, variance)), (second, (b, other)) in combinations(found.items(), 2):
        # A parameter that both hold on a limit has no error from the simulation.
        free = variance + other > 0
        pulls = (a - b)[free] / np.sqrt(variance + other)[free]
        print(f"Seeds {first} and {second} differ by {np.round(pulls, 1)}: rms {rms(pulls)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["pseudo", "real"])
    parser.add_argument("data")
    parser.add_argument("folder", type=Path)
    parser.add_argument("numbers", type=int, nargs="*", help="the points, or the seeds")
    parser.add_argument("--events", type=float, help="of each tune; by default 4e5 or 1e6")
    parser.add_argument("--sample", type=float, default=2e5, help="of a truth, or fresh events")
    parser.add_argument("-j", "--workers", type=int)
    arguments = parser.parse_args()
    arguments.events = arguments.events or {"pseudo": 4e5, "real": 1e6}[arguments.study]
    arguments.folder.mkdir(parents=True, exist_ok=True)
    {"pseudo": pseudo, "real": real}[arguments.study](arguments)
