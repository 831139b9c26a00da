"""From a card to what every Pythia instance of a run is told."""

import re
from os.path import isfile
from pathlib import Path

from hdsense.common.errors import HDSenseError
from hdsense.common.output import note_input
from hdsense.generation.pythia.card import Card
from hdsense.generation.pythia.instance import Steering
from hdsense.generation.pythia.les_houches import count_events
from hdsense.generation.pythia.weights import unverified_settings

_WITHOUT_HIGGS = (
    "String", "TimeShower:", "SpaceShower:", "MultipartonInteractions:", "ColourReconnection:",
    "BeamRemnants:", "ParticleDecays:", "HadronLevel:", "PartonLevel:", "Fragmentation", "Beams:",
    "SoftQCD:", "WeakBosonAndParton:", "Diffraction:", "Ropewalk:", "ClosePacking:",
)  # fmt: skip


def steering_of(card: Card) -> Steering:
    """Return the card's lines, with its Les Houches file found."""
    event_file = _event_file(card)
    for word in [*card.settings.stated_words(), str(event_file or "")]:
        if isfile(word):  # noqa: PTH113
            note_input(Path(word))
    # It only verifies Pythia's own mother and daughter links, at a tenth of the time.
    quicker = [] if card.settings.is_stated("Check:history") else ["Check:history = off"]
    higgs = bool(event_file) or _may_have_higgs(card)
    return Steering(card.name, (*card.lines, *quicker), event_file, higgs)


def available_events(steering: Steering, card: Card) -> int | None:
    """Return how many events a run can take from its Les Houches file, if it has one."""
    if not steering.event_file:
        return None
    skipped = card.settings["Beams:nSkipLHEFatInit"]
    if (count := count_events(steering.event_file) - skipped) < 1:
        after = f" after the {skipped:,} that the card skips" if skipped else ""
        raise HDSenseError(f"{steering.event_file} holds no event{after}.")
    return int(count)


def settings_by_key(steering: Steering) -> dict[str, str]:
    """Return what two runs must share. Where the order of lines matters, it is kept."""
    found: dict[str, str] = {}
    for key, _, value in (line.partition(" = ") for line in steering.lines):
        if key[0].isdigit():
            pid, _, quantity = key.partition(":")
            key = f"of particle {pid}"
            value = f"{found.get(key, '')} {quantity}={' '.join(value.split())}".strip()
        elif key == "include":
            key = f"include {value}"
        found[key] = value
    # Jobs may each have a file of their own.
    found.pop("Beams:LHEF", None)
    # What stands before a tune may be reset by it.
    for tune in (key for key in list(found) if key.startswith(("Tune:", "include "))):
        found[f"before {tune}"] = " ".join(sorted(list(found)[: list(found).index(tune)]))
    return found


def _may_have_higgs(card: Card) -> bool:
    """No process of the verified class makes a Higgs boson, and nor do the groups named here."""
    others = [name for name in unverified_settings(card) if not name[0].isdigit()]
    return any(not name.startswith(_WITHOUT_HIGGS) for name in others) or any(
        line[0].isdigit() and re.search(r"(?<![\d.])25(?![\d.])", line) for line in card.lines
    )


def _event_file(card: Card) -> Path | None:
    if card.settings["Beams:frameType"] != 4:
        return None
    name = card.settings["Beams:LHEF"]
    if not card.settings.is_stated("Beams:LHEF"):
        raise HDSenseError(
            f"{card.name} reads Les Houches events (Beams:frameType = 4) but names no file. "
            "Add Beams:LHEF = FILE."
        )
    for path in (Path(name), card.path.parent / name):
        if isfile(path):  # noqa: PTH113
            return path.resolve()
    raise HDSenseError(f"{card.name} reads the Les Houches file {name}, which does not exist.")
