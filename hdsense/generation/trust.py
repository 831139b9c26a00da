"""Which of Pythia's weights give the true gradient. docs/weights.md has the measurements."""

from hdsense.card_syntax import WEIGHT_KEYS
from hdsense.generation.settings import Settings

SAFE_Z_HEAD = 2.0

KEY_OF = {setting: key for key, setting in WEIGHT_KEYS.items()}
DIRECT_TWINS = {"fsr:muRfac": "TimeShower:renormMultFac", "isr:muRfac": "SpaceShower:renormMultFac"}
"""The settings that come closest to shower weights, and which those multiply."""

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


def fault_of_weights(name: str, settings: Settings) -> str | None:
    """Say why the weights for a hadronization parameter are wrong with these settings."""
    for switch in _OTHER_STRING_MODELS:
        if settings.value(switch):
            return f"its weights are not verified with {switch}"
    if name.startswith("StringFlav:") and settings.value("StringFlav:popcornRate") > 0:
        return "flavour weights are biased while popcorn is on"
    head = "VariationFrag:zHead"
    if (
        name.startswith("StringZ:")
        and settings.is_stated(head)
        and settings.value(head) < SAFE_Z_HEAD
    ):
        return f"its weights are biased with {head} under {SAFE_Z_HEAD:g}"
    return None
