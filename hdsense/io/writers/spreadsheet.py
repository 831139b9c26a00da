"""CSV in which a name never becomes a formula."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from hdsense.common.output import atomic_path

# Apostrophes that are part of the name count too, so that taking one off always gives it back.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")


def write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """Write atomically. Text that a spreadsheet would evaluate gets an apostrophe before it."""
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream).writerows([_as_text(cell) for cell in row] for row in rows)


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
