"""Histograms of hist, boost-histogram, uproot and numpy, and UHI JSON."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import boost_histogram as bh
import numpy as np

from hdsense.common.errors import HDSenseError
from hdsense.common.text import read_json
from hdsense.histograms.model import Floats
from hdsense.histograms.storage import opened_root_file
from hdsense.io.readers.formats.plot_files import title_from
from hdsense.io.readers.sheet import (
    MOST_BINS,
    NOMINAL,
    Binned,
    Sheet,
    UnusableError,
    leaving_out,
    split_weight,
)

MOST_JSON_BYTES = 256 * 2**20
_MOST_ROOT_OBJECT_BYTES = 64 * MOST_BINS


def from_object(histogram: Any) -> Binned:
    """Read one axis. A tuple is (contents, edges), as from numpy, and may add the variances."""
    if isinstance(histogram, tuple | list) and len(histogram) in (2, 3):
        values, edges, *rest = (np.asarray(part, float) for part in histogram)
        is_binned = values.ndim == 1 and edges.shape == (len(values) + 1,)
        if not is_binned or any(each.shape != values.shape for each in rest):
            raise UnusableError(
                "a tuple must be (contents, edges) or (contents, edges, variances), for one axis"
            )
        variances = rest[0] if rest else _if_counts(values)
        binned = Binned.from_ranges(edges[:-1], edges[1:], values, variances, "counts")
        binned.maybe_density = True
        return binned
    if not hasattr(histogram, "axes"):
        raise UnusableError(f"a {type(histogram).__name__} is not a histogram")
    if len(histogram.axes) != 1:
        raise UnusableError("it has more than one axis")
    axis, is_mean = histogram.axes[0], histogram.kind == "MEAN"
    has_labels = axis.traits.discrete and not isinstance(axis, bh.axis.Integer)
    edges = np.asarray(axis.edges() if callable(axis.edges) else axis.edges, float)
    if has_labels:
        edges = np.arange(len(axis) + 1.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        values = np.array(histogram.values(flow=True), float)
        variances = histogram.variances(flow=True)
        if is_mean:
            values[~(np.asarray(histogram.counts(flow=True)) > 1)] = np.nan
    variances = np.full(len(values), np.nan) if variances is None else np.array(variances, float)
    if not is_mean and np.array_equal(values, variances):
        # Without stored squares, libraries hand back the contents: right only for plain counts.
        variances = _if_counts(values)
    before = int(not getattr(axis.traits, "underflow", len(values) == len(edges) + 1))
    padding = (before, len(edges) + 1 - len(values) - before)
    values, variances = (np.pad(a, padding, constant_values=np.nan) for a in (values, variances))
    binned = Binned.with_flow(edges, values, variances, "values" if is_mean else "counts")
    binned.discrete, binned.title = bool(axis.traits.discrete), _title(histogram)
    binned.maybe_density = not is_mean
    if has_labels:
        binned.set_labels(map(str, axis))
    return binned


def _title(histogram: Any) -> str:
    """Return a ROOT object's title or a `hist` object's label, or else the axis labels."""
    if hasattr(histogram, "member"):
        name, title = histogram.member("fName"), histogram.member("fTitle")
        x, y = (histogram.member(axis).member("fTitle") for axis in ("fXaxis", "fYaxis"))
    else:
        name, title = getattr(histogram, "name", None), getattr(histogram, "label", None)
        x, y = getattr(histogram.axes[0], "label", None), None
    # hist and uproot make up these labels for an axis that has none.
    blank = (None, name, "Axis 0", "xaxis")
    labels = {"Title": title, "XLabel": x, "YLabel": y}
    return title_from({key: str(text) for key, text in labels.items() if text not in blank})


def _if_counts(values: Floats) -> Floats:
    whole = np.all(np.nan_to_num(values) % 1 == 0)
    return np.abs(values) if whole else np.full(len(values), np.nan)


def add_object(sheet: Sheet, name: str, variation: str, histogram: Any) -> None:
    """Add a histogram. An axis of named categories beside the first one holds its variations."""
    axes = histogram.axes if isinstance(histogram, bh.Histogram) else ()
    named = [index for index, axis in enumerate(axes) if isinstance(axis, bh.axis.StrCategory)]
    with leaving_out(name, sheet.left_out):
        if len(axes) == 2 and len(named) == 1 and variation == NOMINAL:
            for place, category in enumerate(axes[named[0]]):
                sheet.add(name, category, from_object(histogram[{named[0]: place}]))
        else:
            sheet.add(name, variation, from_object(histogram))


def read_root(path: Path) -> Sheet:
    """Read the TH1 and TProfile of all folders."""
    sheet = Sheet(str(path), free_names=True)
    with opened_root_file(path) as file:
        kinds = file.classnames(cycle=False)
        if any(re.search(r"/(Hist\dD_y\d+_e\d|Graph\dD_y\d)", name) for name in kinds):
            raise HDSenseError(
                f"{path} is HEPData's ROOT export, which is not read: it loses the gaps between "
                "bins and the record's names. Download the record as YAML, YODA or CSV."
            )
        for name, kind in kinds.items():
            if not kind.startswith("TH1") and kind != "TProfile":
                if not kind.startswith("TDirectory"):
                    sheet.left_out[name] = f"a {kind} is not a histogram with one axis"
            elif file.key(name).data_uncompressed_bytes > _MOST_ROOT_OBJECT_BYTES:
                sheet.left_out[name] = f"it must have 1 to {MOST_BINS:,} bins"
            else:
                add_object(sheet, *split_weight(name), file[name])
    return sheet


def read_uhi(path: Path) -> Sheet:
    """Read one histogram, or any nesting of names that ends in histograms."""
    sheet = Sheet(str(path), free_names=True)
    for name, content in _nested(read_json(path, MOST_JSON_BYTES), "", path):
        try:
            if any(not 0 <= axis.get("bins", 0) <= MOST_BINS for axis in content["axes"]):
                raise ValueError(f"the limit is {MOST_BINS:,} bins")
            histogram = _from_uhi(content)
        except (KeyError, ValueError, TypeError, IndexError, AttributeError) as error:
            raise HDSenseError(
                f"{path}, object {name}: not a valid UHI histogram ({error})."
            ) from error
        add_object(sheet, *split_weight(name), histogram)
    return sheet


def _from_uhi(content: Mapping[str, Any]) -> Any:
    stored = content["storage"].items()
    storage = {key: np.asarray(each) if isinstance(each, list) else each for key, each in stored}
    return bh.Histogram({"uhi_schema": 1} | dict(content) | {"storage": storage})


def _nested(content: Any, name: str, path: Path) -> Iterator[tuple[str, Any]]:
    if isinstance(content, dict) and "axes" in content and "storage" in content:
        yield name or "histogram", content
    elif isinstance(content, dict) and content and name.count("/") < 20:
        for key, inner in content.items():
            yield from _nested(inner, f"{name}/{key}".lstrip("/"), path)
    else:
        where = f", at {name}," if name else ""
        raise HDSenseError(f"{path}{where} holds neither UHI histograms nor Fisher matrices.")
