"""From errors as publications write them to one signed shift for each source."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import count

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.histograms.published import PublishedTable

Sides = dict[str, tuple[Floats, Floats]]
"""By source, the downward and upward variations of each bin, absolute."""

NO_ERRORS = "it has no errors"
UNLABELLED = "error"
UNLISTED = "unlisted"
MOST_ERRORS = 5_000_000
"""In one table: its bins times its sources."""

# Errors are printed to few digits, and asymmetric ones may be averaged before or after summing.
_ROUNDING = 0.05
_TOTAL = re.compile(r"tot(al)?([ _,.]*(err|error|unc|uncertainty)\.?)?|", re.IGNORECASE)


def shift(down: Floats, up: Floats) -> Floats:
    """Return the mean size of the two sides, in the direction of the upward variation."""
    return np.where(up != 0, np.sign(up), -np.sign(down)) * (np.abs(down) + np.abs(up)) / 2


def in_quadrature(shifts: Iterable[Floats], bins: int) -> Floats:
    """Return each bin's total."""
    return np.sqrt(sum((each**2 for each in shifts), np.zeros(bins)))


def distinct(labels: Iterable[str]) -> list[str]:
    """Number the labels that stand more than once, as HEPData does: sys_1, sys_2."""
    labels = list(labels)
    if len(set(labels)) == len(labels):
        return labels
    uses, numbers = Counter(labels), {label: count(1) for label in labels}
    return [f"{label}_{next(numbers[label])}" if uses[label] > 1 else label for label in labels]


def set_errors(table: PublishedTable, sides: Sides, stated: Floats | None = None) -> list[str]:
    """Give a table its sources, from their (down, up), and its totals. Return any warnings.

    Totals that the file has `stated` apart from the sources are kept as they are.
    """
    bins = len(table.values)
    sources = {label: shift(*pair) for label, pair in sides.items() if np.any(pair)}
    if any(not np.allclose(abs(down), abs(up), rtol=1e-3, atol=0) for down, up in sides.values()):
        table.notes.append("asymmetric errors are averaged")
    for label in [label for label in sources if _TOTAL.fullmatch(label)]:
        rest = in_quadrature((each for key, each in sources.items() if key != label), bins)
        # Other sources that are smaller are parts of the total. Larger ones cannot be.
        if np.all(rest <= (1 + 4 * _ROUNDING) * np.abs(sources[label])):
            total = np.abs(sources.pop(label))
            stated = total if stated is None else stated
            table.notes += [f"the error {label!r} is taken as the total"] * bool(sources)
    summed = in_quadrature(sources.values(), bins)
    table.errors = summed if stated is None else stated
    if not table.errors.any():
        table.notes.append(NO_ERRORS)
    if set(sources) <= {UNLABELLED}:
        return []
    missing = summed < (1 - _ROUNDING) * table.errors
    scale = np.divide(table.errors, summed, out=np.ones(bins), where=~missing & (summed > 0))
    table.sources = {label or UNLABELLED: each * scale for label, each in sources.items()}
    if missing.any():
        table.sources[UNLISTED] = np.sqrt(np.where(missing, table.errors**2 - summed**2, 0))
        table.notes.append(f"what its sources lack of the total is the source {UNLISTED!r}")
    if np.any(scale < 1 - 2 * _ROUNDING):
        return [
            f"{table.origin}: the error sources of {table.name} add up to more than its total "
            "errors. The totals are kept, and the sources scaled down."
        ]
    return []
