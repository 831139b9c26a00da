"""Lines that were written for an older Pythia, or for MadGraph's main program."""

from dataclasses import replace

from hdsense.common.card_syntax import Statement
from hdsense.generation.pythia.instance import VERSION

_SUCCESSORS = {
    "particledecays:allowphotonradiation": "HadronLevel:QED",
    "beamremnants:reconnectrange": "ColourReconnection:range",
}
_REMOVED = {"slha:keepsm": "SLHA:minMassSM"}
_OF_MADGRAPH = ("hepmcoutput:", "syscalc:", "lhefinputs:")


def translated(statement: Statement, notes: list[str]) -> Statement | None:
    """Return the statement as this Pythia takes it, or None if it has no part here."""
    key, said = statement.key.lower(), f"{statement.where}: {statement.key}"
    if key in _SUCCESSORS:
        notes.append(f"{said} is taken as {_SUCCESSORS[key]}, its successor in Pythia {VERSION}.")
        return replace(statement, key=_SUCCESSORS[key])
    if key in _REMOVED:
        notes.append(f"{said} is skipped: Pythia {VERSION} has only {_REMOVED[key]} for that.")
        return None
    if key.startswith(_OF_MADGRAPH) or (key, statement.first_word) == ("main:numberofevents", "-1"):
        notes.append(f"{said} is for MadGraph's main program, and has no effect here.")
        return None
    return statement
