"""Any source of data as published tables."""

import re
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from hdsense.common.errors import HDSenseError, did_you_mean, listing, shortened
from hdsense.histograms import storage
from hdsense.histograms.merge import read_jobs
from hdsense.histograms.model import HistogramSet
from hdsense.histograms.published import PublishedData
from hdsense.io.readers.formats.plot_files import plot_labels, title_from
from hdsense.io.readers.formats.registry import read_sheet
from hdsense.io.readers.published import names
from hdsense.io.readers.published.collecting import Collector, kind_of
from hdsense.io.readers.published.documents import Document
from hdsense.io.readers.published.joining import joined, renamed
from hdsense.io.readers.published.names import split_path, stem_of
from hdsense.io.readers.published.simulation import from_histogram_set, from_sheet

Source = str | PathLike[str] | HistogramSet

_FORMATS = (
    "Data may be YODA, HEPData's YAML, JSON or CSV, Apprentice's JSON, a table with headings such "
    'as "observable, low, high, value, stat, sys", or a simulation\'s histograms.'
)


def read_published(*sources: Source, analyses: Iterable[str] | None = None) -> PublishedData:
    """Read files, folders, archives, analyses' names from RIVET_DATA_PATH, and histogram sets.

    `analyses` are names of analyses or paths of observables. Of a folder that holds many
    analyses, only these are read.
    """
    if not sources or not all(isinstance(each, str | PathLike | HistogramSet) for each in sources):
        raise HDSenseError("Give the data as paths, names of analyses or histogram sets.")
    paths = {each: _located(each) for each in sources if not isinstance(each, HistogramSet)}
    folders = list(dict.fromkeys(path if path.is_dir() else path.parent for path in paths.values()))
    wanted = None if analyses is None else {split_path(n)[0] or split_path(n)[1] for n in analyses}
    same_analysis = _synonyms(wanted or (), folders)
    collector = Collector(None if wanted is None else wanted | set(same_analysis))
    simulated = [
        from_histogram_set(each, str(each.provenance.get("source", "the histogram set")))
        for each in sources
        if isinstance(each, HistogramSet)
    ]
    skipped: list[str] = []
    simulation_files: list[Path] = []
    for path in dict.fromkeys(paths.values()):
        before = collector.count
        others = collector.add(path)
        if collector.count > before:
            skipped += map(str, others)
        else:
            simulation_files += [_simulation_file(document) for document in others]
    data = joined([*collector.parts(), *simulated, *_pseudo_data(simulation_files)])
    data.left_out |= dict.fromkeys(
        skipped, "no published table, or not named by its submission.yaml"
    )
    data.notes += collector.notes
    data.warnings += shortened(collector.warnings)
    if not data.tables:
        raise HDSenseError(_nothing_found(paths.values(), data, wanted))
    for source, path in paths.items():
        if not Path(source).exists() and (found := stem_of(path.name)) != str(source):
            data = _as_asked_for(data, found, str(source))
    origins = {Path(table.origin).parent for table in data.tables.values()}
    folders += sorted(folder for folder in origins - set(folders) if paths and folder.is_dir())
    analyses = (split_path(name)[0] for name in data.tables)
    data.same_analysis |= same_analysis | _synonyms(analyses, folders)
    _add_titles(data, folders)
    if len({table.simulated for table in data.tables.values()}) > 1:
        data.warnings.append("The data mix measurements with a simulation's histograms.")
    return data


def _located(source: str | PathLike[str]) -> Path:
    """Return the file or folder that a source names."""
    try:
        path = Path(source).expanduser()
        if str(source) and path.exists():
            return path
        if re.fullmatch(r"[A-Za-z]\w*(:\w+=[^/]*)?", str(source)):
            return names.look_up(str(source).partition(":")[0])
        beside = [file.name for file in path.parent.glob("*")]
    except (OSError, ValueError, RuntimeError) as error:
        raise HDSenseError(f"Cannot read {source}: {error}.") from error
    raise HDSenseError(
        f"Cannot read {source}: No such file or directory.{did_you_mean(path.name, beside)}"
    )


def _synonyms(analyses: Iterable[str], folders: list[Path]) -> dict[str, str]:
    folders = [*folders, *names.search_folders()]
    return {a: b for name in set(analyses) for a, b in names.other_names(name, folders).items()}


def _as_asked_for(data: PublishedData, found: str, asked: str) -> PublishedData:
    """An analysis that was found under its other name keeps the name that was asked for."""
    asked = asked.partition(":")[0]
    return renamed(data, lambda name: re.sub(f"^/{re.escape(found)}/", f"/{asked}/", name))


def _simulation_file(document: Document) -> Path:
    if document.content is not None:
        raise HDSenseError(
            f"{document} is no published table. If it is a simulation, unpack the archive first."
        )
    if kind_of(document) == "yaml":
        raise HDSenseError(f"{document} is no HEPData table: it has no dependent_variables.")
    return document.path


def _pseudo_data(files: list[Path]) -> list[PublishedData]:
    ours = [file for file in files if storage.is_ours(file)]
    parts = []
    for file in (file for file in files if file not in ours):
        try:
            parts.append(from_sheet(read_sheet(file)))
        except HDSenseError as error:
            is_explained = re.search("pseudo-data|ROOT export", str(error))
            is_known = is_explained or kind_of(Document(file)) == "yoda"
            raise HDSenseError(str(error) if is_known else f"{error} {_FORMATS}") from error
    if ours:
        parts.append(from_histogram_set(read_jobs(ours), listing(map(str, ours), 3)))
    return parts


def _nothing_found(paths: Iterable[Path], data: PublishedData, wanted: set[str] | None) -> str:
    source = listing(map(str, paths), 3) or "The histogram set"
    if data.notes and wanted:
        return f"{source} holds no measurement of {listing(sorted(wanted))}."
    reasons = listing((f"{name} ({why})" for name, why in data.left_out.items()), 3)
    return f"{source} holds no measurement. " + (f"Left out: {reasons}." if reasons else _FORMATS)


def _add_titles(data: PublishedData, folders: list[Path]) -> None:
    """As in Rivet, a .plot file's title wins over the object's own."""
    for name, labels in plot_labels(data.tables, folders, data.warnings).items():
        table = data.tables[name]
        table.title = labels.get("Title") or table.title or title_from(labels)
