"""Data that someone typed into a table or a workbook."""

import math
from pathlib import Path

import numpy as np

from hdsense.common.errors import HDSenseError, listing
from hdsense.common.groups import inverted
from hdsense.histograms.model import Floats, Integers
from hdsense.histograms.places import labelled
from hdsense.histograms.published import PublishedData, PublishedTable
from hdsense.io.readers.formats import cells
from hdsense.io.readers.formats.cells import CONTENTS, Table
from hdsense.io.readers.formats.error_headings import EXAMPLE, error_heading
from hdsense.io.readers.formats.table_names import settle_names
from hdsense.io.readers.published import error_sources
from hdsense.io.readers.published.documents import Document
from hdsense.io.readers.published.error_sources import NO_ERRORS, UNLABELLED, Sides, in_quadrature
from hdsense.io.readers.published.hepdata_tables import check_bins
from hdsense.io.readers.published.names import stem_of
from hdsense.io.readers.sheet import MOST_BINS, UnusableError, is_nominal
from hdsense.io.readers.treatment import decide

_UNNAMED = "histogram"
# With fewer counts than this, errors of √N pull a fit down by over a third of an error in each bin.
_FEW_COUNTS = 10


def read_typed(document: Document) -> PublishedData | None:
    """Read a file's tables. Return None if it has none, or shows that it is a simulation's."""
    data, stem = PublishedData({}), stem_of(document.path.name)
    tables = {}
    if not document.head().startswith(b"PK"):
        if found := cells.parse_text(document.text(cells.MOST_BYTES), str(document), as_data=True):
            tables = {stem: found}
    elif document.content is None:
        tables = cells.parse_workbook(document.path, data.warnings, as_data=True)
    if not tables or any(map(_is_simulation, tables.values())):
        return None
    if len(tables) > 1 and any(map(is_nominal, tables)):
        return None
    for title, table in tables.items():
        _add_tables(data, table, [title] if len(tables) > 1 else [stem, title])
    return data


def as_records(parts: dict[Path, PublishedData]) -> list[PublishedData]:
    """Make the files of one folder one publication, whose named errors are shared."""
    tables = [(path, table) for path, part in parts.items() for table in part.tables.values()]
    for path, table in tables:
        is_alone = sum(other.parent == path.parent for other in parts) == 1
        if not table.record:
            table.record = stem_of(path.name) if is_alone else path.absolute().parent.name
        # A simulation's table without a column of names gives its one observable this name.
        table.aliases += (_UNNAMED,) * (len(tables) == 1 and bool(table.aliases))
    return list(parts.values())


def _is_simulation(table: Table) -> bool:
    """Sums of weights, or several points in parameter space, show it."""
    if not set(CONTENTS) & set(table.numbers) or "point_kind" in table.text:
        return True
    if any(cells.spelling(heading).startswith("sumw") for heading in table.headings):
        return True
    bins = set(zip(table.words("observable", ""), table.ranges[0].tolist(), strict=True))
    has_points = len(bins) <= len(table.lines) / 2 and bool(table.others or "point" in table.text)
    return has_points or any(is_nominal(point) for point in table.text.get("point", ()) if point)


def _add_tables(data: PublishedData, table: Table, own_names: list[str]) -> None:
    kind = table.contents()
    names = table.observables(own_names[0])
    if "observable" in table.text:
        names = settle_names(table, "observable", [""] * len(names))
    sides, values = _sources(table, table.numbers[kind]), table.numbers[kind]
    if table.others:
        table.warnings.append(
            f"{table.source}: these columns are not used: {listing(table.others, 20)}. Errors go "
            f"under headings such as {EXAMPLE}."
        )
    low, high = table.ranges
    is_kept = np.isfinite(values) & np.isfinite(low + high)
    if not is_kept.all():
        where = table.where(*np.flatnonzero(~is_kept))
        table.warnings.append(f"{where}: a row without a value or two finite edges is left out.")
    groups = inverted(
        (row, names[row]) for row in np.argsort(low + high, kind="stable") if is_kept[row]
    )
    aliases = () if "observable" in table.text else (*own_names, own_names[0].lower())
    for name in dict.fromkeys(names):
        if name in data.tables:
            raise HDSenseError(f"{table.source} and {data.tables[name].origin} both hold {name}.")
        try:
            data.tables[name] = _measurement(
                table, name, np.array(groups.get(name, []), int), sides
            )
            data.tables[name].aliases = aliases
        except UnusableError as reason:
            data.left_out[name] = str(reason)
            table.warnings.append(f"{table.source}: {name} is left out, as {reason}.")
    data.warnings += table.warnings


def _sources(table: Table, values: Floats) -> Sides:
    """Return the (down, up) of each source, for all rows. A blank is NaN."""
    columns: dict[str, dict[str, Floats]] = {}
    for heading, numbers in table.errors.items():
        said = error_heading(heading)
        assert said is not None
        sides = columns.setdefault(said.label or UNLABELLED, {})
        if said.side in sides or (sides and "" in (said.side, *sides)):
            raise HDSenseError(f"{table.source}: the column {heading} repeats another error.")
        sides[said.side] = numbers
    if "variance" in table.numbers:
        columns["stat,variance" if columns else UNLABELLED] = {"": table.numbers["variance"] ** 0.5}
    found = {}
    for label, sides in columns.items():
        if "" not in sides and len(sides) == 1:
            raise HDSenseError(
                f"{table.source}: the error {label!r} goes only {next(iter(sides))}. Give its "
                "other side too, or head it without a direction."
            )
        down, up = (-sides[""], sides[""]) if "" in sides else (sides["down"], sides["up"])
        if np.all((down * values > 0) & ((up - values) * (down - values) < 0)):
            table.warnings.append(
                f"{table.source}: the two sides of {label!r} enclose each value, so they are "
                "taken as the ends of its error bar."
            )
            down, up = down - values, up - values
        found[label] = down, up
    return found


def _measurement(table: Table, name: str, rows: Integers, sides: Sides) -> PublishedTable:
    if not 0 < len(rows) <= MOST_BINS:
        raise UnusableError(f"it must have 1 to {MOST_BINS:,} rows with values")
    low, high = np.sort([side[rows] for side in table.ranges], axis=0)
    check_bins(low, high)
    values = table.numbers[table.contents()][rows]
    made = PublishedTable(name, low, high, values, 0 * values, origin=table.source)
    if "x" in table.text:
        made.labels = [table.text["x"][row] for row in rows]
        made.low, made.high = (places := labelled(made.labels)).low, places.high
    own = {label: np.array([down[rows], up[rows]]) for label, (down, up) in sides.items()}
    own = {label: pair for label, pair in own.items() if not np.isnan(pair).all()}
    blank = np.isnan([*own.values()]).reshape(-1, len(rows))
    if (is_partial := blank.any(axis=0) & ~blank.all(axis=0)).any():
        made.warnings.append(f"{table.where(*rows[is_partial])}: a blank error is taken as 0.")
    pairs: Sides = {label: tuple(np.nan_to_num(pair)) for label, pair in own.items()}
    sizes = {label: abs(error_sources.shift(*pair)) for label, pair in pairs.items()}
    if UNLABELLED in sizes and len(sizes) > 2 and "total" not in sizes:
        rest = in_quadrature((sizes[label] for label in sizes if label != UNLABELLED), len(rows))
        if np.allclose(sizes[UNLABELLED], rest, rtol=0.1, atol=0):
            pairs["total"] = pairs.pop(UNLABELLED)
    made.warnings += error_sources.set_errors(made, pairs)
    _recognise_counts(made, table, rows, list(sizes.values()))
    return made


def _recognise_counts(
    made: PublishedTable, table: Table, rows: Integers, errors: list[Floats]
) -> None:
    """Tell contents from heights by the heading. Under `value`, the numbers must show it."""
    kind, values, widths = table.kind(rows[0]), made.values, made.high - made.low
    are_whole = bool(np.all((values >= 0) & (values % 1 == 0)))
    remedy = "Head the column `count`, `density` or `mean` to say what it holds."
    is_count = kind == "counts"
    if kind == "tabulated" and len(values) > 1:
        filled = values > 0
        roots = np.sqrt(values[filled])
        has_roots = filled.any() and any(np.allclose(e[filled], roots, 0.1, 0) for e in errors)
        is_count = bool(has_roots or (are_whole and not made.errors.any()))
        if is_count:
            made.warnings.append(
                f"{table.source}: the values of {made.name} look like numbers of entries, and are "
                f"taken as such. {remedy}"
            )
        elif np.all(widths > 0) and not np.allclose(widths, widths[0]):
            reading, why = decide("tabulated", values[None], made.errors[None] ** 2, widths)
            made.undivided = reading == "counts"
            made.warnings += [
                f"{table.source}: {made.name} is taken as not divided by the bin widths, as {why}. "
                f"{remedy}"
            ] * made.undivided
    if not is_count:
        return
    events = table.numbers["events"][rows] if "events" in table.numbers else np.zeros(1)
    made.undivided, made.sum_weights = True, float(np.nan_to_num(events).max()) or math.nan
    made.notes.append("counts" + ", of which only the shape is used" * math.isnan(made.sum_weights))
    if are_whole and not made.errors.any():
        made.errors = np.sqrt(np.maximum(values, 1))
        made.sources = {"stat": made.errors.copy()}
        made.notes = [*(n for n in made.notes if n != NO_ERRORS), "its errors are √N"]
    if are_whole and (few := int(np.sum(values < _FEW_COUNTS))):
        made.warnings.append(
            f"{table.source}: {few} bins of {made.name} have under {_FEW_COUNTS} entries, where "
            "errors of √N bias a fit. Merge them into wider bins."
        )
