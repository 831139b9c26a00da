"""A histogram set as YODA or CSV. Both leave out the blocks and the covariance."""

import json
import re
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from hdsense.histograms.model import HistogramSet, Observable
from hdsense.histograms.ratios import finalised
from hdsense.io.readers.assembly import EXPORTED_FIELDS
from hdsense.io.readers.formats.yoda import EXPORT_ANNOTATION, EXPORT_VERSION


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
    yield [
        "observable",
        "kind",
        "point",
        "point_kind",
        "base",
        "events",
        *names,
        "low",
        "high",
        "value",
        "variance",
    ]
    for key, observable in hset.observables.items():
        edges = [-np.inf, *observable.edges.tolist(), np.inf]
        for point, values, variances in zip(
            hset.points, observable.values, observable.variances, strict=True
        ):
            position = [point.values.get(p.name, p.reference) for p in hset.parameters]
            start = [
                key,
                observable.kind,
                point.name,
                point.kind,
                point.base,
                point.events,
                *position,
            ]
            for slot in range(len(values)):
                if observable.usable is None or observable.usable[slot]:
                    yield [
                        *start,
                        edges[slot],
                        edges[slot + 1],
                        float(values[slot]),
                        float(variances[slot]),
                    ]


def yoda_objects(hset: HistogramSet) -> Iterator[str]:
    for row, point in enumerate(hset.points):
        suffix = f"[{_plain(point.name)}]" if row else ""
        noted: dict[str, Any] = {"point": asdict(point)}
        if not row:
            noted |= {"parameters": [asdict(p) for p in hset.parameters], "warnings": hset.warnings}
        sums = [point.sum_weights, point.sum_weights2, point.events]
        counts = "\t".join(repr(float(each or point.events or 0)) for each in sums)
        yield _object(
            "Counter", f"/_EVTCOUNT{suffix}", noted, ["# sumW\tsumW2\tnumEntries", counts]
        )
        for key, observable in hset.observables.items():
            noted = {"key": key} | {name: getattr(observable, name) for name in EXPORTED_FIELDS}
            for name in ("entries", "moments"):
                if getattr(observable, name) is not None:
                    noted[name] = float(getattr(observable, name)[row])
            kind = "Histo1D" if observable.kind == "counts" else "Estimate1D"
            yield _object(
                kind,
                f"/{_plain(key).lstrip('/')}{suffix}",
                noted | {"kind": observable.kind},
                _bins(observable, row),
                observable.title,
            )


def _plain(name: str) -> str:
    return re.sub(r"[\s\[\]]", lambda match: f"%{ord(match[0]):02x}", name)


def _bins(observable: Observable, row: int) -> list[str]:
    values, variances = observable.values[row], observable.variances[row]
    lines = [f"Edges(A1): {observable.edges.tolist()}"]
    unusable = np.zeros(len(values), bool)
    if observable.usable is not None:
        unusable[1:-1] = ~observable.usable[1:-1]
    # An empty bin of a profile stays a bin, so that the axis is still that of the data.
    gaps = unusable if observable.gaps is None else unusable & observable.gaps
    values, variances = (np.where(unusable & ~gaps, np.nan, each) for each in (values, variances))
    if gaps.any():
        lines.append(f"MaskedBins: {np.flatnonzero(gaps).tolist()}")
    if observable.kind == "values":
        lines += ['ErrorLabels: ["stat"]', "# value\terrDn(1)\terrUp(1)"]
        columns = [values, -np.sqrt(variances), np.sqrt(variances)]
    else:
        lines.append("# sumW\tsumW2\tsumW(A1)\tsumW2(A1)\tnumEntries")
        effective = np.divide(values**2, variances, out=np.zeros(len(values)), where=variances > 0)
        columns = [
            values,
            variances,
            values * observable.centres,
            values * observable.centres**2,
            effective,
        ]
    return lines + ["\t".join(map(repr, numbers)) for numbers in np.array(columns).T.tolist()]


def _object(kind: str, path: str, noted: dict[str, Any], lines: list[str], title: str = "") -> str:
    annotation = json.dumps({"format_version": EXPORT_VERSION} | noted)
    head = [
        f"BEGIN YODA_{kind.upper()}_V3 {path}",
        f"{EXPORT_ANNOTATION}: {_quoted(annotation)}",
        f"Path: {path}",
        *([f"Title: {_quoted(' '.join(title.split()))}"] if title else []),
        f"Type: {kind}",
    ]
    return "\n".join([*head, "---", *lines, f"END YODA_{kind.upper()}_V3", "", ""])


def _quoted(text: str) -> str:
    """Annotations are YAML, where only an apostrophe needs escaping between apostrophes."""
    return "'" + text.replace("'", "''") + "'"
