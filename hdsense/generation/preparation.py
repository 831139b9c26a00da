"""Everything that can be checked or decided before the long work starts."""

import gzip
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hdsense.analysis.blame import MissingHistoryError
from hdsense.analysis.pipeline import (
    HADRON_ANALYSES,
    LEPTON_ANALYSES,
    AnalysisPlan,
    AnalysisSpec,
    DetectorSpec,
)
from hdsense.common.errors import HDSenseError
from hdsense.filling.layout import Layout
from hdsense.filling.provenance import fingerprint
from hdsense.generation.design import make_design
from hdsense.generation.pythia.card import Card
from hdsense.generation.pythia.generator import Generator, Recipe
from hdsense.generation.pythia.instance import VERSION as PYTHIA_VERSION
from hdsense.generation.pythia.instance import initialised
from hdsense.generation.pythia.settings import real_value
from hdsense.generation.pythia.variations import plan_variations
from hdsense.generation.pythia.weights import (
    DIRECT_TWINS,
    SAFE_Z_HEAD,
    is_scale_factor,
    scale_weight_lines,
)

# Events for each seed, and in the pilot: with lepton beams, and with the far slower others.
_SEGMENT = {True: 512, False: 32}
_PILOT = {True: 1024, False: 96}
# The pilot ignores the run's seed, so that independent jobs agree on the coarse bins.
_PILOT_SEED = "pilot"
_EVENTS_REPEATED = 8


@dataclass(frozen=True)
class Prepared:
    """A run that is ready to start."""

    recipe: Recipe
    plan: AnalysisPlan
    layout: Layout
    history: bool
    setup: dict[str, Any]
    """All that must agree to resume or merge."""
    notes: list[str]
    lhe: tuple[dict[str, str], int] | None
    """The Les Houches file by its fingerprint, and its number of events."""


def prepare(
    card: Card,
    analyses: Sequence[AnalysisSpec],
    detectors: Sequence[DetectorSpec],
    vary: Sequence[str],
    by: str | None,
    design: str | None,
) -> Prepared:
    """Start Pythia, plan the variations, and try the analyses on a few events."""
    lhe = _les_houches_file(card)
    lines = list(card.lines) + ([f"Beams:LHEF = {lhe}"] if lhe else [])
    instance = initialised(lines, card.name)
    info = instance.infoPython()
    leptons = all(11 <= abs(pid) <= 16 for pid in (info.idA(), info.idB()))
    default = LEPTON_ANALYSES if leptons else HADRON_ANALYSES
    plan = AnalysisPlan.resolve(
        analyses or card.plugins("analysis") or default, detectors or card.plugins("detector")
    )
    card.warnings += plan.warnings
    notes: list[str] = []
    variations, listed = plan_variations(card, instance, vary, by, notes)
    kind = design or "".join(word.value for word in card.words("design")[-1:]) or "steps"
    run_design = make_design(variations, listed, kind.lower())
    weighed = [p.name for p in run_design.parameters if p.method == "weights"]
    if any(map(is_scale_factor, weighed)):
        lines += scale_weight_lines(card)
    weighs_z = any(name.startswith("StringZ:") for name in weighed)
    if weighs_z and not card.settings.is_stated("VariationFrag:zHead"):
        lines.append(f"VariationFrag:zHead = {SAFE_Z_HEAD}")
    if not card.settings.is_stated("Check:history"):
        # It only verifies Pythia's own mother and daughter links, at a tenth of the time.
        lines.append("Check:history = off")
    twins = {name: real_value(instance, setting) for name, setting in DIRECT_TWINS.items()}
    recipe = Recipe(card.name, lines, run_design, 1 if lhe else _SEGMENT[leptons], twins, bool(lhe))
    available = _count_events(lhe) if lhe else None
    size = min(_PILOT[leptons and not lhe], run_design.dealt(0, available) if available else 10**9)
    layout, history = _pilot(recipe, plan, size, card.warnings)
    setup = plan.description | {
        "Pythia": PYTHIA_VERSION,
        "setting": _by_key([line for line in lines if not line.startswith("Beams:LHEF =")]),
        "method for": {parameter.name: parameter.method for parameter in run_design.parameters},
    }
    source = ({fingerprint(lhe): str(lhe)}, available) if lhe and available else None
    return Prepared(recipe, plan, layout, history, setup, notes, source)


def _by_key(lines: list[str]) -> dict[str, str]:
    """Settings by key. Changes to a particle's decays depend on their order, which is kept."""
    found: dict[str, str] = {}
    for key, _, value in (line.partition(" = ") for line in lines):
        if key[0].isdigit():
            pid, _, quantity = key.partition(":")
            key = f"of particle {pid}"
            value = f"{found.get(key, '')} {quantity}={' '.join(value.split())}".strip()
        found[key] = value
    # What stands before a tune may be reset by it, so that order matters too.
    for tune in (key for key in list(found) if key.startswith("Tune:")):
        found[f"before {tune}"] = " ".join(sorted(list(found)[: list(found).index(tune)]))
    return found


def _pilot(
    recipe: Recipe, plan: AnalysisPlan, size: int, warnings: list[str]
) -> tuple[Layout, bool]:
    """Return the layout, and whether the analyses need more than the final state."""
    generator, pipeline = Generator(recipe, 0), plan.build()
    batch = generator.events(_PILOT_SEED, 0, size, history=True)
    if 2 * len(batch.record) < size:
        raise HDSenseError(
            f"With {recipe.source}, Pythia fails in {size - len(batch.record)} of {size} events: "
            f"{generator.complaints}."
        )
    again = generator.events(_PILOT_SEED, 0, min(_EVENTS_REPEATED, size), history=True).record
    if not np.array_equal(again.momenta, batch.record.momenta[: len(again.momenta)]):
        warnings.append(
            "With this card Pythia's events depend on those before them. They are valid, but "
            "the same seed may not give the same histograms again."
        )
    if len(recipe.design.streams) > 1:
        Generator(recipe, len(recipe.design.streams) - 1)
    try:
        fills, history = pipeline.process(batch.record.without_history()), False
    except MissingHistoryError:
        fills, history = plan.build().process(batch.record), True
    return Layout.from_pilot(pipeline.bookings, fills, len(recipe.design.points), warnings), history


def _les_houches_file(card: Card) -> Path | None:
    if card.settings.value("Beams:frameType") != 4:
        return None
    name = card.settings.value("Beams:LHEF")
    if not card.settings.is_stated("Beams:LHEF"):
        raise HDSenseError(
            f"{card.name} reads Les Houches events (Beams:frameType = 4) but names no file. "
            "Add Beams:LHEF = FILE."
        )
    for path in (Path(name), card.path.parent / name):
        if path.is_file():
            return path.resolve()
    raise HDSenseError(f"{card.name} reads the Les Houches file {name}, which does not exist.")


def _count_events(path: Path) -> int:
    with path.open("rb") as raw:
        stream = gzip.open(raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw  # noqa: SIM115
        try:
            count = sum(b"</event>" in line for line in stream)
        except (EOFError, OSError) as error:
            raise HDSenseError(f"{path} is damaged or cut short ({error}).") from error
    if not count:
        raise HDSenseError(f"{path} holds no event.")
    return count
