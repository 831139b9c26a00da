"""Choosing each parameter's method and step from the pilot, for the least noise at a small bias.

Direct generation with a step h has a noise per event of 1/h². Its traces are biased in three ways:

- A rate that goes as θ^k comes out high by k²h²/3. `WIDEST_STEP` keeps that to 3% for k = 1.
- If all steps together shift an observable by a variance of ε times its own, its trace comes out
  high by 1.5 ε² if it is Gaussian, which `_MOST_VARIANCE` keeps near 2%. A sharp edge is blurred
  and comes out low in the first order, by 2 to 3% for the event shapes at the Z pole.
- A step that stretches a distribution by a factor e^s hardly moves its bulk, but multiplies its
  tail. For an exponential one, the other parameters' traces come out high by s².
"""

from dataclasses import dataclass

import numpy as np

from hdsense.common.errors import HDSenseError
from hdsense.generation.corners import accepted_by_pythia
from hdsense.generation.design import (
    CORNERS_PER_CENTRE,
    MOST_DIRECT_PARAMETERS,
    NARROW_STEP,
    NO_EFFECT,
    WEIGHT_STEP,
    Variation,
    rounded_step,
)
from hdsense.generation.pilot import Pilot, Response
from hdsense.generation.pythia.instance import OverriddenError, StartError
from hdsense.generation.pythia.variations import can_be_generated, doubtful_weights_warning
from hdsense.generation.weight_trials import DEAD_WEIGHT, WeightTrial
from hdsense.histograms.model import Floats

WIDEST_STEP = 0.3
_MOST_VARIANCE = 0.12
# One parameter's part of that, in standard deviations. Also the most that ln σ may change.
_MOST_SHIFT = 0.27
# A continuous observable may have sharp edges.
_MOST_CONTINUOUS_SHIFT = 0.2
# The most that the logarithm of an observable's width may change.
_MOST_STRETCH = 0.13
# Their multiplicities have long tails, whose stretch by weaker parameters a small pilot misses.
_WITH_HADRON_BEAMS = 0.75
# The pilot steps further than the run, to see the response with few events.
_PROBE_STEP = 2 * WIDEST_STEP
# Past this shift the summaries no longer grow in proportion to the step.
_MOST_PROBE_SHIFT = 0.6
_MOST_PROBES = 8
# A step also blurs every other parameter's gradient, so weights stay unless their noise is larger
# by this factor.
_WEIGHT_PREFERENCE = 2.5
# So many unchanged events show that a parameter touches at most 3 in 1000 (at 95% confidence).
_EVENTS_TO_SHOW_NO_EFFECT = 1000
# The fixed steps of the design "narrow", by the end of a setting's name.
_NARROWER_STEPS = {
    "stringpt:sigma": 0.12, "alphasvalue": 0.03, "pt0ref": 0.06, "ecmpow": 0.06, ":m0": 0.005,
    "beams:ecm": 0.005, "sin2thetaw": 0.02, "sin2thetawbar": 0.02, "rfactb": 0.1, "murfac": 0.1,
    "timeshower:ptmin": 0.15,
}  # fmt: skip


@dataclass(frozen=True)
class _Sensitivity:
    widest_step: float
    variances: Floats
    """The square of each summary's shift over a step of 1, less the pilot's noise."""
    no_effect: str | None = None
    """The evidence that the parameter does nothing, if there is any."""
    is_certain: bool = False


class StepChooser:
    """Settles the methods, and then the steps. Probes each parameter at most once."""

    def __init__(self, pilot: Pilot, kind: str, warnings: list[str], *, leptons: bool) -> None:
        self._caution = 1.0 if leptons else _WITH_HADRON_BEAMS
        self._pilot, self._kind, self._warnings = pilot, kind, warnings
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

    def with_steps(self, variations: list[Variation]) -> list[Variation]:
        """Give each variation its levels."""
        direct = [each for each in variations if each.parameter.method == "direct"]
        if len(direct) > MOST_DIRECT_PARAMETERS:
            raise HDSenseError(
                f"At most {MOST_DIRECT_PARAMETERS} parameters can be generated directly."
            )
        if self._kind == "steps" and not all(each.is_settled for each in direct):
            direct = self._widest(direct)
            strengths = {name: float(each.variances.max()) for name, each in self._probed.items()}
            direct = accepted_by_pythia(direct, self._pilot.new_warnings, strengths)
        else:
            direct = [each.stepped(_narrow_step(each.name)) for each in direct]
        stepped = {each.name: each for each in direct}
        return [stepped.get(each.name) or each.stepped(WEIGHT_STEP) for each in variations]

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
        if variation.name not in self._probed:
            try:
                self._probed[variation.name] = self._probe(variation)
            except OverriddenError:
                if variation.method_is_asked and variation.parameter.method == "direct":
                    raise
                evidence = "Pythia computes it from other settings when it starts"
                self._probed[variation.name] = _Sensitivity(
                    WIDEST_STEP, np.zeros(1), evidence, is_certain=True
                )
        return self._probed[variation.name]

    def _probe(self, variation: Variation) -> _Sensitivity:
        """Step far, and then less far while Pythia objects or the response is too large."""
        down, up = (min(room, _PROBE_STEP) for room in variation.room)
        step = -down if down >= up else up
        for _ in range(_MOST_PROBES):
            response = self._response(variation, step)
            if response and _largest(response) <= _MOST_PROBE_SHIFT + 2 * response.noise:
                break
            step /= 3 if response else 2
        if response is None:
            raise HDSenseError(
                f"Pythia does not work at {variation.name} = {variation.moved(step):.6g}, however "
                f"close to the card's {variation.reference:g}. Move the card's value."
            )
        # The largest of many noisy shifts errs on the safe side.
        limits = np.where(response.is_continuous, _MOST_CONTINUOUS_SHIFT, _MOST_SHIFT)
        others = (response.cross_section / _MOST_SHIFT, response.stretch / _MOST_STRETCH)
        excess = max(*np.abs(response.shifts) / limits, *others, 1)
        widest = abs(step) / float(excess)
        found = _Sensitivity(
            min(widest, WIDEST_STEP), (response.shifts**2 - response.noise**2) / step**2
        )
        if response.changes_events:
            return found
        both_ways = [{variation.name: variation.moved(each)} for each in (-abs(step), abs(step))]
        usable = [values for values in both_ways if not self._pilot.new_warnings(values)]
        if not (count := self._pilot.events_unchanged(usable)):
            return found
        evidence = f"a large step changes none of {count:,} pilot events"
        certain = count >= _EVENTS_TO_SHOW_NO_EFFECT
        return _Sensitivity(found.widest_step, np.zeros(1), evidence, certain)

    def _response(self, variation: Variation, step: float) -> Response | None:
        try:
            return self._pilot.response({variation.name: variation.moved(step)})
        except StartError:
            return None

    def _widest(self, direct: list[Variation]) -> list[Variation]:
        """Take each parameter's widest step, and shrink all if together they shift too much."""
        widest = [each.stepped(self._sensitivity(each).widest_step) for each in direct]
        variances = (self._sensitivity(each).variances * each.step**2 for each in widest)
        factor = np.sqrt(_MOST_VARIANCE / np.max(sum(variances), initial=_MOST_VARIANCE))
        factor *= self._caution
        return [
            each.stepped(rounded_step(factor * self._sensitivity(each).widest_step))
            for each in direct
        ]


def _largest(response: Response) -> float:
    return max(float(np.abs(response.shifts).max()), response.cross_section)


def _narrow_step(name: str) -> float:
    ends = (step for end, step in _NARROWER_STEPS.items() if name.lower().endswith(end))
    return next(ends, NARROW_STEP)
