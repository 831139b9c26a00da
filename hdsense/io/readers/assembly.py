"""Putting the objects of all points together into a histogram set."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from hdsense.common.errors import HDSenseError, listing, shortened
from hdsense.histograms.model import HistogramSet, Observable, Point
from hdsense.histograms.ratios import usable_bins
from hdsense.io.readers import treatment
from hdsense.io.readers.sheet import Binned, Contents, Placed, Sheet, UnusableError

_READ_AS = {
    "counts": "sums of weights",
    "density": "densities times bin widths",
    "values": "plain values",
}
_DIVIDED = "it was divided by them"
_ESTIMATED = "some errors are estimated"
_NOTES = {
    _DIVIDED: "Read as divided by their bin widths, and multiplied back: {}. If they were not, "
    'set [treat] to "counts" in a manifest.',
    _ESTIMATED: "Errors that the input lacks are estimated from those that it gives: {}.",
}
_NOTED_FIELDS = ("name", "per", "label", "detector", "discrete", "fine", "finalised", "note")
EXPORTED_FIELDS = (*_NOTED_FIELDS, "labels")


class _MismatchError(UnusableError):
    """The points disagree on an object, which is worth a warning."""


def _once_for_all_files(sheets: list[Sheet]) -> list[str]:
    """Return their warnings, with one for those that differ only in the file's name."""
    alike: dict[str, list[str]] = {}
    for sheet in sheets:
        for warning in dict.fromkeys(sheet.warnings):
            alike.setdefault(warning.replace(sheet.source, ""), []).append(warning)
    return [
        first + f" The same goes for {len(rest) + 1} files in all." * bool(rest)
        for first, *rest in alike.values()
    ]


def assemble(
    placed: Placed,
    contents_of: Callable[[str], Contents],
    sheets: list[Sheet],
    source: str,
    treat: Mapping[str, Any] | None = None,
) -> HistogramSet:
    """Stack each object over the points. What cannot be stacked is left out, with the reason."""
    hset = HistogramSet(placed[0], [], {}, provenance={"source": source})
    contents = list(map(contents_of, placed[1]))
    for point, each in zip(placed[1].values(), contents, strict=True):
        hset.points.append(point if point.events else replace(point, **vars(each.counter)))
    for sheet in sheets:
        hset.left_out |= sheet.left_out
    hset.warnings = shortened(_once_for_all_files(sheets))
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
            objects = _at_each_point(name, hset.points, contents, templates)
            observable = _stacked(name, objects, hset, forced[-1] if forced else None)
        except UnusableError as reason:
            hset.left_out[name] = str(reason)
            mismatches += [f"{name} is left out: {reason}."] * isinstance(reason, _MismatchError)
            continue
        hset.observables[observable.key] = observable
        below = (observable.values[:, 1:-1] < 0).any(axis=1)
        if observable.kind == "counts" and below.any():
            negative.append(f"{name} in {contents[below.argmax()].source}")
    hset.warnings += shortened(mismatches)
    for mark, note in _NOTES.items():
        if marked := [key for key, each in hset.observables.items() if mark in each.note]:
            hset.notes.append(note.format(listing(marked)))
    _state_guesses(hset, contents[0].objects if contents else {})
    if negative:
        hset.warnings.append(
            f"Negative bins: {listing(negative, 3)}. "
            "Where the reference has one, it is merged with its neighbours."
        )
    return hset


def _state_guesses(hset: HistogramSet, objects: dict[str, Binned]) -> None:
    """Name what only its errors made a distribution, unless they are exactly those of counts."""
    guessed = [
        name
        for name, each in hset.observables.items()
        if treatment.GUESSED in each.note and not np.allclose(each.values, each.variances, 0.1, 0)
    ]
    taken = "Taken as distributions, since their errors go as those of counts do:"
    if typed := [name for name in guessed if name in objects and objects[name].kind == "tabulated"]:
        hset.warnings.append(
            f"{taken} {listing(typed)}. Head the column `mean` if they are means or ratios, and "
            "`count` or `density` if this is right."
        )
    if plotted := [name for name in guessed if name not in typed]:
        hset.notes.append(
            f'{taken} {listing(plotted, 3)}; for a mean or a ratio, set [treat] to "values" in a '
            "manifest."
        )


def _at_each_point(
    name: str, points: list[Point], contents: list[Contents], templates: bool
) -> list[Binned]:
    holders = [each for each in contents if name in each.objects]
    first = holders[0].objects[name]
    if templates and len(holders) == 1 < len(contents):
        raise UnusableError("no variation has a template for it")
    objects = []
    for point, each in zip(points, contents, strict=True):
        if other := each.objects.get(name):
            objects.append(other.ordered_like(first))
            if not objects[-1].has_bins_of(first):
                raise _MismatchError(
                    f"its bins in {each.source} differ from those in {holders[0].source}"
                )
        elif templates and holders[0] is contents[0]:
            # A template that is not there is the nominal exactly, without noise of its own.
            unchanged = replace(first, variances=np.zeros(len(first.variances)))
            objects.append(first if point.base else unchanged)
        else:
            raise _MismatchError(f"{each.source} lacks it")
    return objects


def _stacked(name: str, objects: list[Binned], hset: HistogramSet, forced: Any) -> Observable:
    first = objects[0]
    values = np.array([each.values for each in objects])
    variances = np.array([each.variances for each in objects])
    filled = np.array([each.usable for each in objects])
    inner = np.flatnonzero(filled[:, 1:-1].all(axis=0)) + 1
    at_best = "counts" if (forced or first.kind) in ("counts", "density") else "values"
    if not usable_bins(filled, at_best, hset.parameters)[1:-1].any():
        raise UnusableError("no bin has a number at every point")
    widths = np.concatenate([[1.0], np.diff(first.edges), [1.0]])
    if len({each.kind == "counts" for each in objects}) > 1:
        # Histograms in some files and densities in others: make densities of all.
        as_density = np.where([[each.kind == "counts"] for each in objects], widths, 1)
        values, variances, forced = values / as_density, variances / as_density**2, "density"
    numbers = values[:, inner], variances[:, inner], widths[inner]
    if not len(inner):
        kind, why = "values", "no bin has a number at every point"
    elif forced:
        kind, why = forced, "as stated"
    elif first.kind == "counts" and first.maybe_density and treatment.divided_by_widths(*numbers):
        kind, why = "density", _DIVIDED
    else:
        kind, why = treatment.decide(first.kind, *numbers)
    if kind == "values" and (variances > 0).any():
        # An empty bin of a profile is written as 0 ± 0, which is no value at all.
        filled &= (values != 0) | (variances != 0)
    if not (usable := usable_bins(filled, kind, hset.parameters)).any():
        raise UnusableError("each of its bins is empty at some point")
    if kind == "density":
        values, variances = values * widths, variances * widths**2
    is_partial = np.isnan(variances[:, inner]).any() and (variances[:, inner] > 0).any()
    why = "; ".join(filter(None, (why, _ESTIMATED if is_partial else "")))
    variances = treatment.with_all_variances(
        values, variances, usable, is_distribution=kind != "values"
    )
    sizes = np.array([point.sum_weights or point.events or np.nan for point in hset.points])
    is_stated = kind == "density" or any(each.finalised for each in objects)
    finalised = kind == "values" or treatment.is_scaled(
        values[:, inner], variances[:, inner], sizes, stated=is_stated
    )
    if (
        kind != "values"
        and not first.ours
        and (slot := treatment.only_bin(values, variances, inner))
    ):
        usable = usable if len(inner) == 1 else np.arange(len(usable)) == slot
        sums = np.outer(np.where(np.isnan(sizes) | finalised, 1, sizes), widths)
        values, variances = values / sums, variances / sums**2
        kind, why, finalised = "values", "one bin has no shape", True
    observable = Observable(
        name,
        first.edges.copy(),
        np.where(usable, np.where(filled, values, np.nan), 0.0),
        np.where(usable, np.where(filled, variances, np.nan), 0.0),
        kind="values" if kind == "values" else "counts",
        discrete=first.discrete,
        labels=tuple(first.labels or first.ours.get("labels") or ()) or None,
        finalised=finalised,
        usable=usable,
        gaps=np.zeros(len(usable), bool) if first.gaps is None else first.gaps,
        title=next((each.title for each in objects if each.title), ""),
        note=f"{_READ_AS[kind]} ({why})" if why else first.note or _READ_AS[kind],
    )
    if all(each.ours for each in objects):
        sums_of = {key: [each.ours.get(key) for each in objects] for key in ("entries", "moments")}
        noted = {key: first.ours[key] for key in _NOTED_FIELDS if key in first.ours}
        noted |= {key: np.array(each) for key, each in sums_of.items() if None not in each}
        return replace(observable, **noted)
    return observable
