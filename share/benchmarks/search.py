"""The time that the subset search takes, and how often its heuristic finds the optimum.

python share/benchmarks/search.py [--quick]
"""

import sys
import time

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.selection.constraints import Constraints
from hdsense.stats.selection.search import hdsense_search


def pool(random: np.random.Generator, count: int) -> Floats:
    """Return Fisher matrices on five parameters, each with one leading direction."""
    roots = (
        random.standard_normal((count, 5, 2)) * random.lognormal(0, 0.7, (count, 1, 1)) * [1, 0.3]
    )
    return roots @ roots.transpose(0, 2, 1)


def main(quick: bool) -> None:
    random = np.random.default_rng(0)
    first = None
    sizes = (
        ((15, 15, 100), (18, 18, 1), (60, 5, 1))
        if quick
        else ((15, 15, 100), (25, 25, 1), (1000, 20, 1))
    )
    for count, max_k, repeats in sizes:
        fisher, started = pool(random, count), time.process_time()
        choices = [hdsense_search(fisher, max_k, Constraints.of(count)) for _ in range(repeats)][0]  # noqa: RUF015
        seconds = time.process_time() - started
        first = first or seconds
        print(
            f"{repeats} × {count} observables, K ≤ {max_k}: {seconds:.2f} s ({seconds / first:.1f} "
            f"times the first), {sum(choice.proven for choice in choices)} sizes proven"
        )
    for name in ("free", "with a budget and a required member"):
        hits = []
        for _ in range(2 if quick else 50):
            fisher, costs = pool(random, 20), random.uniform(0.3, 2, 20)
            allowed = Constraints.of(20) if name == "free" else Constraints.of(20, (0,), costs, 8)
            exact, found = (hdsense_search(fisher, 10, allowed, exact=f) for f in (True, False))
            hits += [set(a.members) == set(b.members) for a, b in zip(exact, found, strict=True)]
        print(
            f"20 observables, {name}: the heuristic finds the optimum in {sum(hits)} of {len(hits)}"
        )


if __name__ == "__main__":
    main("--quick" in sys.argv)
