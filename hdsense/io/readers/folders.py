"""Finding the files of histograms in a folder."""

import os
import re
from pathlib import Path

from hdsense.common.errors import HDSenseError
from hdsense.io.readers.formats.registry import FORMATS, Format, format_of
from hdsense.io.readers.scan_record import RECORD, UNFINISHED, record_in, template_names

MOST_FILES = 20_000

_NAMES = [
    (each, re.compile(rf"(?:{each.in_folders})(\.(gz|bz2|xz|zst))?", re.I))
    for each in FORMATS
    if each.in_folders
]


def histogram_files(folder: Path) -> tuple[list[Path], list[Path]]:
    """Return the files of histograms in and below a folder, in natural order, and those skipped."""
    found: dict[Path, int] = {}
    templates = {}
    if (folder / "params.dat").is_file():
        templates[folder.parent] = template_names(record_in(folder.absolute().parent))
    for place, folders, names in os.walk(folder):
        if record := record_in(Path(place)):
            templates[Path(place)] = template_names(record)
            names.remove(RECORD)
            folders[:] = [name for name in folders if not Path(place, name, UNFINISHED).exists()]
        names = [name for name in names if name not in templates.get(Path(place).parent, ())]
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        for path in (Path(place, name) for name in names if not name.startswith(".")):
            if kind := _by_name(path):
                found[path] = kind.precedence
        if len(found) > MOST_FILES:
            raise HDSenseError(f"{folder} holds more than the limit of {MOST_FILES:,} files.")
    highest = max(found.values(), default=0)
    files = sorted(found, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), str(path)))
    return [f for f in files if found[f] == highest], [f for f in files if found[f] < highest]


def _by_name(path: Path) -> Format | None:
    kind = next((each for each, pattern in _NAMES if pattern.fullmatch(path.name)), None)
    # A design table has no ending of its own, so its content must confirm it.
    if kind and kind.name == "design" and not (path.stat().st_size and format_of(path) == "design"):
        return None
    return kind
