"""Tune lep_data at equal CPU time: by its card, and by a scan with Professor's χ².

Each trial draws a truth from the middle half of the ranges. Its pseudo-data have LEP's bins and
errors, drawn independently, and the card is tuned to them. One scan serves all trials. It grows
until its runs have taken as long as one tune of the card; its fits are not counted. A miss is the
rms distance from the truth, as a share of each range.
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


def pseudo_data(options: argparse.Namespace, truth: dict[str, float], seed: int) -> Path:
    """Return their file. With only a weight to vary, every event is at the card's own point."""
    data, sample = (options.folder / f"truth_{seed}.{ending}" for ending in ("yoda", "root"))
    hdsense.run(
        "lep_data", settings=[f"{name} = {value}" for name, value in truth.items()],
        vary="StringZ:aLund,weights", events=options.data_events or options.events,
        data=options.data, output=sample, seed=1000 + seed, workers=options.workers, progress=False,
    )  # fmt: skip
    write_pseudo_data(data, sample, options.data, seed)
    return data


def make_scan(options: argparse.Namespace, names: list[str], data: Path, seconds: float) -> Path:
    """Return the folder of a scan that took about so much CPU time."""
    ranges, folder = options.folder / "ranges.txt", options.folder / "scan"
    ranges.write_text("".join(f"{name} {RANGES[name][0]} {RANGES[name][1]}\n" for name in names))
    size, runs = options.events // suggested_runs(len(names)), quadratic_terms(len(names)) + 1
    start = cpu_seconds()
    while True:
        hdsense.scan(
            ranges, card="lep_data", data=data, runs=runs, events=size, output=folder,
            workers=options.workers, progress=False, seed=options.seed,
        )  # fmt: skip
        if (spent := cpu_seconds() - start) > 0.97 * seconds:
            print(f"The scan has {runs} runs of {size:,.0f} events, and took {spent:.0f} s.")
            return folder
        runs = int(np.ceil(runs * seconds / spent))


def compare(options: argparse.Namespace) -> None:
    """Print each trial's misses, and then their ratio."""
    options.folder.mkdir(parents=True)
    names = list(RANGES)[: options.parameters]
    low, high = np.transpose([RANGES[name] for name in names])

    def miss(tune: hdsense.Tune, truth: Floats) -> float:
        distances = ([tune.values[name] for name in names] - truth) / (high - low)
        return float(np.sqrt(np.mean(distances**2)))

    trials, by_card, seconds = [], [], []
    for seed in range(options.seed, options.seed + options.trials):
        truth = low + (high - low) * np.random.default_rng(seed).uniform(0.25, 0.75, len(names))
        data = pseudo_data(options, dict(zip(names, truth.tolist(), strict=True)), seed)
        start = cpu_seconds()
        tune = hdsense.tune(
            "lep_data", data=data, vary=names, events=options.events, max_runs=options.max_runs,
            output=options.folder / f"card_{seed}", workers=options.workers, seed=seed,
            progress=False,
        )  # fmt: skip
        seconds.append(cpu_seconds() - start)
        trials.append((data, truth))
        by_card.append(miss(tune, truth))
        print(f"The card took {seconds[-1]:.0f} s, and misses by {by_card[-1]:.3f}.", flush=True)

    scan = hdsense.load(make_scan(options, names, trials[0][0], float(np.mean(seconds))))
    for fit, uncorrelated in (("Professor's χ²", True), ("the default fit", False)):
        misses = [
            miss(hdsense.tune(scan, data=data, uncorrelated=uncorrelated), truth)
            for data, truth in trials
        ]
        ratio = np.linalg.norm(misses) / np.linalg.norm(by_card)
        print(f"With {fit} it misses by {np.round(misses, 3)}: a ratio of {ratio:.2f}.", flush=True)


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
    compare(parser.parse_args())
