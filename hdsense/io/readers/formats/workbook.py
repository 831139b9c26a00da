"""The cells of an Excel workbook, as the text that a CSV file would hold."""

import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from hdsense.common.compression import past_limit, read_bytes
from hdsense.common.errors import HDSenseError

MOST_CELLS = 5_000_000

Rows = list[tuple[int, list[str]]]
"""Each with its line in the file."""


def worksheets(path: Path, limit: int) -> dict[str, Rows]:
    """Return the rows of each worksheet that has any. A formula gives its saved result."""
    import openpyxl

    content = io.BytesIO(read_bytes(path, limit))
    found: dict[str, Rows] = {}
    too_many = HDSenseError(f"{path} has more than the limit of {MOST_CELLS:,} cells.")
    try:
        with zipfile.ZipFile(content) as archive, warnings.catch_warnings(action="ignore"):
            if "xl/workbook.xml" not in archive.namelist():
                raise HDSenseError(f"{path} is a zip archive and no workbook. Unpack it first.")
            if sum(member.file_size for member in archive.infolist()) > limit:
                raise past_limit(path, limit)
            cells = 0
            for sheet in openpyxl.load_workbook(content, read_only=True, data_only=True).worksheets:
                # Some programs state a wrong size, past which rows would be dropped.
                sheet.reset_dimensions()
                for line, row in enumerate(sheet.iter_rows(), start=1):
                    if (cells := cells + len(row) + 1) > MOST_CELLS:
                        raise too_many
                    if any(cell.value is not None for cell in row):
                        found.setdefault(sheet.title, []).append((line, list(map(_as_text, row))))
    except (HDSenseError, MemoryError):
        raise
    except Exception as error:
        # openpyxl lets through whatever its zip and XML readers raise.
        raise HDSenseError(f"{path} is a damaged workbook ({error}). Save it again.") from error
    widths = {title: max(len(cells) for _, cells in rows) for title, rows in found.items()}
    if sum(widths[title] * len(rows) for title, rows in found.items()) > MOST_CELLS:
        raise too_many
    return {
        title: [(line, cells + [""] * (widths[title] - len(cells))) for line, cells in rows]
        for title, rows in found.items()
    }


def _as_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and "%" in cell.number_format:
        # In quotes or after a backslash, the sign is only shown and does not scale the number.
        is_scaled = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
        return f"{value * (100 if is_scaled else 1):.14e}%"
    text = "" if value is None else str(value).strip()
    # As text, 1.234 could be read as thousands where other cells were typed with a comma.
    return f"{text}0" if isinstance(value, float) and re.search(r"\.\d{3}$", text) else text
