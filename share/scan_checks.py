"""Hold the tunes and the advice for scans to runs that neither has seen.

python share/scan_checks.py SCAN... [--runs 30] [--seed 0] [-k 5]

Some runs of each scan are set aside. The others are ranked, and are tuned to the file of each
run that was set aside: with all observables, and with the recommended ones.

miss, error: the rms distance from the truth and the median error, as shares of the ranges.
pulls, held: the rms of (value − truth) / error, and how often the 68% intervals held the truth.
K, cost: the size of the recommended set, and its errors over those of all observables.
forecast: the set's expected errors over its real misses.
All but the pulls and the intervals are geometric means over the parameters.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import hdsense
from hdsense.histograms.model import Booleans, Floats
from hdsense.histograms.runs import with_points
from hdsense.stats.response.design import plan_regression

HEADING = "scan                     parameters   miss  error  pulls  held   K  cost  forecast"


def geometric_mean(numbers: Floats) -> float:
    return float(np.exp(np.log(numbers).mean()))


def check(folder: Path, count: int, seed: int, k: int) -> str:
    """Return a row of the table."""
    whole = hdsense.load(folder)
    order = np.random.default_rng(seed).permutation(len(whole.points))
    scan, tested = (
        with_points(whole, sorted(order[count:])),
        [whole.points[r] for r in order[:count]],
    )
    design = plan_regression(scan)
    assert design.scan is not None
    ranges, names = design.scan.ranges, [parameter.name for parameter in design.parameters]
    truths = np.array([[point.values[name] for name in names] for point in tested])
    files = [
        next(f for f in [folder / p.name, *(folder / p.name).glob("*.yoda*")] if f.is_file())
        for p in tested
    ]

    def tuned(only: Sequence[str]) -> tuple[Floats, Floats, Floats, Booleans]:
        """Return the misses and errors in shares of the ranges, the pulls, and what was held."""
        tunes = [hdsense.tune(scan, data=file, only=only) for file in files]
        values, errors, ends = (
            np.array([[*getattr(each, field).values()] for each in tunes])
            for field in ("values", "errors", "intervals")
        )
        misses = np.sqrt(((ranges.units(values) - ranges.units(truths)) ** 2).mean(axis=0))
        widths = np.median([ranges.units(each.samples).std(axis=0) for each in tunes], axis=0)
        return (
            misses,
            widths,
            (values - truths) / errors,
            (ends[..., 0] <= truths) & (truths <= ends[..., 1]),
        )

    misses, errors, pulls, held = tuned(())
    row = f"{str(folder)[-28:]:28} {len(names):6}"
    row += f" {geometric_mean(misses):6.3f} {geometric_mean(errors):6.3f}"
    row += f" {np.sqrt((pulls**2).mean()):6.2f} {held.mean():5.0%}"
    if k and (best := hdsense.rank(scan, k=k, resamples=0).recommendation):
        own_misses, own_errors, _, _ = tuned(best.observables)
        sizes = np.where([parameter.log for parameter in design.parameters], design.reference, 1)
        expected = (
            np.array([*best.forecast.errors.values()]) * sizes / ranges.stretch(design.reference)
        )
        row += f" {len(best.observables):3} {geometric_mean(own_errors / errors):5.2f}"
        row += f" {geometric_mean(expected / own_misses):9.2f}"
    return row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("scans", nargs="+", type=Path, help="folders with one run in each entry")
    parser.add_argument("--runs", type=int, default=30, help="how many to set aside")
    parser.add_argument("--seed", type=int, default=0, help="which to set aside")
    parser.add_argument("-k", type=int, default=5, help="the size of the set; 0 for no advice")
    given = parser.parse_args()
    print(HEADING)
    for each in given.scans:
        print(check(each, given.runs, given.seed, given.k), flush=True)
