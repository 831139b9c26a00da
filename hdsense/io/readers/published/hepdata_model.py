"""A HEPData table as it is written, from its YAML or from either form of its JSON."""

import math
import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from hdsense.common.errors import HDSenseError
from hdsense.histograms.model import Floats, Integers
from hdsense.histograms.places import ends_of
from hdsense.io.readers.published.error_sources import MOST_ERRORS, UNLABELLED, Sides, distinct
from hdsense.io.readers.published.names import stem_of

_LARGEST = 1e60
_NUMBERED = re.compile(r"(?:.*-)?(?:table|data)[ _]*(\d{1,6})", re.IGNORECASE)
_TABLE_DOI = re.compile(r"(10\.\d+/hepdata\.\d+)\.v\d+/t(\d{1,6})")
_MISSING = ("", "-", "--", "---", "~", "null", "none")


@dataclass(eq=False)
class IndependentVariable:
    """An independent variable. A point has equal ends, and a row of text has NaN."""

    heading: str
    low: Floats
    high: Floats
    labels: list[str]
    """What tells each row's bin from the others."""
    texts: list[str]
    """Each row's `value` as it is written, or else its label."""

    def __getitem__(self, rows: Integers) -> "IndependentVariable":
        labels, texts = ([each[row] for row in rows] for each in (self.labels, self.texts))
        return IndependentVariable(self.heading, self.low[rows], self.high[rows], labels, texts)


@dataclass(eq=False)
class Column:
    """A dependent variable: a measurement or a matrix. A missing value is NaN."""

    table: "HEPDataTable"
    number: int
    """Its place in the table, from 1."""
    heading: str
    values: Floats
    sides: Sides = field(default_factory=dict)
    qualifiers: list[str] = field(default_factory=list)
    has_relative_errors: bool = False
    text: str = ""
    """The first value that is no number."""
    identifier: str = ""
    """What Rivet calls it, if that is not dNN-x01-yMM by its place."""


@dataclass(eq=False)
class HEPDataTable:
    """One table, which may hold several measurements or matrices."""

    name: str
    description: str
    origin: str
    axes: list[IndependentVariable]
    columns: list[Column]
    file_name: str = ""
    doi: str = ""
    position: int | None = None
    """Its place in the record, from 1, if its DOI or a submission gives that."""
    related: list[int] = field(default_factory=list)
    """The numbers of the record's tables that it refers to."""

    @property
    def number(self) -> int | None:
        """Its place in the record, from its name or its file's where nothing else says."""
        named = _NUMBERED.fullmatch(self.name or stem_of(self.file_name))
        return self.position or (int(named[1]) if named else None)

    @cached_property
    def varying_axes(self) -> list[IndependentVariable]:
        """The independent variables, without those that repeat a setting or follow the bins."""
        ranged = [axis for axis in self.axes if np.any(axis.high > axis.low)]
        if not (varying := [axis for axis in self.axes if len(set(axis.labels)) > 1]):
            return (ranged or self.axes)[:1]
        # If one variable alone tells the rows apart, the others are such as each bin's mean.
        telling = [axis for axis in varying if len(set(axis.labels)) == len(axis.labels)]
        if binned := [axis for axis in telling if axis in ranged]:
            return binned[:1]
        are_ordered = all(len(set(np.sign(np.diff(axis.low)))) == 1 for axis in varying)
        return telling[:1] if are_ordered else varying


def is_table(content: Any) -> bool:
    """Whether this is one table, as submitted or as hepdata.net shows it."""
    return isinstance(content, dict) and (
        "dependent_variables" in content or {"headers", "values"} <= set(content)
    )


def parse_table(content: dict[str, Any], origin: str) -> HEPDataTable:
    """Check and convert a table, together with what a submission says of it."""
    name = _text(content.get("name"))
    place = f"{origin} ({name})" if name else origin
    if "dependent_variables" not in content:
        content = content | _variables_of_rows(content, place)
    axes = [_axis(each, place) for each in _entries(content, "independent_variables", place)]
    table = HEPDataTable(name, _text(content.get("description")), origin, axes, [])
    table.file_name = _text(content.get("data_file"))
    table.doi = _text(content.get("table_doi") or content.get("doi"))
    for variable in _entries(content, "dependent_variables", place):
        table.columns.append(_column(table, variable, place))
    lengths = {len(a.low) for a in table.axes} | {len(c.values) for c in table.columns}
    if len(lengths) > 1:
        raise HDSenseError(
            f"{place}: its variables have from {min(lengths)} to {max(lengths)} values. Each "
            "needs one for every row; write - for a missing one."
        )
    if numbered := re.fullmatch(r"(.*)/t(\d{1,6})", table.doi):
        table.position, record = int(numbered[2]), re.sub(r"\.v\d+$", "", numbered[1])
        links = _TABLE_DOI.findall(str(content.get("related_to_table_dois")))
        table.related = [int(number) for other, number in links if other == record]
    return table


def number_in(cell: Any) -> float | None:
    """Return a cell's number, NaN if it is missing, and None if it is other text."""
    try:
        return float(cell)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        text = _text(cell).lower()
    if re.fullmatch(r"[+-]?\.(inf|nan)", text):
        return float(text.replace(".", ""))
    return math.nan if text in _MISSING and not isinstance(cell, dict | list) else None


def _text(value: Any) -> str:
    return "" if value is None else " ".join(str(value).split())


def _entries(parent: dict[str, Any], key: str, place: str) -> list[dict[str, Any]]:
    entries = parent.get(key) or []
    if entries in _MISSING:
        return []
    if not isinstance(entries, list) or not all(isinstance(each, dict) for each in entries):
        raise HDSenseError(f"{place}: {key} must be a list of mappings, as HEPData writes it.")
    return entries


def _heading(variable: dict[str, Any]) -> str:
    header = variable.get("header")
    if not isinstance(header, dict):
        return _text(header)
    units = _text(header.get("units"))
    return _text(header.get("name")) + (f" [{units}]" if units else "")


def _axis(variable: dict[str, Any], place: str) -> IndependentVariable:
    ends, labels, texts = [], [], []
    for row, cell in enumerate(_entries(variable, "values", place), 1):
        text = _text(cell.get("value"))
        if "low" in cell or "high" in cell:
            low, high = number_in(cell.get("low")), number_in(cell.get("high"))
            if low is None or high is None:
                raise HDSenseError(
                    f"{place}, row {row}: low and high must be numbers, not "
                    f"{cell.get('low')!r} and {cell.get('high')!r}."
                )
        elif (low := number_in(text)) is not None:
            high = low
        else:
            low, high = ends_of(text)
        ends.append((high, low) if high < low else (low, high))
        labels.append(text if math.isnan(low) else f"{low!r} {high!r}")
        texts.append(text or labels[-1])
    # Some records write an open end as a huge number.
    edges = np.array(ends).reshape(-1, 2).T
    lows, highs = np.where(np.abs(edges) > _LARGEST, np.copysign(np.inf, edges), edges)
    return IndependentVariable(_heading(variable), lows, highs, labels, texts)


def _column(table: HEPDataTable, variable: dict[str, Any], place: str) -> Column:
    cells = _entries(variable, "values", place)
    column = Column(table, len(table.columns) + 1, _heading(variable), np.full(len(cells), np.nan))
    for entry in _entries(variable, "qualifiers", place):
        qualifier = _text(" ".join(_text(entry.get(key)) for key in ("name", "value", "units")))
        if custom := re.fullmatch(r"custom rivet identifier:? (.+)", qualifier, re.IGNORECASE):
            column.identifier = custom[1]
        else:
            column.qualifiers.append(qualifier)
    for row, cell in enumerate(cells):
        where = f"{place}, row {row + 1} of {column.heading or 'the values'}"
        if "value" not in cell:
            raise HDSenseError(f"{where}: there is no value. Write - for a missing one.")
        if (value := number_in(cell["value"])) is None:
            column.text = column.text or _text(cell["value"])[:40]
        elif abs(value) < _LARGEST:
            column.values[row] = value
            _add_errors(column, row, _entries(cell, "errors", where), where)
    return column


def _add_errors(column: Column, row: int, errors: list[dict[str, Any]], where: str) -> None:
    def absolute(cell: Any) -> float:
        is_relative = isinstance(cell, str) and cell.rstrip().endswith("%")
        number = number_in(cell.rstrip()[:-1] if is_relative else cell)
        if number is None or abs(number) > _LARGEST:
            raise HDSenseError(f"{where}: the error {cell!r} is not a number or a percentage.")
        column.has_relative_errors |= is_relative
        scale = column.values[row] / 100 if is_relative else 1.0
        return 0.0 if math.isnan(number) else float(number * scale)

    labels = distinct(_text(error.get("label")) or UNLABELLED for error in errors)
    for label, error in zip(labels, errors, strict=True):
        pair = error.get("asymerror")
        if "symerror" in error:
            up = absolute(error["symerror"])
            down = -up
        elif isinstance(pair, dict) and {"minus", "plus"} <= set(pair):
            down, up = absolute(pair["minus"]), absolute(pair["plus"])
        else:
            raise HDSenseError(
                f"{where}: an error needs symerror, or asymerror with plus and minus."
            )
        if label not in column.sides:
            if (len(column.sides) + 1) * len(column.values) > MOST_ERRORS:
                raise HDSenseError(
                    f"{where}: it has more than the limit of {MOST_ERRORS:,} errors."
                )
            column.sides[label] = np.zeros(len(column.values)), np.zeros(len(column.values))
        column.sides[label][0][row], column.sides[label][1][row] = down, up


def _variables_of_rows(content: dict[str, Any], place: str) -> dict[str, Any]:
    """Turn the rows that hepdata.net shows, each with its x and y, into variables."""
    rows = _entries(content, "values", place)
    x, y = ([_entries(row, key, place) for row in rows] for key in "xy")
    if len({(len(xs), len(ys)) for xs, ys in zip(x, y, strict=True)}) > 1:
        raise HDSenseError(f"{place}: its rows differ in length.")
    columns = [*zip(*x, strict=True), *zip(*y, strict=True)]
    variables: list[dict[str, Any]] = [{"values": list(cells)} for cells in columns]
    headers = _entries(content, "headers", place)
    headings = (each.get("name") for each in headers for _ in range(_span(each, len(variables))))
    for variable, heading in zip(variables, headings, strict=False):
        variable["header"] = heading
    axes = len(x[0]) if x else 0
    qualifiers = content.get("qualifiers")
    for name, cells in qualifiers.items() if isinstance(qualifiers, dict) else ():
        for cell in cells if isinstance(cells, list) else ():
            if isinstance(cell, dict) and isinstance(first := cell.get("group"), int):
                for variable in variables[axes + first :][: _span(cell, len(variables))]:
                    qualifier = {"name": cell.get("type", name), "value": cell.get("value")}
                    variable.setdefault("qualifiers", []).append(qualifier)
    return {"independent_variables": variables[:axes], "dependent_variables": variables[axes:]}


def _span(cell: dict[str, Any], most: int) -> int:
    span = str(cell.get("colspan", 1))[:9]
    return min(int(span), most) if span.isdecimal() else 1
