"""Reference data in YODA, with their error sources."""

import re
from typing import Any

import numpy as np

from hdsense.common.errors import HDSenseError
from hdsense.histograms.model import Floats, Integers
from hdsense.histograms.published import PublishedData, PublishedTable
from hdsense.io.readers.formats.yoda_blocks import Block, blocks, is_bookkeeping
from hdsense.io.readers.published import error_sources
from hdsense.io.readers.published.error_sources import MOST_ERRORS, Sides, set_errors
from hdsense.io.readers.published.names import split_path
from hdsense.io.readers.published.plain_yaml import parse_yaml
from hdsense.io.readers.published.simulation import as_plotted
from hdsense.io.readers.sheet import NOMINAL, Binned, UnusableError, leaving_out, split_weight

_REFERENCE = re.compile(r"BEGIN +YODA_\S+[ \t]+/REF/")
_SIMULATED = re.compile(
    r"BEGIN +YODA_((BINNED)?(HISTO|PROFILE|DBN|COUNTER)|\S+[ \t]+(/RAW/|/_EVTCOUNT|.*\][ \t]*\n))"
    r"|\nHDSense[:=]"
)
_BREAKDOWN = re.compile(r"\nErrorBreakdown[:=](.*(?:\n*\n[ \t]+\S.*)*)")


def holds_measurements(text: str) -> bool:
    """Whether a file has /REF objects, or else no trace of events."""
    return bool(_REFERENCE.search(text) or not _SIMULATED.search(text))


def read_yoda_tables(text: str, source: str) -> PublishedData:
    """Read the /REF objects, or all if there are none."""
    data, every = PublishedData({}), list(blocks(text, source))
    chosen = [block for block in every if block.path.startswith("/REF/")] or every
    if len(chosen) < len(every):
        data.warnings.append(
            f"{source} holds both reference data and other objects. Only those under /REF are "
            "taken as data."
        )
    for block in chosen:
        name, weight = split_weight(block.path.removeprefix("/REF"))
        if weight != NOMINAL or is_bookkeeping(name):
            continue
        with leaving_out(name, data.left_out), np.errstate(over="ignore", invalid="ignore"):
            table = _table(block, name, data.warnings)
            if not np.array_equal(data.tables.setdefault(name, table).values, table.values):
                data.warnings.append(f"{source} holds {name} twice, with different contents.")
                raise UnusableError("it stands twice in a file, with different contents")
    data.tables = {name: each for name, each in data.tables.items() if name not in data.left_out}
    return data


def _table(block: Block, name: str, warnings: list[str]) -> PublishedTable:
    binned = block.binned()
    table = as_plotted(name, binned, block.source)
    table.record = split_path(name)[0] or block.source
    table.title = block.title
    if not len(table.values):
        raise UnusableError("it has no values")
    if block.type in ("ESTIMATE0D", "SCATTER1D") and len(table.values) == 1:
        table.low, table.high, table.labels = np.full(1, np.nan), np.full(1, np.nan), [""]
    if block.type == "SCATTER2D":
        low, high, *_ = block.ranges_and_contents(block.numbers(6))
        rows = _rows_of_bins(low, high, binned)
        table.notes += ["points without a value are left out"] * (len(rows) < len(low))
        warnings += set_errors(table, _breakdown(block, rows, warnings), table.errors)
    elif "ESTIMATE" in block.type:
        rows = np.zeros(1, int) if block.type == "ESTIMATE0D" else _listed_rows(block, binned)
        sides = _labelled_columns(block, rows)
        warnings += set_errors(table, sides, None if sides else table.errors)
    return table


def _rows_of_bins(low: Floats, high: Floats, binned: Binned) -> Integers:
    """Return the range behind each bin: they come in any order, and some have no value."""
    rows = np.arange(len(low), dtype=float)
    return Binned.from_ranges(low, high, rows, rows, "values").values[binned.usable].astype(int)


def _listed_rows(block: Block, binned: Binned) -> Integers:
    if "Edges(A1)" not in block.annotations:
        raise block.damaged("it has no line Edges(A1)")
    if not block.type.endswith("<I>"):
        return np.flatnonzero(binned.usable)
    integers = block.listed_numbers()
    return 1 + _rows_of_bins(integers, integers + 1, binned)


def _labelled_columns(block: Block, rows: Integers) -> Sides:
    errors = np.nan_to_num(block.numbers(1)[rows, 1:]).T
    listed = parse_yaml(block.annotations.get("ErrorLabels", "[]"), block.place)
    labels = listed[0] if listed and isinstance(listed[0], list) else []
    if len(labels) != len(errors) // 2:
        labels = [error_sources.UNLABELLED] * (len(errors) // 2)
    names = error_sources.distinct(map(str, labels))
    return {name: (errors[2 * index], errors[2 * index + 1]) for index, name in enumerate(names)}


def _breakdown(block: Block, rows: Integers, warnings: list[str]) -> Sides:
    if not (annotation := _BREAKDOWN.search(block.body)):
        return {}
    try:
        points: Any = (parse_yaml(annotation[1], block.place) or [{}])[0]
        if isinstance(points, str):
            points = (parse_yaml(points, block.place) or [{}])[0]
        if isinstance(points, list):
            points = {str(index): point for index, point in enumerate(points)}
        sides: Sides = {}
        for place, row in enumerate(rows):
            for label, pair in (points.get(str(row)) or {}).items():
                if label not in sides:
                    sides[label] = np.zeros(len(rows)), np.zeros(len(rows))
                if len(sides) * len(rows) > MOST_ERRORS:
                    raise UnusableError(f"it has more than the limit of {MOST_ERRORS:,} errors")
                down, up = sides[label]
                down[place], up[place] = float(pair.get("dn") or 0), float(pair.get("up") or 0)
        if not np.isfinite(list(sides.values())).all():
            raise ValueError
    except (HDSenseError, AttributeError, TypeError, ValueError):
        warnings.append(f"{block.place}: its ErrorBreakdown is damaged. Only totals are used.")
        return {}
    return sides
