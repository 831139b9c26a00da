"""The one place that decodes files which people type: cards, tables, manifests."""

import codecs
import json
import re
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

from hdsense.common.compression import read_bytes
from hdsense.common.errors import HDSenseError

MAX_TYPED_BYTES = 16 * 2**20

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors and web pages put in place of spaces and minus signs.
_LOOKALIKES = {"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\u200b": "", "\ufeff": ""}
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
_BINARY_FORMATS = {
    rb"\x89HDF": "HDF5",
    rb"root\0": "ROOT",
    rb"\x93NUMPY": "NumPy",
    rb"\x80[\x02-\x05]": "Python pickle",
    rb"PAR1\x15": "Parquet",
    rb"ARROW1|FEA1": "Arrow",
    rb"SQLite format 3": "SQLite",
    rb"CDF[\x01\x02\x05]": "NetCDF",
    rb"SIMPLE  = ": "FITS",
    rb"MATLAB \d\.\d MAT": "MATLAB",
    rb"RD[XA]\d\n|X\n\0\0\0": "R data",
    rb"%PDF-": "PDF",
    rb"\x89PNG": "PNG",
    rb"\xff\xd8\xff": "JPEG",
    rb"PK\x03\x04.{26}[^\0]{1,200}\.npy": "NumPy",
    rb"PK\x03\x04": "zip",
    rb"7z\xbc\xaf": "7-Zip",
    rb"Rar!\x1a": "RAR",
    rb"\x04\x22\x4d\x18": "LZ4",
    rb".{257}ustar[\0 ]": "tar",
    rb"\xd0\xcf\x11\xe0": "Microsoft Office",
}


def binary_format(head: bytes) -> str | None:
    """Return the name of the binary format of a file that starts so, if it is a known one."""
    return next(
        (name for mark, name in _BINARY_FORMATS.items() if re.match(mark, head, re.S)), None
    )


def ascii_of(head: bytes) -> str:
    """Return the start of a file so that its ASCII shows, whichever encoding it has."""
    letters = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return letters.replace(b"\xc2\xa0", b" ").decode("latin-1").replace("\r", "\n")


def _as_windows_text(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", errors="replace")


def decode(raw: bytes, source: str) -> str:
    """Decode text in any usual encoding, with "\\n" for every kind of line end."""
    if name := binary_format(raw[:512]):
        raise HDSenseError(f"{source} is in the {name} format, and not a text file.")
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), None)
    head = raw[:512]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-be" if head[0::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise HDSenseError(f"{source} is not text, or is cut short ({error}).") from error
        # Keys and numbers are ASCII, so the choice of code page can only affect labels.
        text = _STRAY_BYTES.sub(_as_windows_text, raw.decode("utf-8", "surrogateescape"))
    if "\0" in text:
        raise HDSenseError(f"{source} is not a text file.")
    if not text.isascii():
        for lookalike, plain in _LOOKALIKES.items():
            text = text.replace(lookalike, plain)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.removesuffix("\x1a")


def read_text(path: Path, limit: int = MAX_TYPED_BYTES) -> str:
    """Read and decode a text file, perhaps compressed, of at most `limit` bytes."""
    return decode(read_bytes(path, limit), str(path))


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file."""
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise HDSenseError(
            f"{path} is not valid TOML: {error}. Text goes in straight quotes, "
            "and numbers take a decimal point."
        ) from error


def read_json(path: Path, limit: int) -> Any:
    """Read a JSON file in which no key stands twice."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs):
            repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise HDSenseError(f"{path} gives {repeated!r} twice.")
        return found

    try:
        return json.loads(read_text(path, limit), object_pairs_hook=without_repeats)
    except (ValueError, RecursionError) as error:
        raise HDSenseError(f"{path} is not valid JSON: {error}.") from error
