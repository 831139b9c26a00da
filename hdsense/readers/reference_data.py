"""Published measurements, for `--data`."""

from pathlib import Path

import numpy as np

from hdsense.common.errors import HDSenseError
from hdsense.histograms.model import Measurement
from hdsense.readers.formats.registry import read_sheet
from hdsense.readers.sheet import NOMINAL


def read_measurements(path: Path) -> dict[str, Measurement]:
    """Read values and total errors, as plotted, by the names that the simulation has."""
    sheet, found = read_sheet(path), {}
    for name, binned in sheet.variations.get(NOMINAL, {}).items():
        if name not in sheet.left_out:
            used, low, high = binned.usable[1:-1], binned.edges[:-1], binned.edges[1:]
            widths = high - low if binned.kind == "counts" and len(low) > 1 else 1.0
            values, errors = binned.values[1:-1] / widths, np.sqrt(binned.variances[1:-1]) / widths
            found[name] = Measurement(low[used], high[used], values[used], errors[used])
    if not found:
        raise HDSenseError(f"{path} holds no measurement.")
    return found
