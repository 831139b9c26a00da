"""The table of formats, and telling a file's format by its content."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hdsense.common.compression import read_bytes
from hdsense.common.errors import HDSenseError
from hdsense.common.text import ascii_of, binary_format
from hdsense.io.readers.formats.apprentice_scan import read_apprentice_scan
from hdsense.io.readers.formats.design_tables import is_design, is_prediction, read_design
from hdsense.io.readers.formats.plottable import read_root, read_uhi
from hdsense.io.readers.formats.table import read_table, read_workbook
from hdsense.io.readers.formats.yoda import read_yoda
from hdsense.io.readers.sheet import Sheet

_HEAD_BYTES = 2**16


@dataclass(frozen=True)
class Head:
    """The start of a file, decompressed."""

    path: Path
    raw: bytes
    text: str
    binary: str | None
    """The name of its format, if that is a known binary one."""

    def has(self, pattern: str) -> bool:
        """Whether a line starts with this regular expression, in any letter case."""
        return bool(re.search(rf"^[ \t]*{pattern}", self.text, re.I | re.M))


@dataclass(frozen=True)
class Format:
    """One row of the table."""

    name: str
    fits: Callable[[Head], bool]
    read: Callable[[Path], Sheet] | str
    """The reader, or what to tell a user who gives such a file for histograms."""
    in_folders: str = ""
    """The names of the files to look for in a folder, as a regular expression."""
    precedence: int = 0
    """Of a folder's files, those of the highest are read. The rest are copies or summaries."""


FORMATS = (
    Format("root", lambda head: head.raw.startswith(b"root\0"), read_root, r".*\.root", 2),
    Format("hdf5", lambda head: head.binary == "HDF5", read_apprentice_scan, r".*\.(h5|hdf5?)", -1),
    Format(
        "binary",
        lambda head: head.binary not in (None, "zip", "Microsoft Office"),
        "is in the {} format, which is not read. Give the histograms as YODA, ROOT or CSV.",
    ),
    Format(
        "xlsx",
        lambda head: head.raw.startswith(b"PK\3\4") and not head.raw[30:].startswith(b"mimetype"),
        read_workbook,
        r"(?!~\$).*\.xlsx",
    ),
    Format(
        "spreadsheet",
        lambda head: head.raw.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")),
        "is a spreadsheet of a kind that is not read, or has a password. Save it as .xlsx or CSV.",
    ),
    Format("yoda", lambda head: "BEGIN YODA_" in head.text, read_yoda, r".*\.yoda", 3),
    Format(
        "hepmc",
        lambda head: "HepMC::" in head.text,
        "holds events. Make histograms of them with hdsense analyze.",
    ),
    Format(
        "toml",
        lambda head: head.path.suffix.lower() == ".toml" or head.has(r"\[\[ *point *\]\]"),
        "is a manifest. Give it alone: it names the other files.",
    ),
    Format(
        "json",
        lambda head: head.text.startswith("{") or head.path.suffix.lower() == ".json",
        read_uhi,
        r".*\.json",
    ),
    Format(
        "plot",
        lambda head: head.has(r"#? *BEGIN PLOT\b"),
        "holds titles, not histograms. Put it beside the histograms.",
    ),
    Format("design", lambda head: is_design(head.text), read_design, r".*design.*\.(dat|txt)", 1),
    Format(
        "prediction",
        lambda head: is_prediction(head.path, head.text),
        "holds predictions without their parameters. Give the design table, or the folder of both.",
    ),
    Format("table", lambda _: True, read_table, r".*\.[ct]sv"),
)
"""The first that fits a file is its format."""


def _identified(path: Path) -> tuple[Format, Head]:
    raw = read_bytes(path, _HEAD_BYTES, only_head=True)
    head = Head(path, raw, ascii_of(raw), binary_format(raw))
    if not head.text:
        raise HDSenseError(f"{path} is empty.")
    return next(each for each in FORMATS if each.fits(head)), head


def format_of(path: Path) -> str:
    """Return the name that `FORMATS` has for this file's format."""
    return _identified(path)[0].name


def read_sheet(path: Path) -> Sheet:
    """Read a file of histograms."""
    found, head = _identified(path)
    if isinstance(read := found.read, str):
        raise HDSenseError(f"{path} {read.format(head.binary)}")
    try:
        # Bins that come out infinite are set aside, so numpy need not warn of them.
        with np.errstate(over="ignore", invalid="ignore"):
            return read(path)
    except MemoryError:
        raise HDSenseError(
            f"There is too little memory to read {path}. Keep fewer histograms or weights in it."
        ) from None
