"""How generators spell the name of one weight."""

import math
import re
from dataclasses import dataclass, field
from typing import Literal

from hdsense.common.card_syntax import SHOWER_KEYS, WEIGHT_KEYS, shower_reference


@dataclass(frozen=True)
class Key:
    """A word in a weight's name that a number follows."""

    name: str
    spelling: str
    """A regular expression, in any letter case."""
    role: Literal["factor", "value", "label"]
    """A factor is 1 in the nominal sample. A label's number names a choice and is no parameter."""
    reference: float | None = None


def _pythia_key(spelling: str, name: str) -> Key:
    reference = shower_reference(name) if spelling in SHOWER_KEYS else None
    role: Literal["factor", "value"] = "factor" if reference == 1 else "value"
    return Key(name, spelling.replace(":", "[:._]"), role, reference)


KEYS = (
    # All generators. The second spelling is POWHEG's.
    Key("muR", "mu_?r|renscfact", "factor", 1.0),
    Key("muF", "mu_?f|facscfact", "factor", 1.0),
    Key("PDF", r"(lha)?pdf([_ ]?set)?(\.beam[12])?|member(id)?|[if]sr[:._]pdf[:._][a-z]+", "label"),
    # Sherpa
    Key("PSMUR", "psmur", "factor", 1.0),
    Key("PSMUF", "psmuf", "factor", 1.0),
    Key("QCUT", "qcut", "factor", 1.0),
    Key("ASMZ", "asmz", "value"),
    # MadGraph
    Key("DYN_SCALE", "dyn(_?scale)?(_choice)?", "label"),
    Key("ALPSFACT", "alpsfact", "factor", 1.0),
    Key("MERGING", "merging", "value"),
    # Pythia. ATLAS names Herwig's shower weights in the same way.
    *(_pythia_key(spelling, name) for spelling, name in (SHOWER_KEYS | WEIGHT_KEYS).items()),
)
KEY_NAMED = {key.name: key for key in KEYS}
SHOWER_TWINS = {"PSMUR": "muR", "PSMUF": "muF"}
"""Sherpa's factors for the shower, which usually move with those for the matrix element."""

BOOKKEEPING = "bookkeeping, or the nominal again"

_BOOKKEEPING_NAME = re.compile(
    r"meweight|psweight|ntrials|weightnormalisation|userhook|oqcd|oew|ismcatnlo|reweight_"
    r"|extra_|irreg",
    re.I,
)
_MERGING_SCALE = re.compile(r"(?P<is_plain>^weight_)?merging=(?P<scale>\d+\.?\d*)$", re.I)
_SHERPA_SQUARED_SCALES = ("mur2", "muf2", "muq2")
_ELECTROWEAK = re.compile(r"_(multi|exp)?assew|associated_contributions", re.I)
_ME_ONLY = re.compile(r"^me_only_|(?<![a-z])me[:.](?=mu|lhapdf|asmz|qcut)", re.I)
_HERWIG_SHOWER = re.compile(r"_shower_(hard|sec|all)$", re.I)
_NUMBER = r"(?P<number>[+-]?(?:\d+p\d+|\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?)(?![\d.]|,\d)"
_SEPARATOR = re.compile(r"[_+,;\s]*")
_KNOWN = [(key, re.compile(rf"(?:{key.spelling})[_\s]*=?[_\s]*{_NUMBER}", re.I)) for key in KEYS]
_ASSIGNMENT = re.compile(rf"(?P<key>[a-z][\w:.]{{0,200}}?)[_\s]*=[_\s]*{_NUMBER}", re.I)
_SIDE = re.compile(r"(.+?)(?:[_\-. ]+(?i:(up|down|dn))|(Up|Down|UP|DOWN))")
_LONGEST_NAME = 2000
_LEAST_PDF_ID = 1000


@dataclass
class Reading:
    """What one name says."""

    values: dict[str, float] = field(default_factory=dict)
    labels: dict[str, float] = field(default_factory=dict)
    digits: dict[str, str] = field(default_factory=dict)
    """The values that are written as digits alone, and so may have lost a decimal point."""
    matrix_element_only: bool = False


def why_no_variation(name: str, names: list[str]) -> str | None:
    """Say why a weight is known not to vary a parameter, if it is."""
    name = name.strip().removeprefix("AUX_")
    # Beside Sherpa's other bookkeeping, MuR2 is the squared scale and not muR = 2.
    is_squared_scale = name.lower() in _SHERPA_SQUARED_SCALES and any(
        other.lower() in ("oqcd", "muq2") for other in names
    )
    if _BOOKKEEPING_NAME.match(name) or is_squared_scale:
        return BOOKKEEPING
    if name.lower().startswith("weight_merging"):
        return "another merging scale, or the nominal again"
    return "electroweak corrections, which are no parameter" if _ELECTROWEAK.search(name) else None


def merged_nominals(names: list[str]) -> list[str]:
    """Return the weights that may be the nominal, if the sample is a merged one of MadGraph's.

    Its "Weight" is from before the veto, and "Weight_MERGING=45.000" from after the veto at that
    scale. The central scale is the one at which the other variations are made. Zero is no merging.
    """
    found = [(name, m) for name in names if (m := _MERGING_SCALE.search(name.strip()))]
    plain = {name: float(m["scale"]) for name, m in found if m["is_plain"] and float(m["scale"])}
    varied_at = {float(m["scale"]) for _, m in found if not m["is_plain"]}
    return [name for name, scale in plain.items() if not varied_at or scale in varied_at]


def read_name(name: str) -> Reading | None:
    """Read "a=1+b=2", "MUR2_MUF1_PDF1" or "jesUp" (which is jes = 1), if all of it makes sense."""
    if len(name) > _LONGEST_NAME:
        return None
    name = name.strip().removeprefix("AUX_")
    if reading := _keys_and_numbers(name):
        return reading
    if side := _SIDE.fullmatch(name):
        return Reading({side[1]: 1.0 if (side[2] or side[3]).lower() == "up" else -1.0})
    return None


def _keys_and_numbers(name: str) -> Reading | None:
    text, marks = _ME_ONLY.subn("", name)
    reading, prefix = Reading(matrix_element_only=marks > 0), ""
    if shower := _HERWIG_SHOWER.search(text):
        text, prefix = text[: shower.start()], f"shower_{shower[1].lower()}:"
    place, is_sure = _after_separator(text, 0), "=" in text
    while place < len(text):
        known = ((key, found) for key, pattern in _KNOWN if (found := pattern.match(text, place)))
        key, match = next(known, (None, None))
        if not (match := match or _ASSIGNMENT.match(text, place)):
            return None
        key = key or Key(match["key"], "", "label" if "pdf" in match["key"].lower() else "value")
        written, number = match["number"], _number(match["number"], key)
        if not math.isfinite(number) or prefix + key.name in reading.values:
            return None
        if key.role == "label":
            reading.labels.setdefault(key.name if key.spelling else "PDF", number)
            is_sure |= number >= _LEAST_PDF_ID
        else:
            reading.values[prefix + key.name] = number
            reading.digits |= {prefix + key.name: written} if written.isdigit() else {}
            # Without "=", a word such as "qcut2" or "pdf1" may as well be part of any name.
            is_sure |= key.name in ("muR", "muF") or ":" in key.name
        place = _after_separator(text, match.end())
    if reading.matrix_element_only:
        # Sherpa 2 leaves the shower's factors in the name, though it does not apply them.
        reading.values = {k: v for k, v in reading.values.items() if k not in SHOWER_TWINS}
    return reading if is_sure and (reading.values or reading.labels) else None


def _after_separator(text: str, place: int) -> int:
    return _SEPARATOR.match(text, place).end()  # type: ignore[union-attr]


def _number(written: str, key: Key) -> float:
    """Read 0.5 from "0p5", from Fortran's "0.5d0" and, after a known key, from "05"."""
    written = written.lower().replace("p", ".").replace("d", "e")
    if key.spelling and key.role != "label" and re.fullmatch(r"0\d+(e.*)?", written):
        written = f"0.{written[1:]}"
    return float(written)


def known_key(parameter: str) -> Key | None:
    """Return the key that gave a parameter its name, if it is in the table."""
    return KEY_NAMED.get(re.sub(r"^shower_\w+:", "", parameter))
