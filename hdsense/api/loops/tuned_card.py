"""The lines that turn the original Pythia card into a tuned one."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from hdsense.common.card_syntax import (
    SHOWER_KEYS,
    WEIGHT_KEYS,
    Statement,
    shower_reference,
    statements,
)
from hdsense.common.diagnostics import Diagnostic, note, warning
from hdsense.common.errors import HDSenseError
from hdsense.common.text import read_text
from hdsense.generation.pythia.card import shipped_cards
from hdsense.generation.pythia.includes import INCLUDE
from hdsense.generation.pythia.instance import SCALE_SETTINGS, VERSION
from hdsense.generation.pythia.limits import kind_of, setting_line
from hdsense.generation.pythia.settings import Settings, word_of
from hdsense.histograms.model import HistogramSet

_NOT_THE_MODEL = ("hdsense:", "main:", "random:", "variationfrag:", "uncertaintybands:")


def pythia_cards(
    points: Sequence[Mapping[str, str]],
    hset: HistogramSet,
    whole: Collection[str],
    found: list[Diagnostic],
) -> list[str] | None:
    """Return the text for each point, the tune first, or None if no card can give them.

    `whole` are the parameters that are whole numbers in every run.
    """
    defaults = Settings()
    # A weight at its nominal value changes nothing. A Tune line resets other settings.
    names = [name for name in points[0] if not all(_is_idle(name, p[name]) for p in points)]
    names.sort(key=lambda name: not name.lower().startswith("tune:"))
    keys = {name: WEIGHT_KEYS.get(name.lower(), name) for name in names}
    kinds = {name: kind_of(defaults, keys[name]) for name in names}
    if unknown := [name for name in names if kinds[name] is None]:
        if len(unknown) < len(names) or any(name.lower() in SHOWER_KEYS for name in unknown):
            scales = {
                name: SCALE_SETTINGS.get(SHOWER_KEYS.get(name.lower(), "")) for name in unknown
            }
            factors = {key: float(points[0][name]) ** 2 for name, key in scales.items() if key}
            found.append(warning("not_settings", names=unknown, version=VERSION, factors=factors))
        return None

    def whole_number(name: str, number: str) -> int:
        # If the runs were given fractions, Pythia cut them off, and the fit saw that model.
        return round(float(number)) if name in whole else int(float(number))

    integers = [name for name in names if kinds[name] is not float]
    if values := {name: float(points[0][name]) for name in integers if float(points[0][name]) % 1}:
        written = {name: whole_number(name, points[0][name]) for name in values}
        found.append(warning("rounded_settings", values=values, written=written))
    tuned = {key.lower() for key in keys.values()}
    added = [_line(each) for each in _added(hset, found) if each.key.lower() not in tuned]
    cards, forced = [], set[str]()
    for point in points:
        numbers = {**point, **{name: str(whole_number(name, point[name])) for name in integers}}
        lines = {name: setting_line(defaults, keys[name], numbers[name]) for name in names}
        forced |= {name for name, line in lines.items() if "= force" in line}
        cards.append("".join(f"{line}\n" for line in (*added, *lines.values())))
    if forced:
        # Our own runs pass a limit only by force.
        level = note if "card" in hset.provenance else warning
        found.append(level("forced_settings", names=sorted(forced)))
    return cards


def _is_idle(name: str, number: str) -> bool:
    return name.lower() in SHOWER_KEYS and float(number) == shower_reference(name)


def _added(hset: HistogramSet, found: list[Diagnostic]) -> list[Statement]:
    """Return what a run of ours had beyond its card. Its file holds the two as one text."""
    text = str(hset.provenance.get("card", ""))
    card = str(hset.provenance.get("source", "")).partition("Pythia, with ")[2]
    if not text:
        return []
    original = None
    with suppress(HDSenseError, KeyError, OSError):
        original = read_text(Path(card) if Path(card).is_file() else shipped_cards()[card])
    if original is not None and f"{text}\n".startswith(f"{original}\n"):
        added = statements(text.removeprefix(original), card)
    else:
        # Added lines come after the last empty one. To repeat the card's own does no harm,
        # unless they add to something or belong to another subrun.
        last = "" if text.endswith("\n") else text.rpartition("\n\n")[2]
        if last and any(mark in text.lower() for mark in ("subrun", "addchannel", "+=", "/*")):
            found.append(warning("added_lines_unknown", card=card))
            return []
        added = statements(last, card)
    return list(_of_the_model(added, hset.provenance.get("included_files", {})))


def _of_the_model(added: list[Statement], included: Mapping[str, str]) -> Iterator[Statement]:
    for each in added:
        if each.key.lower() == INCLUDE and (name := word_of(each)) in included:
            others = {key: text for key, text in included.items() if key != name}
            yield from _of_the_model(statements(included[name], name), others)
        elif not each.key.lower().startswith(_NOT_THE_MODEL):
            yield each


def _line(statement: Statement) -> str:
    sign = "= force" if statement.forced else "+=" if statement.appends else "="
    return f"{statement.key} {sign} {statement.value}"
