"""Check the definitions of observables against ALEPH's measurements at the Z pole.

python share/compare_with_data.py FOLDER [--quick]

FOLDER holds Rivet's reference files ALEPH_1996_S3486095.yoda and ALEPH_2004_S5765862.yoda.
"""

import sys
from pathlib import Path

import numpy as np

import hdsense
from hdsense.io.readers.published.loading import read_published

# Ours, the analysis, its table, and whether that shows T for our 1 − T.
COMPARISONS = [
    ("shapes/one_minus_T", "ALEPH_2004_S5765862", "d54", True),
    ("shapes/C", "ALEPH_2004_S5765862", "d86", False),
    ("shapes/B_T", "ALEPH_2004_S5765862", "d70", False),
    ("shapes:charged=on/one_minus_T", "ALEPH_1996_S3486095", "d03", False),
    ("shapes:charged=on/C", "ALEPH_1996_S3486095", "d07", False),
    ("multiplicities/n_ch", "ALEPH_1996_S3486095", "d18", False),
]


def main(folder: Path, quick: bool) -> None:
    analyses = ["multiplicities", "shapes", "shapes:charged=on", "charged_spectra"]
    hset = hdsense.run(
        "zpole",
        events=4000 if quick else 60_000,
        analyses=analyses,
        # With only a weight to vary, every event is at the card's own point.
        vary="StringZ:aLund,weights",
        progress=False,
    )
    print(f"{'':32}mean: ours    data   share of events that would have to move")
    for key, analysis, table, mirrored in COMPARISONS:
        data = read_published(folder / f"{analysis}.yoda").tables[f"/{analysis}/{table}-x01-y01"]
        low, high = (1 - data.high, 1 - data.low) if mirrored else (data.low, data.high)
        observable = hset.observables[key]
        edges = observable.edges - 0.5 * observable.discrete
        below = np.cumsum(observable.values[0])[:-1]
        ours = np.interp(high, edges, below) - np.interp(low, edges, below)
        theirs = data.values * (high - low)
        ours, theirs, centres = ours / ours.sum(), theirs / theirs.sum(), (low + high) / 2
        print(
            f"{key:32}{ours @ centres:10.4g}{theirs @ centres:8.4g}   "
            f"{np.abs(ours - theirs).sum() / 2:.1%}"
        )
    tracks = hset.observables["charged_spectra/x_p"].values[0].sum() / (hset.points[0].events or 1)
    print(f"Charged particles with leptons, as the data count them: {tracks:.2f}")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), "--quick" in sys.argv)
