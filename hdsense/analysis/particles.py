"""Between flat arrays and the awkward arrays that analyses see."""

from collections.abc import Mapping
from typing import Any

import awkward as ak
import numpy as np
from numpy.typing import NDArray
from vector.backends.awkward import behavior

from hdsense.analysis.record import offsets_of
from hdsense.histograms.model import Floats, Integers

COMPONENTS = ("px", "py", "pz", "E")


def jagged(offsets: Integers, content: Any) -> ak.Array:
    """Return one list for each event, of a flat array or layout."""
    if isinstance(content, np.ndarray):
        content = ak.contents.NumpyArray(np.ascontiguousarray(content))
    lists = ak.contents.ListOffsetArray(ak.index.Index64(offsets), content)
    return ak.Array(lists, behavior=behavior)


def four_vectors(offsets: Integers, momenta: Floats, fields: Mapping[str, Any]) -> ak.Array:
    """Return lists of four-vectors that have further `fields`: flat arrays or layouts."""
    columns = dict(zip(COMPONENTS, momenta.T, strict=True)) | dict(fields)
    contents = [
        ak.contents.NumpyArray(np.ascontiguousarray(each)) if isinstance(each, np.ndarray) else each
        for each in columns.values()
    ]
    named = {"__record__": "Momentum4D"}
    return jagged(offsets, ak.contents.RecordArray(contents, list(columns), parameters=named))


def flat(lists: ak.Array) -> tuple[Integers, NDArray[Any]]:
    """Return the offsets and the content of one list of numbers for each event."""
    layout = lists.layout
    if isinstance(layout, ak.contents.ListOffsetArray) and layout.content.is_numpy:
        offsets = np.asarray(layout.offsets.data, np.int64)
        return offsets - offsets[0], np.asarray(layout.content.data)[offsets[0] : offsets[-1]]
    return offsets_of(ak.to_numpy(ak.num(lists))), ak.to_numpy(ak.flatten(lists))


def flat_momenta(particles: ak.Array) -> tuple[Integers, Floats]:
    """Return the offsets and a (particles, 4) array of px, py, pz and E."""
    stored = set(particles.fields)
    columns = [
        flat(particles[name] if name in stored else getattr(particles, name)) for name in COMPONENTS
    ]
    return columns[0][0], np.stack([content for _, content in columns], axis=1, dtype=np.float64)
