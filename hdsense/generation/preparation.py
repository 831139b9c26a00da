"""Everything that can be checked or decided before the long work starts."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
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
from hdsense.generation.design import (
    KINDS,
    NO_EFFECT,
    Variation,
    free_name,
    make_design,
)
from hdsense.generation.filling.layout import Layout
from hdsense.generation.filling.provenance import fingerprint
from hdsense.generation.pilot import Pilot
from hdsense.generation.pythia.card import DEFAULT_LIST, Card
from hdsense.generation.pythia.generator import Recipe
from hdsense.generation.pythia.instance import VERSION, Steering, initialised
from hdsense.generation.pythia.objections import objections
from hdsense.generation.pythia.settings import are_leptons
from hdsense.generation.pythia.steering import available_events, settings_by_key, steering_of
from hdsense.generation.pythia.variations import requested_variations, usable_lists
from hdsense.generation.pythia.weights import lines_for_weights
from hdsense.generation.steps import WIDEST_STEP, StepChooser, with_levels
from hdsense.generation.weight_trials import judge_weights, trial_weights
from hdsense.histograms import storage
from hdsense.histograms.model import HistogramSet

# Events for each seed, and in the pilot: with lepton beams, and with the far slower others.
_SEGMENT = {True: 512, False: 32}
_PILOT = {True: 1024, False: 96}
# A step cut to this share needs 400 times the events, which deserves a warning.
_CRAMPED = 0.05


@dataclass(frozen=True)
class RunRequest:
    """What is asked for beside the card, in the words of `hdsense.run`."""

    analyses: Sequence[AnalysisSpec] = ()
    detectors: Sequence[DetectorSpec] = ()
    data: Sequence[Any] = ()
    vary: Sequence[str] = ()
    by: str | None = None
    design: str | None = None
    steps: Mapping[str, float] = field(default_factory=dict)
    """Steps for direct generation, by full name, in place of the pilot's. Unlike those of `vary`,
    they shrink to where Pythia takes every corner."""
    like: "Prepared | None" = None
    """A run of the same analyses and parameters at other values. Its methods, bins and steps are
    taken over, and no pilot event is made."""
    for_tune: bool = False
    """Its fit allows for curvature, so steps may go right up to what Pythia would correct."""
    plain: bool = False
    """Put every event at the card's own point, so that only weights vary a parameter."""


@dataclass(frozen=True)
class Prepared:
    """A run that is ready to start."""

    recipe: Recipe
    plan: AnalysisPlan
    layout: Layout
    history: bool
    variations: list[Variation]
    steps: dict[str, float]
    """Those wanted for direct generation, before Pythia's limits cut them."""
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


def prepare(card: Card, study: RunRequest, earlier: HistogramSet | None = None) -> Prepared:
    """Start Pythia, run the pilot and choose the design, or take that of an `earlier` run."""
    steering = steering_of(card)
    available = available_events(steering, card)
    instance = initialised(steering)
    info = instance.infoPython()
    leptons = are_leptons(info.idA(), info.idB())
    default = LEPTON_ANALYSES if leptons else HADRON_ANALYSES
    plan = AnalysisPlan.resolve(
        study.analyses or card.plugins("analysis") or default,
        study.detectors or card.plugins("detector"),
        study.data,
    )
    card.warnings += plan.warnings
    if study.design and study.design.endswith(".root"):
        earlier, study = earlier or storage.read(Path(study.design)), replace(study, design="steps")
    if earlier and not any(p.name.startswith(("fsr:", "isr:")) for p in earlier.parameters):
        card.listed = [each for each in card.listed if each.where != DEFAULT_LIST]
    notes: list[str] = []
    kind = _kind(card, study, earlier)
    variations = requested_variations(card, instance, study.vary, study.by, notes)
    variations = [_as_before(each, earlier, card) for each in variations]
    segment = 1 if available else _SEGMENT[leptons]
    if like := study.like:
        before = {each.name: each for each in like.variations}
        variations = [_with_method_of(before[each.name], each) for each in variations]
        steps = {v.name: WIDEST_STEP for v in variations} | like.steps | dict(study.steps)
        history, found = like.history, (like.broken_weights, like.without_effect)
    else:
        tried = [each for each in variations if each.parameter.method == "weights"]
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
        chooser = StepChooser(pilot, kind, study.steps, card.warnings)
        in_list = {name for each in card.listed for name in each.values}
        variations = [
            chooser.with_method(v, trials.get(v.name), is_listed=v.name in in_list)
            for v in variations
        ]
        steps = chooser.widest_steps(variations)
        history, found = pilot.history, (chooser.broken_weights, chooser.without_effect)
    parameters = [each.parameter for each in variations]
    objecting = partial(objections, steering, as_step=True) if kind == "steps" else None
    if study.plain:
        # A stored run goes on without weights, if it has none.
        weighted = not earlier or len(earlier.points) > 1
        variations = [v for v in variations if weighted and v.parameter.method != "direct"]
    variations = with_levels(variations, steps, objecting, clear=not study.for_tune)
    listed = [] if study.plain else usable_lists(card, variations, notes)
    in_list = {name for each in listed for name in each.values}
    variations = [replace(v, levels=None) if v.name in in_list else v for v in variations]
    card.warnings += _step_warnings(variations, steps)
    design = make_design(variations, listed, "steps" if study.plain else kind)
    design = replace(design, parameters=parameters)
    steering = _for_weights(steering, card, variations)
    setup = plan.description | {
        "Pythia": VERSION,
        "setting": settings_by_key(steering),
        "method for": {parameter.name: parameter.method for parameter in design.parameters},
    }
    if kind == "steps" and len(design.streams) > 1:
        setup["design"] = kind
    layout = like.layout if like else pilot.layout(len(design.points), card.warnings)
    if len(variations) < len(parameters):
        layout = replace(layout, groups=None)
    recipe = Recipe(steering, design, segment)
    return Prepared(
        recipe, plan, layout, history, variations, steps, *found, setup, notes, available
    )


def _step_warnings(variations: list[Variation], wanted: Mapping[str, float]) -> Iterator[str]:
    for each in variations:
        if each.parameter.method != "direct" or each.is_one_sided:
            continue
        if each.reference in (each.levels or ()):
            yield (
                f"The stored design steps {each.name} one way, with a formula of first order. Its "
                "gradients hold half a step away, and traces can be far off. A new run mends that."
            )
        elif each.step < _CRAMPED * wanted[each.name]:
            cause = "Pythia would correct a setting not far from there"
            if min(each.room) < _CRAMPED * wanted[each.name]:
                side = "down" if each.room[0] > each.room[1] else "up"
                cause = f"its range ends there. To step one way, give --vary {each.name},{side}"
            yield (
                f"{each.name} is stepped by only ±{each.step:.2g}, so its gradients need many "
                f"events: {cause}."
            )


def _with_method_of(before: Variation, variation: Variation) -> Variation:
    """Keep what a pilot found, unless the weights are not verified at the new values."""
    if variation.is_settled:
        return variation
    method, log = before.parameter.method, before.parameter.log and variation.parameter.log
    variation = replace(variation, parameter=replace(variation.parameter, log=log))
    if variation.method_is_asked or method not in ("direct", NO_EFFECT):
        return variation
    return variation.by(method, before.parameter.reason)


def _kind(card: Card, study: RunRequest, earlier: HistogramSet | None) -> str:
    asked = (study.design or "".join(word.value for word in card.words("design")[-1:])).lower()
    if asked and asked not in KINDS:
        raise HDSenseError(
            f"--design and HDSense:design take {', '.join(KINDS)}, not {asked!r}. "
            "--design also takes the .root file of a run."
        )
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
    if stored.method == variation.parameter.method:
        variation = _with_stored_levels(variation, earlier)
    return replace(variation, is_settled=True)


def _with_stored_levels(variation: Variation, earlier: HistogramSet) -> Variation:
    """Take them, unless another step is asked for."""
    name, reference = variation.name, variation.reference
    names = [free_name(f"{name}_{word}", []) for word in ("down", "up", "near", "far")]
    kinds = ("half", "sample") if variation.parameter.method == "direct" else ("weight",)
    levels = [
        point.values[name]
        for point in earlier.points
        if point.name.rstrip("_") in names and point.kind in kinds and name in point.values
    ]
    if not levels or not (variation.parameter.method == "direct" or variation.asked_step):
        return variation
    low, high = sorted([*levels, reference][:2])
    stored = replace(variation, levels=(low, high))
    if not variation.asked_step:
        return stored
    one_way = min(variation.asked_step / variation.unit, max(variation.room))
    return (
        stored if reference in (low, high) and math.isclose(2 * stored.step, one_way) else variation
    )
