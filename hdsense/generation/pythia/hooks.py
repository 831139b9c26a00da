"""Settings that do nothing unless the main program installs a hook, or acts on them itself."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pythia8mc

from hdsense.common.errors import HDSenseError

if TYPE_CHECKING:
    from hdsense.generation.pythia.settings import Settings

_MOST_VETOES = 1_000_000
_ELSEWHERE = "Write HepMC with a main program that does, and give that to `hdsense analyze`"
_MERGING = (
    "Merging:doKTMerging Merging:doMGMerging Merging:doMerging Merging:doPTLundMerging "
    "Merging:doCutBasedMerging Merging:doDynamicMerging Merging:doUserMerging "
    "Merging:doXSectionEstimate Merging:runtimeAMCATNLOInterface "
    "Merging:doUMEPSTree Merging:doUMEPSSubt Merging:doNL3Tree Merging:doNL3Loop Merging:doNL3Subt "
    "Merging:doUNLOPSTree Merging:doUNLOPSLoop Merging:doUNLOPSSubt Merging:doUNLOPSSubtNLO "
    "Merging:doUNLOPSTilde"
)
_NEEDS = {
    "POWHEG:veto POWHEG:MPIveto POWHEG:QEDveto": "the POWHEG hook, which the Pythia wheel lacks",
    _MERGING: "a main program that adds up and weighs the samples of a merged prediction",
    "Alpgen:file": "the Alpgen reader and its hook",
    "JetMatching:doFxFx JetMatching:doShowerKt": "a matching scheme other than MadGraph's MLM",
    "SetLHEDecayProduct:filter": "a hook that rewrites the decays of Les Houches events",
    "Init:plugins": "compiled plugins",
    "Beams:allowVariableEnergy Beams:allowIDAswitch": "a main program that sets each event's beams",
    "ProcessLevel:all": "a main program that fills in each event's partons",
}
_OTHER_COUNTS = "Main:numberOfTriedEvents Main:numberOfSelectedEvents Main:numberOfAcceptedEvents"


def require_no_main_program(settings: "Settings") -> list[str]:
    """Refuse the first line that would have no effect on the physics. Return other warnings."""
    changed = settings.changed()
    needs = {name: what for names, what in _NEEDS.items() for name in names.split()}
    needs = {name: what for name, what in needs.items() if name in changed}
    if settings["Beams:frameType"] == 5:
        needs["Beams:frameType"] = "a main program that hands over each event"
    if settings["JetMatching:merge"] and settings["JetMatching:scheme"] != 1:
        needs["JetMatching:scheme"] = "a matching scheme other than MadGraph's MLM"
    if settings["JetMatching:merge"] and settings["Beams:frameType"] != 4:
        needs["JetMatching:merge"] = "Les Houches events (Beams:frameType = 4)"
    if settings["JetMatching:merge"] and not settings["JetMatching:doVeto"]:
        needs["JetMatching:doVeto"] = "a main program that applies the veto itself"
    for name, what in needs.items():
        if statement := settings.statement(name):
            raise HDSenseError(
                f"{statement.where}: {name} = {statement.value} needs {what}, so hdsense cannot "
                f"apply it. {_ELSEWHERE}; or remove the line."
            )
    return [
        f"{statement.where}: {name} is for another main program, and has no effect here."
        for name in changed
        if (name in _OTHER_COUNTS.split() or name.startswith("Main:spare"))
        and (statement := settings.statement(name))
    ]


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
    for hook in hooks:
        pythia.addUserHooksPtr(hook)
    return hooks
