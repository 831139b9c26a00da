"""Starting Pythia quietly, and hearing why it would not start."""

import re
from collections.abc import Iterable
from importlib.metadata import version
from typing import Any

import pythia8mc

from hdsense.common.errors import HDSenseError
from hdsense.common.silence import captured_output

VERSION = version("pythia8mc")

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
_ROUTINE = re.compile("maximum (increased|for cross section violated)")


def new_pythia() -> Any:
    """Return an instance with default settings."""
    with captured_output():
        return pythia8mc.Pythia("", False)


def initialised(lines: Iterable[str], source: str, warnings: list[str] | None = None) -> Any:
    """Return an instance that is ready to generate, and add what it warns of to `warnings`."""
    pythia = new_pythia()
    with captured_output() as output:
        accepted = [pythia.readString(line) for line in (*lines, *_QUIET)]
        if all(accepted) and pythia.init():
            if warnings is not None:
                warnings += _warnings(output())
            return pythia
        said = complaints(output())
    if "no process switched on" in said:
        raise HDSenseError(
            f"{source} switches no process on. Add one, such as "
            "WeakSingleBoson:ffbar2gmZ = on or SoftQCD:inelastic = on."
        )
    if "lhapdf" in said.lower():
        said += ". The Pythia wheel comes without LHAPDF: set PDF:pSet to a built-in number"
    raise HDSenseError(f"Pythia cannot start with {source}: {said}.")


def _warnings(output: str) -> list[str]:
    """Pythia mends some settings on its own, and says so only here."""
    found = re.findall(r"PYTHIA (?:Warning|Error) in (.*\S)", output)
    return [text.replace(" ,", ",").rstrip(".") for text in found if not _ROUTINE.search(text)]


def complaints(output: str) -> str:
    """Return Pythia's errors from its output, as one line."""
    lines = [line.strip() for line in output.splitlines() if re.search("Error|Abort", line)]
    tidy = dict.fromkeys(line.removeprefix("PYTHIA ").rstrip(".: ") for line in lines)
    return "; ".join(list(tidy)[:4]) or "it gave no reason"
