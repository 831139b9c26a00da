"""The rows and columns of a table, however it was typed and saved."""

import collections
import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hdsense.common.errors import HDSenseError, listing
from hdsense.histograms.model import Floats
from hdsense.io.readers.formats.error_headings import UNIT, error_heading
from hdsense.io.readers.formats.numbers import NUMERIC, NumberReader
from hdsense.io.readers.formats.workbook import Rows, worksheets
from hdsense.io.readers.sheet import Kind, is_nominal

MOST_BYTES = 64 * 2**20

_SPELLINGS = {
    "observable": "observable histogram name path obs",
    "point": "point variation run sample",
    "low": "low xlow lo xmin binlow left lower lowedge",
    "high": "high xhigh hi xmax binhigh right upper highedge",
    "x": "x bin centre center bincentre bincenter",
    "counts": "sumw count counts content entries",
    "density": "density",
    "values": "mean ratio profile",
    "tabulated": "value y",
    "error": "error err yerr uncertainty staterror",
    "variance": "sumw2 variance",
    "events": "events nevents",
    "kind": "kind",
    "point_kind": "pointkind",
    "base": "base",
}
_ROLES = {
    spelling: role for role, spellings in _SPELLINGS.items() for spelling in spellings.split()
}
CONTENTS: tuple[Kind, ...] = ("counts", "density", "values", "tabulated")
_DERIVATIVE = re.compile(r".{0,20}\bd\S{1,10} ?/ ?d.{1,40}")
_TEXT = ("observable", "point", "kind", "point_kind", "base")
EXPORT_START = ["observable", "kind", "point", "point_kind", "base", "events"]
_EXPORT_END = ["low", "high", "tabulated", "variance"]
_BINS = ("low", "high", "x")
_TOTALS = ("total", "totals", "sum", "grand total")
_LINES_SEARCHED_FOR_HEADER = 50


@dataclass
class Table:
    """The columns, and the line in the file of each row."""

    source: str
    lines: list[int] = field(default_factory=list)
    text: dict[str, list[str]] = field(default_factory=dict)
    numbers: dict[str, Floats] = field(default_factory=dict)
    """By role."""
    others: dict[str, Floats] = field(default_factory=dict)
    """By heading: parameters or, in a wide table, variations."""
    errors: dict[str, Floats] = field(default_factory=dict)
    """Only in data: every column of errors, by heading, as absolute numbers."""
    headings: list[str] = field(default_factory=list)
    blanks: dict[str, list[int]] = field(default_factory=dict)
    """By role or heading: the rows in which a column of numbers has nothing at all."""
    warnings: list[str] = field(default_factory=list)

    @property
    def ranges(self) -> tuple[Floats, Floats]:
        """Each row's low and high edge; both are the centre if only that is given."""
        sides = ("low", "high") if {"low", "high"} <= set(self.numbers) else ("x", "x")
        return self.numbers[sides[0]], self.numbers[sides[1]]

    def where(self, *rows: int) -> str:
        """Name the file and the lines of some rows."""
        return _where(self.source, [self.lines[row] for row in rows])

    def contents(self) -> Kind:
        """Return the role of the one column of contents."""
        kinds = [kind for kind in CONTENTS if kind in self.numbers]
        if len(kinds) > 1:
            raise HDSenseError(f"{self.source} has several columns of contents. Keep one.")
        return kinds[0] if kinds else "tabulated"

    def kind(self, row: int) -> Any:
        """Return what a row's contents are, by a column `kind` or by their heading."""
        kind = self.text["kind"][row].lower() if "kind" in self.text else self.contents()
        if kind not in CONTENTS:
            raise HDSenseError(
                f"{self.where(row)}: kind must be counts, density or values, not {kind!r}."
            )
        return kind

    def observables(self, default: str) -> list[str]:
        """Return each row's observable, and refuse a row that lacks it or its bin."""
        if (unplaced := np.isnan(self.ranges).any(axis=0)).any():
            raise HDSenseError(f"{self.where(int(unplaced.argmax()))}: the row lacks its bin.")
        if "" in (names := self.words("observable", default)):
            where = self.where(names.index(""))
            raise HDSenseError(f"{where}: the observable has no name. Give it in every row.")
        return names

    def words(self, role: str, default: str) -> list[str]:
        """Return a column of text, or `default` for each row."""
        return self.text.get(role, [default] * len(self.lines))


@dataclass(frozen=True)
class _Column:
    heading: str
    role: str | None
    cells: list[str]

    @property
    def is_remark(self) -> bool:
        return not self.role and not any(re.match(r"[+±-]? ?[.,]?\d", cell) for cell in self.cells)

    @property
    def are_labels(self) -> bool:
        return 2 * sum(map(_is_number, self.cells)) <= len(self.cells)

    def is_error(self, as_data: bool) -> bool:
        if self.role or self.is_remark:
            return self.role == "error"
        return as_data and error_heading(self.heading) is not None


def _where(source: str, lines: list[int]) -> str:
    return f"{source}, line{'s' * (len(lines) > 1)} {listing(map(str, lines))}"


def spelling(heading: str) -> str:
    """Return a heading without its case, its spaces and its unit."""
    return re.sub(r"[\s_#-]", "", UNIT.sub("", heading).lower())


def _roles(headings: list[str]) -> list[str | None]:
    roles = [_ROLES.get(spelling(heading)) for heading in headings]
    derivatives = [place for place, each in enumerate(headings) if _DERIVATIVE.fullmatch(each)]
    if derivatives and not set(roles) & set(CONTENTS):
        roles[derivatives[0]] = "density"
    if roles[:6] == EXPORT_START and roles[-4:] == _EXPORT_END:
        # Between these our export has the parameters, which may be called "x" or "mean".
        roles[6:-4] = [None] * len(roles[6:-4])
    return roles


def parse_text(text: str, source: str, *, as_data: bool = False) -> Table | None:
    """Read the columns of a text, if it has a row of headings. Data have errors of many kinds."""
    for number, line in enumerate(text.split("\n", _LINES_SEARCHED_FOR_HEADER)[:-1], start=1):
        # JETSCAPE's headings follow this word, and hold commas.
        line, is_labelled = re.subn(r"^#\s*Label\s", "", line)
        # The separator is the one with which a line names the bins and the contents.
        for separator in " " if is_labelled else "\t;,| ":
            ((_, headings), *_) = [*_rows(line[:100_000].lstrip("# "), separator, source), (0, [])]
            if _are_headings(headings):
                rows = [row for row in _rows(text, separator, source) if row[0] > number]
                return _table(source, [(number, headings), *rows], separator, as_data)
    return None


def parse_workbook(path: Path, warnings: list[str], *, as_data: bool = False) -> dict[str, Table]:
    """Read the columns of each worksheet that has a row of headings."""
    tables = {}
    for title, rows in worksheets(path, MOST_BYTES).items():
        for place, (_, cells) in enumerate(rows[:_LINES_SEARCHED_FOR_HEADER]):
            if _are_headings(cells):
                tables[title] = _table(f"{path}, sheet {title}", rows[place:], "", as_data)
                break
        else:
            warnings.append(f"{path}: the sheet {title} has no headings, and is not used.")
    return tables


def _table(source: str, lines: Rows, separator: str, as_data: bool) -> Table:
    """Read rows, of which the first has the headings."""
    start, headings = lines[0]
    table = Table(source, headings=headings)
    roles = [None if as_data and role == "error" else role for role in _roles(headings)]
    rows = _rows_of_bins(table, roles, lines[1:])
    if not rows:
        raise HDSenseError(f"{source} has no rows under its headings.")
    table.lines = [line for line, _ in rows]
    columns = {}
    for place, heading in enumerate(headings):
        cells = [row[place] if place < len(row) else "" for _, row in rows]
        if heading and not heading.startswith("Unnamed"):
            columns[place] = _Column(_unguarded(heading), roles[place], cells)
        elif place and any(cells):
            where = table.where(*(row for row, cell in enumerate(cells) if cell))
            table.warnings.append(f"{where}: a cell without a heading is not used.")
    # Only remarks may be missing from a row's end: any other gap could be anywhere in the row.
    needed = 1 + max(place for place, column in columns.items() if not column.is_remark)
    for line, cells in rows:
        if len(cells) < needed or any(cells[len(headings) :]):
            is_long = separator == "," and len(cells) > needed
            raise HDSenseError(
                f"{source}, line {line}: {len(cells)} cells, but {len(headings)} headings."
                + " Is a decimal comma not in quotes?" * is_long
            )
    numeric = (cell for each in columns.values() if each.role not in _TEXT for cell in each.cells)
    numeric = (cell.strip("%± ") for cell in numeric)
    reader = NumberReader(numeric, source, comma_is_likely=separator == ";")
    uses = collections.Counter(each.role or (each.heading,) for each in columns.values())
    for column in columns.values():
        if uses[column.role or (column.heading,)] > 1:
            raise HDSenseError(
                f"{source}, line {start}: the column {column.heading} repeats another."
            )
    errors = [each for each in columns.values() if each.is_error(as_data)]
    for column in (each for each in columns.values() if each not in errors):
        if as_data and column.role == "x" and column.are_labels and "low" not in roles:
            order = {label: place for place, label in enumerate(dict.fromkeys(column.cells))}
            table.text["x"] = column.cells
            table.numbers["x"] = np.array([order[c] if c else np.nan for c in column.cells], float)
        elif column.role in _TEXT:
            names = {cell: _unguarded(cell) for cell in set(column.cells)}
            table.text[column.role] = [names[cell] for cell in column.cells]
        elif column.is_remark:
            table.warnings.append(
                f"{source}: the column {column.heading} holds no numbers and is not used."
            )
        else:
            held = table.numbers if column.role else table.others
            held[column.role or column.heading] = _numbers(table, column, reader)
    if (is_negative := table.numbers.get("variance", np.zeros(0)) < 0).any():
        raise HDSenseError(f"{table.where(int(is_negative.argmax()))}: a variance is negative.")
    values = next((each for each in columns.values() if each.role == table.contents()), None)
    for column in errors:
        _add_errors(table, column, values, reader)
    return table


def _add_errors(
    table: Table, column: _Column, values: _Column | None, reader: NumberReader
) -> None:
    """A percentage is one of the row's value, unless that is a percentage itself."""
    said = error_heading(column.heading)
    numbers = _numbers(table, column, reader)
    in_percent = np.array([cell.endswith("%") for cell in column.cells])
    shares = np.where(in_percent, 1.0, said.relative if said else 0.0)
    if values is None and shares.any():
        where = table.where(int(shares.argmax()))
        raise HDSenseError(f"{where}: beside several columns of values, errors must be absolute.")
    if values is not None:
        if not (said and said.relative):
            shares[[cell.endswith("%") for cell in values.cells]] = 0
        numbers[shares > 0] *= shares[shares > 0] * abs(table.numbers[table.contents()][shares > 0])
    (table.numbers if column.role else table.errors)[column.role or column.heading] = numbers


def _rows_of_bins(table: Table, roles: list[str | None], lines: Rows) -> Rows:
    """Leave out comments, totals and units, with a warning wherever they could be data."""
    bins = [place for place, role in enumerate(roles) if role in _BINS]
    rows = [
        (line, cells)
        for line, cells in lines
        if any(cells) and [cells[0].lstrip("# "), *cells[1:]] != table.headings
    ]
    firsts = collections.Counter(cells[0] for _, cells in rows)
    starts_with_name = roles[0] in ("observable", "point")
    kept: Rows = []
    skipped: dict[str, list[int]] = {}
    for line, cells in rows:
        first = cells[0]
        has_bin = all(p < len(cells) and _is_number(cells[p].lstrip("# ")) for p in bins)
        if has_bin and "point_kind" in roles:
            # Our export writes nothing but bins, whatever their names.
            kept.append((line, cells))
            continue
        if first.startswith("#"):
            # "#eta" is a name. "#thrust" beside "thrust", or "# mass", is a row put out of use.
            is_name = starts_with_name and first[1:2].strip() and first.lstrip("#") not in firsts
            if not (is_name and (has_bin or (firsts[first] > 1 and any(map(_is_number, cells))))):
                if has_bin or sum(map(_is_number, cells)) > len(bins):
                    skipped.setdefault("a row that starts with # is", []).append(line)
                continue
        # An observable may be called "total" too, but then it has bins, and more than the last row.
        is_alone = firsts[first] == 1 and line == rows[-1][0]
        if first.lower().rstrip(":") in _TOTALS and (is_alone or not has_bin):
            skipped.setdefault("a row of totals is", []).append(line)
        elif not kept and not any(map(_is_number, cells)):
            skipped.setdefault("a row of units is", []).append(line)
        else:
            kept.append((line, cells))
    table.warnings += [
        f"{_where(table.source, numbers)}: {what} not used." for what, numbers in skipped.items()
    ]
    return kept


def _is_number(cell: str) -> bool:
    return bool(NUMERIC.fullmatch(cell.rstrip("% "))) or cell.lower() in ("inf", "+inf", "-inf")


def _unguarded(cell: str) -> str:
    """Take off the apostrophe that keeps a spreadsheet from reading text as a formula."""
    name = re.sub(r"^'(?='*(\s*[=+@-]|[\t\r]))", "", cell)
    return unicodedata.normalize("NFC", " ".join(name.split()) if "\n" in name else name)


def _numbers(table: Table, column: _Column, reader: NumberReader) -> Floats:
    heading, cells = column.heading, column.cells
    table.blanks[column.role or heading] = [row for row, cell in enumerate(cells) if not cell]
    places = (f"line {line}, column {heading}" for line in table.lines)
    numbers = list(map(reader.read, (cell.strip("%± ") for cell in cells), places))
    return np.array(numbers) / [100 if cell.endswith("%") else 1 for cell in cells]


def _rows(text: str, separator: str, source: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        yield from ((number, line.split()) for number, line in enumerate(text.split("\n"), start=1))
        return
    # An unpaired quote in a comment would swallow the rows below it.
    text = re.sub(r'(?m)^[ \t]*#[^"\n]*"[^"\n]*$', lambda line: line[0].replace('"', ""), text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise HDSenseError(f"{source}, line {reader.line_num}: {error}.") from error


def _are_headings(cells: list[str]) -> bool:
    roles = set(_roles(cells))
    has_bins = {"low", "high"} <= roles or "x" in roles
    return has_bins and bool(roles & set(CONTENTS) or any(map(is_nominal, filter(None, cells))))
