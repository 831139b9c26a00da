"""What a pilot proves of a weight: a step of zero gives 1, a real one moves it, its mean is 1."""

from dataclasses import dataclass

import numpy as np

from hdsense.generation.design import WEIGHT_STEP, Variation
from hdsense.histograms.model import Floats
from hdsense.stats.response.mean_weight import mean_weight_drifts

DEAD_WEIGHT = "its weight stays 1, although the parameter changes the events"
DRIFT = "its mean weight moves away from 1"
# Pythia skips a weight at exactly the card's value, so zero is this share of a real step.
_ZERO = 1e-5
# Relative to the effect of a real step, which is then wrong by no more than this.
_MOST_AT_ZERO_STEP = 0.01


@dataclass(frozen=True)
class WeightTrial:
    """The outcome for one parameter."""

    fault: str | None
    """Why the weight is broken, if it is."""
    moves: bool
    noise: float
    """The variance per event of d ln w / d step, which is the noise on every gradient."""


def trial_weights(variations: list[Variation]) -> list[dict[str, float]]:
    """Return for each parameter a step of zero and a small one."""
    return [
        {each.name: each.moved(_step(each) * share)} for each in variations for share in (_ZERO, 1)
    ]


def judge_weights(variations: list[Variation], weights: Floats) -> dict[str, WeightTrial]:
    """Judge `weights` (events, columns): the nominal one, and those of `trial_weights`."""
    weights = weights[weights[:, 0] != 0]
    shares = np.abs(weights[:, 0]) / np.abs(weights[:, 0]).sum()
    changes = weights[:, 1:] / weights[:, :1] - 1
    return {
        each.name: _judged(changes[:, 2 * i], changes[:, 2 * i + 1], shares, each)
        for i, each in enumerate(variations)
    }


def _step(variation: Variation) -> float:
    return -WEIGHT_STEP if variation.room[0] >= WEIGHT_STEP else WEIGHT_STEP


def _judged(at_zero: Floats, at_step: Floats, shares: Floats, variation: Variation) -> WeightTrial:
    if not np.isfinite([at_zero, at_step]).all():
        return WeightTrial("its weight is not always a number", True, np.inf)
    scores = at_step / _step(variation)
    slope = float(shares @ scores)
    error = float(np.linalg.norm(shares * (scores - slope)))
    offset, effect = (float(np.sqrt(shares @ each**2)) for each in (at_zero, at_step))
    fault = None
    if offset > _MOST_AT_ZERO_STEP * effect:
        fault = f"its weight for a step of zero is not 1, but off by {offset:.2g} (rms)"
    elif mean_weight_drifts(slope, max(error, _sparse_error(scores, shares))):
        fault = f"{DRIFT}, with a slope of {slope:.2f} ± {error:.2f}"
    return WeightTrial(fault, bool(at_step.any()), float(shares @ (scores - slope) ** 2))


def _sparse_error(scores: Floats, shares: Floats) -> float:
    """Return the error if the pilot missed one rare event with a score of 1.

    A rare flavour's score is 1 where it is drawn, and a little below 0 in all other events.
    """
    return float(np.sqrt(np.abs(shares @ scores) * (shares**2).sum()))
