"""The published tables from which analyses take their bins."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hdsense.analysis.axes import Axis, axis_of_ranges
from hdsense.common.errors import HDSenseError
from hdsense.histograms.model import HistogramSet
from hdsense.histograms.published import PublishedTable


def published_axes(paths: Iterable[str], sources: Sequence[Any] = ()) -> dict[str, Axis]:
    """Return the bins of those tables, such as "/ANALYSIS/d01-x01-y01", that the data have.

    An analysis of which `sources` hold no table is looked up in RIVET_DATA_PATH.
    """
    paths = list(dict.fromkeys(paths))
    tables = _matched(paths, sources) if sources and paths else {}
    found = {_analysis_of(path) for path in tables}
    for analysis in dict.fromkeys(map(_analysis_of, paths)):
        if analysis in found:
            continue
        try:
            tables |= _matched([p for p in paths if _analysis_of(p) == analysis], [analysis])
        except HDSenseError as error:
            given = " The data that were given have none of its tables." if sources else ""
            raise HDSenseError(
                f"The analysis {analysis} takes its bins from published data (--data), which do "
                f"not come with hdsense.{given} {error}"
            ) from error
    return {path: _axis(path, table) for path, table in tables.items()}


def fingerprint(axis: Axis) -> str:
    """Identify bins and gaps, which must agree for events to be added."""
    bins = repr((axis.edges.tolist(), axis.inner.tolist()))
    return hashlib.sha256(bins.encode()).hexdigest()[:12]


def booked_records(hset: HistogramSet) -> list[str]:
    """Return the publications in whose tables a run has booked observables."""
    names = [each.name for each in hset.observables.values()]
    return list(dict.fromkeys(_analysis_of(name) for name in names if name.startswith("/")))


def _analysis_of(path: str) -> str:
    return path.split("/")[1].partition(":")[0]


def _matched(paths: list[str], sources: Sequence[Any]) -> dict[str, PublishedTable]:
    # Workers never read data, and are spared the loading of its parsers.
    from hdsense.io.readers.published.loading import read_published
    from hdsense.io.readers.published.matching import match_tables

    return match_tables(read_published(*sources, analyses=paths), paths).tables


def _axis(path: str, table: PublishedTable) -> Axis:
    place = f"The table {table.name}" + (f" of {table.origin}" if table.origin else "")
    places = table.places
    if len(places.low) == 1 and (table.bin_by_bin or not places.high[0] > places.low[0]):
        middle = np.nan_to_num(places.low, nan=0.5) + 0.5 * table.bin_by_bin
        axis = axis_of_ranges(place, middle - 0.5, middle + 0.5)
        return replace(axis, table=path, title=table.title, has_edges=False)
    if table.bin_by_bin or not (places.are_integers or np.all(places.high > places.low)):
        raise HDSenseError(
            f"{place} has no bin edges to book from. Give data that have them, or book it with "
            "an axis of your own."
        )
    try:
        axis = axis_of_ranges(place, places.low, places.high + places.are_integers)
    except ValueError as error:
        raise HDSenseError(f"{error}.") from error
    return replace(axis, discrete=places.are_integers, table=path, title=table.title)
