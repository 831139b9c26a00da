"""Per-event data, in a folder beside the histogram file, which lists each part that is whole."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hdsense.common.errors import HDSenseError
from hdsense.common.output import atomic_path, existed_before, note_input
from hdsense.histograms.model import EventTable, HistogramSet

FORMAT_VERSION = 1
_KINDS = {"table": ("per-event table", "--table"), "events": ("events", "--keep-events")}
_PART_NAME = re.compile(r"(table|events)-(\d+-)+[0-9a-f]{8}\.npz")

Arrays = dict[str, NDArray[Any]]


def parts_folder(file: Path) -> Path:
    """Return the folder that belongs to a histogram file, and to no file of another name."""
    if file.suffix == ".root":
        return file.with_suffix(".parts")
    return file.with_name(f"{file.name}.hdsense.parts")


def write_part(
    file: Path, kind: str, name: str, arrays: Arrays, routes: Sequence[tuple[int, int]]
) -> dict[str, Any]:
    """Write one part, and return its entry for the file's provenance."""
    path = parts_folder(file) / f"{kind}-{name}.npz"
    with atomic_path(path) as scratch:
        path.parent.mkdir(exist_ok=True)
        np.savez(
            scratch, allow_pickle=False, format_version=FORMAT_VERSION, routes=routes, **arrays
        )
    return {"kind": kind, "name": path.name}


def remove_unlisted_parts(file: Path, listed: list[dict[str, Any]]) -> None:
    """Delete the parts of the run that `file` has replaced or resumed.

    If there was no such run, the parts may be those of a file that has been renamed.
    """
    names = {entry["name"] for entry in listed}
    for path in parts_folder(file).glob("*.npz") if existed_before(file) else ():
        if path.name not in names and _is_part(path):
            path.unlink()


def _is_part(path: Path) -> bool:
    if not _PART_NAME.fullmatch(path.name):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return {"format_version.npy", "routes.npy"} <= set(archive.namelist())
    except (OSError, zipfile.BadZipFile):
        return False


def read_parts(file: Path, hset: HistogramSet, kind: str) -> Iterator[Arrays]:
    """Yield the parts of one kind, one at a time."""
    names = [entry["name"] for entry in hset.production.parts if entry["kind"] == kind]
    if not names:
        what, flag = _KINDS[kind]
        raise HDSenseError(f"{file} holds no {what}. Make it again with the option {flag}.")
    for name in names:
        path = parts_folder(file) / Path(name).name
        if not path.exists() and (in_format_1 := file.with_suffix(".parts") / path.name).exists():
            path = in_format_1
        note_input(path)
        try:
            with np.load(path, allow_pickle=False) as stored:
                arrays = dict(stored)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
            raise HDSenseError(
                f"Cannot read {path} ({error}). Move or rename {file.name} and "
                f"{parts_folder(file).name} together."
            ) from error
        if arrays["format_version"] > FORMAT_VERSION:
            raise HDSenseError(f"{path} comes from a newer hdsense. Upgrade to read it.")
        yield arrays


def read_table(file: Path, hset: HistogramSet, most_events: int) -> EventTable:
    """Read the per-event table, thinned evenly to about `most_events`."""
    total = max(point.events or 0 for point in hset.points)
    random = np.random.default_rng(0)
    features: dict[str, list[NDArray[np.float32]]] = {key: [] for key in hset.observables}
    weights, blocks = [], []
    for arrays in read_parts(file, hset, "table"):
        kept = random.random(len(arrays["blocks"])) < most_events / total
        columns, points = arrays["routes"].T
        at_points = np.zeros((kept.sum(), len(hset.points)))
        differences, nominal = arrays["differences"][kept], arrays["nominal"][kept, None]
        at_points[:, points] = differences[:, columns] + nominal
        weights.append(at_points)
        blocks.append(arrays["blocks"][kept].astype(np.int64))
        for index, key in enumerate(features):
            features[key].append(arrays[f"features{index}"][kept])
    joined = {key: np.concatenate(pieces) for key, pieces in features.items()}
    return EventTable(joined, np.concatenate(weights), np.concatenate(blocks))
