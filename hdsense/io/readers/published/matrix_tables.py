"""A HEPData table with two independent variables as a square matrix."""

import math
import re
from dataclasses import dataclass

import numpy as np

from hdsense.histograms.model import Floats, Integers
from hdsense.io.readers.published.hepdata_model import Column, IndependentVariable
from hdsense.io.readers.sheet import UnusableError

MOST_ROWS = 2_000

_MATRIX = re.compile(r"covarian|correlation|error matri|\bcov\b|\bcorr\b", re.IGNORECASE)
_WORDS = {
    "total": r"\b(tot|total|full)\b",
    "statistical": r"(?<![a-z])stat(s|istic\w*)?(?![a-z])",
    "systematic": r"(?<![a-z])sys(ts?|tematic\w*)?(?![a-z])",
}
_ROUNDING = 0.011
_MOST_NEGATIVE_EIGENVALUE = -0.05


@dataclass
class Matrix:
    """A matrix that is not yet tied to its measurements."""

    column: Column
    correlation: Floats
    errors: Floats | None
    """The roots of the diagonal; None for a correlation matrix."""
    axis: IndependentVariable
    """One entry for each row."""
    notes: list[str]

    @property
    def is_numbered(self) -> bool:
        """Whether the rows may be labelled by bin numbers, which say nothing of x."""
        return _bin_numbers(self.axis) is not None

    @property
    def part(self) -> str:
        """The errors that its words say it is of: "statistical", "systematic" or "total"."""
        for text in wording(self.column):
            if named := [part for part, words in _WORDS.items() if re.search(words, text, re.I)]:
                specific = [part for part in named if part != "total"]
                return specific[0] if len(specific) == 1 else "total"
        return "total"


def claims_to_be_matrix(column: Column) -> bool:
    """Whether it has two independent variables, and speaks of covariance or correlation."""
    return len(column.table.varying_axes) == 2 and any(map(_MATRIX.search, wording(column)))


def wording(column: Column) -> list[str]:
    """Return what is said of a column, the most specific first."""
    own, table = [column.heading, " ".join(column.qualifiers)], column.table
    return [*own, table.name, table.description, table.file_name.replace("_", " ")]


def square_matrix(column: Column) -> Matrix:
    """Arrange and check the entries. One triangle is enough."""
    rows, columns, shown = _places(*column.table.varying_axes)
    if len(shown) > MOST_ROWS:
        raise UnusableError(f"it has more than the limit of {MOST_ROWS:,} rows")
    entries = np.full((len(shown), len(shown)), np.nan)
    entries[rows, columns] = column.values
    entries = np.where(np.isnan(entries), entries.T, entries)
    if not np.tril(entries, -1).any() or not np.triu(entries, 1).any():
        entries = entries + entries.T - np.diag(np.diag(entries))
    absent = np.isnan(entries).all(axis=0)
    entries[absent], entries[:, absent] = 0, 0
    if np.isnan(entries).any():
        raise UnusableError("some of its entries are missing")
    if np.any(np.diag(entries) < 0) or not np.diag(entries).any():
        raise UnusableError("its diagonal is not positive")
    errors = np.sqrt(np.diag(entries))
    safe = np.where(errors > 0, errors, 1.0)
    correlation = entries / np.outer(safe, safe)
    np.fill_diagonal(correlation, 1.0)
    if not np.allclose(correlation, correlation.T, rtol=0, atol=_ROUNDING):
        raise UnusableError("it is not symmetric")
    notes: list[str] = []
    correlation = _positive((correlation + correlation.T) / 2, notes)
    has_errors = not _is_correlation(errors[errors > 0] ** 2, wording(column))
    axis = column.table.varying_axes[0][shown]
    return Matrix(column, correlation, errors if has_errors else None, axis, notes)


def _places(
    first: IndependentVariable, second: IndependentVariable
) -> tuple[Integers, Integers, Integers]:
    """Return each entry's row and column, and for each row an entry that lies in it."""
    if set(first.labels) != set(second.labels):
        raise UnusableError("its two axes have different bins")
    count = len(first.labels)
    if len(set(zip(first.labels, second.labels, strict=True))) == count:
        shown = np.array(list({label: i for i, label in enumerate(first.labels)}.values()))
        numbers = _bin_numbers(first[shown])
        shown = shown if numbers is None else shown[np.argsort(numbers)]
        place = {first.labels[index]: row for row, index in enumerate(shown)}
        rows, columns = (np.array([place[each] for each in a.labels]) for a in (first, second))
        return rows, columns, shown
    # Across tables the same edges may come again. Then only the order tells the rows apart.
    size = math.isqrt(count)
    slow, fast = np.divmod(np.arange(count), size)
    for rows, columns, step in ((slow, fast, size), (fast, slow, 1)):
        shown = np.arange(size) * step
        expected = [first[shown[places]].labels for places in (rows, columns) if size**2 == count]
        if expected == [first.labels, second.labels]:
            return rows, columns, shown
    raise UnusableError("some of its entries stand twice")


def _bin_numbers(axis: IndependentVariable) -> Floats | None:
    """Return the rows' numbers, if they count up from 0 or 1, as "3", "bin 3" or "2.5 to 3.5"."""
    if np.isinf([axis.low, axis.high]).any():
        return None
    numbers = np.floor((axis.low + axis.high) / 2)
    if np.isnan(numbers).all():
        found = [re.fullmatch(r"\D*(\d{1,6})", label) for label in axis.labels]
        numbers = np.array([float(each[1]) if each else np.nan for each in found])
    counted = np.sort(numbers) - np.arange(len(numbers))
    return numbers if np.all(counted == 0) or np.all(counted == 1) else None


def _is_correlation(diagonal: Floats, texts: list[str]) -> bool:
    is_unit = any(np.allclose(diagonal, unit, rtol=_ROUNDING) for unit in (1, 100))
    said = next(text.lower() for text in texts if _MATRIX.search(text))
    says_covariance = "cov" in said or "error matri" in said
    if not is_unit and not says_covariance:
        raise UnusableError("it is called a correlation, but its diagonal is not 1 or 100%")
    return is_unit and ("corr" in said or not says_covariance)


def _positive(correlation: Floats, notes: list[str]) -> Floats:
    """Mend negative eigenvalues that come of rounding. Setting them to 0 would claim no error."""
    eigenvalues, vectors = np.linalg.eigh(correlation)
    if eigenvalues[0] >= -1e-12:
        return correlation
    if eigenvalues[0] < _MOST_NEGATIVE_EIGENVALUE:
        raise UnusableError(f"its correlations have the eigenvalue {eigenvalues[0]:.2g}")
    notes.append(f"eigenvalues of its correlations are raised to at least {-eigenvalues[0]:.1g}")
    mended = (vectors * np.maximum(eigenvalues, -eigenvalues[0])) @ vectors.T
    return np.asarray(mended / np.sqrt(np.outer(np.diag(mended), np.diag(mended))))
