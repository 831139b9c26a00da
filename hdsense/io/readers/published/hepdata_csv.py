"""HEPData's CSV: "#:" lines that describe a table, then a block of rows for each measurement."""

import csv
import re
from dataclasses import dataclass, field
from typing import Any

from hdsense.common.errors import HDSenseError
from hdsense.io.readers.formats.numbers import NUMERIC, NumberReader
from hdsense.io.readers.published.hepdata_model import number_in

Variables = list[dict[str, Any]]

_KEYS = "name|table_doi|description|data_file|data_license|keyword[^:]*"
_CONTINUED = re.compile(r'^"?#: *description:(.{0,20000}?)\n"?#: *(data_|keyword)', re.M | re.S)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_DESCRIBES = re.compile(rf"#: *({_KEYS}):(.*)")
_SIGNS = re.compile(
    rf'^[" ]*#: *({_KEYS}):|\b(stat|sys|err|unc|total)[^+]{{0,99}} \+[" ]*[,;\t].{{1,99}} [-–]',
    re.IGNORECASE,
)
_EDGE = re.compile(r"(.*?) *\b(LOW|HIGH)", re.IGNORECASE)


@dataclass
class _Block:
    qualifiers: list[list[str]]
    headings: list[str]
    rows: dict[int, list[str]] = field(default_factory=dict)
    """By line number."""


def is_hepdata_csv(head: str) -> bool:
    """Whether a text has HEPData's "#: name:" lines, or its error columns "stat +,stat -"."""
    return any(_SIGNS.search(line[:2000]) for line in head.splitlines()[:50])


def csv_as_table(text: str, source: str, warnings: list[str]) -> dict[str, Any]:
    """Return the table in the shape of HEPData's YAML."""
    table, blocks = _split(text, source, warnings)
    if not blocks or not all(block.rows for block in blocks):
        raise HDSenseError(f"{source} has a table without rows. Is the file cut short?")
    cells = (cell.rstrip("% ") for block in blocks for row in block.rows.values() for cell in row)
    reader = NumberReader(cells, source)
    table["dependent_variables"] = []
    for block in blocks:
        axes, columns = _variables(block, reader, source)
        first = table.setdefault("independent_variables", axes)
        if [axis["values"] for axis in first] != [axis["values"] for axis in axes]:
            raise HDSenseError(
                f"{source}, line {min(block.rows)}: these rows have other bins than those above. "
                "Save each table in a file of its own."
            )
        table["dependent_variables"] += columns
    return table


def _separator(lines: list[str]) -> str:
    rows = [line for line in lines if re.match(r'[" ]*[+-]?[.,]?\d', line)][:20]
    rows = rows or [line for line in lines if line.strip() and "#" not in line[:3]][:20]
    return next((mark for mark in "\t;" if rows and all(mark in row for row in rows)), ",")


def _split(text: str, source: str, warnings: list[str]) -> tuple[dict[str, Any], list[_Block]]:
    lines = text.split("\n")
    # HEPData writes a description as it is, so only its first line is marked.
    prose = _CONTINUED.search(text)
    if prose and not re.search(r'(?m)^"?#: *name:', prose[1]):
        first, count = text.count("\n", 0, prose.start()), prose[1].count("\n")
        joined = " ".join(lines[first : first + count + 1]).replace('"', "")
        lines[first : first + count + 1] = [joined] + [""] * count
    separator, described = _separator(lines), {}
    blocks: list[_Block] = []
    qualifiers: list[list[str]] = []
    is_open = False
    for number, line in enumerate(lines, 1):
        try:
            cells = next(csv.reader([line.lstrip(" ")], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise HDSenseError(f"{source}, line {number}: {error}.") from error
        cells = [cell.strip() for cell in cells]
        if not any(cells) or line.lower().startswith("sep="):
            continue
        if entry := _DESCRIBES.match(", ".join(filter(None, cells))):
            if entry[1] == "name" and "name" in described:
                raise HDSenseError(
                    f"{source}, line {number}: a second table starts. Save each in its own file."
                )
            described[entry[1]] = entry[2].strip()
        elif cells[0].startswith("#:"):
            qualifiers.append([cells[0][2:].strip(), *cells[1:]])
            is_open = False
        elif cells[0].startswith(("#", "```")) and not _SPREADSHEET_ERROR.fullmatch(cells[0]):
            if is_open and sum(bool(NUMERIC.fullmatch(cell)) for cell in cells) > 1:
                warnings.append(f"{source}, line {number}: a row that starts with # is not used.")
        elif not (is_open or described or any(cells[1:])):
            continue
        elif is_open and not _repeats_headings(cells, blocks[-1]):
            blocks[-1].rows[number] = cells
        else:
            blocks.append(_Block(qualifiers, cells))
            qualifiers, is_open = [], True
    for block in blocks:
        # Spreadsheets add empty columns, but a variable may also have no name.
        named = max(place for place, heading in enumerate(block.headings, 1) if heading)
        is_unnamed = any(any(row[named : named + 1]) for row in block.rows.values())
        del block.headings[named + (is_unnamed and not block.headings[named - 1].endswith("-")) :]
    return described, blocks


def _repeats_headings(cells: list[str], block: _Block) -> bool:
    is_text = not any(NUMERIC.fullmatch(cell) for cell in cells[1:-1] or cells[:1])
    return is_text and cells[0] == block.headings[0]


def _variables(block: _Block, reader: NumberReader, source: str) -> tuple[Variables, Variables]:
    """Return the independent and the dependent ones."""
    headings = block.headings
    errors = [
        index
        for index, heading in enumerate(headings[:-1])
        if heading.endswith("+") and headings[index + 1].replace("–", "-") == heading[:-1] + "-"
    ]
    plain = [i for i in range(len(headings)) if i not in errors and i - 1 not in errors]
    measured = [index for index in plain if index + 1 in errors] or plain[-1:]
    edges = [index for index in plain if _EDGE.fullmatch(headings[index])]
    if not measured or measured[0] in edges or (errors and errors[0] < measured[0]):
        raise HDSenseError(
            f"{source}, line {min(block.rows) - 1}: the headings must give the bins, then the "
            'value, then pairs of errors such as "stat +" and "stat -".'
        )
    if stray := [headings[i] for i in plain if headings[i][-2:] in (" +", " -")]:
        raise HDSenseError(
            f"{source}: the error column {stray[0]!r} lacks its other side. Each error has two "
            'columns, in the order "stat +", "stat -".'
        )
    rows = [_cells(block, line, measured[0], reader, source) for line in block.rows]
    # A column of remarks that passed for a measurement would shift the numbers of those after it.
    qualified = {i for cells in block.qualifiers for i, cell in enumerate(cells) if cell}
    following = [index for index in plain if index > measured[0]]
    if unknown := [headings[i] for i in following if i not in measured and i not in qualified]:
        raise HDSenseError(
            f"{source}: the column {unknown[0]!r} is neither an error nor a value with errors. "
            "Remove it."
        )
    measured = [measured[0], *following]
    columns = []
    for index, end in zip(measured, [*measured[1:], len(headings)], strict=True):
        own = {i: headings[i][:-1] for i in errors if index < i < end}
        values = [{"value": row[index], "errors": _errors(row, own)} for row in rows]
        qualifiers = [
            {"name": cells[0], "value": cells[index]}
            for cells in block.qualifiers
            if any(cells[index : index + 1])
        ]
        columns.append({"header": headings[index], "qualifiers": qualifiers, "values": values})
    return _axes(headings[: measured[0]], rows), columns


def _errors(row: list[str], labels: dict[int, str]) -> list[dict[str, Any]]:
    return [
        {"label": labels[i], "asymerror": {"plus": row[i], "minus": row[i + 1]}} for i in labels
    ]


def _cells(block: _Block, line: int, first: int, reader: NumberReader, source: str) -> list[str]:
    """Return a row with its numbers spelled plainly. `first` is the first column of values."""
    row, width = block.rows[line], len(block.headings)
    if len(row) < width or any(row[width:]):
        raise HDSenseError(
            f"{source}, line {line}: there are {len(row)} cells under {width} headings."
        )
    plain = []
    for index, cell in enumerate(row[:width]):
        number = cell.rstrip("% ")
        is_error = index > first and block.headings[index].endswith(("+", "-"))
        is_number = NUMERIC.fullmatch(re.sub("[ '’]", "", number))
        if is_number or (is_error and number_in(number) is None):
            cell = repr(reader.read(number, f"line {line}")) + "%" * cell.endswith("%")
        plain.append(cell)
    return plain


def _axes(headings: list[str], rows: list[list[str]]) -> Variables:
    """Group the columns "X", "X LOW" and "X HIGH", of which the first may be absent."""
    groups: list[tuple[str, dict[str, int]]] = []
    for index, heading in enumerate(headings):
        edge = _EDGE.fullmatch(heading)
        name, key = (edge[1], edge[2].lower()) if edge else (heading, "value")
        if not (edge and groups and name in ("", groups[-1][0]) and key not in groups[-1][1]):
            groups.append((name, {}))
        groups[-1][1][key] = index
    return [
        {"header": name, "values": [{k: row[i] for k, i in keys.items() if row[i]} for row in rows]}
        for name, keys in groups
    ]
