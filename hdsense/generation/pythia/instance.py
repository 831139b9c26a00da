"""Starting Pythia quietly, and hearing why it would not start."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pythia8mc

from hdsense.analysis.species import ParticleTable
from hdsense.common.card_syntax import NUMBER
from hdsense.common.errors import HDSenseError
from hdsense.common.silence import captured_output
from hdsense.generation.pythia.hooks import install_hooks
from hdsense.generation.pythia.les_houches import OneEventReader

VERSION = version("pythia8mc")

SCALE_SETTINGS = {
    "fsr:muRfac": "TimeShower:renormMultFac",
    "isr:muRfac": "SpaceShower:renormMultFac",
}
"""The settings behind the shower's scale weights. They multiply μ², and `muRfac` multiplies μ."""

_QUIET = (
    "Print:init = off",
    "Print:next = off",
    "Next:numberCount = 0",
    *(f"Next:numberShow{listing} = 0" for listing in ("LHA", "Info", "Process", "Event")),
    # Initialisation draws random numbers. Events must not depend on which worker it ran in.
    "Random:setSeed = on",
    "Random:seed = 19780503",
    "PhaseSpace:increaseMaximum = off",
)
_HIGGS = 25
_PDF_SET = re.compile(r"PDF:\w+SetB? = ")
_ROUTINE = re.compile("maximum (increased|for cross section violated)")


class StartError(HDSenseError):
    """Pythia does not start."""


class OverriddenError(HDSenseError):
    """Pythia computes a setting from others when it starts."""


@dataclass(frozen=True)
class Steering:
    """All that Pythia is told, but for the varied values, the weights and the seed."""

    source: str
    """The card's name, for messages."""
    lines: tuple[str, ...]
    event_file: Path | None = None
    may_have_higgs: bool = True
    """If not, Pythia is spared the integrals for its widths, which take most of a start."""

    def with_lines(self, *lines: str) -> "Steering":
        """Return a copy with more lines."""
        return replace(self, lines=(*self.lines, *lines))


class Instance(pythia8mc.Pythia):  # type: ignore[misc]
    """Pythia, with the Python objects that it calls but does not keep alive."""

    reader: OneEventReader | None = None
    hooks: Sequence[Any] = ()
    warnings: Sequence[str] = ()
    """What it warned of when it started."""


@cache
def _defaults() -> Any:
    with captured_output():
        return pythia8mc.Pythia("", False)


def new_pythia() -> Instance:
    """Return an instance with default settings. A copy takes a hundredth of the time of reading."""
    return Instance(_defaults().settings, _defaults().particleData, False)


def share_folder() -> Path:
    """Return the folder that holds Pythia's tunes."""
    return Path(_defaults().word("xmlPath")).resolve().parent


def read_line(pythia: Any, line: str) -> bool:
    """Apply a clean line. Unlike `readString`, this takes file names with spaces."""
    key, _, value = line.partition(" = ")
    if key == "include":
        return bool(pythia.readFile(str(share_folder() / value)))
    if pythia.settings.isWord(key) and value != "DEFAULT":
        pythia.settings.word(key, value)
        return True
    return bool(pythia.readString(line))


def real_value(pythia: Any, name: str) -> float:
    """Return a real-valued setting, or a particle's m0, mWidth or tau0."""
    pid, _, quantity = name.partition(":")
    if pid.isdigit():
        return float(getattr(pythia.particleData, quantity)(int(pid)))
    return float(pythia.settings.parm(name))


def particle_table(pythia: Any) -> ParticleTable:
    """Return the charge, nature and visibility of each particle that an instance knows."""
    data, stated, pid = pythia.particleData, {}, 1
    while pid:
        for signed in (pid, -pid) if data.hasAnti(pid) else (pid,):
            stated[signed] = (data.charge(signed), data.isHadron(signed), data.isVisible(signed))
        pid = data.nextId(pid)
    return ParticleTable(stated)


def initialised(steering: Steering, values: Mapping[str, float] | None = None) -> Instance:
    """Return an instance that is ready to generate, with `values` in place of the card's."""
    pythia, source = new_pythia(), steering.source
    with captured_output() as output:
        pythia.hooks = install_hooks(pythia, steering.lines)
        accepted = [read_line(pythia, line) for line in (*steering.lines, *_QUIET)]
        values = dict(_as_settings(pythia, values or {}))
        accepted += [
            pythia.readString(f"{name} = {'force ' * name[0].isalpha()}{float(value)!r}")
            for name, value in values.items()
        ]
        if not steering.may_have_higgs:
            pythia.setResonancePtr(pythia8mc.ResonanceGeneric(_HIGGS))
        if steering.event_file:
            pythia.settings.word("Beams:LHEF", str(steering.event_file))
            pythia.settings.mode("Beams:frameType", 5)
            pythia.reader = OneEventReader(pythia, steering.event_file)
            pythia.setLHAupPtr(pythia.reader)
        started = all(accepted) and pythia.init()
        pythia.warnings, said = _warnings(output()), complaints(output())
    if started:
        for name, value in values.items():
            if not math.isclose(real_value(pythia, name), value, rel_tol=1e-9):
                raise OverriddenError(
                    f"{name} cannot be varied with {source}: when Pythia starts, it "
                    f"replaces {value:g} by {real_value(pythia, name):g}."
                )
        return pythia
    if "no process switched on" in said:
        raise HDSenseError(
            f"{source} switches no process on. Add one, such as "
            "WeakSingleBoson:ffbar2gmZ = on or SoftQCD:inelastic = on."
        )
    if "PDF" in said and (named := [line for line in steering.lines if _PDF_SET.match(line)]):
        said += (
            f". Check {' and '.join(named)}. The Pythia wheel lacks LHAPDF, so give one of "
            "Pythia's own numbers, such as PDF:pSet = 13"
        )
    raise StartError(f"Pythia cannot start with {source}: {said}.")


def _as_settings(pythia: Any, values: Mapping[str, float]) -> Iterator[tuple[str, float]]:
    for name, value in values.items():
        setting = SCALE_SETTINGS.get(name)
        yield (setting, value**2 * pythia.parm(setting)) if setting else (name, value)


def _warnings(output: str) -> list[str]:
    """Pythia mends some settings on its own, and says so only here."""
    found = re.findall(r"PYTHIA (?:Warning|Error) in (.*\S)", output)
    return [text.replace(" ,", ",").rstrip(".") for text in found if not _ROUTINE.search(text)]


def new_warnings(heard: Iterable[str], usual: Iterable[str]) -> list[str]:
    """Return those that are not `usual`, even with other numbers in them."""
    known = {NUMBER.sub("", text) for text in usual}
    return [text for text in heard if NUMBER.sub("", text) not in known]


def complaints(output: str) -> str:
    """Return Pythia's errors from its output, as one line."""
    lines = [line.strip() for line in output.splitlines() if re.search("Error|Abort", line)]
    tidy = dict.fromkeys(line.removeprefix("PYTHIA ").rstrip(".: ") for line in lines)
    return "; ".join(list(tidy)[:4]) or "it gave no reason"
