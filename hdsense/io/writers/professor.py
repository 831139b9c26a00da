"""A set of observables as a weight file for Professor and Apprentice."""

import re
from collections.abc import Iterable
from pathlib import Path

from hdsense.common.output import write_text

# The dot is not among them: as a pattern it still fits itself.
_SPECIAL = re.compile(r"[\s#@;^$*+?{}\[\]\\|()]")


def write_weight_file(
    path: Path, chosen: Iterable[str], known: Iterable[str], comments: Iterable[str] = ()
) -> None:
    """Give the `chosen` observables a weight of 1, and no other of the `known` ones.

    The tuning programs take a path as a pattern for the start of a name, but `app-build -w`
    compares it literally. So paths stay plain wherever they can serve both.
    """
    paths = {_as_path(name) for name in known}
    lines = ["# The observables that hdsense recommends"]
    lines += [f"# {line}" for text in comments for line in text.splitlines()]
    # In this order a name follows any shorter one that it starts with, and so overrules it.
    for own in sorted({_as_path(name) for name in chosen}):
        lines += _lines(own, paths - {own})
    write_text(path, "\n".join([*lines, ""]))


def _as_path(name: str) -> str:
    return name if name.startswith("/") else f"/{name}"


def _lines(path: str, others: set[str]) -> list[str]:
    if not _SPECIAL.search(path):
        also_matched = list(filter(re.compile(path).match, others))
        if all(other.startswith(path) for other in also_matched):
            return [f"{path} 1", f"{path}.+ 0"] if also_matched else [f"{path} 1"]
    return [f"{_escaped(path)}$ 1"]


def _escaped(path: str) -> str:
    """Escape for a regular expression, without the characters that end a path in this format."""
    escaped = re.sub(r"([.^$*+?{}\[\]\\|()])", r"\\\1", path)
    return re.sub(r"[\s#@;]", lambda match: f"\\u{ord(match[0]):04x}", escaped)
