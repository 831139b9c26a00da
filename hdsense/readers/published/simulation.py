"""A simulation's histograms at their nominal point, as pseudo-data."""

import numpy as np

from hdsense.histograms.published import PublishedData, PublishedTable
from hdsense.readers.published.names import split_path
from hdsense.readers.sheet import NOMINAL, Sheet


def from_sheet(sheet: Sheet) -> PublishedData:
    """Take the nominal objects of another program's file."""
    data = PublishedData({}, left_out=dict(sheet.left_out), warnings=list(sheet.warnings))
    for name, binned in sheet.variations.get(NOMINAL, {}).items():
        if name not in sheet.left_out:
            used, low, high = binned.usable[1:-1], binned.edges[:-1], binned.edges[1:]
            widths = high - low if binned.kind == "counts" and len(low) > 1 else 1.0
            values, errors = binned.values[1:-1] / widths, np.sqrt(binned.variances[1:-1]) / widths
            data.tables[name] = PublishedTable(
                name,
                low[used],
                high[used],
                values[used],
                errors[used],
                record=split_path(name)[0],
                title=binned.title,
                simulated=not sheet.is_reference,
                origin=sheet.source,
            )
    return data
