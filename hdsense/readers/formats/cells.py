"""The cells of a CSV or TSV file, however it was saved."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hdsense.common.errors import HDSenseError
from hdsense.common.text import read_text
from hdsense.histograms.model import Floats
from hdsense.readers.formats.numbers import NUMERIC, NumberReader
from hdsense.readers.points.point_names import is_nominal
from hdsense.readers.sheet import Kind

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
_TEXT = ("observable", "point", "kind", "point_kind", "base")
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
    warnings: list[str] = field(default_factory=list)

    def words(self, role: str, default: str) -> list[str]:
        """Return a column of text, or `default` for each row."""
        return self.text.get(role, [default] * len(self.lines))


def _role(heading: str) -> str | None:
    return _ROLES.get(re.sub(r"[\s_#-]", "", heading.lower()))


def parse(path: Path) -> Table:
    """Find the headings and the separator, and read each column as text or as numbers."""
    text = read_text(path, MOST_BYTES)
    separator, start, headings = _find_header(text, path)
    table = Table(str(path))
    rows: list[list[str]] = []
    needed = max(place for place, heading in enumerate(headings) if heading)
    for line, cells in _rows(text, separator, path):
        if line <= start or not any(cells) or cells[0].startswith("#") or cells == headings:
            continue
        if cells[0].lower() == "total" and not all(cells):
            table.warnings.append(f"{path}, line {line}: the row of totals is not used.")
            continue
        if not rows and _holds_units(cells):
            table.warnings.append(f"{path}, line {line}: the row of units is not used.")
            continue
        if len(cells) < needed or any(cells[len(headings) :]):
            hint = " Is a decimal comma not in quotes?" * (separator == "," and len(cells) > needed)
            raise HDSenseError(
                f"{path}, line {line}: {len(cells)} cells, but {len(headings)} headings.{hint}"
            )
        table.lines.append(line)
        rows.append([*cells, *[""] * len(headings)])
    # An observable may be called "total" too, but then it has more than the last row.
    if [cells[0].lower() for cells in rows].count("total") == 1 and rows[-1][0].lower() == "total":
        table.warnings.append(f"{path}, line {table.lines.pop()}: the row of totals is not used.")
        rows.pop()
    if not rows:
        raise HDSenseError(f"{path} has no rows under its headings.")
    columns = [
        (heading, [cells[place] for cells in rows])
        for place, heading in enumerate(headings)
        if heading and not heading.startswith("Unnamed")
    ]
    numeric = (cell for heading, cells in columns if _role(heading) not in _TEXT for cell in cells)
    reader = NumberReader(numeric, str(path), comma_is_likely=separator == ";")
    roles = [_role(heading) or heading.lower() for heading, _ in columns]
    for role, (heading, cells) in zip(roles, columns, strict=True):
        if roles.count(role) > 1:
            raise HDSenseError(f"{path}, line {start}: the column {heading} repeats another.")
        _add_column(table, heading, cells, reader)
    return table


def _holds_units(cells: list[str]) -> bool:
    """Whether no cell is a number, as in a row of "GeV" and "1/GeV" under the headings."""
    return not any(NUMERIC.fullmatch(c) or c.lower() in ("inf", "+inf", "-inf") for c in cells)


def _add_column(table: Table, heading: str, cells: list[str], reader: NumberReader) -> None:
    role = _role(heading)
    if role in _TEXT:
        # A name is the same in any letter case. The apostrophe is a spreadsheet's guard.
        names = [unicodedata.normalize("NFC", re.sub(r"^'(?=[=+@-])", "", cell)) for cell in cells]
        first_spelling = {name.casefold(): name for name in reversed(names)}
        table.text[role] = [first_spelling[name.casefold()] for name in names]
    elif role is None and not any(re.match(r"[+-]?[.,]?\d", cell) for cell in cells):
        table.warnings.append(
            f"{table.source}: the column {heading} holds no numbers and is not used."
        )
    else:
        places = (f"line {line}, column {heading}" for line in table.lines)
        numbers = np.array(list(map(reader.read, cells, places)))
        (table.numbers if role else table.others)[role or heading] = numbers


def _rows(text: str, separator: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        yield from ((number, line.split()) for number, line in enumerate(text.split("\n"), start=1))
        return
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        yield from ((reader.line_num, [cell.strip() for cell in cells]) for cells in reader)
    except csv.Error as error:
        raise HDSenseError(f"{path}, line {reader.line_num}: {error}.") from error


def _find_header(text: str, path: Path) -> tuple[str, int, list[str]]:
    """Find the first line that names the bins and the contents, and with it the separator."""
    for number, line in enumerate(text.split("\n", _LINES_SEARCHED_FOR_HEADER)[:-1], start=1):
        for separator in "\t;,| ":
            ((_, headings), *_) = [*_rows(line[:100_000].lstrip("# "), separator, path), (0, [])]
            roles = set(map(_role, headings))
            has_bins = {"low", "high"} <= roles or "x" in roles
            if has_bins and (roles & set(CONTENTS) or any(map(is_nominal, filter(None, headings)))):
                return separator, number, headings
    raise HDSenseError(
        f"{path} is not YODA, ROOT or JSON, and has no row of headings such as: "
        "observable, point, low, high, sumw, sumw2."
    )
