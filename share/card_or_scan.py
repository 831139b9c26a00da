"""Tune lep_data at equal CPU time: by its card, and by a scan with Professor's χ².

Each trial draws a truth from the middle half of the ranges. Its pseudo-data have LEP's bins and
errors, drawn independently. The card is tuned first, and the scan then grows until its runs have
taken as long; its fit is not counted. A miss is the rms distance from the truth, as a share of
each range.
"""

import argparse
import resource
from pathlib import Path

import numpy as np
from card_checks import write_pseudo_data

import hdsense
from hdsense.generation.scan.design import quadratic_terms, suggested_runs
from hdsense.histograms.model import Floats

RANGES = {
    "TimeShower:alphaSvalue": (0.128, 0.146),
    "StringPT:sigma": (0.26, 0.38),
    "StringFlav:probStoUD": (0.15, 0.27),
    "StringZ:aLund": (0.3, 1.2),
    "StringZ:bLund": (0.6, 1.8),
    "TimeShower:pTmin": (0.45, 0.9),
    "StringZ:rFactC": (0.8, 2.0),
    "StringZ:rFactB": (0.6, 1.3),
    "StringFlav:probQQtoQ": (0.06, 0.12),
    "StringFlav:probSQtoQQ": (0.5, 1.0),
    "StringFlav:mesonUDvector": (0.25, 0.9),
    "StringFlav:mesonSvector": (0.25, 0.9),
    "StringFlav:etaSup": (0.3, 1.0),
}


def cpu_seconds() -> float:
    """Return the CPU time so far, with that of finished workers."""
    used = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(each.ru_utime + each.ru_stime for each in used)


def trial(options: argparse.Namespace, seed: int) -> Floats:
    """Return the card's and the scan's distances from the truth, as shares of the ranges."""
    folder, random = options.folder / f"trial_{seed}", np.random.default_rng(seed)
    folder.mkdir(parents=True)
    names = list(RANGES)[: options.parameters]
    low, high = np.transpose([RANGES[name] for name in names])
    truth = low + (high - low) * random.uniform(0.25, 0.75, len(names))
    common: dict = {"workers": options.workers, "progress": False, "seed": seed}
    data, sample, ranges = folder / "data.yoda", folder / "truth.root", folder / "ranges.txt"
    # With only a weight to vary, every event is at the card's own point.
    hdsense.run(
        "lep_data", settings=[f"{n} = {v}" for n, v in zip(names, truth, strict=True)],
        vary="StringZ:aLund,weights", events=options.data_events or options.events,
        data=options.data, output=sample, seed=1000 + seed, workers=options.workers, progress=False,
    )  # fmt: skip
    write_pseudo_data(data, sample, options.data, seed)

    start = cpu_seconds()
    by_card = hdsense.tune(
        "lep_data", data=data, vary=names, events=options.events, max_runs=options.max_runs,
        output=folder / "card", **common,
    )  # fmt: skip
    budget, events = cpu_seconds() - start, sum(each.events for each in by_card.iterations)

    ranges.write_text("".join(f"{name} {RANGES[name][0]} {RANGES[name][1]}\n" for name in names))
    size, runs = events // suggested_runs(len(names)), quadratic_terms(len(names)) + 1
    start = cpu_seconds()
    while True:
        hdsense.scan(
            ranges, card="lep_data", data=data, runs=runs, events=size, output=folder / "scan",
            **common,
        )  # fmt: skip
        spent = cpu_seconds() - start
        if spent > 0.97 * budget:
            break
        runs = int(np.ceil(runs * budget / spent))
    by_scan = hdsense.tune(folder / "scan", data=data, uncorrelated=True, output=folder / "fit")

    values = [[tune.values[name] for name in names] for tune in (by_card, by_scan)]
    distances = (np.array(values) - truth) / (high - low)
    misses = np.sqrt(np.mean(distances**2, axis=1))
    print(
        f"Trial {seed}: the card misses by {misses[0]:.3f} ({events:,} events, {budget:.0f} s), "
        f"the scan by {misses[1]:.3f} ({runs} runs of {size:,}, {spent:.0f} s)",
        flush=True,
    )
    return distances


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="Rivet's reference data for the analyses of lep_data")
    parser.add_argument("folder", type=Path, help="a new folder for the runs and the tunes")
    parser.add_argument("--events", type=float, default=3e5, help="in all runs of the card")
    parser.add_argument("--data-events", type=float, help="of the pseudo-data; by default as many")
    parser.add_argument("--trials", type=int, default=1)
    parser.add_argument("--seed", type=int, default=1, help="of the first trial")
    parser.add_argument("--parameters", type=int, default=len(RANGES), help="tune the first few")
    parser.add_argument("--max-runs", type=int, help="of the card")
    parser.add_argument("-j", "--workers", type=int)
    given = parser.parse_args()
    found = [trial(given, given.seed + number) for number in range(given.trials)]
    card, scan = np.sqrt(np.mean(np.square(found), axis=(0, 2)))
    print(f"The scan misses by {scan:.3f}, the card by {card:.3f}: a ratio of {scan / card:.2f}.")
