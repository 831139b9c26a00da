"""Histograms in CSV, TSV or a workbook: one row for each bin."""

import collections
import re
from pathlib import Path
from typing import Any

import numpy as np

from hdsense.common.errors import HDSenseError, listing
from hdsense.common.groups import inverted
from hdsense.common.text import read_text
from hdsense.histograms.model import Floats, Parameter, Point
from hdsense.io.readers.formats import cells
from hdsense.io.readers.formats.cells import Table
from hdsense.io.readers.formats.table_names import settle_names, warn_of_missing_rows
from hdsense.io.readers.sheet import NOMINAL, Binned, EventCount, Sheet, UnusableError, is_nominal

_HEADINGS = "row of headings such as: observable, point, low, high, sumw, sumw2"
_ERROR_OF = re.compile(r"(.+?)[ _-]*(err|error|unc)", re.I)


def read_table(path: Path) -> Sheet:
    """Read a long table, with a column that names the point, or a wide one."""
    if not (table := cells.parse_text(read_text(path, cells.MOST_BYTES), str(path))):
        raise HDSenseError(f"{path} is not YODA, ROOT or JSON, and has no {_HEADINGS}.")
    _add_table(sheet := Sheet(str(path)), table)
    return sheet


def read_workbook(path: Path) -> Sheet:
    """Read each worksheet as a table. Of several, each names the observable or point it lacks."""
    sheet = Sheet(str(path))
    if not (tables := cells.parse_workbook(path, sheet.warnings)):
        raise HDSenseError(f"{path} has no {_HEADINGS}.")
    for title, table in tables.items():
        if len(tables) > 1 and ("point" in table.text or table.others):
            table.text.setdefault("observable", [title] * len(table.lines))
        elif len(tables) > 1:
            table.text["point"] = [title] * len(table.lines)
        _add_table(sheet, table)
    return sheet


def _add_table(sheet: Sheet, table: Table) -> None:
    contents, observables = table.contents(), table.observables("histogram")
    errors = next((role for role in ("variance", "error") if role in table.numbers), None)
    columns: list[tuple[list[str], str, str | None]]
    if contents in table.numbers:
        if "point" in table.text:
            table.text["point"] = settle_names(table, "point", observables)
        points = _point_names(sheet, table)
        columns = [(points, contents, errors)]
    else:
        points = [""] * len(table.lines)
        columns = [([name] * len(points), name, of) for name, of in _wide(table, errors).items()]
    if "observable" in table.text:
        table.text["observable"] = settle_names(table, "observable", points)
    for names, column, their_errors in columns:
        _add_objects(sheet, table, names, column, their_errors)
    sheet.warnings += table.warnings


def _wide(table: Table, errors: str | None) -> dict[str, str | None]:
    """Return each variation's column with that of its errors. Plain `error` is the nominal's."""
    headings = {heading.lower() for heading in table.others}
    own = {
        match[1].lower(): heading
        for heading in table.others
        if (match := _ERROR_OF.fullmatch(heading)) and match[1].lower() in headings
    }
    return {
        heading: own.get(heading.lower(), errors if is_nominal(heading) else None)
        for heading in table.others
        if heading not in own.values()
    }


def _point_names(sheet: Sheet, table: Table) -> list[str]:
    """Name each row's point, and note the values that the parameter columns give it."""
    names, given = [], table.text.get("point")
    has_nominal = any(map(is_nominal, set(given or ()) - {""}))
    for row in range(len(table.lines)):
        values = {key: float(at[row]) for key, at in table.others.items() if np.isfinite(at[row])}
        name = given[row] if given else ",".join(f"{k}={v:.12g}" for k, v in values.items())
        if has_nominal and not name:
            raise HDSenseError(f"{table.where(row)}: the point has no name. Give it in every row.")
        earlier = sheet.values[name] = sheet.values.get(name) or values
        if values and earlier != values:
            changed = [key for key in earlier | values if earlier.get(key) != values.get(key)]
            raise HDSenseError(
                f"{table.where(row)}: {listing(changed)} changes within the point {name!r}. "
                "Columns of unknown name are parameters: remove those that are not."
            )
        if "events" in table.numbers and table.numbers["events"][row] > 0:
            sheet.counters[name] = EventCount(float(table.numbers["events"][row]))
        names.append(name)
    if not given:
        _refuse_stray_blanks(table, names)
    if "point_kind" in table.text:
        _describe_points(sheet, table, names)
    return names


def _refuse_stray_blanks(table: Table, names: list[str]) -> None:
    """A blank parameter stands for its reference value, if all rows of a point leave it blank."""
    sizes = collections.Counter(names)
    whole = max(sizes.values())
    for heading, column in table.others.items():
        for row in np.flatnonzero(~np.isfinite(column)).tolist():
            if sizes[names[row]] < whole:
                raise HDSenseError(
                    f"{table.where(row)}: {heading} has no value. "
                    "Give it in every row, or name the points in a column `point`."
                )


def _describe_points(sheet: Sheet, table: Table, names: list[str]) -> None:
    """Take the points from the columns that our export has."""
    points, bases = {}, table.words("base", "")
    rows = {name: row for row, name in enumerate(names)}
    for name, row in rows.items():
        kind: Any = table.text["point_kind"][row].lower()
        base = bases[row] or None
        if kind not in (("weight",) if base in rows else ("sample", "half", "pool")):
            raise HDSenseError(
                f"{sheet.source}: the point {name} must be a sample, or a weight with a base."
            )
        events = sheet.contents(name).counter.events
        points[name] = Point(name, sheet.values[name], kind, base, events)
    nominal = next((sheet.values[name] for name in points if is_nominal(name)), {})
    positive = {key: all(sheet.values[n].get(key, 1) > 0 for n in points) for key in table.others}
    sheet.described = [Parameter(n, nominal.get(n), log) for n, log in positive.items()], points


def _add_objects(
    sheet: Sheet, table: Table, points: list[str], contents: str, errors: str | None
) -> None:
    """Add the histograms of one column of contents, which like `errors` goes by role or heading."""
    columns = table.others | table.numbers
    values = columns[contents]
    variances = np.full(len(values), np.nan)
    if errors:
        variances = columns[errors] if errors == "variance" else columns[errors] ** 2
    observables = table.words("observable", "histogram")
    groups = inverted(enumerate(zip(observables, points, strict=True)))
    warn_of_missing_rows(table, groups)
    _warn_of_blanks(table, contents, errors, variances)
    low, high = table.ranges
    for (name, point), listed in groups.items():
        rows, where = np.array(listed), table.where(listed[0])
        if len(np.unique(low[rows])) < len(rows):
            raise HDSenseError(
                f"{where} and below: {name} has a bin twice at the point {point or 'nominal'}."
            )
        kind = table.kind(listed[0])
        is_flow = np.isinf(low[rows]) | np.isinf(high[rows])
        inner = rows[~is_flow]
        try:
            binned = Binned.from_ranges(
                low[inner], high[inner], values[inner], variances[inner], kind
            )
        except UnusableError as reason:
            sheet.left_out[name] = str(reason)
            table.warnings.append(f"{where} and below: {name} is left out, as {reason}.")
            continue
        for row in rows[is_flow]:
            binned.set_flow(0 if low[row] == -np.inf else -1, values[row], variances[row])
        binned.maybe_density = "kind" not in table.text
        sheet.add(name, point or NOMINAL, binned)


def _warn_of_blanks(table: Table, contents: str, errors: str | None, variances: Floats) -> None:
    if empty := table.blanks[contents]:
        table.warnings.append(
            f"{table.where(*empty)}: the content is blank, so the bin has no number at that point. "
            "Write 0 for an empty bin."
        )
    observables = table.words("observable", "histogram")
    with_errors = {observables[row] for row in np.flatnonzero(~np.isnan(variances))}
    blank = set(table.blanks[errors]) - set(empty) if errors else set()
    if lacking := sorted(row for row in blank if observables[row] in with_errors):
        table.warnings.append(
            f"{table.where(*lacking)}: the error is blank. It is estimated from the errors given."
        )
