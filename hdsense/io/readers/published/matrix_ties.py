"""Tying a matrix to the measurements, and the errors, that it is of. HEPData does not say."""

import re
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass

import numpy as np

from hdsense.common.errors import listing
from hdsense.common.groups import inverted
from hdsense.histograms.model import Floats, Integers
from hdsense.histograms.published import PublishedMatrix
from hdsense.io.readers.published.error_sources import in_quadrature
from hdsense.io.readers.published.hepdata_tables import PlacedTable
from hdsense.io.readers.published.matrix_tables import Matrix, wording
from hdsense.io.readers.sheet import UnusableError

# A table's errors are often printed to one or two digits.
_TYPICAL_MISMATCH = 0.05
_LARGEST_MISMATCH = 0.35
_STATISTICAL = re.compile(r"(?<![a-z])stat", re.IGNORECASE)
_TABLE_NUMBERS = re.compile(
    r"\btables? *(\d{1,6}(?: *(?:,|and|&|to|-|–)+ *(?:and +)?\d{1,6})*)", re.IGNORECASE
)
_TABLE_OF_THE_PAPER = re.compile(
    rf"{_TABLE_NUMBERS.pattern} (of|in) (the |this )?(paper|article|publication|preprint|ref)",
    re.IGNORECASE,
)


@dataclass
class _Span:
    """Measurements whose bins, one after another, are as many as the matrix has rows."""

    members: list[PlacedTable]
    places: Integers
    """The matrix's row for each of their bins."""

    def __str__(self) -> str:
        return " + ".join(member.table.name for member in self.members)

    def errors(self, labels: tuple[str, ...] | None) -> Floats:
        """Return the sum of some sources, or with None the total."""
        tables = [member.table for member in self.members]
        if labels is None:
            return np.concatenate([table.errors for table in tables])
        shifts = [
            [t.sources.get(label, np.zeros(len(t.errors))) for t in tables] for label in labels
        ]
        return in_quadrature(map(np.concatenate, shifts), len(self.places))


def tie(
    matrix: Matrix, measured: list[PlacedTable], label: str, unusable_sizes: Container[int]
) -> PublishedMatrix:
    """Return the covariance of the one span of measurements that all evidence allows.

    `unusable_sizes` are the numbers of rows of the record's measurements that are left out.
    """
    named = _named(matrix, measured)
    spans = list(_spans(named or measured, len(matrix.correlation)))
    reasons = ["the tables that it names", "their size"] if named else ["its size"]
    if not spans:
        tables = listing(each.table.name for each in named)
        unlike = f"unlike {tables}, which it names" if named else "as no table or run of tables has"
        raise UnusableError(f"it has {len(matrix.correlation)} rows, {unlike}")
    if placed := [found for span in spans if (found := _with_same_bins(span, matrix))]:
        spans, reasons = placed, [*reasons, "its bins"]
    elif not matrix.is_numbered:
        raise UnusableError(f"its bins are not those of {listing(map(str, spans), 3)}")
    if checked := [span for span in spans if _errors_fit(span, matrix)]:
        spans = checked
        reasons += ["its diagonal"] * (matrix.errors is not None)
    qualifiers = set(matrix.column.qualifiers)
    tests: dict[str, Callable[[PlacedTable], bool]] = {
        "its axis's name": lambda each: each.axis.heading == matrix.axis.heading != "",
        "its qualifiers": lambda each: set() < qualifiers <= set(each.column.qualifiers),
    }
    for reason, holds in tests.items():
        if 0 < len(kept := [span for span in spans if all(map(holds, span.members))]) < len(spans):
            spans, reasons = kept, [*reasons, reason]
    if len(spans) > 1:
        raise UnusableError(f"it fits any of {listing(map(str, spans), 4)}, and names none")
    is_weak = not {"its bins", "its diagonal"} & set(reasons)
    names_tables = matrix.column.table.related or _TABLE_NUMBERS.search(_words(matrix))
    if is_weak and not named and (names_tables or len(matrix.axis.low) in unusable_sizes):
        raise UnusableError("it may be of a table that is absent or left out")
    if is_weak and len(spans[0].members) > 1:
        _check_order(spans[0], matrix, named or measured)
        reasons[-1] += ", with the tables in the order " + ("named" if named else "of the record")
    return _covariance(spans[0], matrix, label, f"tied by {', '.join(reasons)}")


def _words(matrix: Matrix) -> str:
    """Return what is said of a matrix, without its own name and the tables of the paper."""
    text, name = " ; ".join(wording(matrix.column)[:4]), matrix.column.table.name
    text = _whole(name).sub("", text) if name else text
    return _TABLE_NUMBERS.sub(_spelled_out, _TABLE_OF_THE_PAPER.sub("", text))


def _named(matrix: Matrix, measured: list[PlacedTable]) -> list[PlacedTable]:
    """Return the measurements that its words or links refer to, in that order."""
    text, places = _words(matrix), {}
    for index, each in enumerate(measured):
        name = each.column.table.name or f"Table {each.column.table.number}"
        # A bare word, such as "x" or "Thrust", may stand in a description by chance.
        if re.search(r"[\d_]", name) and (found := _whole(name).search(text)):
            places[index] = found.start()
        elif each.column.table.number in matrix.column.table.related:
            places[index] = len(text)
    return [measured[index] for index in sorted(places, key=lambda index: places[index])]


def _whole(words: str) -> re.Pattern[str]:
    spaced = r"\s*".join(map(re.escape, words.split()))
    return re.compile(rf"(?<![\w\\]){spaced}(?!\w|\.\d)", re.IGNORECASE)


def _spelled_out(mention: re.Match[str]) -> str:
    """Turn "Tables 1-3 and 5" into "Table 1 Table 2 Table 3 Table 5"."""
    numbers: list[int] = []
    for first, last in re.findall(r"(\d+)(?: *(?:to|-|–)+ *(\d+))?", mention[1]):
        numbers += range(int(first), min(int(last or first), int(first) + 1000) + 1)
    return " ".join(f"Table {number}" for number in numbers)


def _spans(measured: list[PlacedTable], size: int) -> Iterator[_Span]:
    """Yield runs of neighbours: in the record, or in the same column of successive tables."""
    by_column = inverted((each, each.column.number) for each in measured)
    seen = set()
    for sequence in (measured, *(by_column[number] for number in sorted(by_column))):
        for start in range(len(sequence)):
            written = kept = 0
            for stop in range(start, len(sequence)):
                written += len(sequence[stop].axis.low)
                kept += len(sequence[stop].rows)
                if kept > size:
                    break
                members = sequence[start : stop + 1]
                if size in (written, kept) and (key := tuple(map(id, members))) not in seen:
                    seen.add(key)
                    yield _Span(members, _in_written_order(members, all_rows=size == written))


def _in_written_order(members: list[PlacedTable], *, all_rows: bool) -> Integers:
    places, offset = [], 0
    for member in members:
        places.append(offset + (member.rows if all_rows else member.rows.argsort().argsort()))
        offset += len(member.axis.low if all_rows else member.rows)
    return np.concatenate(places)


def _with_same_bins(span: _Span, matrix: Matrix) -> _Span | None:
    """Return the span if the matrix has its bins. Those of one table may come in any order."""
    bins = [member.axis[member.rows] for member in span.members]
    low, high = np.concatenate([[each.low, each.high] for each in bins], axis=1)
    axis, orders = matrix.axis, [span.places]
    if np.isnan(low).any():
        labels = [label for each in bins for label in each.labels]
        if len(set(labels)) == len(labels) and set(labels) <= set(axis.labels):
            return _Span(span.members, np.array([axis.labels.index(each) for each in labels]))
        return None
    if len(span.members) == 1:
        distances = np.abs(np.subtract.outer(low + high, axis.low + axis.high))
        orders.append(np.where(np.isnan(distances), np.inf, distances).argmin(axis=1))
    slack = 0.02 * (high - low) + 1e-6 * np.abs(low)
    for places in orders:
        start, stop = axis.low[places], axis.high[places]
        same = (abs(start - low) <= slack) & (abs(stop - high) <= slack)
        inside = (start == stop) & (low < start) & (stop < high) & (not matrix.is_numbered)
        if np.all(same | inside) and len(set(places)) == len(places):
            return _Span(span.members, places)
    return None


def _check_order(span: _Span, matrix: Matrix, candidates: list[PlacedTable]) -> None:
    """Size alone ties a matrix to several tables only if there are no others, in no other order."""
    if len({m.column.table for m in span.members}) < len({c.column.table for c in candidates}):
        raise UnusableError(f"only its size points to {span}, and it names no tables")
    headings = [member.axis.heading.partition(" [")[0] for member in span.members]
    found = [_whole(each).search(matrix.column.table.description) for each in headings if each]
    starts = [each.start() for each in found if each]
    if starts != sorted(starts):
        raise UnusableError(f"its description lists the variables in another order than {span}")


def _errors_fit(span: _Span, matrix: Matrix) -> bool:
    try:
        _sources_of(span, matrix)
    except UnusableError:
        return False
    return True


def _sources_of(span: _Span, matrix: Matrix) -> tuple[str, ...] | None:
    """Return the error sources that the matrix stands for, or None for the total."""
    labels = tuple(dict.fromkeys(key for member in span.members for key in member.table.sources))
    statistical = tuple(filter(_STATISTICAL.search, labels))
    systematic = tuple(label for label in labels if label not in statistical)
    parts = {"total": None, "statistical": statistical, "systematic": systematic}
    if not span.errors(None).any():
        raise UnusableError(f"{span} has no errors")
    if matrix.errors is None:
        chosen = parts[matrix.part]
        if chosen == ():
            raise UnusableError(f"it is of {matrix.part} errors, which {span} does not list")
        return None if chosen == labels else chosen
    diagonal = matrix.errors[span.places]
    for option in (parts[matrix.part], *parts.values(), *((each,) for each in labels)):
        errors = span.errors(option)
        larger = np.maximum(errors, diagonal)
        mismatch = np.abs(errors - diagonal)[larger > 0] / larger[larger > 0]
        if np.median(mismatch) <= _TYPICAL_MISMATCH and mismatch.max() <= _LARGEST_MISMATCH:
            return None if option == labels else option
    raise UnusableError(f"its diagonal is not the square of any errors of {span}; check the units")


def _covariance(span: _Span, matrix: Matrix, label: str, note: str) -> PublishedMatrix:
    notes = [note, *matrix.notes]
    replaces: tuple[str, ...] | None
    if matrix.errors is not None and not span.errors(None).any():
        replaces = None if matrix.part == "total" else (matrix.part,)
        notes.append("it gives its tables their errors")
    else:
        replaces = _sources_of(span, matrix)
    errors = span.errors(replaces) if matrix.errors is None else matrix.errors[span.places]
    notes += ["correlations times the tables' errors"] * (matrix.errors is None)
    rows = {member.table.name: np.arange(len(member.rows)) for member in span.members}
    covariance = matrix.correlation[np.ix_(span.places, span.places)] * np.outer(errors, errors)
    return PublishedMatrix(label, rows, covariance, replaces, "; ".join(notes))
