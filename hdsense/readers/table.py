"""Histograms as CSV or TSV: one row for each bin."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hdsense.errors import HDSenseError, listing
from hdsense.histograms.model import Floats, Parameter, Point
from hdsense.readers.numbers import NumberReader
from hdsense.readers.point_names import is_nominal
from hdsense.readers.sheet import NOMINAL, Binned, Counter, Kind, Sheet, UnusableError
from hdsense.text import read_text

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
_CONTENTS: tuple[Kind, ...] = ("counts", "density", "values", "tabulated")
_TEXT = ("observable", "point", "kind", "point_kind", "base")
_ERROR_OF = re.compile(r"(.+?)[ _-]*(err|error|unc)", re.I)
_LINES_SEARCHED_FOR_HEADER = 50


@dataclass
class _Table:
    source: str
    lines: list[int]
    text: dict[str, list[str]]
    numbers: dict[str, Floats]
    """By role."""
    others: dict[str, Floats]
    """By heading: parameters or, in a wide table, variations."""

    def words(self, role: str, default: str) -> list[str]:
        return self.text.get(role, [default] * len(self.lines))


def _role(heading: str) -> str | None:
    return _ROLES.get(re.sub(r"[\s_#-]", "", heading.lower()))


def read_table(path: Path) -> Sheet:
    """Read a long table, with a column that names the point, or a wide one."""
    table, sheet = _parse(path), Sheet(str(path))
    kinds = [kind for kind in _CONTENTS if kind in table.numbers]
    if len(kinds) > 1:
        raise HDSenseError(f"{path} has several columns of contents. Keep one.")
    if kinds:
        variances = table.numbers.get(
            "variance", table.numbers.get("error", np.full(len(table.lines), np.nan)) ** 2
        )
        _add_objects(
            sheet, table, _point_names(sheet, table), table.numbers[kinds[0]], variances, kinds[0]
        )
        return sheet
    errors = {m[1].lower(): name for name in table.others if (m := _ERROR_OF.fullmatch(name))}
    for name in (name for name in table.others if name not in errors.values()):
        error = table.others.get(errors.get(name.lower(), ""), np.full(len(table.lines), np.nan))
        _add_objects(sheet, table, [name] * len(error), table.others[name], error**2, "tabulated")
    return sheet


def _parse(path: Path) -> _Table:
    text = read_text(path, MOST_BYTES)
    separator, start, headings = _find_header(text, path)
    rows = []
    for line, cells in _rows(text, separator, path):
        if line > start and any(cells) and not cells[0].startswith("#") and cells != headings:
            if (
                any(cells[len(headings) :])
                or len(cells) < len(headings) - headings[::-1].count("") - 1
            ):
                hint = (
                    " Is a decimal comma not in quotes?"
                    if separator == "," and len(cells) > len(headings)
                    else ""
                )
                raise HDSenseError(
                    f"{path}, line {line}: {len(cells)} cells, but {len(headings)} headings.{hint}"
                )
            rows.append((line, [*cells, *[""] * len(headings)][: len(headings)]))
    if not rows:
        raise HDSenseError(f"{path} has no rows under its headings.")
    table = _Table(str(path), [line for line, _ in rows], {}, {}, {})
    columns = [
        (h, [cells[i] for _, cells in rows])
        for i, h in enumerate(headings)
        if h and not h.startswith("Unnamed")
    ]
    numeric = (cell for heading, cells in columns if _role(heading) not in _TEXT for cell in cells)
    reader = NumberReader(numeric, str(path), comma_is_likely=separator == ";")
    seen: set[str] = set()
    for heading, cells in columns:
        if (role := _role(heading) or heading.lower()) in seen:
            raise HDSenseError(f"{path}, line {start}: the column {heading} repeats another.")
        seen.add(role)
        if role in _TEXT:
            table.text[role] = [re.sub(r"^'(?=[=+@-])", "", cell) for cell in cells]
        else:
            numbers = np.array(
                [
                    reader.read(c, f"line {n}, column {heading}")
                    for n, c in zip(table.lines, cells, strict=True)
                ]
            )
            (table.numbers if _role(heading) else table.others)[
                role if _role(heading) else heading
            ] = numbers
    return table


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
            if has_bins and (
                roles & set(_CONTENTS) or any(map(is_nominal, filter(None, headings)))
            ):
                return separator, number, headings
    raise HDSenseError(
        f"{path} is not YODA, ROOT or JSON, and has no row of headings such as: "
        "observable, point, low, high, sumw, sumw2."
    )


def _point_names(sheet: Sheet, table: _Table) -> list[str]:
    """Name each row's point, and note the values that the parameter columns give it."""
    names, kinds = [], {}
    for row, line in enumerate(table.lines):
        values = {
            name: float(column[row])
            for name, column in table.others.items()
            if np.isfinite(column[row])
        }
        name = (
            table.text["point"][row]
            if "point" in table.text
            else ",".join(f"{k}={v:.12g}" for k, v in values.items())
        )
        earlier = sheet.values.setdefault(name, values)
        if values and earlier != values:
            changed = listing(
                key for key in earlier | values if earlier.get(key) != values.get(key)
            )
            raise HDSenseError(
                f"{table.source}, line {line}: {changed} changes within the point {name!r}. "
                "Columns of unknown name are parameters: remove those that are not."
            )
        if "events" in table.numbers and table.numbers["events"][row] > 0:
            sheet.counters[name] = Counter(float(table.numbers["events"][row]))
        if "point_kind" in table.text:
            kinds[name] = (
                table.text["point_kind"][row].lower(),
                table.text.get("base", {row: ""})[row] or None,
            )
        names.append(name)
    if kinds:
        _describe_points(sheet, kinds, list(table.others))
    return names


def _describe_points(
    sheet: Sheet, kinds: dict[str, tuple[str, str | None]], parameters: list[str]
) -> None:
    points = []
    kind: Any
    for name, (kind, base) in kinds.items():
        if kind not in ("sample", "weight", "half", "pool") or (base in kinds) != (
            kind == "weight"
        ):
            raise HDSenseError(
                f"{sheet.source}: the point {name} must be a sample, or a weight with a base."
            )
        points.append(
            Point(name, sheet.values[name], kind, base, sheet.counters.get(name, Counter()).events)
        )  # type: ignore[arg-type]
    nominal = next((point.values for point in points if is_nominal(point.name)), {})
    positive = [all(point.values.get(name, 1) > 0 for point in points) for name in parameters]
    sheet.described = (
        [Parameter(n, nominal.get(n), log) for n, log in zip(parameters, positive, strict=True)],
        points,
    )


def _add_objects(
    sheet: Sheet, table: _Table, points: list[str], values: Floats, variances: Floats, kind: Kind
) -> None:
    groups: dict[tuple[str, str], list[int]] = {}
    for row, key in enumerate(zip(table.words("observable", "histogram"), points, strict=True)):
        groups.setdefault(key, []).append(row)
    centres = table.numbers.get("x")
    low, high = (table.numbers.get(side, centres) for side in ("low", "high"))
    assert low is not None and high is not None
    for (name, point), listed in groups.items():
        rows, where = np.array(listed), f"{table.source}, line {table.lines[listed[0]]}"
        if not name or np.isnan(low[rows] + high[rows]).any():
            raise HDSenseError(f"{where} or below: a row lacks its observable or its bin.")
        if len(np.unique(low[rows])) < len(rows):
            raise HDSenseError(
                f"{where} and below: {name} has a bin twice at the point {point or 'nominal'}."
            )
        own = table.text["kind"][listed[0]].lower() if "kind" in table.text else kind
        if own not in _CONTENTS:
            raise HDSenseError(f"{where}: kind must be counts, density or values, not {own!r}.")
        inner = rows[np.isfinite(low[rows] + high[rows])]
        try:
            binned = Binned.from_ranges(
                low[inner], high[inner], values[inner], variances[inner], own
            )  # type: ignore[arg-type]
        except UnusableError as reason:
            sheet.left_out[name] = str(reason)
            continue
        for row in np.setdiff1d(rows, inner):
            binned.set_flow(0 if low[row] == -np.inf else -1, values[row], variances[row])
        sheet.add(name, point or NOMINAL, binned)
