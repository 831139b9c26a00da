"""Reading a point in parameter space from the name of a weight, a folder or a file."""

import re
from collections import Counter
from dataclasses import dataclass, field

from hdsense.common.card_syntax import NUMBER, SHOWER_KEYS, WEIGHT_KEYS, shower_reference
from hdsense.common.errors import HDSenseError, listing

_NOMINAL = (
    "",
    "weight",
    "0",
    "default",
    "nominal",
    "central",
    "baseline",
    "nom",
    "weight_merging=0.000",
)
_BOOKKEEPING = re.compile(
    r"(extra__)?(meweight|ntrials|weightnormalisation|userhook)|weight_merging|irreg", re.I
)
_SCALES = re.compile(
    rf"mur=?(?P<muR>{NUMBER.pattern})[_ ,]*muf=?(?P<muF>{NUMBER.pattern})"
    r"([_ ,]*(lha)?pdf=?(?P<pdf>\d+))?",
    re.I,
)
_ASSIGNMENT = re.compile(rf"[_+,; ]*([A-Za-z][\w:.]*) *= *({NUMBER.pattern})(?![\d.]|,\d)")
_SIDE = re.compile(r"(.+?)(?:[_\-. ]+(?i:(up|down|dn))|(Up|Down|UP|DOWN))")
_PDF = "PDF"
# Pythia lists unvaried values in the name of a weight too, and these are its defaults.
_DEFAULTS = dict(
    zip(
        WEIGHT_KEYS.values(),
        (0.68, 0.98, 1.32, 0.855, 0.335, 0.081, 0.217, 0.915, 0.0275),
        strict=True,
    )
)


@dataclass
class NamedPoints:
    """What a list of names says."""

    nominal: str | None = None
    values: dict[str, dict[str, float]] = field(default_factory=dict)
    """By name; the nominal is first, if there is one."""
    references: dict[str, float] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)
    """Names that may be variations, but do not say of what."""


def is_nominal(name: str) -> bool:
    """Whether this is a usual name for the unvaried sample."""
    return name.strip().lower() in _NOMINAL


def values_in_name(name: str) -> dict[str, float] | None:
    """Read "a=1+b=2", "MUR2_MUF1_PDF1" or "jesUp" (which is jes = 1)."""
    name = name.strip().removeprefix("AUX_")
    if scales := _SCALES.fullmatch(name):
        pdf = {_PDF: float(scales["pdf"])} if scales["pdf"] else {}
        return {"muR": float(scales["muR"]), "muF": float(scales["muF"])} | pdf
    if _ASSIGNMENT.match(name) and not _ASSIGNMENT.sub("", name).strip():
        return {_parameter_name(match[1]): float(match[2]) for match in _ASSIGNMENT.finditer(name)}
    if side := _SIDE.fullmatch(name):
        return {side[1]: 1.0 if (side[2] or side[3]).lower() == "up" else -1.0}
    return None


def _parameter_name(key: str) -> str:
    spelled = key.lower().replace(".", ":")
    scale = {"mur": "muR", "muf": "muF"}.get(spelled)
    return (
        _PDF
        if "pdf" in spelled
        else WEIGHT_KEYS.get(spelled) or SHOWER_KEYS.get(spelled) or scale or key
    )


def read_names(
    names: list[str], source: str, given: dict[str, dict[str, float]] | None = None
) -> NamedPoints:
    """Sort names into the nominal, variations and the rest. `given` values win over a name's."""
    found = NamedPoints()
    nominals = sorted(
        (name for name in names if is_nominal(name)),
        key=lambda n: _NOMINAL.index(n.strip().lower()),
    )
    found.nominal = nominals[0] if nominals else names[0] if len(names) == 1 else None
    given = {name: values for name, values in (given or {}).items() if values}
    parsed = {}
    for name in names:
        if name in given:
            parsed[name] = dict(given[name])
        elif name in nominals or _BOOKKEEPING.match(name):
            found.left_out[name] = "bookkeeping, or the nominal again"
        elif values := values_in_name(name):
            parsed[name] = values
        else:
            found.unread.append(name)
    found.references = parsed.pop(found.nominal, {}) if found.nominal is not None else {}
    _drop_other_pdfs(parsed, found)
    if any(_is_pythia_block(name) for name in parsed):
        # Pythia writes each variation again under the name of its group.
        groups = [
            name for name in (*parsed, *found.unread) if "=" not in name and name not in given
        ]
        found.left_out |= dict.fromkeys(groups, "a group of weights that are used one by one")
        parsed, found.unread = {n: v for n, v in parsed.items() if n not in groups}, []
    found.references = (
        _evident_references({n: v for n, v in parsed.items() if n not in given}) | found.references
    )
    _keep_distinct(parsed, found, distinct=not given)
    found.left_out |= dict.fromkeys(
        found.unread, "its name does not say what it varies; a manifest can"
    )
    found.left_out.pop(found.nominal, None)  # type: ignore[arg-type]
    if found.nominal is None and not found.values and len(names) > 1 and not found.unread:
        raise HDSenseError(f"{source} has no nominal among {listing(names)}.")
    return found


def _is_pythia_block(name: str) -> bool:
    return bool(re.match(r"(AUX_)?(frag|fsr|isr)[:.].*=", name, re.I))


def _drop_other_pdfs(parsed: dict[str, dict[str, float]], found: NamedPoints) -> None:
    with_scales = Counter(
        values[_PDF] for values in parsed.values() if _PDF in values and len(values) > 1
    )
    usual = with_scales.most_common(1)[0][0] if with_scales else None
    for name, values in list(parsed.items()):
        if values.pop(_PDF, usual) != usual or not values:
            found.left_out[name] = "another PDF, which is no parameter"
            del parsed[name]


def _evident_references(parsed: dict[str, dict[str, float]]) -> dict[str, float]:
    references = {}
    for parameter in dict.fromkeys(key for values in parsed.values() for key in values):
        naming = [name for name, values in parsed.items() if parameter in values]
        seen = Counter(parsed[name][parameter] for name in naming).most_common()
        if parameter in ("muR", "muF") or parameter.lower() in SHOWER_KEYS:
            references[parameter] = (
                1.0 if parameter in ("muR", "muF") else shower_reference(parameter)
            )
        elif all("=" not in name for name in naming):
            references[parameter] = 0.0
        elif seen[0][1] > (seen[1][1] if seen[1:] else 1) and all(map(_is_pythia_block, naming)):
            references[parameter] = seen[0][0]
        elif all(len(parsed[name]) > 1 for name in naming) and _DEFAULTS.get(parameter) in dict(
            seen
        ):
            references[parameter] = _DEFAULTS[parameter]
    return references


def _keep_distinct(parsed: dict[str, dict[str, float]], found: NamedPoints, distinct: bool) -> None:
    moved = {
        name: {key: value for key, value in values.items() if value != found.references.get(key)}
        for name, values in parsed.items()
    }
    if found.nominal is None:
        found.nominal = next((name for name, values in moved.items() if not values), None)
    if found.nominal is not None:
        found.values[found.nominal] = {}
    for name, values in moved.items():
        if distinct and name != found.nominal and values in found.values.values():
            found.left_out[name] = "the same variation again"
        else:
            found.values[name] = values
