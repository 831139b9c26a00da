"""What a precise trace costs with the pilot's steps, beside the narrow ones, and at what bias.

python share/benchmarks/precision.py [CARD ...] [--events N] [--jobs J] [--reference FILE]

Three samples of a card are made in this process: with `--design narrow` and the default design,
in alternating jobs, and with the default's steps doubled. A bias that grows as the square of the
step is a third of the difference between the last two, which shows it with few events.
"""

import argparse
import tempfile
import time
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import hdsense
from hdsense.generation.design import Variation
from hdsense.generation.manager import Run
from hdsense.generation.preparation import RunRequest
from hdsense.generation.pythia.card import read_card
from hdsense.generation.pythia.instance import Steering, initialised
from hdsense.generation.workers.executors import make_executor
from hdsense.histograms.model import Floats
from hdsense.ranking.study import Study
from hdsense.stats.information.estimate import single_estimate

EVENTS = {"zpole": 1_000_000, "lep": 600_000, "pp": 80_000}
# One job's 32 blocks give a variance only to 25%.
JOBS = 4
GROUPS = ("multiplicities/", "shapes/", "pp/")
# Samples of different sizes are compared in as many bins.
BINS = 20


@dataclass(frozen=True)
class Sample:
    """One run, with its CPU seconds."""

    file: Path
    variations: list[Variation]
    pilot: float
    generation: float


def sample(card: str, study: RunRequest, events: int, seed: int, folder: Path) -> Sample:
    """Generate in this process."""
    file, started = folder / f"{card}-{seed}.root", time.process_time()
    with closing(make_executor(0, None)) as executor:
        run = Run(read_card(card), study, executor, seed=seed, path=file, progress=False)
        prepared = time.process_time()
        run.generate(events)
    times = (prepared - started, time.process_time() - prepared)
    return Sample(file, run.prepared.variations, *times)


def bare_seconds(card: str, events: int) -> float:
    """Return the CPU time of an event with no weights and no analysis."""
    pythia, started = initialised(Steering(card, tuple(read_card(card).lines))), time.process_time()
    for _ in range(events):
        pythia.next()
    return (time.process_time() - started) / events


def traces(file: Path, names: list[str], bins: Any = None) -> tuple[Floats, Floats]:
    """Return the traces and their errors."""
    found = hdsense.rank(file, only=names, bins=bins, k=1, resamples=0).observables
    return np.array([found[n].trace for n in names]), np.array(
        [found[n].trace_error for n in names]
    )


def doubled(variation: Variation) -> str:
    """Return the option that doubles a step."""
    if variation.parameter.method != "direct":
        return f"{variation.name},weights"
    return f"{variation.name},direct,step={2 * variation.step * variation.unit:.3g}"


def print_excess(
    title: str,
    names: list[str],
    ours: tuple[Floats, Floats],
    theirs: tuple[Floats, Floats],
    share: float,
) -> None:
    """Print a `share` of the ratios' excess over 1. Errors are taken as fully correlated."""
    excess = share * (ours[0] / theirs[0] - 1)
    errors = share * np.hypot(ours[1] / ours[0], theirs[1] / theirs[0])
    print(f"  {title}: {excess.mean():+.1%} ± {errors.mean():.1%} on average")
    pairs = zip(names, excess, errors, strict=True)
    print("    " + ", ".join(f"{n.partition('/')[2]} {x:+.1%} ± {e:.1%}" for n, x, e in pairs))


def mean_variances(jobs: list[Sample], names: list[str]) -> Floats:
    """Return the variance of each trace in one job."""
    return np.mean([traces(job.file, names)[1] ** 2 for job in jobs], axis=0)


def gradient_variances(jobs: list[Sample], names: list[str]) -> Floats:
    """Return each trace's relative variance as the gradients' noise in the average bin implies it.

    That is 4 tr(I N) / (tr I)², which is known far better than the scatter of the blocks. It leaves
    out the noise on the bin contents.
    """
    estimates, freedoms = [], []
    for job in jobs:
        study = Study(hdsense.load(job.file), [hdsense.Experiment(events=1)])
        found = study.measure(names).flat
        estimates.append([single_estimate(each) for each in found])
        freedoms.append([len(each.response.values) - 1 for each in found])
    information = np.mean([[each.unbiased for each in row] for row in estimates], axis=0)
    noise = np.array([[each.noise for each in row] for row in estimates])
    per_bin = np.mean(noise / np.array(freedoms)[:, :, None, None], axis=0)
    return 4 * (information * per_bin).sum(axis=(1, 2)) / np.trace(information, 0, 1, 2) ** 2


def merged_file(jobs: list[Sample], path: Path) -> Path:
    """Add the jobs."""
    hdsense.merge(*(job.file for job in jobs), output=path)
    return path


def measure(card: str, events: int, jobs: int, reference: Path | None, folder: Path) -> None:
    """Print the figures of one card."""
    hdsense.run(card, events=100, design="narrow", workers=0, progress=False)  # Loads the kernels.
    size, narrow, parts, bare = events // jobs, [], [], []
    for seed in range(1, jobs + 1):
        narrow.append(sample(card, RunRequest(design="narrow"), size, 200 + seed, folder))
        bare.append(bare_seconds(card, size // 20))
        parts.append(sample(card, RunRequest(), size, seed, folder))
    merged = merged_file(parts, folder / f"{card}.root")
    reference = reference or merged_file(narrow, folder / f"{card}-narrow.root")
    hset = hdsense.load(merged)
    names = [name for name in hset.observables if name.startswith(GROUPS)]
    values, errors = traces(merged, names)
    names = [n for n, value, error in zip(names, values, errors, strict=True) if value > 5 * error]
    seconds = [sum(job.pilot + job.generation for job in side) for side in (narrow, parts)]
    gains = mean_variances(narrow, names) / mean_variances(parts, names) * seconds[0] / seconds[1]
    steps = (
        f"{v.name} {v.step:.2g}" for v in parts[0].variations if v.parameter.method == "direct"
    )
    print(f"{card}, {events:,} events. Direct steps: {', '.join(steps)}")
    print(
        f"  CPU: {seconds[0]:.0f} s narrow, {seconds[1]:.0f} s default, of which the pilot takes "
        f"{parts[0].pilot:.1f} s a job; an event costs {seconds[1] / events / np.mean(bare):.2f} "
        "bare ones"
    )
    print(f"  CPU time × variance falls {np.exp(np.log(gains).mean()):.2f} times (geometric mean)")
    implied = gradient_variances(narrow, names) / gradient_variances(parts, names)
    implied = np.exp(np.log(implied).mean()) * seconds[0] / seconds[1]
    print(f"  By the gradients' noise in the average bin, it falls {implied:.2f} times")
    print(
        "    "
        + ", ".join(f"{n.partition('/')[2]} {g:.1f}" for n, g in zip(names, gains, strict=True))
    )
    bins = {name: BINS for name in names if not hset.observables[name].discrete}
    ours = traces(merged, names, bins)
    if jobs > 1:
        pulls = [
            (own - ours[0]) / (error * np.sqrt(1 - 1 / jobs))
            for own, error in (traces(part.file, names, bins) for part in parts)
        ]
        print(f"  Errors cover {np.mean(np.abs(pulls) < 1):.0%} of {np.size(pulls)} traces of jobs")
    wide = RunRequest(vary=[doubled(variation) for variation in parts[0].variations])
    wide_traces = traces(sample(card, wide, events // 2, 101, folder).file, names, bins)
    print_excess("Bias, from doubled steps", names, wide_traces, ours, 1 / 3)
    print_excess("Against narrow steps", names, ours, traces(reference, names, bins), 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cards", nargs="*", default=list(EVENTS))
    parser.add_argument("--events", type=float)
    parser.add_argument("--jobs", type=int, default=JOBS, help="several also test the errors")
    parser.add_argument("--reference", type=Path, help="a large run with --design narrow")
    parser.add_argument("--keep", type=Path, help="an empty folder for the samples")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for card in options.cards:
            events = int(options.events or EVENTS[card])
            measure(card, events, options.jobs, options.reference, options.keep or Path(scratch))


if __name__ == "__main__":
    main()
