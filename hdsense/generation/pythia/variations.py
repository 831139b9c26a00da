"""What is varied, by which method, and how far."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from hdsense.common.card_syntax import NUMBER, SHOWER_KEYS, WEIGHT_KEYS, Statement, shower_reference
from hdsense.common.errors import HDSenseError, listing
from hdsense.generation.pythia.card import Card, ListedVariation, split_words
from hdsense.generation.pythia.settings import RealSetting, real_value
from hdsense.generation.pythia.weights import (
    DIRECT_TWINS,
    KEY_OF,
    UNDAMPED,
    fault_of_weights,
    is_scale_factor,
    scale_weight_settings,
)
from hdsense.histograms.model import Parameter

PAPER_PARAMETERS = (
    "StringZ:aLund StringZ:bLund StringPT:sigma StringFlav:probStoUD StringFlav:probQQtoQ"
)
MOST_DIRECT_PARAMETERS = 32
_VERIFIED = "its weights agree with direct generation"
_METHODS = ("auto", "weights", "direct")
# The noise of a weight's gradient does not grow as the step shrinks. So one small step will do,
# which is a tenth of an event's cost cheaper than two for each parameter.
_WEIGHT_STEP = 0.002
_DIRECT_STEP = 0.2
# Where the response is strong, a smaller step keeps it linear and still stands out of the noise.
_SMALLER_DIRECT_STEPS = {
    "stringpt:sigma": 0.12, "alphasvalue": 0.03, "pt0ref": 0.06, "ecmpow": 0.06, ":m0": 0.005,
    "beams:ecm": 0.005, "sin2thetaw": 0.02, "sin2thetawbar": 0.02, "rfactb": 0.1, "murfac": 0.1,
    # With the larger α_s, Pythia would raise any lower cut-off to keep it off the Landau pole.
    "timeshower:ptmin": 0.15,
}  # fmt: skip


@dataclass(frozen=True)
class Variation:
    """One parameter and the two values between which its gradient is taken."""

    parameter: Parameter
    levels: tuple[float, float] | None
    """None if the card's own list of weights varies it."""
    step: float | None = None
    """The one that the user asked for."""


@dataclass(frozen=True)
class _Wish:
    name: str
    where: str
    method: str = "auto"
    step: float | None = None
    log: bool | None = None


def plan_variations(
    card: Card, pythia: Any, vary: Sequence[str], by: str | None, notes: list[str]
) -> tuple[list[Variation], list[ListedVariation]]:
    """Decide on each parameter. `pythia` is initialised, since tunes act only then."""
    by = (by or "".join(word.value for word in card.words("by")[-1:]) or "auto").lower()
    if by not in _METHODS:
        raise HDSenseError(f"--by and HDSense:by take {', '.join(_METHODS)}, not {by!r}.")
    words = [word for text in vary for word in split_words(Statement("", text, "--vary"))]
    words = words or card.words("vary")
    if not words and not card.listed:
        notes.append(
            f"{card.name} varies nothing, so the paper's five parameters are varied (--vary)."
        )
        words = split_words(Statement("", PAPER_PARAMETERS, card.name))
    wishes = _wishes(words, card)
    for listed in card.listed:
        wishes |= {name: _Wish(name, listed.where) for name in listed.values if name not in wishes}
    parameters = {name: _parameter(wish, by, card, pythia, wishes) for name, wish in wishes.items()}
    usable = _usable(card, parameters, notes)
    in_list = {name for listed in usable for name in listed.values}
    variations = [
        Variation(
            p,
            None if name in in_list else _levels(p, wishes[name], _range(name, card), card),
            wishes[name].step,
        )
        for name, p in parameters.items()
    ]
    _check_as_a_whole(variations, card)
    return variations, usable


def _wishes(words: list[Statement], card: Card) -> dict[str, _Wish]:
    """Read names, each followed by any of: weights, direct, log, linear, step=SIZE."""
    wishes: list[_Wish] = []
    for word in words:
        text = word.value.lower()
        is_modifier = text in (*_METHODS, "log", "linear") or text.startswith("step=")
        if not is_modifier:
            name = SHOWER_KEYS.get(text) or WEIGHT_KEYS.get(text)
            wishes.append(
                _Wish(name or card.settings.real(word.value, word.where).name, word.where)
            )
        elif not wishes:
            raise HDSenseError(f"{word.where}: {text} must follow a setting, as in NAME,{text}.")
        elif text in _METHODS:
            wishes[-1] = replace(wishes[-1], method=text)
        elif text in ("log", "linear"):
            wishes[-1] = replace(wishes[-1], log=text == "log")
        elif NUMBER.fullmatch(text[5:]) and 0 < float(text[5:]) < math.inf:
            wishes[-1] = replace(wishes[-1], step=float(text[5:]))
        else:
            raise HDSenseError(f"{word.where}: step needs a positive number, not {text[5:]!r}.")
    return {wish.name: wish for wish in wishes}


def _parameter(wish: _Wish, by: str, card: Card, pythia: Any, varied: Collection[str]) -> Parameter:
    name, method = wish.name, by if wish.method == "auto" else wish.method
    in_shower = name.lower() in SHOWER_KEYS
    reference = shower_reference(name) if in_shower else real_value(pythia, name)
    if wish.log and reference <= 0:
        raise HDSenseError(f"{wish.where}: {name} is {reference:g}, which has no logarithm.")
    log = reference > 0 and wish.log is not False
    if method == "direct":
        if in_shower and name not in DIRECT_TWINS:
            raise HDSenseError(f"{wish.where}: {name} exists only as a weight.")
        as_twin = f", with its square on {DIRECT_TWINS[name]}" if in_shower else ""
        return Parameter(name, reference, log, "direct", f"as asked{as_twin}")
    if in_shower:
        if card.settings.value("PartonShowers:model") != 1:
            raise HDSenseError(f"{wish.where}: {name} needs Pythia's default shower.")
        return Parameter(name, reference, log, "weights", _nature_of_shower_weight(name, card))
    if name not in KEY_OF:
        if method == "weights":
            raise HDSenseError(
                f"{wish.where}: Pythia has no weights for {name}, only for {listing(KEY_OF, 9)}."
            )
        return Parameter(name, reference, log, "direct", "Pythia has no weights for it")
    fault = fault_of_weights(name, card.settings, varied)
    if reference <= 0:
        fault = "weights cannot leave a value of zero"
    if fault and method == "auto":
        return Parameter(name, reference, log, "direct", fault)
    if fault:
        card.warnings.append(
            f"{name} is varied by weights as asked, but {fault}. Its gradients, and so the "
            "ranking, may be wrong; `hdsense check` shows by how much."
        )
    reason = "as asked" if method == "weights" else _VERIFIED
    return Parameter(name, reference, log, "weights", reason)


def _nature_of_shower_weight(name: str, card: Card) -> str:
    if is_scale_factor(name) and scale_weight_settings(card) != UNDAMPED:
        return "the card's uncertainty band, which responds less than a true change of scale"
    return _VERIFIED if name in DIRECT_TWINS else "it is defined by Pythia's shower weights"


def _range(name: str, card: Card) -> RealSetting:
    if name.lower() in SHOWER_KEYS:
        return RealSetting(name, 0.0 if shower_reference(name) else -math.inf, math.inf)
    return card.settings.real(name, card.name)


def _usable(
    card: Card, parameters: dict[str, Parameter], notes: list[str]
) -> list[ListedVariation]:
    usable, replaced = [], []
    for listed in card.listed:
        for name, value in listed.values.items():
            limits = _range(name, card)
            if not limits.low <= value <= limits.high:
                raise HDSenseError(
                    f"{listed.where}: in {listed.name}, {name} = {value:g} is outside Pythia's "
                    f"range, {limits.low:g} to {limits.high:g}."
                )
        moved = {n: v for n, v in listed.values.items() if v != parameters[n].reference}
        if not moved:
            card.warnings.append(f"{listed.where}: {listed.name} changes nothing and is not used.")
        elif all(parameters[name].method == "weights" for name in moved):
            usable.append(replace(listed, values=moved))
        else:
            replaced.append(listed.name)
    if replaced:
        notes.append(
            f"Direct generation takes the place of the card's weights {listing(replaced, 12)}."
        )
    return usable


def _levels(
    parameter: Parameter, wish: _Wish, limits: RealSetting, card: Card
) -> tuple[float, float]:
    """Step both ways, as far as the range allows. At its very end, or for a weight, step one."""
    reference = parameter.reference or 0.0
    step = _WEIGHT_STEP
    if parameter.method == "direct":
        smaller = (
            s for end, s in _SMALLER_DIRECT_STEPS.items() if parameter.name.lower().endswith(end)
        )
        step = next(smaller, _DIRECT_STEP)
    if parameter.log:
        down = math.log(reference / limits.low) if limits.low > 0 else math.inf
        up = math.log(limits.high / reference)
    else:
        step *= abs(reference) or min(limits.high - limits.low, 1.0) / 2
        down, up = reference - limits.low, limits.high - reference
    step = wish.step or step
    if parameter.method == "weights" and wish.step is None:
        down, up = (step, 0.0) if down >= step else (0.0, min(up, step))
    elif min(down, up) >= step / 4:
        down = up = min(down, up, step)
    else:
        down, up = (0.0, min(up, step)) if up > down else (min(down, step), 0.0)
        if parameter.method == "direct":
            card.warnings.append(
                f"{parameter.name} = {reference:g} is at the end of its range, so it is stepped "
                "one "
                "way only. Gradients then hold half a step inside the range."
            )
    ends = (reference * math.exp(s) if parameter.log else reference + s for s in (-down, up))
    low, high = (min(max(end, limits.low), limits.high) for end in ends)
    return low, high


def _check_as_a_whole(variations: list[Variation], card: Card) -> None:
    direct = sum(variation.parameter.method == "direct" for variation in variations)
    if direct > MOST_DIRECT_PARAMETERS:
        raise HDSenseError(
            f"At most {MOST_DIRECT_PARAMETERS} parameters can be generated directly."
        )
    switches = ("HadronLevel:all", "HadronLevel:Hadronize", "PartonLevel:all")
    off = [switch for switch in switches if not card.settings.value(switch)]
    if off and all(variation.parameter.name.startswith("String") for variation in variations):
        raise HDSenseError(
            f"{card.name} has {off[0]} = off, so no hadronization parameter can have an effect. "
            "Switch it on, or --vary something else."
        )
