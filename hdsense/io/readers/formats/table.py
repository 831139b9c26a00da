"""Histograms in CSV, TSV or a workbook: one row for each bin."""

import collections
import re
from pathlib import Path
from typing import Any

import numpy as np

from hdsense.common.errors import HDSenseError, listing
from hdsense.histograms.model import Floats, Parameter, Point
from hdsense.io.readers.formats import cells
from hdsense.io.readers.formats.cells import Table
from hdsense.io.readers.formats.table_names import settle_names, warn_of_missing_rows
from hdsense.io.readers.formats.workbook import worksheets
from hdsense.io.readers.sheet import NOMINAL, Binned, EventCount, Sheet, UnusableError, is_nominal

_ERROR_OF = re.compile(r"(.+?)[ _-]*(err|error|unc)", re.I)


def read_table(path: Path) -> Sheet:
    """Read a long table, with a column that names the point, or a wide one."""
    sheet = Sheet(str(path))
    _add_table(sheet, cells.parse(path))
    return sheet


def read_workbook(path: Path) -> Sheet:
    """Read each worksheet as a table. Of several, each names the observable or point it lacks."""
    sheet, tables = Sheet(str(path)), {}
    for title, rows in worksheets(path, cells.MOST_BYTES).items():
        if table := cells.parse_worksheet(f"{path}, sheet {title}", rows):
            tables[title] = table
        else:
            sheet.warnings.append(f"{path}: the sheet {title} has no headings, and is not used.")
    if not tables:
        raise HDSenseError(f"{path} has no row of headings such as: {cells.HEADINGS_EXAMPLE}.")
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
    names, kinds = [], {}
    named_points = set(table.text.get("point", ())) - {""}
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
        if "point" in table.text and not name and any(map(is_nominal, named_points)):
            raise HDSenseError(f"{table.where(row)}: the point has no name. Give it in every row.")
        earlier = sheet.values.setdefault(name, values)
        if values and not earlier:
            sheet.values[name] = values
        elif values and earlier != values:
            changed = listing(
                key for key in earlier | values if earlier.get(key) != values.get(key)
            )
            raise HDSenseError(
                f"{table.source}, line {line}: {changed} changes within the point {name!r}. "
                "Columns of unknown name are parameters: remove those that are not."
            )
        if "events" in table.numbers and table.numbers["events"][row] > 0:
            sheet.counters[name] = EventCount(float(table.numbers["events"][row]))
        if "point_kind" in table.text:
            kinds[name] = (
                table.text["point_kind"][row].lower(),
                table.text.get("base", {row: ""})[row] or None,
            )
        names.append(name)
    if "point" not in table.text:
        _refuse_stray_blanks(table, names)
    if kinds:
        _describe_points(sheet, kinds, list(table.others))
    return names


def _refuse_stray_blanks(table: Table, names: list[str]) -> None:
    """A blank parameter stands for its reference value, if all rows of a point leave it blank."""
    sizes = collections.Counter(names)
    whole = max(sizes.values())
    for heading, column in table.others.items():
        for row in np.flatnonzero(~np.isfinite(column)):
            if sizes[names[row]] < whole:
                raise HDSenseError(
                    f"{table.source}, line {table.lines[row]}: {heading} has no value. "
                    "Give it in every row, or name the points in a column `point`."
                )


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
            Point(
                name, sheet.values[name], kind, base, sheet.counters.get(name, EventCount()).events
            )
        )  # type: ignore[arg-type]
    nominal = next((point.values for point in points if is_nominal(point.name)), {})
    positive = [all(point.values.get(name, 1) > 0 for point in points) for name in parameters]
    sheet.described = (
        [Parameter(n, nominal.get(n), log) for n, log in zip(parameters, positive, strict=True)],
        points,
    )


def _add_objects(
    sheet: Sheet, table: Table, points: list[str], contents: str, errors: str | None
) -> None:
    """Add the histograms of one column of contents, which like `errors` goes by role or heading."""
    columns = table.others | table.numbers
    values = columns[contents]
    variances = np.full(len(values), np.nan)
    if errors:
        variances = columns[errors] if errors == "variance" else columns[errors] ** 2
    groups: dict[tuple[str, str], list[int]] = {}
    for row, key in enumerate(zip(table.words("observable", "histogram"), points, strict=True)):
        groups.setdefault(key, []).append(row)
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
