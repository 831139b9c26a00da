"""What hadronizing one shower at several points would cost and gain. Use an idle machine.

python share/benchmarks/shared_showers.py [--quick]
"""

import sys
import time
from typing import Any

import numpy as np
import pythia8mc

from hdsense.generation.pythia.card import read_card
from hdsense.generation.pythia.instance import Steering, initialised

COUNTED = ("n_ch", "n_baryon", "n_str")


def counts(event: Any) -> list[int]:
    """Read an event particle by particle, since `nextBatch` cannot hadronize given partons."""
    final = [event[row] for row in range(event.size()) if event[row].isFinal()]
    ids = [particle.idAbs() for particle in final]
    return [
        sum(particle.isCharged() for particle in final),
        sum(pid > 1000 for pid in ids),
        sum(pid in (130, 321) for pid in ids),
    ]


def main(showers: int) -> None:
    lines = read_card("zpole").lines
    bare, split = (
        initialised(Steering("zpole", (*lines, f"HadronLevel:all = {hadrons}")))
        for hadrons in ("on", "off")
    )
    seconds, pairs = np.zeros(4), []
    for _ in range(showers):
        marks = [time.process_time()]
        bare.next()
        marks.append(time.process_time())
        split.next()
        marks.append(time.process_time())
        partons = pythia8mc.Event(split.event)
        split.forceHadronLevel()
        marks.append(time.process_time())
        first = counts(split.event)
        seconds += np.diff([*marks, time.process_time()])
        split.event = partons
        split.forceHadronLevel()
        pairs.append([first, counts(split.event)])
    for stage, cost in zip(("shower", "hadronization", "reading"), seconds[1:], strict=True):
        print(f"{stage}: {cost / seconds[0]:.2f} times the bare loop")
    for name, values in zip(COUNTED, np.array(pairs).T, strict=True):
        print(f"{name}: a shared shower takes {np.corrcoef(values)[0, 1]:.0%} off the variance")


if __name__ == "__main__":
    main(200 if "--quick" in sys.argv else 20_000)
