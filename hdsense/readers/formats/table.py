"""Histograms as CSV or TSV: one row for each bin."""

import collections
import re
from pathlib import Path
from typing import Any

import numpy as np

from hdsense.common.errors import HDSenseError, listing
from hdsense.histograms.model import Floats, Parameter, Point
from hdsense.readers.formats.cells import CONTENTS, Table, parse
from hdsense.readers.points.point_names import is_nominal
from hdsense.readers.sheet import NOMINAL, Binned, Counter, Kind, Sheet, UnusableError

_ERROR_OF = re.compile(r"(.+?)[ _-]*(err|error|unc)", re.I)


def read_table(path: Path) -> Sheet:
    """Read a long table, with a column that names the point, or a wide one."""
    table, sheet = parse(path), Sheet(str(path))
    sheet.warnings = table.warnings
    kinds = [kind for kind in CONTENTS if kind in table.numbers]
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


def _point_names(sheet: Sheet, table: Table) -> list[str]:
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
            Point(name, sheet.values[name], kind, base, sheet.counters.get(name, Counter()).events)
        )  # type: ignore[arg-type]
    nominal = next((point.values for point in points if is_nominal(point.name)), {})
    positive = [all(point.values.get(name, 1) > 0 for point in points) for name in parameters]
    sheet.described = (
        [Parameter(n, nominal.get(n), log) for n, log in zip(parameters, positive, strict=True)],
        points,
    )


def _add_objects(
    sheet: Sheet, table: Table, points: list[str], values: Floats, variances: Floats, kind: Kind
) -> None:
    groups: dict[tuple[str, str], list[int]] = {}
    for row, key in enumerate(zip(table.words("observable", "histogram"), points, strict=True)):
        groups.setdefault(key, []).append(row)
    centres = table.numbers.get("x")
    low, high = (table.numbers.get(side, centres) for side in ("low", "high"))
    assert low is not None and high is not None
    for (name, point), listed in groups.items():
        rows, where = np.array(listed), f"{table.source}, line {table.lines[listed[0]]}"
        if not name:
            raise HDSenseError(f"{where}: the observable has no name. Give it in every row.")
        if (unplaced := np.isnan(low[rows]) | np.isnan(high[rows])).any():
            line = table.lines[rows[unplaced.argmax()]]
            raise HDSenseError(f"{table.source}, line {line}: the row lacks its bin.")
        if len(np.unique(low[rows])) < len(rows):
            raise HDSenseError(
                f"{where} and below: {name} has a bin twice at the point {point or 'nominal'}."
            )
        own = table.text["kind"][listed[0]].lower() if "kind" in table.text else kind
        if own not in CONTENTS:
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
