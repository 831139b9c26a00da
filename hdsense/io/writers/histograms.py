"""A histogram set as YODA or CSV. Both leave out the blocks and the covariance."""

import json
import re
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from hdsense.histograms.model import Booleans, Floats, HistogramSet, Observable
from hdsense.histograms.ratios import finalised
from hdsense.io.readers.assembly import EXPORTED_FIELDS
from hdsense.io.readers.formats.cells import EXPORT_START
from hdsense.io.readers.formats.yoda import EXPORT_ANNOTATION, EXPORT_VERSION

# YODA takes these for the start or end of an object, wherever in a line they stand.
_MARK = re.compile("(BEGIN|END) ")


def as_published(hset: HistogramSet) -> HistogramSet:
    """Divide ratios out, as Rivet's `finalize` does, and drop the histograms that only serve."""
    shifted = {nuisance.shifted for nuisance in hset.nuisances}
    observables = {
        key: finalised(hset, observable)
        for key, observable in hset.observables.items()
        if not observable.auxiliary and observable.detector not in shifted
    }
    lost = ["The detectors' uncertainties are not part of this export."] if shifted else []
    return replace(hset, observables=observables, warnings=hset.warnings + lost)


def csv_rows(hset: HistogramSet) -> Iterator[list[object]]:
    names = [parameter.name for parameter in hset.parameters]
    yield [*EXPORT_START, *names, "low", "high", "value", "variance"]
    for key, observable in hset.observables.items():
        edges = [-np.inf, *observable.edges.tolist(), np.inf]
        for row, point in enumerate(hset.points):
            start = [key, observable.kind, point.name, point.kind, point.base, point.events]
            start += [point.values.get(p.name, p.reference) for p in hset.parameters]
            values, variances = observable.values[row], observable.variances[row]
            for slot in range(len(values)):
                if observable.usable is None or observable.usable[slot]:
                    numbers = float(values[slot]), float(variances[slot])
                    yield [*start, edges[slot], edges[slot + 1], *numbers]


def yoda_objects(hset: HistogramSet, version: int = 2) -> Iterator[str]:
    """Yield the text of each object, for YODA 1 or 2."""
    of_values, rows_of = ("Scatter2D", _yoda1_rows) if version == 1 else ("Estimate1D", _yoda2_rows)
    for row, point in enumerate(hset.points):
        suffix = f"[{_plain(point.name)}]" if row else ""
        noted: dict[str, Any] = {"point": asdict(point)}
        if not row:
            noted |= {"parameters": [asdict(p) for p in hset.parameters], "warnings": hset.warnings}
        sums = [point.sum_weights, point.sum_weights2, point.events]
        counts = "\t".join(repr(float(each or point.events or 0)) for each in sums)
        lines = ["# sumW\tsumW2\tnumEntries", counts]
        yield _object(version, "Counter", f"/_EVTCOUNT{suffix}", noted, lines)
        for key, observable in hset.observables.items():
            noted = {"key": key} | {name: getattr(observable, name) for name in EXPORTED_FIELDS}
            for name in ("entries", "moments"):
                if getattr(observable, name) is not None:
                    noted[name] = float(getattr(observable, name)[row])
            noted["kind"] = observable.kind
            kind = "Histo1D" if observable.kind == "counts" else of_values
            path, lines = f"/{_plain(key).lstrip('/')}{suffix}", rows_of(observable, row)
            yield _object(version, kind, path, noted, lines, observable.title)


def _plain(name: str) -> str:
    return re.sub(r"[\s\[\]]", lambda match: f"%{ord(match[0]):02x}", name)


def _slots(observable: Observable, row: int) -> tuple[Floats, Booleans]:
    """Return each slot's sums, or its value and error, and which slots are gaps."""
    values, variances = observable.values[row], observable.variances[row]
    unusable = np.zeros(len(values), bool)
    if observable.usable is not None:
        unusable[1:-1] = ~observable.usable[1:-1]
    # An empty bin of a profile stays a bin, so that the axis is still that of the data.
    gaps = unusable if observable.gaps is None else unusable & observable.gaps
    values, variances = (np.where(unusable & ~gaps, np.nan, each) for each in (values, variances))
    if observable.kind == "values":
        return np.column_stack([values, np.sqrt(variances)]), gaps
    effective = np.divide(values**2, variances, out=np.zeros(len(values)), where=variances > 0)
    x = observable.centres
    return np.column_stack([values, variances, values * x, values * x**2, effective]), gaps


def _yoda2_rows(observable: Observable, row: int) -> list[str]:
    table, gaps = _slots(observable, row)
    lines = [f"Edges(A1): {observable.edges.tolist()}"]
    if gaps.any():
        lines.append(f"MaskedBins: {np.flatnonzero(gaps).tolist()}")
    if observable.kind == "values":
        lines += ['ErrorLabels: ["stat"]', "# value\terrDn(1)\terrUp(1)"]
        return lines + _rows(table[:, [0, 1, 1]] * [1, -1, 1])
    return [*lines, "# sumW\tsumW2\tsumW(A1)\tsumW2(A1)\tnumEntries", *_rows(table)]


def _yoda1_rows(observable: Observable, row: int) -> list[str]:
    """Each row gives its own edges, and a gap has no row."""
    table, gaps = _slots(observable, row)
    low, high, bins = (
        each[~gaps[1:-1]] for each in (observable.edges[:-1], observable.edges[1:], table[1:-1])
    )
    if observable.kind == "values":
        x = (low + high) / 2
        points = np.column_stack([x, x - low, high - x, bins[:, [0, 1, 1]]])
        return ["# xval\txerr-\txerr+\tyval\tyerr-\tyerr+", *_rows(points)]
    sums = _rows(np.array([np.nansum(table[~gaps], axis=0), table[0], table[-1]]))
    labels = ("Total", "Underflow", "Overflow")
    return [
        *(f"{label}\t{label}\t{line}" for label, line in zip(labels, sums, strict=True)),
        "# xlow\txhigh\tsumw\tsumw2\tsumwx\tsumwx2\tnumEntries",
        *_rows(np.column_stack([low, high, bins])),
    ]


def _rows(table: Floats) -> list[str]:
    return ["\t".join(map(repr, numbers)) for numbers in table.tolist()]


def _object(
    version: int, kind: str, path: str, noted: dict[str, Any], lines: list[str], title: str = ""
) -> str:
    annotation = _without_marks(json.dumps({"format_version": EXPORT_VERSION} | noted))
    title = " ".join(title.split())
    quoted = _without_marks(json.dumps(title, ensure_ascii=False))
    mark = f"YODA_{kind.upper()}_V{version + 1}"
    head = [
        f"BEGIN {mark} {path}",
        f"{EXPORT_ANNOTATION}: {_quoted(annotation)}",
        f"Path: {path}",
        *([f"Title: {quoted if _MARK.search(title) else _quoted(title)}"] if title else []),
        f"Type: {kind}",
    ]
    return "\n".join([*head, "---", *lines, f"END {mark}", "", ""])


def _without_marks(json_text: str) -> str:
    return _MARK.sub(r"\1\\u0020", json_text)


def _quoted(text: str) -> str:
    """Annotations are YAML, where only an apostrophe needs escaping between apostrophes."""
    return "'" + text.replace("'", "''") + "'"
