"""CSV in which a name never becomes a formula."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from hdsense.common.output import atomic_path


def write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """Write atomically. Text that a spreadsheet would evaluate gets an apostrophe before it."""
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream).writerows([_as_text(cell) for cell in row] for row in rows)


def _as_text(cell: object) -> object:
    is_formula = isinstance(cell, str) and (
        cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in ("\t", "\r")
    )
    return f"'{cell}" if is_formula else cell
