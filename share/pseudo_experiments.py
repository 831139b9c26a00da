"""Tune a run at the Z pole to independent samples, and hold their scatter to the forecast.

python share/pseudo_experiments.py ZPOLE.root FOLDER [--quick]

The samples are kept in FOLDER. Each is tuned with the recommended set, as `hdsense tune` does it.
"""

import sys
from pathlib import Path

import numpy as np

import hdsense

EVENTS, SAMPLES = 40_000, 20
TRUTH = {"StringPT:sigma": 0.345, "StringFlav:probStoUD": 0.21}


def main(file: Path, folder: Path, events: int, count: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    template, settings = hdsense.load(file), [f"{name} = {value}" for name, value in TRUTH.items()]
    # With a weight as its only variation, all events of a run are at the true values.
    options = {"vary": "StringZ:aLund", "design": "narrow", "resume": True, "progress": False}
    samples = [
        hdsense.run(
            "zpole",
            events=events,
            settings=settings,
            seed=1000 + number,
            output=folder / f"sample{number}.root",
            **options,
        )  # type: ignore[arg-type]
        for number in range(count)
    ]
    best = hdsense.rank(template, events=events).recommendation
    assert best is not None
    tunes = [hdsense.tune(template, data=each, only=best.observables) for each in samples]
    print(f"{count} tunes to {', '.join(best.observables)}, each with {events:,} events")
    print(f"{'':22} forecast  scatter   offset    error")
    for parameter in template.parameters:
        name = parameter.name
        values, errors = np.array([(each.values[name], each.errors[name]) for each in tunes]).T
        offsets = np.log(values / TRUTH.get(name, parameter.reference))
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
        *((1000, 2) if "--quick" in sys.argv else (EVENTS, SAMPLES)),
    )
