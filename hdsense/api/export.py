"""Exporting histograms."""

import gzip
from os import PathLike
from pathlib import Path
from typing import Any

from hdsense.api.load import load
from hdsense.common.errors import HDSenseError
from hdsense.common.output import atomic_path, guarding_files, require_writable
from hdsense.histograms.model import HistogramSet
from hdsense.io.writers.histograms import as_published, csv_rows, yoda_objects
from hdsense.io.writers.spreadsheet import write_csv


@guarding_files
def export(
    *inputs: str | PathLike[str] | HistogramSet,
    output: str | PathLike[str],
    overwrite: bool = False,
    yoda_version: int = 2,
) -> None:
    """Write the histograms at all points. `output` ends in .yoda, .yoda.gz or .csv.

    Args:
        inputs: What `load` takes.
        output: The file to write. Its ending chooses the format.
        overwrite: Whether `output` may be replaced.
        yoda_version: 2 for Rivet 4, or 1 for Rivet 3, which reads no other.

    Examples:
        >>> import hdsense
        >>> hdsense.export("zpole.root", output="zpole.yoda")
        >>> len(hdsense.load("zpole.yoda").observables)
        15
    """
    path = Path(output)
    if not path.name.lower().endswith((".yoda", ".yoda.gz", ".csv")):
        raise HDSenseError(f"{path} must end in .yoda, .yoda.gz or .csv.")
    if yoda_version not in (1, 2):
        raise HDSenseError(f"The YODA version must be 1 or 2, not {yoda_version!r}.")
    require_writable(path, overwrite=overwrite)
    hset = as_published(load(*inputs))
    if path.suffix.lower() == ".csv":
        write_csv(path, csv_rows(hset))
        return
    opener: Any = gzip.open if path.suffix.lower() == ".gz" else open
    with atomic_path(path) as scratch, opener(scratch, "wt", encoding="utf-8") as stream:
        stream.writelines(yoda_objects(hset, int(yoda_version)))
