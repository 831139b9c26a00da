"""The cards on which Pythia's weights are verified. docs/weights.md has the measurements.

A setting that is named nowhere here is not verified, so a card that changes it is generated
directly. share/sweep_cards.toml holds a card for each entry.
"""

from collections.abc import Collection

from hdsense.common.card_syntax import SHOWER_KEYS, WEIGHT_KEYS
from hdsense.generation.pythia.card import Card

SAFE_Z_HEAD = 2.0

KEY_OF = {setting: key for key, setting in WEIGHT_KEYS.items()}

UNDAMPED = {
    "UncertaintyBands:muSoftCorr": False,
    "UncertaintyBands:FSRpTmin2Fac": 0.0,
    "UncertaintyBands:ISRpTmin2Fac": 0.0,
    "UncertaintyBands:MPIshowers": True,
}
"""By default Pythia spares soft emissions from scale weights, which halves their response."""

# Of a group that ends in a colon, every setting is meant.
_BOOKKEEPING = """Main: Random: Print: Init: Next: Stat: Check: Weights: Parallelism: Tune:
    VariationFrag: UncertaintyBands:"""
_HARD_PROCESS = """SoftQCD:nonDiffractive HardQCD: WeakSingleBoson: WeakDoubleBoson:
    PhaseSpace: SigmaProcess: StandardModel: PDF:lepton PDF:pSet
    Beams:idA Beams:idB Beams:frameType Beams:eCM
    Beams:LHEF Beams:nSkipLHEFatInit"""
_PARTON_LEVEL = """PartonLevel:MPI PartonLevel:ISR TimeShower:alphaSvalue
    TimeShower:pTmin TimeShower:pTminChgQ SpaceShower:alphaSvalue SpaceShower:pT0Ref
    MultipartonInteractions:pT0Ref MultipartonInteractions:expPow MultipartonInteractions:ecmPow
    MultipartonInteractions:alphaSvalue ColourReconnection:range"""
_HADRON_LEVEL = """StringZ:aLund StringZ:bLund StringZ:aExtraDiquark StringZ:rFactC StringZ:rFactB
    StringPT:sigma StringFlav:probStoUD StringFlav:probQQtoQ StringFlav:probSQtoQQ
    StringFlav:probQQ1toQQ0 StringFlav:popcornRate StringFlav:popcornSpair StringFlav:popcornSmeson
    StringFlav:mesonUDvector StringFlav:mesonSvector StringFlav:mesonCvector StringFlav:mesonBvector
    StringFlav:etaSup StringFlav:etaPrimeSup ParticleDecays:limitTau0 ParticleDecays:tau0Max"""
VERIFIED_SETTINGS = frozenset(
    f"{_BOOKKEEPING} {_HARD_PROCESS} {_PARTON_LEVEL} {_HADRON_LEVEL}".split()
)
VERIFIED_PARTICLE_DATA = ("onmode", "onifany", "offifany", "maydecay", "mmin", "mmax")
VERIFIED_RANGES = {
    "StringZ:aLund": (0.3, 1.6),
    "StringZ:bLund": (0.5, 2.0),
    "StringPT:sigma": (0.25, 0.45),
}
VERIFIED_BEAMS = ({11, -11}, {2212}, {2212, -2212})
LEAST_VERIFIED_ENERGY = 80.0
"""In GeV. No card below it has been shown to agree."""


def unverified_settings(card: Card, varied: Collection[str] = ()) -> list[str]:
    """Return what the card, its tunes or the run change beyond the verified class."""
    names = [*card.settings.changed(), *(n for n in varied if n.lower() not in SHOWER_KEYS)]
    names += [line.partition(" = ")[0] for line in card.lines if line[0].isdigit()]
    return [name for name in names if not _is_verified(name)]


def _is_verified(name: str) -> bool:
    if name[0].isdigit():
        return name.rpartition(":")[2].lower() in VERIFIED_PARTICLE_DATA
    return bool({name, f"{name.partition(':')[0]}:"} & VERIFIED_SETTINGS)


def fault_of_weights(
    name: str, card: Card, beams: tuple[set[int], float], varied: Collection[str]
) -> str | None:
    """Say why a parameter's weights are wrong, or not known to be right, with this card."""
    settings = card.settings
    popcorn = "StringFlav:popcornRate"
    if name.startswith("StringFlav:") and (settings[popcorn] > 0 or popcorn in varied):
        return "flavour weights are biased while popcorn is on"
    head = "VariationFrag:zHead"
    if name.startswith("StringZ:") and settings.is_stated(head) and settings[head] < SAFE_Z_HEAD:
        return f"its weights are biased with {head} under {SAFE_Z_HEAD:g}"
    if changed := unverified_settings(card, varied):
        return f"its weights are not verified with a change of {changed[0]}"
    ids, energy = beams
    if ids not in VERIFIED_BEAMS:
        return "its weights are not verified with these beams"
    if energy < LEAST_VERIFIED_ENERGY:
        return f"its weights are not verified below {LEAST_VERIFIED_ENERGY:g} GeV"
    for setting, (low, high) in VERIFIED_RANGES.items():
        if name in KEY_OF and not low <= settings[setting] <= high:
            return f"its weights are verified only with {setting} from {low:g} to {high:g}"
    return None


def is_scale_factor(name: str) -> bool:
    """Whether this is a shower weight for the renormalization scale, of any splitting."""
    return name.endswith(":muRfac")


def scale_weight_settings(card: Card) -> dict[str, float]:
    """Return the values of `UNDAMPED` for a run. A card's own bands keep their usual meaning."""
    has_bands = any(is_scale_factor(name) for listed in card.listed for name in listed.values)
    return {
        name: card.settings[name] if has_bands or card.settings.is_stated(name) else value
        for name, value in UNDAMPED.items()
    }


def scale_weight_lines(card: Card) -> list[str]:
    """Return those settings as lines for Pythia."""
    return [f"{name} = {value:g}" for name, value in scale_weight_settings(card).items()]


def lines_for_weights(card: Card, weighted: Collection[str]) -> list[str]:
    """Return the settings without which the weights for these parameters would be wrong."""
    lines = scale_weight_lines(card) if any(map(is_scale_factor, weighted)) else []
    weighs_z = any(name.startswith("StringZ:") for name in weighted)
    if weighs_z and not card.settings.is_stated("VariationFrag:zHead"):
        lines.append(f"VariationFrag:zHead = {SAFE_Z_HEAD}")
    return lines
