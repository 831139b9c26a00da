"""A histogram set from the variations within one file, or from those that a manifest names."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from hdsense.common.errors import HDSenseError, did_you_mean, listing
from hdsense.common.groups import inverted
from hdsense.histograms.model import HistogramSet
from hdsense.io.readers.assembly import assemble
from hdsense.io.readers.formats.registry import read_sheet
from hdsense.io.readers.points.manifest import Entry, read_manifest
from hdsense.io.readers.points.placing import named_by_manifest, place
from hdsense.io.readers.points.point_names import NamedPoints, read_names
from hdsense.io.readers.points.templates import by_patterns, sort_into_variations
from hdsense.io.readers.sheet import NOMINAL, Contents, EventCount, Placed, Sheet
from hdsense.io.readers.treatment import look_reweighted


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
    stack = partial(assemble, contents_of=sheet.contents, sheets=[sheet], source=sheet.source)
    if sheet.described or not sheet.variations:
        return Loaded(stack(sheet.described or ([], {})))
    named = read_names(list(sheet.variations), sheet.source, sheet.values)
    if not named.values:
        named.nominal, named.values = named.unread[0], {named.unread[0]: {}}
    hset = _with_sharing(stack, named, sheet.source, linear, sheet.same_events)
    hset.left_out |= {f"[{name}]": reason for name, reason in named.left_out.items()}
    named.groups = [g for g in named.groups if not any(_repeats(sheet, g, n) for n in named.values)]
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
    stack: Callable[[Placed], HistogramSet],
    named: NamedPoints,
    source: str,
    linear: Collection[str],
    stated: bool | None,
) -> HistogramSet:
    """How noise is removed depends on whether the points share events. Unless told, look."""
    hset = stack(place(named, source, reweighted=bool(stated), linear=linear))
    if stated is None and named.nominal is not None and hset.parameters:
        if reweighted := look_reweighted(hset):
            hset = stack(place(named, source, reweighted=True, linear=linear))
        taken = "reweightings of the nominal events" if reweighted else "independent samples"
        hset.notes.append(
            f"The variations are taken as {taken}, which decides how noise is removed. "
            f"If they are not, set reweighted = {str(not reweighted).lower()} in a manifest."
        )
    return hset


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
    sheets, contents = [], dict[str, Contents]()
    for file, entries in inverted((entry, entry.file) for entry in manifest.entries).items():
        if file is None:
            raise HDSenseError(f"{path}: the point {entries[0].name} names no file.")
        if any(entry.pattern for entry in entries):
            sheet = by_patterns(read_sheet(file), [entry.pattern or "{}" for entry in entries])
        else:
            sheet = sort_into_variations(read_sheet(file))
        sheets.append(sheet)
        contents |= {entry.name: _of_entry(entry, sheet, path) for entry in entries}

    def stack(placed: Placed) -> HistogramSet:
        return assemble(placed, contents.__getitem__, sheets, str(path), manifest.treat)

    sharing = sheets[0].same_events if len(sheets) == 1 else None
    stated = sharing if manifest.reweighted is None else manifest.reweighted
    return _with_sharing(stack, named_by_manifest(manifest), str(path), manifest.linear, stated)


def _of_entry(entry: Entry, sheet: Sheet, manifest: Path) -> Contents:
    variation = entry.pattern or entry.weight
    if variation is None:
        variation = "{}" if "{}" in sheet.variations else nominal_of(sheet)
    if len(alike := [v for v in sheet.variations if v.casefold() == variation.casefold()]) == 1:
        variation = alike[0]
    if variation not in sheet.variations:
        hint, known = (
            did_you_mean(variation, sheet.variations),
            listing(map(repr, sheet.variations)),
        )
        raise HDSenseError(f"{manifest}: {entry.file} has no {variation!r}.{hint} It has: {known}.")
    contents = sheet.contents(variation)
    return replace(contents, counter=EventCount(entry.events)) if entry.events else contents
