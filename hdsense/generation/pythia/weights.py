"""Which of Pythia's weights give the true gradient. docs/weights.md has the measurements."""

from collections.abc import Collection

from hdsense.common.card_syntax import WEIGHT_KEYS
from hdsense.generation.pythia.card import Card
from hdsense.generation.pythia.settings import Settings

SAFE_Z_HEAD = 2.0

KEY_OF = {setting: key for key, setting in WEIGHT_KEYS.items()}
DIRECT_TWINS = {"fsr:muRfac": "TimeShower:renormMultFac", "isr:muRfac": "SpaceShower:renormMultFac"}
"""The settings behind the shower's scale weights. They multiply μ², and `muRfac` multiplies μ."""

UNDAMPED = {
    "UncertaintyBands:muSoftCorr": False,
    "UncertaintyBands:FSRpTmin2Fac": 0.0,
    "UncertaintyBands:ISRpTmin2Fac": 0.0,
    "UncertaintyBands:MPIshowers": True,
}
"""By default Pythia spares soft emissions from scale weights, which halves their response."""

_OTHER_STRING_MODELS = (
    "Ropewalk:RopeHadronization",
    "ClosePacking:doClosePacking",
    "StringFlav:mT2suppression",
    "StringZ:deriveBLund",
    "StringZ:useNonstandardC",
    "StringZ:useNonstandardB",
    "StringZ:usePetersonC",
    "StringZ:usePetersonB",
    "Fragmentation:model",
)


def fault_of_weights(name: str, settings: Settings, varied: Collection[str]) -> str | None:
    """Say why the weights for a hadronization parameter are wrong with these settings."""
    for switch in _OTHER_STRING_MODELS:
        if settings.value(switch):
            return f"its weights are not verified with {switch}"
    popcorn = "StringFlav:popcornRate"
    if name.startswith("StringFlav:") and (settings.value(popcorn) > 0 or popcorn in varied):
        return "flavour weights are biased while popcorn is on"
    head = "VariationFrag:zHead"
    if (
        name.startswith("StringZ:")
        and settings.is_stated(head)
        and settings.value(head) < SAFE_Z_HEAD
    ):
        return f"its weights are biased with {head} under {SAFE_Z_HEAD:g}"
    return None


def is_scale_factor(name: str) -> bool:
    """Whether this is a shower weight for the renormalization scale, of any splitting."""
    return name.endswith(":muRfac")


def scale_weight_settings(card: Card) -> dict[str, float]:
    """Return the values of `UNDAMPED` for a run. A card's own bands keep their usual meaning."""
    has_bands = any(is_scale_factor(name) for listed in card.listed for name in listed.values)
    return {
        name: card.settings.value(name) if has_bands or card.settings.is_stated(name) else value
        for name, value in UNDAMPED.items()
    }


def scale_weight_lines(card: Card) -> list[str]:
    """Return those settings as lines for Pythia."""
    return [f"{name} = {value:g}" for name, value in scale_weight_settings(card).items()]
