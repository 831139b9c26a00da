"""Any input as a histogram set."""

import sys
from collections.abc import Callable, Collection
from dataclasses import replace
from os import PathLike
from pathlib import Path

from hdsense.common.errors import HDSenseError, did_you_mean, listing
from hdsense.common.progress import progress_bar
from hdsense.histograms import storage
from hdsense.histograms.merge import merge
from hdsense.histograms.model import HistogramSet, Point
from hdsense.readers.assembly import Contents, assemble, look_reweighted
from hdsense.readers.formats.plot_files import add_titles
from hdsense.readers.formats.registry import format_of, read_sheet
from hdsense.readers.formats.templates import by_patterns
from hdsense.readers.points.manifest import Entry, offer_draft, read_manifest
from hdsense.readers.points.placing import named_by_manifest, place, place_runs
from hdsense.readers.points.point_names import read_names
from hdsense.readers.points.runs import Run, find_runs, histogram_files, runs_without_histograms
from hdsense.readers.sheet import NOMINAL, Counter, Sheet

_UNPLACED = Point("", {})
_BYTES_WORTH_A_PROGRESS_BAR = 10**7


def load(*inputs: str | PathLike[str] | HistogramSet) -> HistogramSet:
    """Read files of histograms, the folders of a scan, or a manifest.

    Several files of hdsense's own are merged. Several of another program's are separate runs.
    """
    if len(inputs) == 1 and isinstance(inputs[0], HistogramSet):
        return inputs[0]
    if not inputs or not all(isinstance(each, str | PathLike) for each in inputs):
        raise HDSenseError("Give one histogram set, or the paths of files and folders.")
    paths = [Path(each) for each in inputs]  # type: ignore[arg-type]
    if len(paths) == 1 and paths[0].is_file() and format_of(paths[0]) == "toml":
        hset = _from_manifest(paths[0])
        add_titles(hset, [paths[0].parent])
        return hset
    files, skipped, warnings = [], [], []
    for path in paths:
        found, others = histogram_files(path) if path.is_dir() else ([path], [])
        files += found
        skipped += others
        if path.is_dir() and (empty := runs_without_histograms(path, found)):
            warnings.append(f"These runs have parameters but no histograms: {listing(empty)}.")
    ours = [file for file in files if storage.is_ours(file)]
    if ours and len(ours) < len(files):
        raise HDSenseError(
            f"{ours[0]} was written by hdsense, and cannot be ranked along with other programs' "
            "files."
        )
    if ours:
        return merge(*ours) if len(ours) > 1 else storage.read(ours[0])
    if len({file.resolve() for file in files}) < len(files):
        raise HDSenseError("A file is given twice. Its events would count double.")
    source = listing(map(str, paths), 3)
    hset = (
        from_sheet(read_sheet(files[0])) if len(files) == 1 else _from_runs(files, source, warnings)
    )
    hset.warnings = warnings + hset.warnings
    hset.left_out |= dict.fromkeys(map(str, skipped), "not in the format of the folder's runs")
    beside = [path if path.is_dir() else path.parent for path in paths]
    add_titles(hset, [*beside, files[0].parent, *(path.absolute().parent for path in paths)])
    return hset


def require_variations(hset: HistogramSet) -> None:
    """Refuse a set that cannot be ranked, and offer a draft manifest where that would help."""
    source, unplaced = (
        hset.provenance.get("source", "The input"),
        hset.provenance.get("unplaced", []),
    )
    if not hset.observables:
        reasons = listing((f"{name} ({why})" for name, why in hset.left_out.items()), 3)
        raise HDSenseError(f"{source} holds nothing that can be ranked. {reasons}".strip())
    if not hset.parameters and len(unplaced) > 1:
        names = listing(weight or file for file, weight in unplaced if weight != NOMINAL)
        raise HDSenseError(
            f"Nothing says at which parameter values these were made: {names}. "
            f"{offer_draft(unplaced)}"
        )
    if not hset.parameters:
        raise HDSenseError(
            f"{source} holds a single point in parameter space, and a ranking needs variations: "
            "named weights, Up and Down templates, or several runs. A manifest can name them."
        )


def from_sheet(sheet: Sheet, linear: Collection[str] = ()) -> HistogramSet:
    """Read the points from one file's own variations."""
    if sheet.described:
        parameters, points = sheet.described
        return assemble(
            parameters, [_contents(sheet, p.name, p) for p in points], [sheet], sheet.source
        )
    if not sheet.variations:
        return assemble([], [], [sheet], sheet.source)
    named = read_names(list(sheet.variations), sheet.source, sheet.values)
    if not named.values:
        named.nominal, named.values = named.unread[0], {named.unread[0]: {}}

    def build(reweighted: bool) -> HistogramSet:
        parameters, points = place(named, sheet.source, reweighted=reweighted, linear=linear)
        return assemble(
            parameters,
            [_contents(sheet, name, p) for name, p in points.items()],
            [sheet],
            sheet.source,
        )

    hset = _with_sharing(build, sheet.same_events, has_nominal=named.nominal is not None)
    hset.left_out |= {f"[{name}]": reason for name, reason in named.left_out.items()}
    if named.unread:
        hset.provenance["unplaced"] = [
            (sheet.source, name) for name in dict.fromkeys([*named.values, *named.unread])
        ]
        if hset.parameters:
            hset.warnings.append(
                "These variations are not used, as their names give no values: "
                f"{listing(named.unread)}."
            )
    return hset


def _with_sharing(
    build: Callable[[bool], HistogramSet], stated: bool | None, *, has_nominal: bool
) -> HistogramSet:
    """How noise is removed depends on whether the points share events. Unless told, look."""
    hset = build(bool(stated))
    if stated is None and has_nominal and hset.parameters:
        reweighted = look_reweighted(hset)
        hset = build(True) if reweighted else hset
        taken = "reweightings of the nominal events" if reweighted else "independent samples"
        hset.provenance["notes"] = [
            f"The variations are taken as {taken}, which decides how noise is removed. "
            f"If they are not, set reweighted = {str(not reweighted).lower()} in a manifest."
        ]
    return hset


def _contents(sheet: Sheet, variation: str, point: Point = _UNPLACED) -> Contents:
    source = sheet.source + (f" [{variation}]" if variation else "")
    return Contents(
        point, sheet.variations.get(variation, {}), sheet.counters.get(variation, Counter()), source
    )


def _nominal_of(sheet: Sheet) -> str:
    nominal = read_names(list(sheet.variations) or [NOMINAL], sheet.source).nominal
    if nominal is None:
        raise HDSenseError(f"{sheet.source} has no nominal among {listing(sheet.variations)}.")
    return nominal


def _read_all(files: list[Path]) -> dict[Path, Sheet]:
    sheets = {}
    slow = (
        sum(file.stat().st_size for file in files if file.is_file()) > _BYTES_WORTH_A_PROGRESS_BAR
    )
    with progress_bar("files", len(files), shown=slow and sys.stderr.isatty()) as advance:
        for file in files:
            sheets[file] = read_sheet(file)
            advance(1)
    return sheets


def _from_runs(files: list[Path], source: str, warnings: list[str]) -> HistogramSet:
    sheets = _read_all(files)
    data = [file for file, sheet in sheets.items() if sheet.is_reference]
    runs = [file for file in files if file not in data] or files
    if len(runs) == 1:
        hset = from_sheet(sheets[runs[0]])
    else:
        found = {
            run.name: run
            for run in find_runs(runs, {f: sheets[f].annotated for f in runs}, warnings)
        }
        parameters, points = place_runs(list(found.values()), source)
        contents = [
            replace(_joined(found[name], sheets), point=point) for name, point in points.items()
        ]
        hset = assemble(parameters, contents, [sheets[file] for file in runs], source)
        if not parameters:
            hset.provenance["unplaced"] = [(str(file), None) for file in runs]
        if any(len(sheets[file].variations) > 1 for file in runs):
            hset.left_out["[*]"] = "of several runs, only each one's nominal is used"
    hset.left_out |= {
        str(file): "reference data, which --data reads" for file in data if file not in runs
    }
    return hset


def _joined(run: Run, sheets: dict[Path, Sheet]) -> Contents:
    """Take the objects of all files of one run."""
    parts = [_contents(sheets[file], _nominal_of(sheets[file])) for file in run.files]
    joined = Sheet(f"The run {run.name}")
    for part in parts:
        for name, binned in part.objects.items():
            joined.add(name, NOMINAL, binned)
    sheets[run.files[0]].left_out |= joined.left_out
    sheets[run.files[0]].warnings += joined.warnings
    counter = parts[0].counter if parts[0].counter != Counter() else Counter(run.events)
    return replace(parts[0], objects=joined.variations.get(NOMINAL, {}), counter=counter)


def _from_manifest(path: Path) -> HistogramSet:
    manifest = read_manifest(path)
    sheets: dict[Path, Sheet] = {}
    for entry in manifest.entries:
        if entry.file is None:
            raise HDSenseError(f"{path}: the point {entry.name} names no file.")
        if entry.file not in sheets:
            siblings = [e for e in manifest.entries if e.file == entry.file]
            patterned = any(e.pattern for e in siblings)
            sheet = read_sheet(entry.file, sort=not patterned)
            sheets[entry.file] = (
                by_patterns(sheet, [e.pattern or "{}" for e in siblings]) if patterned else sheet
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
        variation = "{}" if "{}" in sheet.variations else _nominal_of(sheet)
    if len(alike := [v for v in sheet.variations if v.casefold() == variation.casefold()]) == 1:
        variation = alike[0]
    if variation not in sheet.variations:
        raise HDSenseError(
            f"{manifest}: {entry.file} has no "
            f"{variation!r}.{did_you_mean(variation, sheet.variations)} "
            f"It has: {listing(map(repr, sheet.variations))}."
        )
    contents = _contents(sheet, variation)
    return replace(contents, counter=Counter(entry.events)) if entry.events else contents
