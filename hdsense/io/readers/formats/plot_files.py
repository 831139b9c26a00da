"""Titles of observables, from Rivet's .plot files."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

from hdsense.common.errors import HDSenseError
from hdsense.common.output import note_input
from hdsense.common.text import read_text
from hdsense.histograms.model import HistogramSet

SEARCH_PATHS = ("RIVET_PLOT_PATH", "RIVET_DATA_PATH", "RIVET_ANALYSIS_PATH")
# A folder with more is a Rivet installation, in which each file is named after its analysis.
_MOST_FILES_OF_ANY_NAME = 50
_BEGIN = re.compile(r"[#\s]*BEGIN\s+(\w+)\s*(\S*)")
_END = re.compile(r"[#\s]*END\s")
_LABEL = re.compile(r"\s*(Title|XLabel|YLabel)\s*=(.*)")


def add_titles(hset: HistogramSet, folders: Iterable[Path] = ()) -> None:
    """Give observables the titles in the .plot files of `folders` and of Rivet's search paths.

    As in Rivet, such a title wins over the object's own. Axis labels stand in for a missing one.
    """
    found = plot_labels(hset.observables, folders, hset.warnings)
    uses = Counter(labels.get("Title") for labels in found.values())
    for name, labels in found.items():
        observable, title = hset.observables[name], labels.get("Title", "")
        axes = title_from(labels | {"Title": ""})
        if title and axes and uses[title] > 1:
            # A title that a pattern gives to many, such as the beam energy, tells none apart.
            title = f"{title}: {axes}"
        observable.title = title or observable.title or axes


def title_from(labels: Mapping[str, str]) -> str:
    """Return the Title, or else what the YLabel and XLabel say."""
    title, y, x = (" ".join(labels.get(key, "").split()) for key in ("Title", "YLabel", "XLabel"))
    return title or " vs ".join(filter(None, (y, x)))


def plot_labels(
    names: Iterable[str], folders: Iterable[Path], warnings: list[str]
) -> dict[str, dict[str, str]]:
    """Return the Title, XLabel and YLabel of each histogram path that has any.

    Within a file the last block that fits wins; among folders, the first.
    """
    by_analysis: dict[str, dict[str, str]] = {}
    for name in names:
        plain = "/" + re.sub(r":[^/]*=[^/]*", "", name).lstrip("/")
        by_analysis.setdefault(plain.split("/")[1], {})[name] = plain
    everything = {name: plain for paths in by_analysis.values() for name, plain in paths.items()}
    found: dict[str, dict[str, str]] = {}
    for file in reversed(_plot_files(folders, by_analysis)):
        # Outside of `try`, where a clash with an output would pass for a damaged file.
        note_input(file)
        try:
            text = read_text(file)
        except HDSenseError as error:
            warnings.append(f"No titles are taken from a .plot file: {error}")
            continue
        for pattern, labels in _plot_blocks(text):
            for name, plain in by_analysis.get(file.stem, everything).items():
                if labels and (pattern.match(plain) or pattern.match(name)):
                    found.setdefault(name, {}).update(labels)
    return found


def folders_in(variables: Iterable[str]) -> list[Path]:
    """Return the folders that environment variables list."""
    listed = (os.environ.get(variable, "").split(os.pathsep) for variable in variables)
    return list(dict.fromkeys(Path(each).expanduser() for row in listed for each in row if each))


def _plot_files(folders: Iterable[Path], analyses: Iterable[str]) -> list[Path]:
    given = list(dict.fromkeys(folders))
    searched = folders_in(SEARCH_PATHS)
    wanted, files = set(analyses), []
    for folder in [*given, *searched]:
        there = sorted(folder.glob("[!.]*.plot")) if os.access(folder, os.R_OK | os.X_OK) else []
        files += [file for file in there if file.stem in wanted]
        if folder in given and len(there) <= _MOST_FILES_OF_ANY_NAME:
            files += there
    return [file for file in dict.fromkeys(files) if file.is_file()]


def _plot_blocks(text: str) -> list[tuple[re.Pattern[str], dict[str, str]]]:
    blocks: list[tuple[re.Pattern[str], dict[str, str]]] = []
    is_open = False
    for line in text.split("\n"):
        if begin := _BEGIN.match(line):
            if is_open := begin[1] == "PLOT":
                try:
                    blocks.append((re.compile(begin[2]), {}))
                except re.error:
                    blocks.append((re.compile(re.escape(begin[2])), {}))
        elif _END.match(line):
            is_open = False
        elif is_open and (label := _LABEL.match(line)):
            blocks[-1][1][label[1]] = label[2].strip()
    return blocks
