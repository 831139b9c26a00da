"""Proton PDFs that a card asks of LHAPDF, which the Pythia wheel lacks."""

import os
import re
import sys
from pathlib import Path

from hdsense.common.errors import HDSenseError
from hdsense.generation.pythia.instance import share_folder
from hdsense.generation.pythia.settings import Settings, are_leptons

BUILT_IN = {
    "cteq5l": 2,
    "MRST2007lomod": 3,
    "MRSTMCal": 4,
    "MSTW2008lo68cl": 5,
    "MSTW2008nlo68cl": 6,
    "cteq6l1": 8,
    "cteq6ll": 8,
    "cteq66": 9,
    "CT09MC1": 10,
    "CT09MC2": 11,
    "CT09MCS": 12,
    "NNPDF23_lo_as_0130_qed": 13,
    "NNPDF23_lo_as_0119_qed": 14,
    "NNPDF23_nlo_as_0119_qed": 15,
    "NNPDF23_nnlo_as_0119_qed": 16,
    "NNPDF31_lo_as_0130": 17,
    "NNPDF31_lo_as_0118": 18,
    "NNPDF31_nlo_as_0118_luxqed": 19,
    "NNPDF31_nnlo_as_0118_luxqed": 20,
}
"""Pythia's number for the central member of each set."""

_DEFAULT_SET = "NNPDF23_lo_as_0130_qed"
_FROM_LHAPDF = re.compile(r"LHAPDF[56]:(.*?)(?:\.LHgrid|\.LHpdf)?(?:/(\d{1,4}))?", re.IGNORECASE)
_PREFERENCE = "Tune:preferLHAPDF"


def lines_without_lhapdf(settings: Settings, source: str, notes: list[str]) -> list[str]:
    """Return lines that give the same PDFs from Pythia's own code. Refuse a set that is absent."""
    beams = (settings["Beams:idA"], settings["Beams:idB"])
    if settings["Beams:frameType"] != 4 and are_leptons(*beams):
        return []

    def where(key: str) -> str:
        statement = settings.statement(key)
        return statement.where if statement else f"{source}, by its tune"

    lines = []
    if settings[_PREFERENCE]:
        lines.append(f"{_PREFERENCE} = 0")
        notes.append(
            f"{where(_PREFERENCE)}: {_PREFERENCE} is switched off, since the Pythia wheel lacks "
            "LHAPDF. A PDF that is given by its number is Pythia's own copy."
        )
    hard = ("PDF:pHardSet", "PDF:pHardSetB") if settings["PDF:useHard"] else ()
    for key in ("PDF:pSet", "PDF:pSetB", *hard):
        if asked := _FROM_LHAPDF.fullmatch(settings[key]):
            name, member = asked[1], int(asked[2] or 0)
            said = f"{where(key)}: {key} = {settings[key]}"
            if not (found := _same_set(name, member)):
                raise HDSenseError(f"{said} needs LHAPDF. {_remedy(key, name, member)}")
            lines.append(f"{key} = {found}")
            notes.append(f"{said} is taken as {found}, the same set without LHAPDF's code.")
    return lines


def _same_set(name: str, member: int) -> str | None:
    numbers = {known.lower(): number for known, number in BUILT_IN.items()}
    if not member and name.lower() in numbers:
        return str(numbers[name.lower()])
    grid = f"{name}_{member:04d}.dat"
    if os.path.isfile(share_folder() / "pdfdata" / grid):  # noqa: PTH113
        return f"LHAGrid1:{grid}"
    listed = ":".join(os.environ.get(each, "") for each in ("LHAPDF_DATA_PATH", "LHAPATH"))
    folders = [*map(Path, filter(None, listed.split(":"))), Path(sys.prefix, "share/LHAPDF")]
    found = next(filter(os.path.isfile, (folder / name / grid for folder in folders)), None)
    return f"LHAGrid1:{found.resolve()}" if found else None


def _remedy(key: str, name: str, member: int) -> str:
    """Offer the built-in set whose name only adds to this one, as "_luxqed" does."""
    related = (known for known in BUILT_IN if f"{known}_".lower().startswith(f"{name}_".lower()))
    offer = next(related, _DEFAULT_SET)
    return (
        f"The Pythia wheel has neither LHAPDF nor this PDF. To use it, set LHAPDF_DATA_PATH to "
        f"the folder that holds {name}/{name}_{member:04d}.dat. Or take the built-in {offer}, "
        f"which is another PDF, with this line at the end of the card or in --set:\n"
        f"  {key} = {BUILT_IN[offer]}"
    )
