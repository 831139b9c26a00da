"""A scan's parameters from its Pythia, Herwig or Sherpa cards: the numbers that differ."""

import posixpath
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import yaml

from hdsense.common.card_syntax import NUMBER, Statement, statements
from hdsense.common.errors import HDSenseError
from hdsense.common.output import note_input
from hdsense.common.text import read_text

Settings = dict[str, Statement]
"""By key, in lower case."""

_MOST_SETTINGS = 100_000
_EVENTS = ("main:numberofevents", "events")
_NOT_A_PARAMETER = re.compile(
    r"(random|main|next|init|print|stat|check|hdsense):|beams:lhef"
    r"|(.*:)?(seed|numberofevents|filename|runname|printevent|maxerrors|debuglevel)$"
    r"|random_seed|events$|.*(output|directory|_path|log_file)$",
    re.I,
)
_WITH_UNIT = re.compile(rf"(?P<number>{NUMBER.pattern})(?P<unit>[*/][A-Za-z][\w*/]*)?")


def _herwig_statements(text: str, source: str) -> list[Statement]:
    found, folder = [], "/"
    for number, line in enumerate(text.split("\n"), start=1):
        command, *words = line.partition("#")[0].split() or [""]
        if command == "cd" and words:
            folder = posixpath.join(folder, words[0])
        elif command in ("set", "newdef") and len(words) > 1:
            key = posixpath.normpath(posixpath.join(folder, words[0]))
            found.append(Statement(key, " ".join(words[1:]), f"{source}, line {number}"))
    return found


def _sherpa2_statements(text: str, source: str) -> list[Statement]:
    found = []
    for number, line in enumerate(text.split("\n"), start=1):
        line = re.sub(r"\(\w+\)\s*\{|\}\s*\(\w+\)", ";", re.split("[%#!]|//", line)[0])
        for part in line.split(";"):
            if match := re.fullmatch(r"\s*([A-Za-z][^\s=]*?)(?:\s*:?=\s*|\s+)(\S.*)", part):
                found.append(Statement(match[1], match[2].strip(), f"{source}, line {number}"))
    # Other .dat files, such as results, lie beside a run too.
    return found if re.search(r"\(\w+\)\s*\{", text) else []


def _sherpa3_statements(text: str, source: str) -> list[Statement]:
    def leaves(node: Any, key: str) -> Iterator[Statement]:
        if isinstance(node, str):
            yield Statement(key, node, source)
        else:
            for name, inner in node.items() if isinstance(node, dict) else enumerate(node or ()):
                yield from leaves(inner, f"{key}:{name}".lstrip(":"))

    # Other YAML files, such as a batch system's, hold numbers that are no parameters.
    if not re.search(r"^\s*(BEAMS|PROCESSES|EVENTS|TAGS|AHADIC)\s*:", text, re.M):
        return []
    try:
        return list(islice(leaves(yaml.load(text, yaml.BaseLoader), ""), _MOST_SETTINGS))
    except (yaml.YAMLError, RecursionError) as error:
        cause = " ".join(str(error).split())
        raise HDSenseError(f"{source} is not valid YAML: {cause}.") from error


_READERS: dict[str, Callable[[str, str], list[Statement]]] = {
    ".cmnd": statements,
    ".cmd": statements,
    ".card": statements,
    ".in": _herwig_statements,
    ".dat": _sherpa2_statements,
    ".yaml": _sherpa3_statements,
    ".yml": _sherpa3_statements,
}


def events_in(card: Settings) -> float | None:
    """Return the number of events that a Pythia or Sherpa card asks for."""
    word = next((card[key].first_word for key in _EVENTS if key in card), "")
    factor = {"k": 1e3, "M": 1e6, "G": 1e9}.get(word[-1:], 1)
    word = word[:-1] if factor > 1 else word
    return float(word) * factor if NUMBER.fullmatch(word) and float(word) > 0 else None


def card_named(folder: Path, stem: str) -> Settings:
    """Read the card that has the name of a histogram file, if there is one."""
    paths = [folder / (stem + suffix) for suffix in _READERS] + [folder / stem]
    return next(filter(None, map(_settings, paths)), {})


def card_of_folder(folder: Path) -> Settings:
    """Read all cards in a run's own folder as one, unless they contradict each other."""
    merged: Settings = {}
    for settings in map(_settings, sorted(folder.glob("[!.]*"))):
        if any(merged.setdefault(key, s).value != s.value for key, s in settings.items()):
            return {}
    return merged


def _settings(path: Path) -> Settings:
    reader = _READERS.get(path.suffix.lower())
    if reader is None or not path.is_file():
        return {}
    note_input(path)
    try:
        text = read_text(path)
    except HDSenseError:
        if reader is statements:
            raise
        # The other endings are common, and a huge or binary file that has one is no card.
        return {}
    return {each.key.lower(): each for each in reader(text, str(path))}


def differing_numbers(cards: list[Settings], warnings: list[str]) -> list[dict[str, float]]:
    """Return each card's values of the settings that differ between the cards."""
    values: list[dict[str, float]] = [{} for _ in cards]
    keys = dict.fromkeys(key for card in cards for key in card)
    last_parts = Counter(key.rpartition("/")[2] for key in keys)
    for key in (key for key in keys if not _NOT_A_PARAMETER.match(key)):
        stated = {row: card[key] for row, card in enumerate(cards) if key in card}
        # Herwig's objects go without their folders, where that tells them apart.
        name = next(iter(stated.values())).key
        name = name.rpartition("/")[2] if last_parts[key.rpartition("/")[2]] == 1 else name
        words = [_with_unit(each).lower() for each in stated.values()]
        numbers = [match for word in words if (match := _WITH_UNIT.fullmatch(word))]
        numeric = len(numbers) == len(words) and len({n["unit"] for n in numbers} - {None}) < 2
        distinct = {float(n["number"]) for n in numbers} if numeric else set(words)
        if len(distinct) == 1 and len(stated) == len(cards):
            continue
        for each in stated.values():
            if re.match(r"[+-]?\d+,\d+($|\*)", word := _with_unit(each)):
                raise HDSenseError(
                    f"{each.where}: the generator read {word} without its decimals. Was that meant?"
                )
        if not numeric:
            warnings.append(
                f"The cards also differ in {name}, which is no number in one unit and is not "
                "accounted for."
            )
        elif len(stated) < len(cards):
            warnings.append(
                f"Only {len(stated)} of {len(cards)} cards set {name}. The other runs are taken to "
                "be at its reference value."
            )
        for row, number in zip(stated, numbers, strict=True) if numeric else ():
            values[row][name] = float(number["number"])
    return values


def _with_unit(statement: Statement) -> str:
    """Return the first word of a value, where "2 * GeV" is one word."""
    return "".join(re.sub(r"\s*\*\s*(?=[A-Za-z])", "*", statement.value).split()[:1])
