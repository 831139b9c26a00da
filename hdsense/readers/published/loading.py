"""Any source of data as published tables."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from hdsense.common.errors import HDSenseError, listing
from hdsense.histograms.model import HistogramSet
from hdsense.histograms.published import PublishedData
from hdsense.readers.formats.registry import read_sheet
from hdsense.readers.published.names import look_up
from hdsense.readers.published.simulation import from_sheet

Source = str | PathLike[str] | HistogramSet


def read_published(*sources: Source, analyses: Iterable[str] | None = None) -> PublishedData:
    """Read YODA files, folders of them, and analyses' names from RIVET_DATA_PATH."""
    data = PublishedData({})
    for source in sources:
        if isinstance(source, HistogramSet):
            raise HDSenseError("Give the data as a file or a folder.")
        path = Path(source)
        if not path.exists() and str(source).isidentifier():
            path = look_up(str(source))
        for file in sorted(path.rglob("*.yoda*")) if path.is_dir() else [path]:
            part = from_sheet(read_sheet(file))
            data.tables |= part.tables
            data.left_out |= part.left_out
            data.warnings += part.warnings
    if not data.tables:
        raise HDSenseError(f"{listing(map(str, sources))} holds no measurement.")
    return data
