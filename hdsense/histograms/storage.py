"""The histogram set as one ROOT file. docs/file-format.md describes it."""

import json
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from hdsense.common.errors import HDSenseError
from hdsense.common.output import atomic_path, note_input
from hdsense.histograms import model
from hdsense.histograms.model import SUMS, Floats, HistogramSet, Observable, Point
from hdsense.histograms.ratios import finalised
from hdsense.histograms.triangles import packed, unpacked

FORMAT_VERSION = 2

_METADATA = "hdsense/metadata"
_CHECKSUM = "hdsense/checksum"
_SCALARS = ("name", "kind", "per", "label", "detector", "discrete", "fine", "finalised", "note")
_SINCE_FORMAT_2 = ("title", "denominator", "factor", "auxiliary")
_MASKS = ("usable", "gaps")
_ARRAYS = ("edges", *_MASKS, *SUMS)


def write(hset: HistogramSet, path: Path) -> None:
    """Write atomically, with a TH1 copy of each histogram for other tools."""
    arrays: dict[str, Any] = {"block_weights": hset.block_weights}
    for index, observable in enumerate(hset.observables.values()):
        arrays |= {f"{index}/{name}": getattr(observable, name) for name in _ARRAYS}
    if hset.covariance:
        arrays["products"] = packed(hset.covariance.products)
        arrays |= {f"groups/{key}": groups for key, groups in hset.covariance.groups.items()}
    arrays = {name: array for name, array in arrays.items() if array is not None}
    folders = _distinct(_safe(key) for key in hset.observables)
    leaves = _distinct(_safe(point.name.replace("/", "_")) for point in hset.points)
    metadata = {
        "format_version": FORMAT_VERSION,
        "parameters": [asdict(parameter) for parameter in hset.parameters],
        "points": [
            asdict(p) | {"histogram": leaf} for p, leaf in zip(hset.points, leaves, strict=True)
        ],
        "observables": [
            {name: getattr(observable, name) for name in _SCALARS + _SINCE_FORMAT_2}
            | {"folder": folder, "labels": observable.labels}
            for observable, folder in zip(hset.observables.values(), folders, strict=True)
        ],
        "covariance_point": hset.covariance and hset.covariance.point,
        "arrays": {name: array.shape for name, array in arrays.items()},
        "warnings": hset.warnings,
        "left_out": hset.left_out,
        "provenance": hset.provenance | hset.production.as_provenance(),
        "notes": hset.notes,
        "nuisances": [asdict(nuisance) for nuisance in hset.nuisances],
    }
    import uproot

    with atomic_path(path) as scratch, uproot.recreate(scratch, compression=uproot.ZSTD(1)) as file:
        file[_METADATA] = text = json.dumps(metadata)
        checksum = zlib.crc32(text.encode())
        if "card" in hset.provenance:
            file["hdsense/card"] = hset.provenance["card"]
        numbers = file.mktree("hdsense/numbers", {"value": np.float64})
        for piece in _in_pieces(arrays.values()):
            numbers.extend({"value": piece})
            checksum = _checksum(piece, checksum)
        file[_CHECKSUM] = str(checksum)
        for observable, folder in zip(hset.observables.values(), folders, strict=True):
            if not observable.auxiliary:
                shown = finalised(hset, observable)
                rows = enumerate(zip(hset.points, leaves, strict=True))
                file.update({f"{folder}/{leaf}": _titled(shown, row, p) for row, (p, leaf) in rows})


def _checksum(numbers: Floats, start: int) -> int:
    """ROOT has none of its own, and a flipped bit mostly decompresses to other numbers."""
    return zlib.crc32(np.ascontiguousarray(numbers, "<f8").data, start)


def _titled(observable: Observable, row: int, point: Point) -> Any:
    histogram = model.boost_histogram_of(observable, row)
    histogram.title = f"{observable.key} at {point.name}"
    return histogram


def _in_pieces(arrays: Iterable[Any], size: int = 2**21) -> Iterator[Floats]:
    held: list[Floats] = []
    for array in arrays:
        held.append(np.ravel(array).astype(np.float64, copy=False))
        if sum(map(len, held)) >= size:
            yield np.concatenate(held)
            held = []
    if held:
        yield np.concatenate(held)


def _safe(name: str) -> str:
    """ROOT gives ":" and ";" a meaning in keys, and the folder "hdsense" is taken."""
    safe = "/".join(filter(None, re.sub(r"[^\w.+=@/-]", "_", name, flags=re.ASCII).split("/")))
    return f"_{safe}" if safe.split("/")[0] in ("hdsense", "") else safe


def _distinct(names: Iterable[str]) -> list[str]:
    taken: dict[str, None] = {}
    for name in names:
        while name in taken:
            name += "_"
        taken[name] = None
    return list(taken)


@contextmanager
def opened_root_file(path: Path) -> Iterator[Any]:
    """Open any ROOT file, turning whatever a damaged one raises into a message."""
    # It takes half a second to import, which inputs of other formats need not pay.
    import uproot

    note_input(path)
    try:
        with path.open("rb") as stream:
            if stream.read(4) != b"root":
                raise HDSenseError(f"{path} is not a ROOT file.")
            stream.seek(0)
            with uproot.open(stream) as file:
                if file.file.fEND > path.stat().st_size:
                    raise HDSenseError(f"{path} is cut short. Copy or make it again.")
                yield file
    except HDSenseError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise HDSenseError(f"Cannot read {path}: {error.strerror}.") from error
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
        raise HDSenseError(f"{path} is damaged or cut short ({cause}).") from error


def is_ours(path: Path) -> bool:
    """Whether this is a file that hdsense wrote."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            if stream.read(4) != b"root":
                return False
    except OSError:
        return False
    with opened_root_file(path) as file:
        return _METADATA in file


def read(path: Path) -> HistogramSet:
    """Read a file of this or any earlier format."""
    with opened_root_file(path) as file:
        if _METADATA not in file:
            raise HDSenseError(f"{path} was not written by hdsense.")
        metadata = json.loads(text := file[_METADATA])
        if metadata["format_version"] > FORMAT_VERSION:
            raise HDSenseError(
                f"{path} has format version {metadata['format_version']}, but this hdsense reads "
                f"up to {FORMAT_VERSION}. Upgrade hdsense."
            )
        numbers = file["hdsense/numbers"]["value"].array(library="np")
        checksum = str(_checksum(numbers, zlib.crc32(text.encode())))
        if file.get(_CHECKSUM, checksum) != checksum:
            raise HDSenseError(f"{path} is damaged: its checksum is wrong. Copy or make it again.")
        return _histogram_set(metadata, numbers)


def _histogram_set(metadata: dict[str, Any], numbers: Floats) -> HistogramSet:
    arrays: dict[str, Any] = {}
    start = 0
    for name, shape in metadata["arrays"].items():
        arrays[name] = numbers[start : (start := start + int(np.prod(shape)))].reshape(shape)
    observables = {}
    for index, described in enumerate(metadata["observables"]):
        fields = {name: arrays.get(f"{index}/{name}") for name in _ARRAYS}
        fields |= {name: mask.astype(bool) for name in _MASKS if (mask := fields[name]) is not None}
        names = _SCALARS + (_SINCE_FORMAT_2 if metadata["format_version"] > 1 else ())
        observable = Observable(**{name: described[name] for name in names}, **fields)  # type: ignore[arg-type]
        observable.labels = tuple(described.get("labels") or ()) or None
        observables[observable.key] = observable
    covariance = None
    if metadata["covariance_point"] is not None:
        named = (name for name in arrays if name.startswith("groups/"))
        groups = {name.removeprefix("groups/"): arrays[name].astype(np.int64) for name in named}
        products = unpacked(arrays["products"])
        covariance = model.Covariance(metadata["covariance_point"], groups, products)
    return HistogramSet(
        [model.Parameter(**parameter) for parameter in metadata["parameters"]],
        [Point(**{k: v for k, v in p.items() if k != "histogram"}) for p in metadata["points"]],
        observables,
        arrays.get("block_weights"),
        covariance,
        metadata["warnings"],
        metadata["left_out"],
        metadata["provenance"],
        metadata.get("notes", metadata["provenance"].get("notes", [])),
        [model.DetectorNuisance(**nuisance) for nuisance in metadata.get("nuisances", [])],
        model.Production.recorded_in(metadata["provenance"]),
    )
