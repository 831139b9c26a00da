"""The runs of a scan: their files, and their parameters from what lies beside them."""

import math
import os
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from hdsense.common.errors import HDSenseError, listing
from hdsense.common.groups import inverted
from hdsense.common.text import read_text
from hdsense.io.readers.formats.numbers import NumberReader
from hdsense.io.readers.points import cards
from hdsense.io.readers.points.conventions import read_name
from hdsense.io.readers.sheet import is_nominal

_PARAMETER_FILES = ("params.dat", "used_params")
_ENDINGS = re.compile(r"(\.(yoda|root|csv|tsv|xlsx|json|hepmc\d?|gz|bz2|xz|zst))+$", re.I)
_PARAMETER_LINE = re.compile(
    r"""["']?([^\s=;,"']+?)["']?(?:\s*[=;]\s*|[:,]?\s+|,)["']?([+-]?[\d.,]*\d[\d.,]*(?:[eEdD][+-]?\d+)?)["']?[\s;,]*"""
)


@dataclass
class ScanRun:
    """One point in parameter space, in one or more files."""

    name: str
    files: list[Path]
    values: dict[str, float] = field(default_factory=dict)
    events: float | None = None
    """Of each job, if the card says."""


def runs_without_histograms(folder: Path, files: list[Path]) -> list[str]:
    """Return the run folders that have parameters and nothing else."""
    filled = {parent for file in files for parent in file.parents}
    runs = (file.parent for name in _PARAMETER_FILES for file in folder.rglob(name))
    return sorted(str(run) for run in runs if run not in filled)


def find_runs(
    files: list[Path], annotated: dict[Path, dict[str, float]], warnings: list[str]
) -> list[ScanRun]:
    """Group files into runs, and give each its values where every run has them from one source."""
    root = Path(os.path.commonpath([file.absolute().parent for file in files]))
    beside = inverted((file, _parameter_file(file.absolute(), root)) for file in files)
    stated = {found: jobs for found, jobs in beside.items() if found}
    if len(stated) > 1:
        if None in beside:
            lacking = listing(map(str, beside[None]), 3)
            raise HDSenseError(
                f"No params.dat stands beside {lacking}, as it does beside the others."
            )
        runs = [
            ScanRun(os.path.relpath(found.parent, root), jobs, read_parameters(found))
            for found, jobs in stated.items()
        ]
        return _with_same_names(runs)
    plain = [
        ScanRun(os.path.relpath(file.absolute(), root), [file], annotated.get(file, {}))
        for file in files
    ]
    if any(run.values for run in plain):
        return _with_same_names(plain)
    return _by_cards(plain, root, warnings) or _by_names(plain)


def _by_cards(plain: list[ScanRun], root: Path, warnings: list[str]) -> list[ScanRun]:
    """A file goes with the card of its own name, or else with the cards of its folder."""
    crowds = Counter(run.files[0].parent for run in plain)
    of_folder = (
        {folder: cards.card_of_folder(folder) for folder in crowds} if len(crowds) > 1 else {}
    )
    runs: dict[Path, tuple[ScanRun, cards.Settings]] = {}
    lacking = []
    for single in plain:
        (file,) = single.files
        own = cards.card_named(file.parent, _ENDINGS.sub("", file.name))
        shared = None if own and crowds[file.parent] > 1 else of_folder.get(file.parent)
        if card := shared or own:
            is_job = shared is not None and crowds[file.parent] > 1
            name = os.path.relpath(file.parent.absolute(), root) if is_job else single.name
            run = ScanRun(name, [], events=cards.events_in(card))
            runs.setdefault(file.parent if is_job else file, (run, card))[0].files.append(file)
        else:
            lacking.append(str(file))
    if lacking and runs:
        warnings.append(f"The cards are not used, since none stands beside {listing(lacking, 3)}.")
    if lacking:
        return []
    differing = cards.differing_numbers([card for _, card in runs.values()], warnings)
    for (run, _), values in zip(runs.values(), differing, strict=True):
        run.values = values
    if not any(differing):
        for single in plain:
            single.events = next(r.events for r, _ in runs.values() if single.files[0] in r.files)
        return []
    return [run for run, _ in runs.values()]


def _by_names(plain: list[ScanRun]) -> list[ScanRun]:
    """The files below one folder such as "aLund=0.6" are the jobs of one run."""
    runs: dict[str, ScanRun] = {}
    for run in plain:
        if (first := runs.setdefault(telling_name(run), run)) is not run:
            first.files += run.files
    return list(runs.values())


def telling_name(run: ScanRun) -> str:
    """Return the part of a run's path that may name its point, such as "aLund=0.6"."""
    parts = [_ENDINGS.sub("", part) for part in reversed(Path(run.name).parts)]
    telling = (part for part in parts if (is_nominal(part) and part != "0") or read_name(part))
    return next(telling, run.name)


def read_parameters(path: Path) -> dict[str, float]:
    """Read lines of `name value` or `name = value`."""
    found: dict[str, tuple[str, int]] = {}
    titles = 0
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        line = re.split("[#!]", line, maxsplit=1)[0].strip()
        if not line.strip(",;\t"):
            continue
        if not (match := _PARAMETER_LINE.fullmatch(line)):
            # A line of words above the values is a title, unless it looks like a spoiled value.
            if not found and titles < 2 and not re.fullmatch(r"\S+[\s=]+[\d+.-]\S*.*", line):
                titles += 1
                continue
            raise HDSenseError(
                f"{path}, line {number}: expected a name and a number, not {line[:60]!r}."
            )
        if match[1].lower() in map(str.lower, found):
            raise HDSenseError(f"{path}, line {number}: {match[1]} is given twice.")
        found[match[1]] = (re.sub("[dD]", "e", match[2]), number)
    reader = NumberReader((cell for cell, _ in found.values()), str(path))
    values = {name: reader.read(cell, f"line {number}") for name, (cell, number) in found.items()}
    if not values or not all(map(math.isfinite, values.values())):
        raise HDSenseError(
            f"{path} needs a line `name value` for each parameter, with finite values."
        )
    return values


def _parameter_file(file: Path, root: Path) -> Path | None:
    folders = [folder for folder in file.parents if folder.is_relative_to(root)]
    candidates = (folder / name for folder in folders for name in _PARAMETER_FILES)
    return next(filter(Path.is_file, candidates), None)


def _with_same_names(runs: list[ScanRun]) -> list[ScanRun]:
    spelling = {name.lower(): name for run in reversed(runs) for name in run.values}
    for run in runs:
        run.values = {spelling[name.lower()]: value for name, value in run.values.items()}
        if missing := [name for name in spelling.values() if name not in run.values]:
            raise HDSenseError(
                f"The run {run.name} gives no value for {listing(missing)}, as others do."
            )
    return runs
