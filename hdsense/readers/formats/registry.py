"""Telling a file's format by its content."""

from pathlib import Path

import numpy as np

from hdsense.common.compression import read_bytes
from hdsense.common.errors import HDSenseError
from hdsense.readers.formats.plottable import read_root, read_uhi
from hdsense.readers.formats.table import read_table
from hdsense.readers.formats.yoda import read_yoda
from hdsense.readers.sheet import Sheet

_HEAD_BYTES = 2**16


def format_of(path: Path) -> str:
    """Return "root", "yoda", "json", "hepmc", "toml" or, for all else, "table"."""
    head = read_bytes(path, _HEAD_BYTES, only_head=True)
    if head.startswith(b"root\0"):
        return "root"
    # Without zero bytes and marks, any Unicode encoding shows its ASCII.
    letters = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if not letters:
        raise HDSenseError(f"{path} is empty.")
    if b"BEGIN YODA_" in letters:
        return "yoda"
    if b"HepMC::" in letters:
        return "hepmc"
    if path.suffix.lower() == ".toml":
        return "toml"
    return "json" if letters.startswith(b"{") or path.suffix.lower() == ".json" else "table"


def read_sheet(path: Path, *, sort: bool = True) -> Sheet:
    """Read a file of histograms. With `sort`, object names may tell variations apart."""
    kind = format_of(path)
    if kind == "hepmc":
        raise HDSenseError(f"{path} holds events. Make histograms of them with hdsense analyze.")
    if kind == "toml":
        raise HDSenseError(f"{path} is a manifest. Give it alone: it names the other files.")
    if kind in ("root", "json"):
        return (read_root if kind == "root" else read_uhi)(path, sort=sort)
    # Bins that come out infinite are set aside, so numpy need not warn of them.
    with np.errstate(over="ignore", invalid="ignore"):
        return read_yoda(path) if kind == "yoda" else read_table(path)
