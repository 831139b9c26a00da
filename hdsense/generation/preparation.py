"""Everything that can be checked or decided before the long work starts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hdsense.analysis.pipeline import (
    HADRON_ANALYSES,
    LEPTON_ANALYSES,
    AnalysisPlan,
    AnalysisSpec,
    DetectorSpec,
)
from hdsense.common.errors import HDSenseError
from hdsense.generation.design import KINDS, Variation, make_design
from hdsense.generation.filling.layout import Layout
from hdsense.generation.filling.provenance import fingerprint
from hdsense.generation.pilot import Pilot
from hdsense.generation.pythia.card import DEFAULT_LIST, Card
from hdsense.generation.pythia.generator import Recipe
from hdsense.generation.pythia.instance import VERSION, Steering, initialised
from hdsense.generation.pythia.steering import available_events, settings_by_key, steering_of
from hdsense.generation.pythia.variations import requested_variations, usable_lists
from hdsense.generation.pythia.weights import lines_for_weights
from hdsense.generation.steps import StepChooser
from hdsense.generation.weight_trials import judge_weights, trial_weights
from hdsense.histograms.model import HistogramSet

# Events for each seed, and in the pilot: with lepton beams, and with the far slower others.
_SEGMENT = {True: 512, False: 32}
_PILOT = {True: 1024, False: 96}


@dataclass(frozen=True)
class Study:
    """What is asked for beside the card, in the words of `hdsense.run`."""

    analyses: Sequence[AnalysisSpec] = ()
    detectors: Sequence[DetectorSpec] = ()
    data: Sequence[Any] = ()
    vary: Sequence[str] = ()
    by: str | None = None
    design: str | None = None


@dataclass(frozen=True)
class Prepared:
    """A run that is ready to start."""

    recipe: Recipe
    plan: AnalysisPlan
    layout: Layout
    history: bool
    variations: list[Variation]
    broken_weights: dict[str, str]
    """What the pilot found wrong, by parameter."""
    without_effect: dict[str, str]
    """The evidence, by parameter."""
    setup: dict[str, Any]
    """All that must agree to resume or merge."""
    notes: list[str]
    available: int | None
    """The events in the Les Houches file."""

    @property
    def event_files(self) -> dict[str, str]:
        """The Les Houches file, by its fingerprint."""
        path: Path | None = self.recipe.steering.event_file
        return {fingerprint(path): str(path)} if path else {}


def prepare(card: Card, study: Study, earlier: HistogramSet | None = None) -> Prepared:
    """Start Pythia, run the pilot and choose the design, or take that of an `earlier` run."""
    steering = steering_of(card)
    available = available_events(steering, card)
    instance = initialised(steering)
    info = instance.infoPython()
    leptons = all(11 <= abs(pid) <= 16 for pid in (info.idA(), info.idB()))
    default = LEPTON_ANALYSES if leptons else HADRON_ANALYSES
    plan = AnalysisPlan.resolve(
        study.analyses or card.plugins("analysis") or default,
        study.detectors or card.plugins("detector"),
        study.data,
    )
    card.warnings += plan.warnings
    if earlier and not any(p.name.startswith(("fsr:", "isr:")) for p in earlier.parameters):
        card.listed = [each for each in card.listed if each.where != DEFAULT_LIST]
    notes: list[str] = []
    kind = _kind(card, study, earlier)
    variations = requested_variations(card, instance, study.vary, study.by, notes)
    variations = [_as_before(each, earlier, card) for each in variations]
    tried = [each for each in variations if each.parameter.method == "weights"]
    segment = 1 if available else _SEGMENT[leptons]
    pilot = Pilot(
        _for_weights(steering, card, tried),
        plan,
        trial_weights(tried),
        segment=segment,
        events=_PILOT[leptons and not available],
        available=available,
    )
    card.warnings += pilot.warnings
    trials = judge_weights(tried, pilot.batch.weights)
    chooser = StepChooser(pilot, kind, card.warnings, leptons=leptons)
    in_list = {name for each in card.listed for name in each.values}
    variations = chooser.with_steps(
        [
            chooser.with_method(v, trials.get(v.name), is_listed=v.name in in_list)
            for v in variations
        ]
    )
    listed = usable_lists(card, variations, notes)
    in_list = {name for each in listed for name in each.values}
    variations = [replace(v, levels=None) if v.name in in_list else v for v in variations]
    card.warnings += [
        f"{each.name} = {each.reference:g} is at or near the end of what Pythia allows, so it is "
        "stepped one way only. Gradients then hold half a step away from it."
        for each in variations
        if each.parameter.method == "direct" and each.reference in (each.levels or ())
    ]
    design = make_design(variations, listed, kind)
    steering = _for_weights(steering, card, variations)
    setup = plan.description | {
        "Pythia": VERSION,
        "setting": settings_by_key(steering),
        "method for": {parameter.name: parameter.method for parameter in design.parameters},
    }
    if kind == "steps" and len(design.streams) > 1:
        setup["design"] = kind
    layout = pilot.layout(len(design.points), card.warnings)
    recipe = Recipe(steering, design, segment)
    found = (chooser.broken_weights, chooser.without_effect)
    return Prepared(
        recipe, plan, layout, pilot.history, variations, *found, setup, notes, available
    )


def _kind(card: Card, study: Study, earlier: HistogramSet | None) -> str:
    asked = (study.design or "".join(word.value for word in card.words("design")[-1:])).lower()
    if asked and asked not in KINDS:
        raise HDSenseError(f"--design and HDSense:design take {', '.join(KINDS)}, not {asked!r}.")
    if earlier and asked in ("", "steps"):
        # A file that does not name its design has no corners, or the narrow ones.
        return str(earlier.production.setup.get("design", "narrow"))
    return asked or "steps"


def _for_weights(steering: Steering, card: Card, variations: list[Variation]) -> Steering:
    weighted = [each.name for each in variations if each.parameter.method == "weights"]
    return steering.with_lines(*lines_for_weights(card, weighted))


def _as_before(variation: Variation, earlier: HistogramSet | None, card: Card) -> Variation:
    """Take from an earlier run what was left to us. Whatever else differs is refused later."""
    stored = {p.name: p for p in earlier.parameters}.get(variation.name) if earlier else None
    if not earlier or not stored:
        return variation
    now = variation.parameter
    if stored.method == "weights" and now.method == "direct" and not variation.method_is_asked:
        card.warnings.append(
            f"The run goes on with weights for {now.name}, but {now.reason}. Its gradients may be "
            "wrong: a new run would generate it directly."
        )
    if not variation.method_is_asked:
        variation = variation.by(stored.method, stored.reason)
    halves = [point for point in earlier.points if point.kind == "half"]
    direct = [p.name for p in earlier.parameters if p.method == "direct"]
    if stored.method == variation.parameter.method == "direct" and not variation.asked_step:
        low, high = (p.values[now.name] for p in halves[2 * direct.index(now.name) :][:2])
        variation = replace(variation, levels=(low, high))
    return replace(variation, is_settled=True)
