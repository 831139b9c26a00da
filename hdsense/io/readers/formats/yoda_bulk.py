"""Reading all the ordinary objects of a YODA file in one go.

A scan has 10⁵ small objects, for which numpy's cost per call would outweigh the numbers. So the
rows of all objects of one layout are parsed as one table. Anything unusual is left to
`Block.binned`, which gives the same result, or the message.
"""

import re
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.io.readers.formats.yoda_blocks import Block
from hdsense.io.readers.sheet import (
    MOST_BINS,
    Binned,
    UnusableError,
    are_numbers,
    axis_of,
    require_axis,
)

_TYPES = ("HISTO1D", "PROFILE1D", "ESTIMATE1D", "SCATTER2D")
_NOTES = r"(?:(?:[A-Za-z_][\w()]*+[=:]|#|Total\s|---$).*+\n)*+"
_HEAD = re.compile(
    rf"\n{_NOTES}(?:Underflow\s+Underflow(.*\n)Overflow\s+Overflow(.*\n){_NOTES})?(.*\S)", re.M
)

_Layout = tuple[str, bool, int]
"""The type, whether the edges are listed apart from the rows, and the number of columns."""
_Slots = tuple[Block, str, Floats | None]
"""An object, a row for each of its slots, and its listed edges."""


def binned_in_bulk(blocks: list[Block]) -> dict[int, Binned]:
    """Return, by the `id` of their blocks, the objects that are laid out as YODA writes them."""
    layouts: dict[_Layout, list[_Slots]] = {}
    for block in blocks:
        body = block.body
        if block.type not in _TYPES or not (head := _HEAD.match(body)):
            continue
        start = head.start(3)
        notes, rows, columns, edges = body[:start], body[start:], len(head[3].split()), None
        if "Edges(A1)" in notes:
            edges = _listed_edges(notes.partition("\nEdges(A1):")[2].partition("\n")[0])
            if edges is None or "MaskedBins" in notes or block.type == "SCATTER2D":
                continue
        elif head[1] and block.type == "HISTO1D":
            rows = f"0 0 {head[1]}{rows}0 0 {head[2]}"
        else:
            rows = f"{'nan ' * columns}\n{rows}{'nan ' * columns}\n"
        layout = (block.type, edges is not None, columns)
        layouts.setdefault(layout, []).append((block, rows, edges))
    return {
        id(block): binned
        for layout, members in layouts.items()
        for block, binned in _of_one_layout(layout, members)
    }


@lru_cache(maxsize=2**14)
def _listed_edges(text: str) -> Floats | None:
    try:
        edges = np.array(text.strip("[] \t").split(",", MOST_BINS), float)
    except ValueError:
        return None
    return _unbroken_edges(edges[:-1].tobytes(), edges[1:].tobytes())


def _of_one_layout(layout: _Layout, members: list[_Slots]) -> Iterator[tuple[Block, Binned]]:
    (kind_of_block, is_listed, columns), first = layout, members[0][0]
    ends = np.cumsum([rows.count("\n") for _, rows, _ in members])
    text = "".join(rows for _, rows, _ in members)
    if kind_of_block == "ESTIMATE1D":
        text = text.replace("\t---", "\t0")
    least = first.least_columns + 2 * (not is_listed)
    if columns < least:
        return
    # Columns that are not needed are only counted, which is quicker than reading their numbers.
    needed = columns if kind_of_block == "ESTIMATE1D" else least
    row = np.dtype([("needed", float, (needed,)), ("rest", "U1", (columns - needed,))])
    try:
        table = np.loadtxt(text.split("\n"), row, comments=None, ndmin=1)["needed"]
    except ValueError:
        return
    if len(table) != ends[-1]:
        return
    if is_listed:
        low = high = table[:, 0]
        values, variances, kind = first.contents(table)
    else:
        low, high, values, variances, kind = first.ranges_and_contents(table)
    starts, usable = np.append(0, ends[:-1]), are_numbers(values, variances)
    if kind != "counts":
        usable[starts] = usable[ends - 1] = False
    values, variances = np.where(usable, values, 0.0), np.where(usable, variances, 0.0)
    # A row that starts with "nan" is not a bin, and the careful reader must see to it.
    has_stray_rows = not is_listed and np.add.reduceat(~np.isfinite(low), starts).max() > 2
    lows, highs = low.tobytes(), high.tobytes()
    for (block, _, edges), start, end in zip(members, starts.tolist(), ends.tolist(), strict=True):
        if edges is None and not has_stray_rows:
            inner = slice(8 * start + 8, 8 * end - 8)
            edges = _unbroken_edges(lows[inner], highs[inner])
        if edges is not None and len(edges) + 1 == end - start:
            binned = Binned(edges, values[start:end], variances[start:end], kind, usable[start:end])
            binned.finalised = block.is_finalised
            yield block, binned


@lru_cache(maxsize=2**14)
def _unbroken_edges(lows: bytes, highs: bytes) -> Floats | None:
    """Return the edges of bins that are in order and without gaps."""
    try:
        edges, slots, labels = axis_of(lows, highs)
        require_axis(edges)
    except UnusableError:
        return None
    return edges if not labels and np.array_equal(slots, np.arange(1, len(edges))) else None
