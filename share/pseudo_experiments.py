"""Tune a run at the Z pole to pseudo-data, and hold the tunes' scatter to the forecast.

python share/pseudo_experiments.py ZPOLE.root FOLDER [--quick]

Independent events are generated away from the run's point, and kept in FOLDER. Each set of
pseudo-data is drawn from their blocks, with replacement, and is tuned with the recommended set.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import hdsense
from hdsense.histograms.model import HistogramSet

TRUTH = {"StringPT:sigma": 0.345, "StringFlav:probStoUD": 0.21}
BLOCKS_DRAWN = 48


def drawn(samples: list[HistogramSet], random: np.random.Generator) -> HistogramSet:
    """Return the nominal histograms of some blocks of `samples`."""
    weights = np.concatenate([np.asarray(each.block_weights)[:, 0] for each in samples])
    picks, first, observables = random.choice(len(weights), BLOCKS_DRAWN), samples[0], {}
    events = weights[picks].sum()
    for key, each in first.observables.items():
        blocks = np.concatenate([np.asarray(one.observables[key].blocks) for one in samples])
        values, squares = (
            blocks[picks, :1].sum(axis=0),
            sum(one.observables[key].variances[:1] for one in samples),
        )
        variances = squares * values / np.maximum(blocks[:, :1].sum(axis=0), 1e-300)
        observables[key] = replace(
            each, values=values, variances=variances, blocks=None, entries=None, moments=None
        )
    point = replace(first.points[0], events=events, sum_weights=events, sum_weights2=events)
    return HistogramSet([], [point], observables)


def main(file: Path, folder: Path, events: int, runs: int, count: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    template, settings = hdsense.load(file), [f"{name} = {value}" for name, value in TRUTH.items()]
    # With a weight as its only variation, all events of a run are at the true values.
    samples = [
        hdsense.run(
            "zpole", events=events, settings=settings, vary="StringZ:aLund", design="narrow",
            seed=1000 + number, output=folder / f"sample{number}.root", resume=True, progress=False,
        )
        for number in range(runs)
    ]  # fmt: skip
    random = np.random.default_rng(0)
    data = [drawn(samples, random) for _ in range(count)]
    best = hdsense.rank(template, events=data[0].points[0].events).recommendation
    assert best is not None
    tunes = [hdsense.tune(template, data=each, only=best.observables) for each in data]
    print(
        f"{count} tunes to {', '.join(best.observables)}, of {data[0].points[0].events:,.0f} events"
    )
    print(f"{'':22} forecast  scatter   offset    error")
    for parameter in template.parameters:
        name = parameter.name
        values, errors = np.array([(each.values[name], each.errors[name]) for each in tunes]).T
        offsets = np.log(values / TRUTH.get(name, parameter.reference or 1))
        row = (
            best.forecast.errors[name],
            offsets.std(ddof=1),
            offsets.mean(),
            np.mean(errors / values),
        )
        print(f"{name:22}" + "".join(f"{each:9.2%}" for each in row))


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(
        Path(sys.argv[1]),
        Path(sys.argv[2]),
        *((1000, 1, 2) if "--quick" in sys.argv else (40_000, 3, 40)),
    )
