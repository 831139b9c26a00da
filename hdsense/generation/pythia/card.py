"""A steering card, checked and taken apart."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from hdsense.common.card_syntax import NUMBER, SHOWER_KEYS, WEIGHT_KEYS, Statement, statements
from hdsense.common.errors import HDSenseError, did_you_mean, listing
from hdsense.common.shipped import shipped_folder
from hdsense.common.text import read_text
from hdsense.generation.design import ListedVariation
from hdsense.generation.pythia.hooks import main_program_lines, merges
from hdsense.generation.pythia.includes import INCLUDE, include_line, with_includes
from hdsense.generation.pythia.les_houches import refuse_les_houches_file
from hdsense.generation.pythia.pdf_sets import lines_without_lhapdf
from hdsense.generation.pythia.settings import Settings, read_number
from hdsense.generation.pythia.translation import translated

OUR_KEYS = ("analysis", "vary", "detector", "by", "design", "subrun")
_ALIASES = {"analyses": "analysis", "detectors": "detector"}
DEFAULT_LIST = "Pythia's default list of shower weights"
_BANDS, _DO_BANDS = "uncertaintybands:list", "UncertaintyBands:doVariations"
_LISTS = {"variationfrag:list": WEIGHT_KEYS, _BANDS: SHOWER_KEYS}
# These only steer printing, seeds and counts, which the run manager sees to itself.
_NOT_PHYSICS = re.compile(
    r"(main|random|print|next|stat|uncertaintybands:dovariations|beams:newlhefsameinit)\b"
    "|init:show",
    re.IGNORECASE,
)


@dataclass
class Card:
    """`lines` are what Pythia gets; the rest is ours."""

    path: Path
    name: str
    text: str
    settings: Settings
    lines: list[str] = field(default_factory=list)
    ours: dict[str, list[Statement]] = field(default_factory=dict)
    listed: list[ListedVariation] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """How lines for another Pythia or another main program were taken."""
    included: dict[str, str] = field(default_factory=dict)
    """The text of each included file, whose lines are among `lines`."""

    def words(self, key: str) -> list[Statement]:
        """Return each word that the lines `HDSense:key` give, with its place."""
        return [word for statement in self.ours.get(key, []) for word in split_words(statement)]

    def plugins(self, key: str) -> list[str]:
        """Return analyses or detectors. Their files are looked for beside the card first."""
        words = [word.value for word in self.words(key)]
        files = [self.path.parent / word.partition(":")[0] for word in words]
        return [
            str(self.path.parent / w) if f.suffix and f.is_file() else w
            for w, f in zip(words, files, strict=True)
        ]


def split_words(statement: Statement) -> list[Statement]:
    """Split a value at spaces and commas."""
    if re.search(r"=\s*\d+,\d", statement.value):
        raise HDSenseError(f"{statement.where}: write a decimal point in {statement.value!r}.")
    text = re.sub(r"\s*=\s*", "=", statement.value)
    return [replace(statement, value=word) for word in re.findall(r"[^\s,{}]+", text)]


def shipped_cards() -> dict[str, Path]:
    """Return the cards that come with hdsense, by name."""
    return {path.stem: path for path in sorted(shipped_folder("cards").glob("*.cmnd"))}


def read_card(card: str | Path, extra: Sequence[str] = (), subrun: int | None = None) -> Card:
    """Read a file, or a shipped card by its bare name. `extra` lines come last."""
    path = Path(card) if Path(card).is_file() else shipped_cards().get(str(card))
    if path is None:
        raise HDSenseError(
            f"There is no card {card}.{did_you_mean(str(card), shipped_cards())} "
            f"Give a file, or one of: {', '.join(shipped_cards())}."
        )
    refuse_les_houches_file(path)
    text = read_text(path)
    result = Card(path, str(card), text + "".join(f"\n{line}" for line in extra), Settings())
    given = [replace(each, where="--set") for line in extra for each in statements(line, "--set")]
    own = with_includes(statements(text, str(card)), path, result.included)
    lists: dict[str, list[Statement]] = {}
    for statement in _of_subrun(own, subrun, result) + with_includes(given, path, result.included):
        group, _, key = statement.key.lower().partition(":")
        if group == "hdsense":
            result.ours.setdefault(_our_key(key, statement), []).append(statement)
        elif statement.first_word == "?":
            continue
        elif statement.key.lower() == INCLUDE:
            result.lines.append(include_line(statement, path))
            result.settings.read(result.lines[-1], statement.where)
        elif statement.key.lower() in _LISTS:
            _add_to_list(statement, lists, result)
        elif current := translated(statement, result.notes):
            line = result.settings.apply(current, result.warnings)
            result.lines += [] if _NOT_PHYSICS.match(line) else [line]
    result.warnings += result.settings.overridden()
    result.warnings += _quoted_settings(text, str(card))
    added = main_program_lines(result.settings, result.warnings)
    added += lines_without_lhapdf(result.settings, result.name, result.notes)
    for line in added:
        result.settings.read(line, result.name)
    result.lines += added
    if result.settings["PhaseSpace:increaseMaximum"]:
        result.warnings.append(
            "PhaseSpace:increaseMaximum is switched off: events would depend on the workers."
        )
    subruns = {each.first_word for each in own if each.key.lower() == "main:subrun"}
    if len(subruns) > 1 and (merges(result.settings) or result.settings["JetMatching:merge"]):
        result.warnings.append(
            "One subrun may be only a part of a merged prediction. Put all multiplicities into "
            "one Les Houches file."
        )
    result.listed = _listed_in_use(lists, result)
    return result


def _listed_in_use(lists: dict[str, list[Statement]], card: Card) -> list[ListedVariation]:
    if card.settings[_DO_BANDS] and merges(card.settings):
        lists.pop(_BANDS, None)
        card.warnings.append(
            "UncertaintyBands:List is not used: with merging its weights are wrong."
        )
    elif card.settings[_DO_BANDS]:
        lists.setdefault(_BANDS, _default_list(_BANDS, card))
    elif unused := [each for each in lists.pop(_BANDS, []) if each.items]:
        card.warnings.append(f"{unused[-1].where}: not used, since {_DO_BANDS} is off.")
    return [
        each for key in lists for part in lists[key] for each in _listed(part, _LISTS[key], card)
    ]


def _quoted_settings(text: str, source: str) -> list[str]:
    """Lines that are copied from an experiment's Python files may have kept their quotes."""
    quoted = re.search(r"""^[ \t]*["']\w+:\w+.*["'][ \t]*[,\])]""", text, re.MULTILINE)
    if not quoted:
        return []
    line = text.count("\n", 0, quoted.start()) + 1
    return [f"{source}, line {line}: settings in quotes are comments to Pythia. Remove the quotes."]


def _add_to_list(statement: Statement, lists: dict[str, list[Statement]], card: Card) -> None:
    key = statement.key.lower()
    if statement.first_word.upper() == "DEFAULT":
        lists[key] = _default_list(key, card)
    elif statement.appends:
        lists[key] = [*lists.get(key, _default_list(key, card)), statement]
    else:
        if statement.where != "--set" and lists.get(key):
            card.warnings.append(
                f"{statement.where}: this list replaces that of {lists[key][-1].where}. "
                "To add to it, write +=."
            )
        lists[key] = [statement]


def _default_list(key: str, card: Card) -> list[Statement]:
    items = ",".join(card.settings[key])
    return [Statement(key, f"{{{items}}}", DEFAULT_LIST)] if items else []


def _our_key(key: str, statement: Statement) -> str:
    key = _ALIASES.get(key, key)
    if key not in OUR_KEYS:
        raise HDSenseError(
            f"{statement.where}: there is no {statement.key}.{did_you_mean(key, OUR_KEYS)} "
            f"There are: {', '.join(f'HDSense:{known}' for known in OUR_KEYS)}."
        )
    if not statement.value:
        raise HDSenseError(f"{statement.where}: {statement.key} has no value.")
    return key


def _of_subrun(found: list[Statement], wanted: int | None, card: Card) -> list[Statement]:
    """Keep the lines before the first `Main:subrun`, and those of one subrun."""
    sections: list[tuple[int | None, Statement]] = []
    current, known = None, []
    for statement in found:
        if statement.key.lower() == "main:subrun":
            known.append(current := int(read_number(statement, card.warnings)))
        elif statement.key.lower() == "hdsense:subrun" and wanted is None:
            wanted = int(read_number(statement, card.warnings))
        else:
            sections.append((current, statement))
    if wanted is None and len(set(known)) <= 1:
        return [statement for _, statement in sections]
    if wanted not in known:
        raise HDSenseError(
            f"{card.name} has the subruns {listing(map(str, dict.fromkeys(known)), 12)}, which are "
            "different samples. Choose one of them with --subrun."
            if known
            else f"{card.name} has no subruns."
        )
    return [statement for section, statement in sections if section in (None, wanted)]


def _listed(statement: Statement, keys: dict[str, str], card: Card) -> list[ListedVariation]:
    found = []
    if re.search(r"=\s*-?\d+,\d", statement.value):
        raise HDSenseError(f"{statement.where}: the list has a decimal comma. Write a point.")
    for item in statement.items:
        name, *settings = re.sub(r"\s*=\s*", "=", item).split()
        # ATLAS's names hold "=" too, but are never a single setting that would go unused.
        if not settings or (NUMBER.fullmatch(name.partition("=")[2]) and name not in settings):
            raise HDSenseError(f"{statement.where}: write {item!r} as NAME KEY=VALUE.")
        if any(":pdf:" in setting.lower() for setting in settings):
            card.warnings.append(
                f"{statement.where}: {name} is not used: a PDF member is no parameter."
            )
            continue
        values = {}
        for key, _, value in (setting.partition("=") for setting in settings):
            if key.lower() not in keys:
                raise HDSenseError(
                    f"{statement.where}: the variation {name} has the unknown key {key}, for which "
                    f"Pythia would give a weight of 1.{did_you_mean(key, keys)}"
                )
            if not NUMBER.fullmatch(value):
                raise HDSenseError(
                    f"{statement.where}: in {name}, {key} needs a number, not {value!r}."
                )
            values[keys[key.lower()]] = float(value)
        found.append(ListedVariation(name, values, statement.where))
    return found
