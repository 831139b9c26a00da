"""Apprentice's data file: a value and an error for each "PATH#index"."""

import math
import re
from typing import Any

import numpy as np

from hdsense.common.errors import HDSenseError
from hdsense.histograms.published import PublishedData, PublishedTable
from hdsense.io.readers.published.names import split_path

_BIN_NAME = re.compile(r"(.+)#(\d{1,6})")


def read_apprentice(content: dict[str, Any], source: str) -> PublishedData:
    """Read the bins. Without the lists __xmin and __xmax, they are known only by their indices."""
    entries = {key: entry for key, entry in content.items() if not key.startswith("__")}
    edges = [content.get("__xmin"), content.get("__xmax")]
    has_edges = edges != [None, None]
    if has_edges and not all(_are_numbers(side, len(entries)) for side in edges):
        raise HDSenseError(f"{source}: __xmin and __xmax need one number for each bin.")
    bins: dict[str, dict[int, list[float]]] = {}
    for place, (key, entry) in enumerate(entries.items()):
        if not (named := _BIN_NAME.fullmatch(key)):
            raise HDSenseError(f"{source}: {key!r} is not a bin's name, such as /ANALYSIS/x#0.")
        if isinstance(entry, dict):
            raise HDSenseError(
                f"{source} holds Apprentice's approximation, not data. Give the file that "
                "app-datadirtojson writes."
            )
        if not _are_numbers(entry, 2):
            raise HDSenseError(f"{source}: {key} needs [value, error], not {str(entry)[:60]}.")
        index = int(named[2])
        ends = [side[place] for side in edges if side] if has_edges else [index, index + 1]
        row = [math.nan if number is None else float(number) for number in (*ends, *entry)]
        if bins.setdefault(re.sub("^/REF/", "/", named[1]), {}).setdefault(index, row) is not row:
            raise HDSenseError(f"{source} gives the bin {key} twice.")
    data = PublishedData({})
    for name, rows in bins.items():
        low, high, values, errors = np.array([rows[index] for index in sorted(rows)]).T
        if not (known := np.isfinite(values)).any():
            data.left_out[name] = "it has no values"
            continue
        table = PublishedTable(name, low[known], high[known], values[known], np.abs(errors[known]))
        table.record, table.origin = split_path(name)[0] or source, source
        if not has_edges:
            table.bin_by_bin, table.bin_count = True, max(rows) + 1
            table.notes.append("it has no edges, so it is matched bin by bin")
        table.notes += ["rows without a value are left out"] * (not known.all())
        data.tables[name] = table
    return data


def _are_numbers(entry: Any, length: int) -> bool:
    if not isinstance(entry, list) or len(entry) != length:
        return False
    try:
        [float(each) for each in entry if each is not None]
    except (TypeError, ValueError, OverflowError):
        return False
    return True
