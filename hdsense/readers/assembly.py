"""Putting the objects of all points together into a histogram set."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from hdsense.common.errors import HDSenseError, listing
from hdsense.histograms.model import Floats, HistogramSet, Observable, Parameter, Point
from hdsense.readers.sheet import Binned, Counter, Sheet, UnusableError
from hdsense.readers.treatment import decide, shares_events

_READ_AS = {
    "counts": "sums of weights",
    "density": "densities times bin widths",
    "values": "plain values",
}
_SAME_EVENTS_BELOW = 0.25
EXPORTED_FIELDS = ("name", "per", "label", "detector", "discrete", "fine", "finalised", "note")


@dataclass(frozen=True)
class Contents:
    """A point with all that the input holds for it."""

    point: Point
    objects: dict[str, Binned]
    counter: Counter
    source: str


class _MismatchError(UnusableError):
    """The points disagree on an object, which is worth a warning."""


def assemble(
    parameters: list[Parameter],
    contents: list[Contents],
    sheets: list[Sheet],
    source: str,
    treat: Mapping[str, Any] | None = None,
) -> HistogramSet:
    """Stack each object over the points. What cannot be stacked is left out, with the reason."""
    points = [c.point if c.point.events else replace(c.point, **vars(c.counter)) for c in contents]
    hset = HistogramSet(parameters, points, {}, provenance={"source": source})
    for sheet in sheets:
        hset.left_out |= sheet.left_out
    hset.warnings = _shortened([warning for sheet in sheets for warning in sheet.warnings])
    names = list(dict.fromkeys(name for each in contents for name in each.objects))
    for glob in treat or {}:
        if not any(fnmatchcase(name, glob) for name in names):
            raise HDSenseError(
                f"{source}: [treat] {glob!r} matches no object. There are: {listing(names)}."
            )
    templates, mismatches, negative = all(sheet.templates for sheet in sheets), [], []
    for name in (name for name in names if name not in hset.left_out):
        forced = [kind for glob, kind in (treat or {}).items() if fnmatchcase(name, glob)]
        try:
            observable = _stacked(
                name, _at_each_point(name, contents, templates), points, forced[-1:]
            )
        except UnusableError as reason:
            hset.left_out[name] = str(reason)
            mismatches += [f"{name} is left out: {reason}."] * isinstance(reason, _MismatchError)
            continue
        hset.observables[observable.key] = observable
        if (
            observable.kind == "counts"
            and (below := (observable.values[:, 1:-1] < 0).any(axis=1)).any()
        ):
            negative.append(f"{name} in {contents[below.argmax()].source}")
    hset.warnings += _shortened(mismatches)
    if negative:
        hset.warnings.append(
            f"Negative bins: {listing(negative, 3)}. "
            "Where the reference has one, it is merged with its neighbours."
        )
    return hset


def _shortened(messages: list[str], most: int = 4) -> list[str]:
    rest = len(messages) - most
    return messages[:most] + [f"{rest} more like these; `hdsense ls` lists the objects."] * (
        rest > 0
    )


def _at_each_point(name: str, contents: list[Contents], templates: bool) -> list[Binned]:
    holders = [each for each in contents if name in each.objects]
    first = holders[0].objects[name]
    if templates and len(holders) == 1 < len(contents):
        raise UnusableError("no variation has a template for it")
    for each in contents:
        other = each.objects.get(name)
        if other is None and not (templates and holders[0] is contents[0]):
            raise _MismatchError(f"{each.source} lacks it")
        if other and not _same_edges(first.edges, other.edges):
            raise _MismatchError(
                f"its bins in {each.source} differ from those in {holders[0].source}"
            )
    # A template that is not there is the nominal exactly, without noise of its own.
    unchanged = replace(first, variances=0 * first.variances)
    return [each.objects.get(name, first if each.point.base else unchanged) for each in contents]


def _same_edges(first: Floats, other: Floats) -> bool:
    return np.array_equal(first, other) or (
        first.shape == other.shape and np.allclose(other, first, 1e-5, 1e-3 * np.diff(first).min())
    )


def _stacked(
    name: str, objects: list[Binned], points: list[Point], forced: list[Any]
) -> Observable:
    first = objects[0]
    usable = np.all([each.usable for each in objects], axis=0)
    inner = np.flatnonzero(usable[1:-1]) + 1
    if not len(inner):
        raise UnusableError("no bin has a number at every point")
    values, variances = (
        np.array([getattr(each, a) for each in objects]) for a in ("values", "variances")
    )
    widths = np.pad(np.diff(first.edges), 1, constant_values=1)
    if len({each.kind == "counts" for each in objects}) > 1:
        # Histograms in some files and densities in others: make densities of all.
        as_density = np.array(
            [widths if each.kind == "counts" else 1 + 0 * widths for each in objects]
        )
        values, variances, forced = values / as_density, variances / as_density**2, ["density"]
    kind, why = decide(first.kind, values[:, inner], variances[:, inner], widths[inner])
    kind, why = (forced[0], "as stated") if forced else (kind, why)
    if kind == "values" and (variances > 0).any():
        # An empty bin of a profile is written as 0 ± 0, which is no value at all.
        usable &= ~((values == 0) & (variances == 0)).any(axis=0)
        if not usable.any():
            raise UnusableError("each of its bins is empty at some point")
    if kind == "density":
        values, variances = values * widths, variances * widths**2
    if kind == "counts" and not np.isfinite(variances).any() and np.all(values % 1 == 0):
        variances = np.abs(values)
    if kind != "values" and len(inner) == 1 and not first.ours:
        sums = (
            np.array([[1.0 if first.finalised else point.sum_weights or 1.0] for point in points])
            * widths
        )
        values, variances, kind, why = (
            values / sums,
            variances / sums**2,
            "values",
            "one bin has no shape",
        )
    observable = Observable(
        name,
        first.edges.copy(),
        np.where(usable, values, 0.0),
        np.where(usable, variances, 0.0),
        kind="values" if kind == "values" else "counts",
        discrete=first.discrete,
        finalised=first.finalised or kind == "density",
        usable=usable,
        title=next((each.title for each in objects if each.title), ""),
        note=first.note or _READ_AS[kind] + (f" ({why})" if why else ""),
    )
    if all(each.ours for each in objects):
        sums_of = {key: [each.ours.get(key) for each in objects] for key in ("entries", "moments")}
        noted = {key: first.ours[key] for key in EXPORTED_FIELDS if key in first.ours}
        noted |= {key: np.array(each) for key, each in sums_of.items() if None not in each}
        return replace(observable, **noted)
    return observable


def look_reweighted(hset: HistogramSet) -> bool:
    """Whether variations of unknown origin, given as samples, share the nominal's events."""
    found = []
    for parameter in hset.parameters:
        moved = [
            (p.values[parameter.name], row)
            for row, p in enumerate(hset.points[1:], 1)
            if list(p.values) == [parameter.name]
        ]
        for observable in hset.observables.values() if len(moved) > 1 else ():
            if observable.kind == "counts":
                values, variances = observable.values[:, 1:-1], observable.variances[0, 1:-1]
                found.append(
                    shares_events(
                        values[0], variances, values[max(moved)[1]], values[min(moved)[1]]
                    )
                )
    known = [chi2 for chi2 in found if chi2 is not None]
    return bool(known) and bool(np.median(known) < _SAME_EVENTS_BELOW)
