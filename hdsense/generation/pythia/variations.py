"""What the user and the card ask to vary, and which methods the card allows."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from hdsense.common.card_syntax import NUMBER, SHOWER_KEYS, WEIGHT_KEYS, Statement, shower_reference
from hdsense.common.errors import HDSenseError, listing
from hdsense.generation.design import ListedVariation, Variation
from hdsense.generation.pythia.card import Card, split_words
from hdsense.generation.pythia.instance import SCALE_SETTINGS, real_value
from hdsense.generation.pythia.weights import (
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
_VERIFIED = "its weights are verified on cards of this kind, and pass the pilot"
_METHODS = ("auto", "weights", "direct")


@dataclass(frozen=True)
class _Wish:
    name: str
    where: str
    method: str = "auto"
    step: float | None = None
    log: bool | None = None
    side: str = "either way"


def requested_variations(
    card: Card, pythia: Any, vary: Sequence[str], by: str | None, notes: list[str]
) -> list[Variation]:
    """Return each parameter with the method that the card allows, before any event is seen.

    `pythia` is initialised, since some tunes act only then.
    """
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
        _require_in_range(listed, card)
    _require_hadronization(wishes, card)
    variations = []
    for name, wish in wishes.items():
        wish = replace(wish, method=by) if wish.method == "auto" else wish
        parameter = _parameter(wish, card, pythia, wishes)
        (low, high), reference = allowed_range(card, name), parameter.reference or 0.0
        limits = {"down": (low, reference), "up": (reference, high)}.get(wish.side, (low, high))
        if limits[0] == limits[1]:
            raise HDSenseError(f"{wish.where}: {name} cannot go {wish.side} from {reference:g}.")
        variations.append(Variation(parameter, limits, wish.method != "auto", wish.step))
    return variations


def allowed_range(card: Card, name: str) -> tuple[float, float]:
    """Return the least and the greatest value that Pythia takes for a parameter."""
    if name.lower() in SHOWER_KEYS:
        return 0.0 if shower_reference(name) else -math.inf, math.inf
    setting = card.settings.real(name, card.name)
    return setting.low, setting.high


def can_be_generated(name: str) -> bool:
    """Whether a parameter is a setting, or stands for one, and not only the key of a weight."""
    return name.lower() not in SHOWER_KEYS or name in SCALE_SETTINGS


def usable_lists(
    card: Card, variations: list[Variation], notes: list[str]
) -> list[ListedVariation]:
    """Return those of the card's own weights that move only parameters varied by weights."""
    parameters = {variation.name: variation.parameter for variation in variations}
    usable, replaced = [], []
    for listed in card.listed:
        moved = {n: v for n, v in listed.values.items() if v != parameters[n].reference}
        if not moved:
            card.warnings.append(f"{listed.where}: {listed.name} changes nothing and is not used.")
        elif all(parameters[name].method != "direct" for name in moved):
            usable.append(replace(listed, values=moved))
        else:
            replaced.append(listed.name)
    if replaced:
        notes.append(
            f"Direct generation takes the place of the card's weights {listing(replaced, 12)}."
        )
    return usable


def doubtful_weights_warning(name: str, fault: str) -> str:
    """Word the warning for weights that are used in spite of a `fault`."""
    return (
        f"{name} is varied by weights, but {fault}. Its gradients, and so the "
        "ranking, may be wrong; `hdsense check` shows by how much."
    )


def _wishes(words: list[Statement], card: Card) -> dict[str, _Wish]:
    """Read names, each followed by any of: weights, direct, log, linear, up, down, step=SIZE."""
    wishes: list[_Wish] = []
    for word in words:
        text = word.value.lower()
        is_modifier = text in (*_METHODS, "log", "linear", "up", "down") or text.startswith("step=")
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
        elif text in ("up", "down"):
            wishes[-1] = replace(wishes[-1], side=text)
        elif NUMBER.fullmatch(text[5:]) and 0 < float(text[5:]) < math.inf:
            wishes[-1] = replace(wishes[-1], step=float(text[5:]))
        else:
            raise HDSenseError(f"{word.where}: step needs a positive number, not {text[5:]!r}.")
    return {wish.name: wish for wish in wishes}


def _parameter(wish: _Wish, card: Card, pythia: Any, varied: Collection[str]) -> Parameter:
    name, method = wish.name, wish.method
    in_shower = name.lower() in SHOWER_KEYS
    reference = shower_reference(name) if in_shower else real_value(pythia, name)
    if wish.log and reference <= 0:
        raise HDSenseError(f"{wish.where}: {name} is {reference:g}, which has no logarithm.")
    parameter = partial(Parameter, name, reference, reference > 0 and wish.log is not False)
    as_setting = f", with its square on {SCALE_SETTINGS[name]}" if name in SCALE_SETTINGS else ""
    if in_shower and card.settings["PartonShowers:model"] != 1:
        raise HDSenseError(f"{wish.where}: {name} needs Pythia's default shower.")
    if method == "direct":
        if not can_be_generated(name):
            raise HDSenseError(f"{wish.where}: {name} exists only as a weight.")
        return parameter("direct", f"as asked{as_setting}")
    if not can_be_generated(name):
        return parameter("weights", "it is defined by Pythia's shower weights")
    if is_scale_factor(name) and scale_weight_settings(card) != UNDAMPED:
        band = "the card's uncertainty band, which responds less than a true change of scale"
        return parameter("weights", band)
    if not (in_shower or name in KEY_OF):
        if method == "weights":
            raise HDSenseError(
                f"{wish.where}: Pythia has no weights for {name}, only for {listing(KEY_OF, 9)}."
            )
        return parameter("direct", "Pythia has no weights for it")
    info = pythia.infoPython()
    fault = fault_of_weights(name, card, ({info.idA(), info.idB()}, info.eCM()), varied)
    if reference <= 0:
        fault = "weights cannot leave a value of zero"
    if fault and method == "auto":
        return parameter("direct", fault + as_setting)
    if fault:
        card.warnings.append(doubtful_weights_warning(name, fault))
    return parameter("weights", "as asked" if method == "weights" else _VERIFIED)


def _require_in_range(listed: ListedVariation, card: Card) -> None:
    for name, value in listed.values.items():
        low, high = allowed_range(card, name)
        if not low <= value <= high:
            raise HDSenseError(
                f"{listed.where}: in {listed.name}, {name} = {value:g} is outside Pythia's "
                f"range, {low:g} to {high:g}."
            )


def _require_hadronization(names: Collection[str], card: Card) -> None:
    switches = ("HadronLevel:all", "HadronLevel:Hadronize", "PartonLevel:all")
    off = [switch for switch in switches if not card.settings[switch]]
    if off and all(name.startswith("String") for name in names):
        raise HDSenseError(
            f"{card.name} has {off[0]} = off, so no hadronization parameter can have an effect. "
            "Switch it on, or --vary something else."
        )
