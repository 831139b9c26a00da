"""A HEPData record: a submission's tables, or tables that were downloaded one by one."""

import re
from collections import Counter
from collections.abc import Callable, Container
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hdsense.common.errors import HDSenseError
from hdsense.common.groups import inverted
from hdsense.histograms.published import PublishedData, PublishedMatrix
from hdsense.io.readers.published.error_sources import NO_ERRORS, in_quadrature
from hdsense.io.readers.published.hepdata_model import Column, HEPDataTable, is_table, parse_table
from hdsense.io.readers.published.hepdata_tables import PlacedTable, measurement, short_name
from hdsense.io.readers.published.matrix_tables import claims_to_be_matrix, square_matrix
from hdsense.io.readers.published.matrix_ties import tie
from hdsense.io.readers.published.names import NUMBERED_ANALYSIS, stem_of
from hdsense.io.readers.sheet import UnusableError

DataFile = Callable[[str], Any]
"""Gives the content of a file that a submission names."""

_INSPIRE_IN_NAME = re.compile(r"(?<![A-Za-z])ins(\d+)")
_RIVET_LINK = re.compile(rf"rivet\S*/({NUMBERED_ANALYSIS.pattern})", re.IGNORECASE)


@dataclass
class HEPDataRecord:
    """The tables of one publication."""

    place: Path
    """The folder, archive or file that holds them."""
    tables: list[HEPDataTable] = field(default_factory=list)
    analysis: str = ""
    inspire: str = ""
    broken: dict[str, HDSenseError] = field(default_factory=dict)
    """The tables that cannot be read."""


def submission(documents: list[dict[str, Any]], path: Path, data_file: DataFile) -> HEPDataRecord:
    """Read a submission.yaml with the files that it names, or a record in a single file."""
    is_index = stem_of(path.name).lower() == "submission"
    record = HEPDataRecord(path.parent if is_index else path)
    for document in documents:
        if not (is_table(document) or {"data_file", "independent_variables", "name"} & {*document}):
            _identify(record, document)
            continue
        number = len(record.tables) + len(record.broken) + 1
        try:
            table = _submitted_table(document, path, data_file)
        except HDSenseError as error:
            record.broken[f"table {number} of {record.place}"] = error
        else:
            table.position = table.position or number
            record.tables.append(table)
    if record.broken and not record.tables:
        raise next(iter(record.broken.values()))
    return record


def _submitted_table(document: dict[str, Any], path: Path, data_file: DataFile) -> HEPDataTable:
    if is_table(document):
        return parse_table(document, str(path))
    if "data_file" not in document:
        raise HDSenseError(
            f"{path}: the table {document.get('name', '')} has neither a data_file nor "
            "dependent_variables. Is the file cut short?"
        )
    name = str(document["data_file"])
    if not is_table(content := data_file(name)):
        raise HDSenseError(f"{path.parent / name} has no dependent_variables.")
    return parse_table(content | document, str(path.parent / name))


def from_loose_tables(
    tables: list[HEPDataTable], broken: dict[Path, HDSenseError]
) -> list[HEPDataRecord]:
    """Group tables by their record's DOI or INSPIRE number, or else by their folder."""
    records, paths = [], {table: Path(table.origin) for table in tables}
    keys = {t: t.doi.rpartition("/")[0] or _inspire_of(p) or p.parent for t, p in paths.items()}
    for group in inverted(keys.items()).values():
        first = paths[group[0]]
        is_named = NUMBERED_ANALYSIS.fullmatch(first.parent.name) or _inspire_of(first.parent)
        ordered = sorted(group, key=lambda table: table.number or 0)
        place = first.parent if len(group) > 1 or is_named else first
        records.append(HEPDataRecord(place, ordered, inspire=_inspire_of(first)))
    for path, error in broken.items():
        beside = (r for r in records if paths[r.tables[0]].parent == path.parent)
        if not (record := next(beside, None)):
            raise error
        record.broken[str(path)] = error
    return records


def read_record(record: HEPDataRecord) -> PublishedData:
    """Return the measurements, with each matrix that can be tied to them."""
    stem = stem_of(record.place.absolute().name)
    analysis = stem if NUMBERED_ANALYSIS.fullmatch(stem) else record.analysis
    inspire = record.inspire or _inspire_of(record.place)
    prefix = analysis or (f"ins{inspire}" if inspire else "")
    data = PublishedData({})
    if inspire and (numbered := NUMBERED_ANALYSIS.fullmatch(analysis)) and numbered[2] == "S":
        data.same_analysis[f"{numbered[1]}_I{inspire}"] = analysis
    measured, matrices, unusable_sizes = [], {}, set()
    for name, error in record.broken.items():
        data.left_out[name] = str(error).rstrip(".")
        data.warnings.append(f"{error} This table is left out.")
    for name, column in _named_columns(record, prefix, data.warnings).items():
        try:
            if claims_to_be_matrix(column):
                matrices[name] = column
            else:
                measured.append(measurement(column, name, data.warnings))
                measured[-1].table.record = prefix or stem
        except UnusableError as reason:
            data.left_out[name] = str(reason)
            unusable_sizes.add(len(column.values))
    data.tables = {each.table.name: each.table for each in measured}
    # A table that cannot be read may have any size, and so be the owner of any matrix.
    _add_matrices(data, matrices, measured, range(2**62) if record.broken else unusable_sizes)
    return data


def _named_columns(record: HEPDataRecord, prefix: str, warnings: list[str]) -> dict[str, Column]:
    columns = [column for table in record.tables for column in table.columns]
    custom = Counter(column.identifier for column in columns)
    named: dict[str, Column] = {}
    for column in columns:
        written, short = column.table, column.identifier or short_name(column)
        if custom[short] > bool(column.identifier):
            taken, short = short, f"{written.name or written.file_name}:{column.number}"
            warnings.append(
                f"{written.origin}: another table has the Rivet identifier {taken}, so this "
                f"one is called {short}. A data map can pair it."
            )
        name = f"/{prefix}/{short}" if prefix and not short.startswith("/") else short
        if named.setdefault(name, column) is not column:
            raise HDSenseError(
                f"{named[name].table.origin} and {written.origin} both hold the table {name}. "
                "Give only one of them, or put each record in a folder of its own."
            )
    return named


def _inspire_of(place: Path) -> str:
    found = _INSPIRE_IN_NAME.search(place.name)
    return found[1] if found else ""


def _identify(record: HEPDataRecord, header: dict[str, Any]) -> None:
    identifiers = header.get("record_ids")
    for each in identifiers if isinstance(identifiers, list) else ():
        if isinstance(each, dict) and str(each.get("type")).lower() == "inspire":
            record.inspire = str(each.get("id"))
    linked = {found[0] for found in _RIVET_LINK.findall(str(header.get("additional_resources")))}
    if len(linked) == 1:
        record.analysis = linked.pop()


def _add_matrices(
    data: PublishedData,
    matrices: dict[str, Column],
    measured: list[PlacedTable],
    unusable_sizes: Container[int],
) -> None:
    tied = {}
    for name, column in matrices.items():
        written = column.table
        label = written.name or name
        label += f":{column.number}" * (len(written.columns) > 1 and bool(written.name))
        try:
            tied[name] = tie(square_matrix(column), measured, label, unusable_sizes)
        except UnusableError as reason:
            data.left_out[name] = str(reason)
            data.warnings.append(f"{written.origin}: the matrix {label} is not used, as {reason}.")
    # A record often gives the same errors twice: as a total and in parts, or in both forms.
    for name, matrix in sorted(tied.items(), key=lambda each: _preference(each[1])):
        if other := next((each for each in data.matrices if _overlap(each, matrix)), None):
            data.left_out[name] = f"the matrix {other.label} covers the same errors"
            if other.replaces == matrix.replaces and _disagree(other, matrix):
                data.warnings.append(
                    f"The matrices {other.label} and {matrix.label} differ, but both seem to be "
                    f"of the same errors. Only {other.label} is used."
                )
        else:
            data.matrices.append(matrix)
    _fill_in_errors(data)


def _preference(matrix: PublishedMatrix) -> tuple[bool, int, int]:
    return matrix.replaces is not None, -len(matrix.covariance), -len(matrix.replaces or ())


def _overlap(first: PublishedMatrix, second: PublishedMatrix) -> bool:
    if not set(first.rows) & set(second.rows):
        return False
    if first.replaces is None or second.replaces is None:
        return True
    return bool(set(first.replaces) & set(second.replaces))


def _disagree(first: PublishedMatrix, second: PublishedMatrix) -> bool:
    if list(first.rows) != list(second.rows):
        return False
    errors = np.sqrt(np.diag(first.covariance))
    return bool(np.any(abs(first.covariance - second.covariance) > 0.2 * np.outer(errors, errors)))


def _fill_in_errors(data: PublishedData) -> None:
    """A table with no errors of its own takes them from the diagonals of its matrices."""
    bare = {name for name, table in data.tables.items() if not table.errors.any()}
    for matrix in data.matrices:
        ends = np.cumsum([len(rows) for rows in matrix.rows.values()])
        pieces = np.split(np.sqrt(np.diag(matrix.covariance)), ends[:-1])
        for name, errors in zip(matrix.rows, pieces, strict=True):
            if name in bare:
                table = data.tables[name]
                table.errors = in_quadrature([table.errors, errors], len(errors))
                table.sources |= dict.fromkeys(matrix.replaces or (), errors)
                table.notes = [note for note in table.notes if note != NO_ERRORS]
