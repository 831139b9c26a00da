"""Holding each line of a card to Pythia's own database, more strictly than Pythia does."""

import math
import re
from dataclasses import dataclass
from typing import Any

from hdsense.common.card_syntax import NUMBER, Statement
from hdsense.common.errors import HDSenseError, did_you_mean
from hdsense.common.silence import captured_output
from hdsense.generation.pythia.instance import VERSION, complaints, new_pythia, read_line

_ON, _OFF = ("on", "true", "yes", "ok", "1"), ("off", "false", "no", "0")
_PARTICLE_NUMBERS = {"m0": "m0", "mwidth": "mWidth", "tau0": "tau0"}
_KINDS = ("Flag", "Mode", "Parm", "Word", "FVec", "MVec", "PVec", "WVec")
# The lines that load tunes. An e+e- tune after a pp tune is meant to replace a part of it.
_UNDOES = {"Tune:ee": set(), "include": {"Tune:ee"}, "Tune:pp": {"Tune:ee", "include"}}


@dataclass(frozen=True)
class RealSetting:
    """A setting that can be varied, and the range that Pythia allows it."""

    name: str
    low: float
    high: float


class Settings:
    """Pythia's settings and particle data, to which statements are applied one by one."""

    def __init__(self) -> None:
        self._pythia = new_pythia()
        self._entries = _entries(self._pythia)
        self._stated: dict[str, tuple[Any, Statement]] = {}
        self._tunes: dict[str, tuple[dict[str, float], str]] = {}
        self._undone_tunes: dict[str, str] = {}

    def apply(self, statement: Statement, warnings: list[str]) -> str:
        """Check a statement, and return it as a clean line that does not depend on others."""
        if statement.key[0].isdigit():
            line = self._particle_line(statement, warnings)
        else:
            line = self._setting_line(statement, warnings)
        self.read(line, statement.where)
        if (value := self.value(statement.key)) is not None:
            self._stated[statement.key.lower()] = (value, statement)
        return line

    def read(self, line: str, where: str) -> None:
        """Pass a line on to Pythia unchecked."""
        with captured_output() as output:
            if not read_line(self._pythia, line):
                raise HDSenseError(f"{where}: Pythia refuses `{line}`: {complaints(output())}.")
        key, _, value = line.partition(" = ")
        if key in _UNDOES and value != "0":
            self._note_tune(key, line, where)

    def _note_tune(self, key: str, line: str, where: str) -> None:
        """The number of a tune stays when another undoes it, so go by what it sets."""
        strings = {k: e.valNow for k, e in self._pythia.settings.getParmMap("string").items()}
        for earlier in _UNDOES[key] & self._tunes.keys():
            values, said = self._tunes[earlier]
            if strings != values:
                self._undone_tunes[earlier] = (
                    f"{said} has no effect, since {line} loads its own e+e- tune. Swap the lines."
                )
        self._tunes[key] = (strings, f"{where}: {line}")
        self._undone_tunes.pop(key, None)

    def value(self, key: str) -> Any:
        """Return the present value of a setting, or None if Pythia has none of that name."""
        kind = self._entries.get(key.lower(), ("", None))[0]
        return getattr(self._pythia.settings, kind.lower())(key) if kind else None

    def __getitem__(self, key: str) -> Any:
        """Return the value of a setting that must exist."""
        if (value := self.value(key)) is None:
            raise KeyError(key)
        return value

    def changed(self) -> list[str]:
        """Return the settings that differ from Pythia's defaults, by whichever line or tune."""
        return [
            entry.name
            for key, (_, entry) in _entries(self._pythia).items()
            if entry.valNow != self._entries[key][1].valNow
        ]

    def statement(self, key: str) -> Statement | None:
        """Return the line of the card that gave this its value, unless a tune has reset it."""
        value, statement = self._stated.get(key.lower(), (None, None))
        return statement if value == self.value(key) else None

    def stated_words(self) -> list[str]:
        """Return the card's values that are text, among which are the files that Pythia reads."""
        return [value for value, _ in self._stated.values() if isinstance(value, str)]

    def is_stated(self, key: str) -> bool:
        """Whether the card sets this."""
        return key.lower() in self._stated

    def overridden(self) -> list[str]:
        """Warn of settings that a later line, such as a tune, has silently reset."""
        return [*self._undone_tunes.values()] + [
            f"{statement.where}: {statement.key} = {statement.first_word} has no effect, since a "
            f"later tune resets it to {self.value(key)}. Put the Tune line first."
            for key, (value, statement) in self._stated.items()
            if self.value(key) != value
        ]

    def real(self, name: str, where: str) -> RealSetting:
        """Look up a real-valued setting, or a particle's m0, mWidth or tau0."""
        pid, _, quantity = name.lower().partition(":")
        if pid.isdigit() and quantity in _PARTICLE_NUMBERS and self._is_particle(pid):
            return RealSetting(f"{pid}:{_PARTICLE_NUMBERS[quantity]}", 0.0, math.inf)
        kind, entry = self._known(name, where)
        if kind != "Parm":
            raise HDSenseError(
                f"{where}: {entry.name} is not a real number, so it has no gradient."
            )
        low, high = _limits(entry)
        # A value that the card forces past a limit lifts that limit.
        low = low if self[name] >= low else 0.0 if self[name] > 0 else -math.inf
        return RealSetting(entry.name, low, high if self[name] <= high else math.inf)

    def _is_particle(self, pid: str) -> bool:
        return len(pid) < 10 and bool(self._pythia.particleData.isParticle(int(pid)))

    def _known(self, key: str, where: str) -> tuple[str, Any]:
        if key.lower() not in self._entries:
            names = [entry.name for _, entry in self._entries.values()]
            same_end = [name for name in names if name.lower().endswith(f":{key.lower()}")]
            hint = (
                f" Did you mean {' or '.join(same_end[::-1][:3])}?"
                if same_end
                else did_you_mean(key, names)
            )
            if ":" not in key and not hint:
                hint = " Start a comment with ! or #."
            raise HDSenseError(f"{where}: {key} is not a setting of Pythia {VERSION}.{hint}")
        return self._entries[key.lower()]

    def _setting_line(self, statement: Statement, warnings: list[str]) -> str:
        kind, entry = self._known(statement.key, statement.where)
        word = statement.first_word
        if statement.appends and not kind.endswith("Vec"):
            raise HDSenseError(f"{statement.where}: += adds to a list, and {entry.name} is none.")
        if word.upper() == "DEFAULT" and (kind != "Word" or word == "DEFAULT"):
            return f"{entry.name} = DEFAULT"
        if kind == "Word":
            return f"{entry.name} = {word_of(statement)}"
        if not word:
            raise HDSenseError(f"{statement.where}: {entry.name} has no value.")
        if kind == "Flag":
            if word.lower() not in _ON + _OFF:
                warnings.append(
                    f"{statement.where}: {entry.name} takes on or off; Pythia reads {word!r} as "
                    "off."
                )
            return f"{entry.name} = {'on' if word.lower() in _ON else 'off'}"
        force = "force " * statement.forced
        if kind.endswith("Vec"):
            return f"{entry.name} = {force}{self._list(statement, kind)}"
        number = read_number(statement, warnings)
        low, high = _limits(entry)
        if not (low <= number <= high or force):
            raise HDSenseError(
                f"{statement.where}: {entry.name} = {word} is outside Pythia's range, "
                f"{low:g} to {high:g}. If you mean it, write `{entry.name} = force {word}`."
            )
        if kind == "Mode" and number != int(number):
            raise HDSenseError(f"{statement.where}: {entry.name} needs a whole number, not {word}.")
        return f"{entry.name} = {force}{int(number) if kind == 'Mode' else number!r}"

    def _list(self, statement: Statement, kind: str) -> str:
        if not statement.value.startswith("{") and re.search(r",\s|\s,", statement.value):
            raise HDSenseError(
                f"{statement.where}: Pythia would stop reading at the first space. "
                "Put the list in braces."
            )
        if not statement.appends:
            return statement.value
        earlier = [str(item) for item in self[statement.key] if item != "" or kind != "WVec"]
        return f"{{{','.join([*earlier, *statement.items])}}}"

    def _particle_line(self, statement: Statement, warnings: list[str]) -> str:
        pid, _, quantity = statement.key.lower().partition(":")
        if quantity not in ("all", "new") and not (pid.isdigit() and self._is_particle(pid)):
            raise HDSenseError(f"{statement.where}: Pythia knows no particle {pid}.")
        if statement.appends:
            raise HDSenseError(f"{statement.where}: += does not work on particle data.")
        if quantity in (*_PARTICLE_NUMBERS, "mmin", "mmax") or quantity.endswith("bratio"):
            return f"{statement.key} = {read_number(statement, warnings)!r}"
        if quantity.startswith(("onif", "offif", "onposif", "onnegif")) and "," in statement.value:
            raise HDSenseError(
                f"{statement.where}: Pythia would stop reading at the first comma. Use spaces."
            )
        word = statement.first_word.lower()
        if quantity == "doexternaldecay" and word in _ON:
            raise HDSenseError(
                f"{statement.where}: {statement.key} needs an external decay program, which "
                "hdsense cannot attach. Remove the line, or give HepMC to `hdsense analyze`."
            )
        if quantity in ("onmode", "maydecay") and word not in _ON + _OFF and not word.isdigit():
            warnings.append(f"{statement.where}: {statement.key} takes on or off, not {word!r}.")
        return f"{statement.key.lower()} = {statement.value}"


def word_of(statement: Statement) -> str:
    """Read a statement's value as text. It needs braces to hold spaces."""
    if statement.value.startswith("{"):
        return statement.value[1:].partition("}")[0].strip()
    return statement.token


def read_number(statement: Statement, warnings: list[str]) -> float:
    """Read a statement's value as a number, and refuse what Pythia would misread."""
    word, said = statement.first_word, f"{statement.where}: {statement.key} = {statement.value}"
    match = NUMBER.match(word)
    if word.startswith("{"):
        raise HDSenseError(f"{said} is a template's placeholder. Put a number in its place.")
    if not match or not math.isfinite(float(match[0])):
        raise HDSenseError(f"{said} needs a number.")
    rest = word[match.end() :]
    if re.match(r"[,.'_/*dD][\d+-]|%", rest) or re.match(r"\d+ \d{3}\b", statement.value):
        raise HDSenseError(
            f"{said} would be read as {match[0]}. Write one plain number, with a decimal point."
        )
    if rest.strip(",;"):
        warnings.append(f"{said} is read as {match[0]}.")
    return float(match[0])


def _entries(pythia: Any) -> dict[str, tuple[str, Any]]:
    """Return a copy of each setting with its kind, by its name in lower case."""
    maps = {kind: getattr(pythia.settings, f"get{kind}Map")("") for kind in _KINDS}
    return {key: (kind, entry) for kind in _KINDS for key, entry in maps[kind].items()}


def _limits(entry: Any) -> tuple[float, float]:
    return entry.valMin if entry.hasMin else -math.inf, entry.valMax if entry.hasMax else math.inf


def are_leptons(*pids: int) -> bool:
    """Whether all these beams are."""
    return all(11 <= abs(pid) <= 16 for pid in pids)
