"""Several files' tables as one set of data."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hdsense.common.errors import HDSenseError, listing
from hdsense.histograms.published import PublishedData, PublishedTable
from hdsense.io.readers.published.names import split_path


def joined(parts: list[PublishedData]) -> PublishedData:
    """Join the parts. A table that comes twice counts once, and must be the same both times."""
    data, repeated = PublishedData({}), dict[str, None]()
    for part in _told_apart(parts):
        for name, table in part.tables.items():
            earlier = data.tables.setdefault(name, table)
            if earlier is table:
                continue
            if not _same(earlier, table):
                raise HDSenseError(
                    f"{earlier.origin} and {table.origin} both hold {name}, with different "
                    "contents. Give only one of them."
                )
            repeated[name] = None
            if _detail(table, part) > _detail(earlier, data):
                data.tables[name] = table
        covered = {name for matrix in data.matrices for name in matrix.rows}
        data.matrices += [matrix for matrix in part.matrices if not covered & set(matrix.rows)]
        data.left_out |= part.left_out
        data.warnings += part.warnings
        data.notes += part.notes
        data.same_analysis |= part.same_analysis
    if repeated:
        data.notes.append(f"Given more than once, and used once: {listing(repeated)}.")
    return data


def renamed(data: PublishedData, new_name: Callable[[str], str]) -> PublishedData:
    """Return the same data under other names."""

    def rekeyed(by_name: dict[str, Any]) -> dict[str, Any]:
        return {new_name(name): each for name, each in by_name.items()}

    tables = {name: replace(table, name=name) for name, table in rekeyed(data.tables).items()}
    matrices = [replace(matrix, rows=rekeyed(matrix.rows)) for matrix in data.matrices]
    return replace(data, tables=tables, matrices=matrices, left_out=rekeyed(data.left_out))


def _detail(table: PublishedTable, data: PublishedData) -> tuple[bool, int]:
    return any(table.name in matrix.rows for matrix in data.matrices), len(table.sources)


def _same(first: PublishedTable, second: PublishedTable) -> bool:
    """Whether they agree to the digits that YODA prints."""
    if np.isnan(first.low).any() and first.labels != second.labels:
        return False
    return len(first.values) == len(second.values) and all(
        np.allclose(getattr(first, key), getattr(second, key), 1e-5, 1e-12 * (key == "low"), True)
        for key in ("low", "high", "values", "errors")
    )


def _told_apart(parts: list[PublishedData]) -> list[PublishedData]:
    """Every HEPData record has a d01-x01-y01. Where such names clash, put the record's first."""
    first: dict[str, PublishedTable] = {}
    clashes: Counter[str] = Counter()
    for table in (table for part in parts for table in part.tables.values()):
        if not split_path(table.name)[0] and not table.simulated:
            clashes[table.name] += not _same(first.setdefault(table.name, table), table)
    return [_under_record(part) if any(clashes[n] for n in part.tables) else part for part in parts]


def _under_record(part: PublishedData) -> PublishedData:
    record = next(iter(part.tables.values())).record
    return renamed(part, lambda name: name if split_path(name)[0] else f"/{record}/{name}")
