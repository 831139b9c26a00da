"""The runs of a scan: their files, and their parameters from what lies beside them."""

import math
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from hdsense.common.card_syntax import NUMBER, statements
from hdsense.common.errors import HDSenseError, listing
from hdsense.common.text import read_text
from hdsense.readers.formats.numbers import NumberReader
from hdsense.readers.points.point_names import is_nominal, values_in_name

MOST_FILES = 20_000

_PARAMETER_FILES = ("params.dat", "used_params")
_CARD_SUFFIXES = (".cmnd", ".cmd", ".card")
_HISTOGRAM_FILE = re.compile(r".*\.(yoda|root|csv|tsv|json)(\.(gz|bz2|xz|zst))?", re.I)
_ENDINGS = re.compile(r"(\.(yoda|root|csv|tsv|json|hepmc\d?|gz|bz2|xz|zst))+$", re.I)
_NOT_A_PARAMETER = re.compile(r"(random|main|next|init|print|stat|check|hdsense):|beams:lhef", re.I)
_PARAMETER_LINE = re.compile(
    r"""["']?([^\s=;,"']+?)["']?(?:\s*[=;]\s*|[:,]?\s+|,)["']?([+-]?[\d.,]*\d[\d.,]*(?:[eEdD][+-]?\d+)?)["']?[\s;,]*"""
)


@dataclass
class Run:
    """One independent sample, in one or more files."""

    name: str
    files: list[Path]
    values: dict[str, float] = field(default_factory=dict)
    events: float | None = None


def histogram_files(folder: Path) -> tuple[list[Path], list[Path]]:
    """Return the files of histograms in and below a folder, in natural order, and those skipped.

    Beside YODA files, others are copies or summaries; so are tables beside ROOT files.
    """
    found: list[Path] = []
    for place, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        found += [
            Path(place, n) for n in names if _HISTOGRAM_FILE.fullmatch(n) and not n.startswith(".")
        ]
        if len(found) > MOST_FILES:
            raise HDSenseError(f"{folder} holds more than the limit of {MOST_FILES:,} files.")
    if not found:
        raise HDSenseError(f"{folder} holds no YODA, ROOT, CSV, TSV or JSON file.")
    found.sort(key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path)))
    for ending in (".yoda", ".root"):
        if preferred := [path for path in found if ending in map(str.lower, path.suffixes[-2:])]:
            return preferred, sorted(set(found) - set(preferred))
    return found, []


def runs_without_histograms(folder: Path, files: list[Path]) -> list[str]:
    """Return the run folders that have parameters and nothing else."""
    filled = {parent for file in files for parent in file.parents}
    return sorted(
        str(p.parent)
        for name in _PARAMETER_FILES
        for p in folder.rglob(name)
        if p.parent not in filled
    )


def find_runs(
    files: list[Path], annotated: dict[Path, dict[str, float]], warnings: list[str]
) -> list[Run]:
    """Group files into runs, and give each its values where every run has them from one source."""
    root = Path(os.path.commonpath([file.absolute().parent for file in files]))
    beside = {file: _parameter_file(file.absolute(), root) for file in files}
    if len(set(beside.values()) - {None}) > 1:
        if lacking := [str(file) for file, found in beside.items() if found is None]:
            raise HDSenseError(
                f"No params.dat stands beside {listing(lacking, 3)}, as it does beside the others."
            )
        runs: dict[Path, Run] = {}
        for file, found in beside.items():
            assert found is not None
            if found not in runs:
                runs[found] = Run(os.path.relpath(found.parent, root), [], read_parameters(found))
            runs[found].files.append(file)
        return _with_same_names(list(runs.values()))
    plain = [
        Run(os.path.relpath(file.absolute(), root), [file], annotated.get(file, {}))
        for file in files
    ]
    if any(run.values for run in plain):
        return _with_same_names(plain)
    cards = [_card_beside(file, files) for file in files]
    if all(cards):
        _from_cards(plain, [card for card in cards if card], warnings)
    elif any(cards):
        lacking = [str(file) for file, card in zip(files, cards, strict=True) if not card]
        warnings.append(f"The cards are not used, since none stands beside {listing(lacking, 3)}.")
    return plain


def telling_name(run: Run) -> str:
    """Return the part of a run's path that may name its point, such as "aLund=0.6"."""
    parts = [_ENDINGS.sub("", part) for part in reversed(Path(run.name).parts)]
    return next(
        (part for part in parts if (is_nominal(part) and part != "0") or values_in_name(part)),
        run.name,
    )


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
    return next(
        (
            folder / name
            for folder in folders
            for name in _PARAMETER_FILES
            if (folder / name).is_file()
        ),
        None,
    )


def _with_same_names(runs: list[Run]) -> list[Run]:
    spelling = {name.lower(): name for run in reversed(runs) for name in run.values}
    for run in runs:
        run.values = {spelling[name.lower()]: value for name, value in run.values.items()}
        if missing := [name for name in spelling.values() if name not in run.values]:
            raise HDSenseError(
                f"The run {run.name} gives no value for {listing(missing)}, as others do."
            )
    return runs


def _card_beside(file: Path, files: list[Path]) -> Path | None:
    stem = _ENDINGS.sub("", file.name)
    named = [file.with_name(stem + suffix) for suffix in _CARD_SUFFIXES]
    named += [file.with_name(stem)] if stem.endswith(_CARD_SUFFIXES) else []
    if card := next((path for path in named if path.is_file()), None):
        return card
    cards = [path for suffix in _CARD_SUFFIXES for path in file.parent.glob(f"*{suffix}")]
    return (
        cards[0]
        if len(cards) == 1 and sum(other.parent == file.parent for other in files) == 1
        else None
    )


def _from_cards(runs: list[Run], cards: list[Path], warnings: list[str]) -> None:
    """The parameters are the numbers that differ between the cards."""
    read = [{s.key.lower(): s for s in statements(read_text(card), str(card))} for card in cards]
    for run, card in zip(runs, read, strict=True):
        events = card.get("main:numberofevents")
        run.events = (
            float(events.first_word) if events and NUMBER.fullmatch(events.first_word) else None
        )
    for key in dict.fromkeys(
        key for card in read for key in card if not _NOT_A_PARAMETER.match(key)
    ):
        stated = [(run, card[key]) for run, card in zip(runs, read, strict=True) if key in card]
        words, name = [s.first_word.lower() for _, s in stated], stated[0][1].key
        if comma := next(
            (s for _, s in stated if re.fullmatch(r"[+-]?\d+,\d+", s.first_word)), None
        ):
            raise HDSenseError(
                f"{comma.where}: Pythia read {comma.first_word} without its decimals. "
                "Was that meant?"
            )
        numeric = all(NUMBER.fullmatch(word) for word in words)
        if len(set(map(float, words)) if numeric else set(words)) == 1 and len(stated) == len(runs):
            continue
        if not numeric:
            warnings.append(
                f"The cards also differ in {name}, which is no number and is not accounted for."
            )
        for run, statement in stated if numeric else ():
            run.values[name] = float(statement.first_word)
