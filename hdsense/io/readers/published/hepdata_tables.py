"""The columns of HEPData tables as measurements, under Rivet's names."""

import re
from dataclasses import dataclass

import numpy as np

from hdsense.common.errors import listing
from hdsense.histograms.model import Floats, Integers
from hdsense.histograms.published import PublishedTable
from hdsense.io.readers.published.error_sources import set_errors
from hdsense.io.readers.published.hepdata_model import HEPDataTable, IndependentVariable
from hdsense.io.readers.published.names import stem_of
from hdsense.io.readers.sheet import MOST_BINS, UnusableError

_RIVET_NAME = re.compile(r"(d\d+-x\d+)-y\d+")
_NUMBERED = re.compile(r"(?:.*-)?(?:table|data)[ _]*(\d{1,6})", re.IGNORECASE)
# Edges that were printed to few digits may overlap by this part of a bin.
_OVERLAP = 0.02


@dataclass
class PlacedTable:
    """A measurement with its place in the record, which a matrix may refer to."""

    table: PublishedTable
    written: HEPDataTable
    column: int
    axis: IndependentVariable
    rows: Integers
    """The written row behind each bin."""


def varying_axes(written: HEPDataTable) -> list[IndependentVariable]:
    """Return the independent variables, without those that repeat a setting or follow the bins."""
    varying = [axis for axis in written.axes if len(set(axis.labels)) > 1]
    # If one variable alone tells the rows apart, the others are such as each bin's mean.
    distinct = [axis for axis in varying if len(set(axis.labels)) == len(axis.labels)]
    if binned := [axis for axis in distinct if np.any(axis.high > axis.low)]:
        return binned[:1]
    if varying and all(len(set(np.sign(np.diff(axis.low)))) == 1 for axis in varying):
        return distinct[:1]
    return (
        varying
        or [axis for axis in written.axes if np.any(axis.high > axis.low)][:1]
        or (written.axes[:1])
    )


def number_of(written: HEPDataTable) -> int | None:
    """Return a table's place in its record, from its name or its file's where nothing else says."""
    named = _NUMBERED.fullmatch(written.name or stem_of(written.file_name))
    return written.number or (int(named[1]) if named else None)


def short_name(written: HEPDataTable, column: int) -> str:
    """Return dNN-x01-yMM for table N's M-th dependent variable, or else the table's own name."""
    alone = len(written.columns) == 1
    for spelled in (written.name, stem_of(written.file_name)):
        if rivet := _RIVET_NAME.fullmatch(spelled):
            return spelled if alone else f"{rivet[1]}-y{column + 1:02d}"
    if (number := number_of(written)) is not None and not written.name.startswith("/"):
        return f"d{number:02d}-x01-y{column + 1:02d}"
    own = re.sub("^/REF/", "/", written.name) or stem_of(written.file_name)
    return own if alone else f"{own}:{column + 1}"


def measurement(written: HEPDataTable, index: int, name: str, warnings: list[str]) -> PlacedTable:
    """Return one dependent variable as a table, with its bins in rising order."""
    column, axes, notes = written.columns[index], varying_axes(written), []
    if len(axes) > 1:
        raise UnusableError(f"it has {len(axes)} independent variables")
    if len(column.values) > MOST_BINS:
        raise UnusableError(f"it has more than {MOST_BINS:,} bins")
    if others := [a.heading for a in written.axes if len(set(a.labels)) > 1 and a is not axes[0]]:
        notes.append(f"its bins are those of {axes[0].heading}, and {listing(others)} is not used")
    nowhere = np.full(len(column.values), np.nan)
    axis = axes[0] if axes else IndependentVariable("", nowhere, nowhere, [""] * len(nowhere))
    low, high = axis.low, axis.high
    is_text = np.isnan(low) & np.isnan(high)
    has_value = np.isfinite(column.values)
    is_bounded = np.isfinite(low + high) | (is_text & (np.array(axis.labels) != "")) | is_text.all()
    rows = np.flatnonzero(is_bounded & has_value)
    if not len(rows):
        raise UnusableError(
            f"its values are text, such as {column.text!r}" if column.text else "it has no values"
        )
    rows = rows[np.argsort((low + high)[rows], kind="stable")]
    if len({axis.labels[row] for row in rows}) < len(rows):
        raise UnusableError("several of its points have the same x")
    check_bins(low[rows], high[rows])
    texts = [
        text or label for text, label in zip(axis.texts or axis.labels, axis.labels, strict=True)
    ]
    notes += ["rows without a value are left out"] * (not has_value.all())
    notes += ["its points have no width"] * bool(np.any(low[rows] == high[rows]))
    notes += ["percentages are of each value"] * column.has_relative_errors
    if column.text:
        warnings.append(
            f"{written.origin}: {name} has values that are not numbers, such as "
            f"{column.text!r}. Those rows are left out."
        )
    table = PublishedTable(
        name,
        low[rows],
        high[rows],
        column.values[rows],
        np.zeros(len(rows)),
        title=_title(written, index, axis),
        labels=[texts[row] for row in rows] if is_text[rows].any() else None,
        aliases=_aliases(written, index),
        origin=written.origin,
        notes=notes,
    )
    if lost := [
        axis.labels[row].replace(" ", " to ") for row in np.flatnonzero(has_value & ~is_bounded)
    ]:
        table.notes.append("rows without two finite edges are left out")
        table.warnings.append(
            f"Bins of {name} without two finite edges are left out: {listing(lost)}."
        )
    sides = {label: (down[rows], up[rows]) for label, (down, up) in column.sides.items()}
    warnings += set_errors(table, sides)
    return PlacedTable(table, written, index, axis, rows)


def check_bins(low: Floats, high: Floats) -> None:
    """Refuse bins, in rising order, that repeat or overlap."""
    widths = high - low
    if np.any(np.diff(low + high) == 0):
        raise UnusableError("several of its points have the same x")
    if np.any(
        high[:-1] - low[1:] > _OVERLAP * np.minimum(widths[:-1], widths[1:]) + 1e-9 * widths[1:]
    ):
        raise UnusableError("its bins overlap")


def _aliases(written: HEPDataTable, column: int) -> tuple[str, ...]:
    own = written.name or stem_of(written.file_name)
    return (*[own] * (len(written.columns) == 1), f"{own}:{column + 1}")


def _title(written: HEPDataTable, index: int, axis: IndependentVariable) -> str:
    """Return "y vs x", with the qualifiers that tell this column from its neighbours."""
    column = written.columns[index]
    own = [q for q in column.qualifiers if any(q not in c.qualifiers for c in written.columns)]
    return ", ".join([" vs ".join(filter(None, (column.heading, axis.heading))), *own])
