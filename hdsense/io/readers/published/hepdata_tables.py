"""The columns of HEPData tables as measurements, under Rivet's names."""

import re
from dataclasses import dataclass

import numpy as np

from hdsense.common.errors import listing
from hdsense.histograms.model import Floats, Integers
from hdsense.histograms.published import PublishedTable
from hdsense.io.readers.published.error_sources import set_errors
from hdsense.io.readers.published.hepdata_model import Column, IndependentVariable
from hdsense.io.readers.published.names import stem_of
from hdsense.io.readers.sheet import MOST_BINS, UnusableError

_RIVET_NAME = re.compile(r"(d\d+-x\d+)-y\d+")
# Edges that were printed to few digits may overlap by this part of a bin.
_OVERLAP = 0.02


@dataclass
class PlacedTable:
    """A measurement with its place in the record, which a matrix may refer to."""

    table: PublishedTable
    column: Column
    axis: IndependentVariable
    rows: Integers
    """The written row behind each bin."""


def short_name(column: Column) -> str:
    """Return dNN-x01-yMM for table N's M-th dependent variable, or else the table's own name."""
    written, alone = column.table, len(column.table.columns) == 1
    for spelled in (written.name, stem_of(written.file_name)):
        if rivet := _RIVET_NAME.fullmatch(spelled):
            return spelled if alone else f"{rivet[1]}-y{column.number:02d}"
    if written.number is not None and not written.name.startswith("/"):
        return f"d{written.number:02d}-x01-y{column.number:02d}"
    own = re.sub("^/REF/", "/", written.name) or stem_of(written.file_name)
    return own if alone else f"{own}:{column.number}"


def measurement(column: Column, name: str, warnings: list[str]) -> PlacedTable:
    """Return one dependent variable as a table, with its bins in rising order."""
    written, axes = column.table, column.table.varying_axes
    if len(axes) > 1:
        raise UnusableError(f"it has {len(axes)} independent variables")
    if len(column.values) > MOST_BINS:
        raise UnusableError(f"it has more than {MOST_BINS:,} bins")
    nowhere, blank = np.full(len(column.values), np.nan), [""] * len(column.values)
    axis = axes[0] if axes else IndependentVariable("", nowhere, nowhere, blank, blank)
    low, high = axis.low, axis.high
    is_text = np.isnan(low) & np.isnan(high)
    has_value = np.isfinite(column.values)
    is_bounded = np.isfinite(low + high) | (is_text & (np.array(axis.labels) != "")) | is_text.all()
    rows = np.flatnonzero(is_bounded & has_value)
    if not len(rows):
        why = f"its values are text, such as {column.text!r}" if column.text else "it has no values"
        raise UnusableError(why)
    rows = rows[np.argsort((low + high)[rows], kind="stable")]
    bins = axis[rows]
    if len(set(bins.labels)) < len(rows):
        raise UnusableError("several of its points have the same x")
    check_bins(bins.low, bins.high)
    table = PublishedTable(name, bins.low, bins.high, column.values[rows], np.zeros(len(rows)))
    table.title, table.origin = _title(column, axis), written.origin
    table.labels = bins.texts if is_text[rows].any() else None
    own = written.name or stem_of(written.file_name)
    table.aliases = (*[own] * (len(written.columns) == 1), f"{own}:{column.number}")
    if others := [a.heading for a in written.axes if len(set(a.labels)) > 1 and a is not axis]:
        table.notes.append(
            f"its bins are those of {axis.heading}, and {listing(others)} is not used"
        )
    table.notes += ["rows without a value are left out"] * (not has_value.all())
    table.notes += ["its points have no width"] * bool(np.any(bins.low == bins.high))
    table.notes += ["percentages are of each value"] * column.has_relative_errors
    if column.text:
        warnings.append(
            f"{written.origin}: {name} has values that are not numbers, such as "
            f"{column.text!r}. Those rows are left out."
        )
    if lost := axis[np.flatnonzero(has_value & ~is_bounded)].labels:
        ranges = listing(label.replace(" ", " to ") for label in lost)
        table.notes.append("rows without two finite edges are left out")
        table.warnings.append(f"Bins of {name} without two finite edges are left out: {ranges}.")
    sides = {label: (down[rows], up[rows]) for label, (down, up) in column.sides.items()}
    warnings += set_errors(table, sides)
    return PlacedTable(table, column, axis, rows)


def check_bins(low: Floats, high: Floats) -> None:
    """Refuse bins, in rising order, that repeat or overlap."""
    widths = high - low
    if np.any(np.diff(low + high) == 0):
        raise UnusableError("several of its points have the same x")
    slack = _OVERLAP * np.minimum(widths[:-1], widths[1:]) + 1e-9 * widths[1:]
    if np.any(high[:-1] - low[1:] > slack):
        raise UnusableError("its bins overlap")


def _title(column: Column, axis: IndependentVariable) -> str:
    """Return "y vs x", with the qualifiers that tell this column from its neighbours."""
    own = [q for q in column.qualifiers if any(q not in c.qualifiers for c in column.table.columns)]
    return ", ".join([" vs ".join(filter(None, (column.heading, axis.heading))), *own])
