"""On a curved toy, tune from one scan, and from two rounds with the same events in all.

python share/two_rounds.py [TRIALS] [--quick]

The second round lies around the tune to the first. A miss is the rms distance from the truth, as
a share of each range. The toy's histograms are drawn here, as a batch system would leave them.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.stats import norm

import hdsense
from hdsense.histograms.model import Floats

NAMES, LOW, HIGH = "abc", 0.2, 2.0
RUNS_PER_ROUND, EVENTS_PER_RUN, DATA_EVENTS = 48, 20_000, 10_000_000
EDGES = np.linspace(-3, 3, 13)


def write_histograms(file: Path, point: Floats, events: int, random: np.random.Generator) -> None:
    """Draw three Gaussians, whose means and widths no low polynomial follows over the ranges."""
    a, b, c = point
    shapes = {
        "x": (np.tanh(3 * (a - b**2 / 2)), 0.7 + 0.3 * c),
        "y": (np.log(a * b) / 3 + 0.4 * np.sin(3 * c), 1.0),
        "z": (1.5 * c / (c + b) - 0.7, 0.7 + 0.5 * np.exp(-a * c)),
    }
    rows = ["observable,low,high,sumw,sumw2"]
    for name, (mean, width) in shapes.items():
        chances = np.diff(norm.cdf([-np.inf, *EDGES[1:-1], np.inf], mean, width))
        bins = zip(EDGES[:-1], EDGES[1:], random.multinomial(events, chances), strict=True)
        rows += [f"{name},{low},{high},{count},{count}" for low, high, count in bins]
    file.write_text("\n".join(rows) + "\n")


def tuned(
    scan: Path, runs: int, seed: int, random: np.random.Generator, around: Path | None = None
) -> hdsense.Tune:
    """Add runs to a scan, and tune it to the data beside it."""
    ranges = scan.parent / "ranges.txt"
    ranges.write_text("".join(f"{name} {LOW} {HIGH}\n" for name in NAMES))
    made = hdsense.scan(ranges, output=scan, runs=runs, seed=seed, around=around, progress=False)
    for run in sorted(set(made.runs) - set(made.finished)):
        point = np.loadtxt(scan / run / "params.dat", usecols=1)
        write_histograms(scan / run / "toy.csv", point, EVENTS_PER_RUN, random)
    return hdsense.tune(scan, data=scan.parent / "data.csv")


def trial(folder: Path, seed: int) -> Floats:
    """Return (one scan, two rounds) × (miss, error) × parameters."""
    random = np.random.default_rng(seed)
    truth = LOW + (HIGH - LOW) * random.uniform(0.1, 0.9, len(NAMES))
    write_histograms(folder / "data.csv", truth, DATA_EVENTS, random)
    single = tuned(folder / "one", 2 * RUNS_PER_ROUND, seed, random)
    first = tuned(folder / "two", RUNS_PER_ROUND, seed, random)
    (folder / "tune.json").write_text(json.dumps(first.to_dict()))
    second = tuned(folder / "two", RUNS_PER_ROUND, seed, random, around=folder / "tune.json")
    return np.array(
        [
            [[tune.values[name] for name in NAMES] - truth, [tune.errors[name] for name in NAMES]]
            for tune in (single, second)
        ]
    )


def main(trials: int) -> None:
    """Print the misses and pulls of both ways."""
    found = []
    for seed in range(trials):
        with tempfile.TemporaryDirectory() as folder:
            found.append(trial(Path(folder), seed))
    distances, errors = np.moveaxis(np.array(found), 2, 0)
    misses = np.sqrt(np.mean(distances**2, axis=(0, 2))) / (HIGH - LOW)
    pulls = np.sqrt(np.mean((distances / errors) ** 2, axis=(0, 2)))
    for label, miss, pull in zip(("one scan", "two rounds"), misses, pulls, strict=True):
        print(f"{label}: misses by {miss:.4f} of the ranges; pulls have an rms of {pull:.2f}")
    print(f"In {trials} trials, two rounds miss by {misses[1] / misses[0]:.2f} times as much.")


if __name__ == "__main__":
    main(1 if "--quick" in sys.argv else int(sys.argv[1]) if sys.argv[1:] else 20)
