"""A histogram set from the variations within one file, or from those that a manifest names."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from hdsense.common.errors import HDSenseError, did_you_mean, listing
from hdsense.histograms.model import HistogramSet, Point
from hdsense.io.readers.assembly import Contents, assemble, look_reweighted
from hdsense.io.readers.formats.registry import read_sheet
from hdsense.io.readers.points.manifest import Entry, read_manifest
from hdsense.io.readers.points.placing import named_by_manifest, place
from hdsense.io.readers.points.point_names import read_names
from hdsense.io.readers.points.templates import by_patterns, sort_into_variations
from hdsense.io.readers.sheet import NOMINAL, EventCount, Sheet

_UNPLACED = Point("", {})


@dataclass
class Loaded:
    """A histogram set, with what could not be given a place in parameter space."""

    hset: HistogramSet
    unplaced: list[tuple[str, str | None]] = field(default_factory=list)
    """Files, each perhaps with a weight in it, for a draft manifest."""
    doubt: str = ""
    """Why the numbers in their names were not trusted."""


def from_sheet(sheet: Sheet, linear: Collection[str] = ()) -> Loaded:
    """Read the points from one file's own variations."""
    if sheet.described:
        parameters, points = sheet.described
        contents = [contents_of(sheet, point.name, point) for point in points]
        return Loaded(assemble(parameters, contents, [sheet], sheet.source))
    if not sheet.variations:
        return Loaded(assemble([], [], [sheet], sheet.source))
    named = read_names(list(sheet.variations), sheet.source, sheet.values)
    if not named.values:
        named.nominal, named.values = named.unread[0], {named.unread[0]: {}}

    def build(reweighted: bool) -> HistogramSet:
        parameters, points = place(named, sheet.source, reweighted=reweighted, linear=linear)
        contents = [contents_of(sheet, name, point) for name, point in points.items()]
        return assemble(parameters, contents, [sheet], sheet.source)

    hset = _with_sharing(build, sheet.same_events, has_nominal=named.nominal is not None)
    hset.left_out |= {f"[{name}]": reason for name, reason in named.left_out.items()}
    named.groups = [
        group for group in named.groups if not any(_repeats(sheet, group, n) for n in named.values)
    ]
    hset.warnings += named.warnings
    if not named.unread:
        return Loaded(hset)
    if hset.parameters:
        hset.warnings.append(
            "These variations are not used, as their names give no values: "
            f"{listing(named.unread)}."
        )
    names = dict.fromkeys([*named.values, *named.unread])
    return Loaded(hset, [(sheet.source, name) for name in names], named.doubt)


def _repeats(sheet: Sheet, variation: str, other: str) -> bool:
    others = sheet.variations[other]
    return all(
        name in others and np.array_equal(binned.values, others[name].values)
        for name, binned in sheet.variations[variation].items()
    )


def _with_sharing(
    build: Callable[[bool], HistogramSet], stated: bool | None, *, has_nominal: bool
) -> HistogramSet:
    """How noise is removed depends on whether the points share events. Unless told, look."""
    hset = build(bool(stated))
    if stated is None and has_nominal and hset.parameters:
        reweighted = look_reweighted(hset)
        hset = build(True) if reweighted else hset
        taken = "reweightings of the nominal events" if reweighted else "independent samples"
        hset.notes.append(
            f"The variations are taken as {taken}, which decides how noise is removed. "
            f"If they are not, set reweighted = {str(not reweighted).lower()} in a manifest."
        )
    return hset


def contents_of(sheet: Sheet, variation: str, point: Point = _UNPLACED) -> Contents:
    """Return what a sheet holds for one variation."""
    source = sheet.source + (f" [{variation}]" if variation else "")
    return Contents(
        point,
        sheet.variations.get(variation, {}),
        sheet.counters.get(variation, EventCount()),
        source,
    )


def nominal_of(sheet: Sheet) -> str:
    """Return the name of the unvaried sample."""
    if sheet.described and len(sheet.variations) == 1:
        return next(iter(sheet.variations))
    nominal = read_names(list(sheet.variations) or [NOMINAL], sheet.source).nominal
    if nominal is None:
        raise HDSenseError(f"{sheet.source} has no nominal among {listing(sheet.variations)}.")
    return nominal


def from_manifest(path: Path) -> HistogramSet:
    """Read the files that a manifest names."""
    manifest = read_manifest(path)
    sheets: dict[Path, Sheet] = {}
    for entry in manifest.entries:
        if entry.file is None:
            raise HDSenseError(f"{path}: the point {entry.name} names no file.")
        if entry.file not in sheets:
            siblings = [e for e in manifest.entries if e.file == entry.file]
            sheet = read_sheet(entry.file)
            sheets[entry.file] = (
                by_patterns(sheet, [e.pattern or "{}" for e in siblings])
                if any(e.pattern for e in siblings)
                else sort_into_variations(sheet)
            )
    named, entries = named_by_manifest(manifest), {entry.name: entry for entry in manifest.entries}

    def build(reweighted: bool) -> HistogramSet:
        parameters, points = place(named, str(path), reweighted=reweighted, linear=manifest.linear)
        contents = [
            replace(_of_entry(entries[name], sheets, path), point=point)
            for name, point in points.items()
        ]
        return assemble(parameters, contents, list(sheets.values()), str(path), manifest.treat)

    sharing = next(iter(sheets.values())).same_events if len(sheets) == 1 else None
    stated = sharing if manifest.reweighted is None else manifest.reweighted
    return _with_sharing(build, stated, has_nominal=named.nominal is not None)


def _of_entry(entry: Entry, sheets: dict[Path, Sheet], manifest: Path) -> Contents:
    assert entry.file is not None
    sheet = sheets[entry.file]
    variation = entry.pattern or entry.weight
    if variation is None:
        variation = "{}" if "{}" in sheet.variations else nominal_of(sheet)
    if len(alike := [v for v in sheet.variations if v.casefold() == variation.casefold()]) == 1:
        variation = alike[0]
    if variation not in sheet.variations:
        raise HDSenseError(
            f"{manifest}: {entry.file} has no "
            f"{variation!r}.{did_you_mean(variation, sheet.variations)} "
            f"It has: {listing(map(repr, sheet.variations))}."
        )
    contents = contents_of(sheet, variation)
    return replace(contents, counter=EventCount(entry.events)) if entry.events else contents
