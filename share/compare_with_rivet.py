"""Hold our histograms of published measurements against Rivet's, bin by bin.

python share/compare_with_rivet.py CARD YODA DATA [EVENTS [SETTING]...]

CARD is a Pythia card, YODA what Rivet made of its events, and DATA the folder of reference
files. All analyses that both have are compared. Our events are independent, so χ²/bins should be
near 1. Settings are added to the card: for events of Pythia 8.315 or older, give
StringFragmentation:stopMass=1.0, the default of those versions.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.stats import chi2

import hdsense
from hdsense.histograms.ratios import finalised
from hdsense.io.readers.published.loading import read_published
from hdsense.io.readers.published.names import OTHER_NAME

LEAST_ENTRIES = 20
LEAST_PROBABILITY = 0.001


def main(card: Path, yoda: Path, data: Path, events: int, settings: list[str]) -> None:
    theirs = read_published(yoda).tables
    hset = hdsense.run(
        card,
        events=events,
        analyses=[each for each in OTHER_NAME if any(each in name for name in theirs)],
        data=data,
        vary="StringPT:sigma,weights",
        settings=settings,
        seed=1,
        workers=0,
        progress=False,
    )
    counted = hdsense.load(yoda).points[0].events
    if not counted:
        sys.exit(f"{yoda} does not say how many events it holds.")
    print(f"{events:,} events against Rivet's {counted:,.0f}")
    print(f"{'':38}bins  χ²/bins  probability  largest pull  ours / Rivet's")
    for name, observable in hset.observables.items():
        if name not in theirs:
            continue
        ours = finalised(hset, observable)
        assert ours.usable is not None
        widths = np.diff(ours.edges)[ours.usable[1:-1]] if ours.kind == "counts" else 1.0
        heights = ours.values[0, ours.usable] / widths
        errors = np.sqrt(ours.variances[0, ours.usable]) / widths
        # Rivet's errors take the particles of an event as independent. Ours, scaled, do not.
        pulls = (heights - theirs[name].values) / np.where(errors > 0, errors, np.inf)
        pulls /= np.sqrt(1 + events / counted)
        pulls = pulls[observable.values[0, ours.usable] * counted / events >= LEAST_ENTRIES]
        if not len(pulls):
            continue
        probability = chi2.sf(pulls @ pulls, len(pulls))
        ratio = np.sum(heights * widths) / np.sum(theirs[name].values * widths)
        print(
            f"{name:35}{len(pulls):7}{np.mean(pulls**2):9.2f}{probability:13.3f}"
            f"{pulls[np.abs(pulls).argmax()]:14.1f}{ratio:16.3f}"
            + ("  differs" if probability < LEAST_PROBABILITY else "")
        )


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    card, yoda, data = map(Path, sys.argv[1:4])
    main(card, yoda, data, int(float(sys.argv[4])) if len(sys.argv) > 4 else 100_000, sys.argv[5:])
