"""A scan in Apprentice's HDF5: a row of heights for each bin, with a column for each run."""

from pathlib import Path
from typing import Any

import numpy as np

from hdsense.common.errors import HDSenseError, listing
from hdsense.common.groups import inverted
from hdsense.io.readers.sheet import Sheet

MOST_NUMBERS = 50_000_000

_DATASETS = ("index", "params", "values", "errors", "xmin", "xmax", "runs")


def read_apprentice_scan(path: Path) -> Sheet:
    """Read the file that app-yoda2h5 writes."""
    found, names = _datasets(path)
    index, points, values = _texts(found["index"]), found["params"], found["values"]
    errors = found.get("errors", np.full(values.shape, np.nan))
    if points.shape[1:] != (len(names),) or not np.isfinite(points).all():
        raise HDSenseError(
            f"{path}: params needs a number for each of {listing(names)} in each run."
        )
    if not values.shape == errors.shape == (len(index), len(points)):
        raise HDSenseError(
            f"{path}: values and errors need a row for each of the {len(index)} bins, and a "
            f"column for each of the {len(points)} runs."
        )
    sheet, low, high = Sheet(str(path), same_events=False), found.get("xmin"), found.get("xmax")
    if low is None or high is None or not low.shape == high.shape == (len(index),):
        raise HDSenseError(f"{path} needs xmin and xmax for each bin. Give the runs' folders.")
    runs = _texts(found.get("runs", []))
    if not len(set(runs)) == len(runs) == len(points):
        runs = list(map(str, range(len(points))))
    sheet.values = {
        f"run {run}": dict(zip(names, point, strict=True))
        for run, point in zip(runs, points.tolist(), strict=True)
    }
    for name, own in inverted(enumerate(each.rpartition("#")[0] or each for each in index)).items():
        ends = low[own], high[own]
        sheet.add_columns(name, sheet.values, ends, values[own], errors[own], "plotted")
    return sheet


def _datasets(path: Path) -> tuple[dict[str, Any], list[str]]:
    import h5py

    try:
        with h5py.File(path, "r") as file:
            # A link could lead to another file.
            held = [n for n in _DATASETS if isinstance(file.get(n, getlink=True), h5py.HardLink)]
            if not {"index", "params", "values"} <= set(held):
                raise HDSenseError(
                    f"{path} is HDF5, but no scan of Apprentice: it holds {listing(file)}, and not "
                    "index, params and values. Give the histograms as YODA text, ROOT or CSV."
                )
            if sum(file[name].size for name in held) > MOST_NUMBERS:
                raise HDSenseError(f"{path} holds more than the limit of {MOST_NUMBERS:,} numbers.")
            found = {
                name: np.asarray(file[name], None if name in ("index", "runs") else float)
                for name in held
            }
            return found, _texts(file["params"].attrs["names"])
    except (OSError, KeyError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        raise HDSenseError(
            f"{path} is HDF5, but cannot be read as a scan of Apprentice ({error})."
        ) from error


def _texts(array: Any) -> list[str]:
    return [x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in np.ravel(array)]
