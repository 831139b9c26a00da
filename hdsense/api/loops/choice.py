"""The recommended set, for a tune to it."""

from collections.abc import Mapping
from typing import Any

from hdsense.api.rank import rank
from hdsense.common.errors import HDSenseError
from hdsense.histograms.model import HistogramSet
from hdsense.tuning.problem import FitOptions


def recommended(hset: HistogramSet, options: FitOptions, choice: Mapping[str, Any]) -> list[str]:
    """Return the set that `rank` recommends, with `choice` for its further arguments."""
    shared = {name: value for name, value in vars(options).items() if name != "uncorrelated"}
    found = rank(hset, **shared, **choice).recommendation
    if found is None:
        raise HDSenseError(
            "No observable stands above the simulation noise, so there is no set to recommend. "
            "Simulate more events, or tune without -k."
        )
    return list(found.observables)
