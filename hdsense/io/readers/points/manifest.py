"""The TOML file that says which histogram is which point."""

import json
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hdsense.common.errors import HDSenseError, did_you_mean, listing
from hdsense.common.groups import inverted
from hdsense.common.text import read_toml

DRAFT_NAME = "hdsense-manifest.toml"
FORMAT_VERSION = 1

_TOP = {
    "format_version": int,
    "file": str,
    "reweighted": bool,
    "linear": list,
    "parameters": dict,
    "treat": dict,
    "point": list,
}
_POINT = {"name": str, "file": str, "weight": str, "pattern": str, "values": dict, "events": float}
_TREATMENTS = ("counts", "density", "values")


@dataclass(frozen=True)
class Entry:
    """One `[[point]]`."""

    name: str
    file: Path | None
    weight: str | None
    pattern: str | None
    values: dict[str, float]
    events: float | None


@dataclass(frozen=True)
class Manifest:
    """A checked manifest."""

    entries: list[Entry]
    references: dict[str, float]
    linear: list[str]
    reweighted: bool | None
    treat: dict[str, str]


def read_manifest(path: Path) -> Manifest:
    """Read and check a manifest. Its files are relative to it."""
    top = _checked(read_toml(path), _TOP, str(path))
    if top.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise HDSenseError(f"{path} is written for a newer hdsense. Upgrade to read it.")
    references = _numbers(top.get("parameters", {}), f"{path}, [parameters]")
    spelling = {name.lower(): name for name in references}
    entries = []
    for number, table in enumerate(top.get("point", []), start=1):
        where = f"{path}, [[point]] number {number}"
        point = _checked(table, _POINT, where)
        values = _numbers(point.get("values", {}), where)
        if unknown := [name for name in values if references and name.lower() not in spelling]:
            hint = did_you_mean(unknown[0], references)
            raise HDSenseError(f"{where}: {unknown[0]} is not under [parameters].{hint}")
        if point.get("pattern", "{}").count("{}") != 1 or {"weight", "pattern"} <= set(point):
            raise HDSenseError(
                f"{where}: give a weight, or a pattern with {{}} for the observable's name."
            )
        if not 0 < point.get("events", 1) < math.inf:
            raise HDSenseError(f"{where}: events must be a positive number.")
        if (file := point.get("file", top.get("file"))) is not None:
            file = path.parent / Path(file.replace("\\", "/")).expanduser()
        weight, pattern = point.get("weight"), point.get("pattern")
        name = point.get("name") or ":".join(filter(None, (point.get("file"), weight, pattern)))
        values = {spelling.setdefault(key.lower(), key): value for key, value in values.items()}
        entries.append(Entry(name or "nominal", file, weight, pattern, values, point.get("events")))
    _check_as_a_whole(path, entries, top, spelling)
    linear = [spelling[name.lower()] for name in top.get("linear", [])]
    return Manifest(entries, references, linear, top.get("reweighted"), top.get("treat", {}))


def _check_as_a_whole(
    path: Path, entries: list[Entry], top: dict[str, Any], spelling: dict[str, str]
) -> None:
    if not any(entry.values for entry in entries):
        raise HDSenseError(
            f"{path} gives no point its values yet. Fill in `values` under each [[point]]."
        )
    if len(blank := [entry.name for entry in entries if not entry.values]) > 1:
        raise HDSenseError(
            f"{path}: only the nominal may be without `values`, but {listing(blank)} are."
        )
    names, sources = [e.name for e in entries], [(e.file, e.weight, e.pattern) for e in entries]
    for key, keys in (("name", names), ("source", sources)):
        sharing = inverted(zip(names, keys, strict=True)).values()
        if repeated := next((each for each in sharing if len(each) > 1), None):
            raise HDSenseError(f"{path}: the points {listing(repeated, 2)} have the same {key}.")
    for name in top.get("linear", []):
        if str(name).lower() not in spelling:
            raise HDSenseError(f"{path}: linear names {name!r}, which is no parameter.")
    for glob, treatment in top.get("treat", {}).items():
        if treatment not in _TREATMENTS:
            known = ", ".join(_TREATMENTS)
            raise HDSenseError(f"{path}: [treat] {glob} must be one of {known}, not {treatment!r}.")


def _checked(table: Any, types: dict[str, type], where: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise HDSenseError(f"{where} must be a table of keys and values.")
    lowered = {key.lower(): value for key, value in table.items()}
    for key, value in lowered.items():
        if key not in types:
            hint, known = did_you_mean(key, types), ", ".join(types)
            raise HDSenseError(f"{where}: unknown key {key!r}.{hint} There are: {known}.")
        if type(value) is not types[key] and (types[key], type(value)) != (float, int):
            wanted = {str: "text in quotes", bool: "true or false", dict: "a table", list: "a list"}
            raise HDSenseError(
                f"{where}: {key} must be {wanted.get(types[key], 'a number')}, not {value!r}."
            )
    return lowered


def _numbers(table: dict[str, Any], where: str) -> dict[str, float]:
    for name, value in table.items():
        if type(value) not in (int, float) or not math.isfinite(value):
            hint = " Put a name that has a dot in quotes." if isinstance(value, dict) else ""
            raise HDSenseError(
                f"{where}: {name} needs a number without quotes, not {value!r}.{hint}"
            )
    return {name: float(value) for name, value in table.items()}


def _draft(sources: Sequence[tuple[str, str | None]]) -> str:
    """Return a manifest to fill in, for pairs of a file and perhaps a weight in it."""
    lines = [
        "# Give each parameter's value at the reference point, and at each point the values that",
        "# differ from it. The nominal has none. Delete the points that are no variations.",
        f"format_version = {FORMAT_VERSION}",
        "",
        "[parameters]",
        '# "StringZ:aLund" = 0.68',
    ]
    for file, weight in sources:
        relative = os.path.relpath(file)
        lines += ["", "[[point]]", f"file = {json.dumps(relative, ensure_ascii=False)}"]
        lines += [] if weight is None else [f"weight = {json.dumps(weight, ensure_ascii=False)}"]
        lines.append('values = {}  # such as { "StringZ:aLund" = 0.75 }')
    return "\n".join(lines) + "\n"


def offer_draft(sources: Sequence[tuple[str, str | None]]) -> str:
    """Write a draft in the current folder, unless one is there, and say what to do with it."""
    try:
        with Path(DRAFT_NAME).open("x", encoding="utf-8") as stream:
            stream.write(_draft(sources))
    except FileExistsError:
        return f"Say so in a manifest. {DRAFT_NAME} exists already; remove it to get a new draft."
    except OSError as error:
        return f"Say so in a manifest. No draft could be written here: {error.strerror}."
    return f"Fill in the draft manifest {DRAFT_NAME}, which was just written."
