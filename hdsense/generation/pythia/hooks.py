"""Settings that do nothing unless the main program installs a hook, or acts on them itself."""

import ctypes
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pythia8mc

from hdsense.common.errors import HDSenseError

if TYPE_CHECKING:
    from hdsense.generation.pythia.settings import Settings

_MOST_VETOES = 1_000_000
_ELSEWHERE = "Write HepMC with a main program that does, and give that to `hdsense analyze`"
CKKW_L = ("Merging:doKTMerging", "Merging:doPTLundMerging", "Merging:doCutBasedMerging")
_MERGING = (
    "Merging:doMGMerging Merging:doMerging Merging:doDynamicMerging Merging:doUserMerging "
    "Merging:doXSectionEstimate Merging:runtimeAMCATNLOInterface "
    "Merging:doUMEPSTree Merging:doUMEPSSubt Merging:doNL3Tree Merging:doNL3Loop Merging:doNL3Subt "
    "Merging:doUNLOPSTree Merging:doUNLOPSLoop Merging:doUNLOPSSubt Merging:doUNLOPSSubtNLO "
    "Merging:doUNLOPSTilde"
)
_MATCHING = "JetMatching:merge"
# If these are off, the main program has to do what Pythia would.
_LEFT_TO_US = {
    (_MATCHING,): ("JetMatching:doVeto",),
    CKKW_L: ("Merging:applyVeto", "Merging:includeWeightInXsection"),
}
_NEEDS = {
    "POWHEG:veto POWHEG:MPIveto POWHEG:QEDveto": "the POWHEG hook, which the Pythia wheel lacks",
    _MERGING: "a main program that adds up and weighs the samples of a merged prediction",
    "Alpgen:file": "the Alpgen reader and its hook",
    "SetLHEDecayProduct:filter": "a hook that rewrites the decays of Les Houches events",
    "Init:plugins": "compiled plugins",
    "Beams:allowVariableEnergy Beams:allowIDAswitch": "a main program that sets each event's beams",
    "ProcessLevel:all": "a main program that fills in each event's partons",
}
_OTHER_COUNTS = "Main:numberOfTriedEvents Main:numberOfSelectedEvents Main:numberOfAcceptedEvents"


def main_program_lines(settings: "Settings", warnings: list[str]) -> list[str]:
    """Return lines that make Pythia do what the card leaves to a main program, or else refuse."""
    changed = settings.changed()
    for name, what in _needs(settings, changed).items():
        if statement := settings.statement(name):
            raise HDSenseError(
                f"{statement.where}: {name} = {statement.value} needs {what}, so hdsense cannot "
                f"apply it. {_ELSEWHERE}; or remove the line."
            )

    def warn(name: str, text: str) -> None:
        if name in changed and (statement := settings.statement(name)):
            warnings.append(f"{statement.where}: {name} {text}.")

    for name in changed:
        if name in _OTHER_COUNTS.split() or name.startswith("Main:spare"):
            warn(name, "is for another main program, and has no effect here")
    if not settings[_MATCHING]:
        for name in ("JetMatching:doFxFx", "JetMatching:doShowerKt"):
            warn(name, f"has no effect, since {_MATCHING} is off")
    if merges(settings):
        _require_core_process(settings)
        warn("Merging:nRequested", "takes one multiplicity, which is only a part of a prediction")
    used = (names for modes, names in _LEFT_TO_US.items() if set(modes) & set(changed))
    left = [name for names in used for name in names if name in changed]
    for name in left:
        warn(name, "is switched on, so that Pythia does what the card leaves to a main program")
    return [f"{name} = on" for name in left]


def merges(settings: "Settings") -> bool:
    """Whether the card asks for CKKW-L merging."""
    return any(settings[name] for name in CKKW_L)


def _require_core_process(settings: "Settings") -> None:
    """Pythia crashes without one, and "guess" needs a hook that the wheel lacks."""
    if not re.fullmatch(r"[^>]+>.+", process := settings["Merging:Process"]):
        statement = next(filter(None, map(settings.statement, ("Merging:Process", *CKKW_L))))
        raise HDSenseError(
            f"{statement.where}: CKKW-L merging needs the core process, without spaces, as in "
            f"Merging:Process = pp>e+e-. Here it is {process!r}."
        )


def veto_advice(pythia: Any) -> str | None:
    """Say which settings reject Les Houches events, if matching or merging is on."""
    if pythia.flag(_MATCHING):
        scale, jets = pythia.parm("JetMatching:qCut"), pythia.mode("JetMatching:nJetMax")
        return (
            f"jet matching vetoes every event. Check that JetMatching:qCut = {scale:g} and "
            f"JetMatching:nJetMax = {jets} suit the partons in the file"
        )
    if any(map(pythia.flag, CKKW_L)):
        return (
            f"merging vetoes every event. Check that Merging:TMS = {pythia.parm('Merging:TMS'):g} "
            f"and Merging:Process = {pythia.word('Merging:Process')} suit the partons in the file"
        )
    return None


def _needs(settings: "Settings", changed: list[str]) -> dict[str, str]:
    needs = {name: what for names, what in _NEEDS.items() for name in names.split()}
    if settings["Beams:frameType"] == 5:
        needs["Beams:frameType"] = "a main program that hands over each event"
    if settings[_MATCHING]:
        needs["JetMatching:scheme"] = "Alpgen's matching"
    if settings["Beams:frameType"] != 4:
        needs |= dict.fromkeys((_MATCHING, *CKKW_L), "Les Houches events (Beams:frameType = 4)")
    elif settings[_MATCHING]:
        needs |= dict.fromkeys(CKKW_L, f"a sample without {_MATCHING}")
    return {name: what for name, what in needs.items() if name in changed}


class _DecayFilter(pythia8mc.ResonanceDecayFilterHook):  # type: ignore[misc]
    """Pythia's filter, which on its own would wait for ever for a decay that cannot occur."""

    vetoes = 0

    def doVetoResonanceDecays(self, process: Any) -> bool:
        """Whether to decay the resonances anew."""
        veto = bool(super().doVetoResonanceDecays(process))
        self.vetoes = self.vetoes + 1 if veto else 0
        if self.vetoes >= _MOST_VETOES:
            raise HDSenseError(
                f"None of {_MOST_VETOES:,} decays in a row has the ResonanceDecayFilter:daughters. "
                "Ask for products that the open channels give."
            )
        return veto


def install_hooks(pythia: Any, lines: Sequence[str]) -> list[Any]:
    """Add the hooks that `lines` call for. The caller must keep them alive.

    This comes before the lines are read, since a hook may reset its settings when it is made.
    """
    hooks, values = [], dict(line.partition(" = ")[::2] for line in lines)
    if values.get("ResonanceDecayFilter:filter") == "on":
        hooks.append(_DecayFilter(pythia.settings))
    if values.get("JetMatching:merge") == "on":
        hooks.append(pythia8mc.JetMatchingMadgraph())
        # Its destructor prints a table to standard output, at a moment that we cannot choose.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(hooks[-1]))
    for hook in hooks:
        pythia.addUserHooksPtr(hook)
    return hooks
