"""Choosing each parameter's method and step from the pilot, for the least noise at a small bias.

Direct generation with a step h has a noise per event of 1/h², and a bias that grows as h². Two
limits bound the bias: one on the step, and one on how far all steps together move any observable.
The ranking then estimates the bias from the finished run (`ranking/step_bias.py`).
docs/steps.md has the reasons and the measurements.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from hdsense.common.errors import HDSenseError
from hdsense.generation.corners import Objections, accepted_by_pythia
from hdsense.generation.design import (
    CORNERS_PER_CENTRE,
    LEAST_STEP,
    MOST_DIRECT_PARAMETERS,
    NO_EFFECT,
    WEIGHT_STEP,
    Variation,
    rounded_step,
    shrunk_together,
)
from hdsense.generation.pilot import Departure, Pilot
from hdsense.generation.pythia.instance import OverriddenError, StartError
from hdsense.generation.pythia.variations import can_be_generated, doubtful_weights_warning
from hdsense.generation.weight_trials import DEAD_WEIGHT, WeightTrial
from hdsense.histograms.model import Floats

# The trace of a rate that goes as θ comes out high by h²/3, which is 3% here.
WIDEST_STEP = 0.3
# As `Departure` measures it. A Gaussian whose variance changes by this much is 3% high too.
_MOST_DISTANCE = 0.3
# The pilot steps further than the run, to see the response with few events.
_PROBE_STEP = 2 * WIDEST_STEP
# Past this, distances no longer grow in proportion to the step.
_MOST_PROBE_DISTANCE = 1.0
# A step also blurs every other parameter's gradient, so weights stay unless their noise is larger
# by this factor.
_WEIGHT_PREFERENCE = 2.5
# So many unchanged events show that a parameter touches at most 3 in 1000 (at 95% confidence).
_EVENTS_TO_SHOW_NO_EFFECT = 1000
# The fixed steps of the design "narrow", by the end of a setting's name.
_NARROW_STEP = 0.2
_NARROWER_STEPS = {
    "stringpt:sigma": 0.12, "alphasvalue": 0.03, "pt0ref": 0.06, "ecmpow": 0.06, ":m0": 0.005,
    "beams:ecm": 0.005, "sin2thetaw": 0.02, "sin2thetawbar": 0.02, "rfactb": 0.1, "murfac": 0.1,
    "timeshower:ptmin": 0.15,
}  # fmt: skip


@dataclass(frozen=True)
class _Sensitivity:
    squared_distances: Floats
    """Those of `Departure`, for a step of 1."""
    no_effect: str | None = None
    """The evidence that the parameter does nothing, if there is any."""
    is_certain: bool = False

    @property
    def widest_step(self) -> float:
        """The step that the parameter could take if it were the only one."""
        steepest = float(np.sqrt(self.squared_distances.max()))
        return rounded_step(_MOST_DISTANCE / max(steepest, _MOST_DISTANCE / WIDEST_STEP))


class StepChooser:
    """Settles the methods, and finds steps. Probes each parameter at most once.

    One whose step is `given` is not probed.
    """

    def __init__(
        self, pilot: Pilot, kind: str, given: Mapping[str, float], warnings: list[str]
    ) -> None:
        self._pilot, self._kind = pilot, kind
        self._given, self._warnings = given, warnings
        self._probed: dict[str, _Sensitivity] = {}
        self.broken_weights: dict[str, str] = {}
        """What is wrong, by parameter."""
        self.without_effect: dict[str, str] = {}
        """The evidence, by parameter."""

    def with_method(
        self, variation: Variation, trial: WeightTrial | None, *, is_listed: bool
    ) -> Variation:
        """Keep the weights if their `trial` allows, and name a parameter that has no effect."""
        name, free = variation.name, not (variation.method_is_asked or variation.is_settled)
        if trial and trial.moves:
            if trial.fault:
                return self._without_weights(variation, trial.fault)
            settled = is_listed or variation.asked_step or self._kind != "steps"
            if free and not settled and can_be_generated(name):
                return self._less_noisy(variation, trial.noise)
            return variation
        if not can_be_generated(name):
            evidence = f"its weight is 1 in all {len(self._pilot.batch.record):,} pilot events"
            self._warn_of_no_effect(name, evidence)
            return variation.by("weights", evidence)
        found = self._sensitivity(variation)
        if not found.no_effect:
            return self._without_weights(variation, DEAD_WEIGHT) if trial else variation
        self._warn_of_no_effect(name, found.no_effect)
        # A weight that stays costs nothing, and still sees an effect too rare for the pilot.
        if trial:
            return variation.by("weights", found.no_effect)
        if free and found.is_certain:
            return variation.by(NO_EFFECT, found.no_effect)
        return variation

    def widest_steps(self, variations: list[Variation]) -> dict[str, float]:
        """Return steps for direct generation that together move no observable too far."""
        direct = [each for each in variations if each.parameter.method == "direct"]
        if self._kind != "steps":
            return {each.name: _narrow_step(each.name) for each in direct}
        found = {each.name: self._sensitivity(each) for each in direct}
        steps = {name: each.widest_step for name, each in found.items()}
        # A one-sided parameter has samples of its own, and so shares no limit.
        stepped = (each.stepped(steps[each.name]) for each in direct)
        shared = {each.name: each.step for each in stepped if not each.is_one_sided}
        slopes = np.broadcast_arrays(*(found[name].squared_distances for name in shared))
        for row in sorted(np.transpose(slopes), key=np.sum, reverse=True):
            shrunk = _within_distance(shared, {n: s for n, s in zip(shared, row, strict=True) if s})
            steps, shared = steps | shrunk, shared | shrunk
        return steps | dict(self._given)

    def _warn_of_no_effect(self, name: str, evidence: str) -> None:
        self.without_effect[name] = evidence
        self._warnings.append(
            f"{name} has no effect with this card, and nothing responds to it: {evidence}."
        )

    def _without_weights(self, variation: Variation, fault: str) -> Variation:
        self.broken_weights[variation.name] = fault
        if can_be_generated(variation.name) and not (
            variation.method_is_asked or variation.is_settled
        ):
            return variation.by("direct", fault)
        warning = doubtful_weights_warning(variation.name, fault)
        if not any(each.startswith(warning.partition(", but")[0]) for each in self._warnings):
            self._warnings.append(warning)
        return variation

    def _less_noisy(self, variation: Variation, noise: float) -> Variation:
        def direct_noise(step: float) -> float:
            return (1 + 1 / CORNERS_PER_CENTRE[self._kind]) / min(step, *variation.room) ** 2

        if not min(variation.room) or noise < _WEIGHT_PREFERENCE * direct_noise(WIDEST_STEP):
            return variation
        other = direct_noise(self._sensitivity(variation).widest_step)
        if noise < _WEIGHT_PREFERENCE * other:
            return variation
        return variation.by("direct", f"its weights have {noise / other:.1f} times the variance")

    def _sensitivity(self, variation: Variation) -> _Sensitivity:
        if variation.name in self._given:
            return _Sensitivity(np.zeros(1))
        if variation.name not in self._probed:
            try:
                self._probed[variation.name] = self._probe(variation)
            except OverriddenError:
                if variation.method_is_asked and variation.parameter.method == "direct":
                    raise
                evidence = "Pythia computes it from other settings when it starts"
                self._probed[variation.name] = _Sensitivity(np.zeros(1), evidence, is_certain=True)
        return self._probed[variation.name]

    def _probe(self, variation: Variation) -> _Sensitivity:
        """Each probe errs low, by chance allowed for and by saturation, so the steepest counts."""
        probes = dict(self._responses(variation, -1)) | dict(self._responses(variation, 1))
        if not probes:
            raise HDSenseError(
                f"Pythia does not work at any other {variation.name}, however close to the card's "
                f"{variation.reference:g}. Move the card's value."
            )
        slopes = [each.squared_distances / step**2 for step, each in probes.items()]
        found = _Sensitivity(np.max(slopes, axis=0))
        if any(each.changes_events for each in probes.values()):
            return found
        usable = [{variation.name: variation.moved(step)} for step in probes]
        if not (count := self._pilot.events_unchanged(usable)):
            return found
        evidence = f"a large step changes none of {count:,} pilot events"
        certain = count >= _EVENTS_TO_SHOW_NO_EFFECT
        return _Sensitivity(np.zeros(1), evidence, certain)

    def _responses(self, variation: Variation, sign: int) -> Iterator[tuple[float, Departure]]:
        """Step far to one side, and halve that while Pythia objects or the response is large."""
        step = sign * min(variation.room[sign > 0], _PROBE_STEP)
        # Next to a limit, a probe would show only chance, and that divided by a tiny step.
        if abs(step) < min(max(variation.room), WIDEST_STEP):
            return
        while abs(step) >= LEAST_STEP:
            with suppress(StartError):
                if response := self._pilot.response({variation.name: variation.moved(step)}):
                    yield step, response
                    if response.squared_distances.max() <= _MOST_PROBE_DISTANCE**2:
                        return
            step /= 2


def with_levels(
    variations: list[Variation],
    steps: Mapping[str, float],
    objections: Objections | None,
    *,
    clear: bool = True,
) -> list[Variation]:
    """Give each variation its levels. Direct `steps` shrink to where there are no `objections`."""
    direct = [v.stepped(steps[v.name]) for v in variations if v.parameter.method == "direct"]
    if len(direct) > MOST_DIRECT_PARAMETERS:
        raise HDSenseError(
            f"At most {MOST_DIRECT_PARAMETERS} parameters can be generated directly."
        )
    if objections and not all(each.is_settled or each.asked_step for each in direct):
        direct = accepted_by_pythia(direct, objections, clear=clear)
    stepped = {each.name: each for each in direct}
    return [stepped.get(each.name) or each.stepped(WEIGHT_STEP) for each in variations]


def _within_distance(steps: dict[str, float], slopes: dict[str, float]) -> dict[str, float]:
    """Return the steps that must shrink for an observable with these squared distances at 1."""

    def passes(tried: dict[str, float]) -> bool:
        distance = np.sqrt(sum(slope * tried[name] ** 2 for name, slope in slopes.items()))
        return rounded_step(distance) <= _MOST_DISTANCE

    if passes(steps):
        return {}
    alone = {name: _MOST_DISTANCE / np.sqrt(slope) for name, slope in slopes.items()}
    return shrunk_together({name: steps[name] for name in slopes}, alone, passes)


def _narrow_step(name: str) -> float:
    ends = (step for end, step in _NARROWER_STEPS.items() if name.lower().endswith(end))
    return next(ends, _NARROW_STEP)
