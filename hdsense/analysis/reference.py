"""The published tables from which analyses take their bins."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from hdsense.analysis.axes import Axis, axis_of_ranges
from hdsense.analysis.blame import MissingDataError
from hdsense.common.errors import HDSenseError
from hdsense.histograms.model import HistogramSet
from hdsense.histograms.published import PublishedTable

FindAxis = Callable[[str, str], Axis | None]
"""Given an analysis and a table such as "d01-x01-y01", the bins; None if the data lack it."""


class References:
    """Looks for an analysis's tables in the given data, and then in RIVET_DATA_PATH."""

    def __init__(self, sources: Sequence[Any] = ()) -> None:
        self._given = _read(*sources) if sources else {}
        self._tables: dict[str, dict[str, PublishedTable]] = {}
        self.found: dict[tuple[str, str], Axis | None] = {}
        """The answer to each request so far: all that a worker needs."""

    def find(self, analysis: str, name: str) -> Axis | None:
        """See `FindAxis`."""
        if analysis not in self._tables:
            self._tables[analysis] = _of(analysis, self._given) or _looked_up(analysis)
        axis = None
        if table := self._tables[analysis].get(name):
            axis = axis_of_ranges(table.name, table.low, table.high)
            axis = replace(axis, table=table.name, title=table.title)
        self.found[analysis, name] = axis
        return axis

    def fingerprints(self) -> dict[str, str]:
        """Identify the bins of each table that was booked, gaps included."""
        return {
            axis.table: hashlib.sha256(
                repr((axis.edges.tolist(), axis.inner.tolist())).encode()
            ).hexdigest()[:12]
            for axis in self.found.values()
            if axis
        }


def booked_records(hset: HistogramSet) -> list[str]:
    """Return the publications in whose tables a run has booked observables."""
    paths = [each.name.split("/") for each in hset.observables.values()]
    return list(dict.fromkeys(path[1].partition(":")[0] for path in paths if not path[0]))


def _read(*sources: Any) -> dict[str, PublishedTable]:
    # Workers never read data, and are spared the loading of its parsers.
    from hdsense.readers.published.loading import read_published

    return read_published(*sources).tables


def _of(analysis: str, tables: Mapping[str, PublishedTable]) -> dict[str, PublishedTable]:
    start = f"/{analysis.lower()}/"
    return {name[len(start) :]: t for name, t in tables.items() if name.lower().startswith(start)}


def _looked_up(analysis: str) -> dict[str, PublishedTable]:
    try:
        found, cause = _of(analysis, _read(analysis)), ""
    except HDSenseError as error:
        found, cause = {}, f" ({error})"
    if not found:
        raise MissingDataError(
            f"The analysis {analysis} takes its bins from published data, which do not come with "
            f"hdsense. Get {analysis}.yoda from Rivet 3 (https://gitlab.com/hepcedar/rivet, under "
            "analyses/), and give it as data (--data) or put its folder in RIVET_DATA_PATH."
            f"{cause}"
        )
    return found
