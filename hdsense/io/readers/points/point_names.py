"""Reading points in parameter space from the names of weights, folders or files, taken together."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field

from hdsense.common.card_syntax import WEIGHT_KEYS
from hdsense.common.errors import HDSenseError, listing
from hdsense.io.readers.points import conventions
from hdsense.io.readers.points.conventions import (
    BOOKKEEPING,
    SHOWER_TWINS,
    Reading,
    known_key,
    read_name,
)
from hdsense.io.readers.sheet import NOMINAL_NAMES

# Pythia lists unvaried values in the name of a weight too, and these are its defaults.
_DEFAULT_VALUES = (0.68, 0.98, 1.32, 0.855, 0.335, 0.081, 0.217, 0.915, 0.0275)
_DEFAULTS = dict(zip(WEIGHT_KEYS.values(), _DEFAULT_VALUES, strict=True))
# Scales are varied by a factor of 2, at times of 4. MUR5 and MUR20 are more likely 0.5 and 2.0.
_LARGEST_USUAL_FACTOR = 4
_CHOICES = {"PDF": "another PDF", "DYN_SCALE": "another choice of scale"}

Values = dict[str, dict[str, float]]
"""The parameter values of each point, by its name."""


@dataclass
class NamedPoints:
    """What a list of names says."""

    nominal: str | None = None
    values: Values = field(default_factory=dict)
    """By name; the nominal is first, if there is one."""
    references: dict[str, float] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)
    """Names that may be variations, but do not say of what."""
    groups: list[str] = field(default_factory=list)
    """Names beside Pythia's own, which are taken to repeat or combine those."""
    doubt: str = ""
    """Why the numbers in the names cannot be trusted. All variations are then unread."""

    @property
    def warnings(self) -> list[str]:
        """What the user should hear of, apart from `unread` and `doubt`."""
        return [
            f"These weights are not used: {listing(self.groups)}. Pythia writes each variation "
            "again under the name of its group. If they are variations of their own, give their "
            "values in a manifest."
        ] * bool(self.groups)


def read_names(names: list[str], source: str, given: Values | None = None) -> NamedPoints:
    """Sort names into the nominal, variations and the rest. `given` values win over a name's."""
    found = NamedPoints()
    nominals = [name for usual in NOMINAL_NAMES for name in names if name.strip().lower() == usual]
    found.nominal = nominals[0] if nominals else names[0] if len(names) == 1 else None
    # Two usual names mean that Rivet was told which weight is the nominal.
    merged = conventions.merged_nominals(names) if nominals in ([], [""], ["0"], ["Weight"]) else []
    if len(merged) > 1:
        doubt = f"Nothing says which of {listing(merged)} has the central merging scale."
        left_out = dict.fromkeys(names, "the nominal is in doubt; a manifest can name it")
        return NamedPoints(left_out=left_out, unread=names, doubt=doubt)
    found.nominal = merged[0] if merged else found.nominal
    given = {name: values for name, values in (given or {}).items() if values}
    readings = {}
    for name in (name for name in names if name not in given):
        if name in nominals:
            found.left_out[name] = "from before the merging veto" if merged else BOOKKEEPING
        elif why := conventions.why_no_variation(name, names):
            found.left_out[name] = why
        elif reading := read_name(name):
            readings[name] = reading
            if merged:
                reading.values.pop("MERGING", None)
        else:
            found.unread.append(name)
    told = _values_in_names(readings, found)
    known = given | told
    parsed = {name: dict(known[name]) for name in names if name in known}
    found.references = parsed.pop(found.nominal, {}) if found.nominal is not None else {}
    told.pop(found.nominal, None)  # type: ignore[arg-type]
    found.references = _evident_references(told) | found.references
    _drop_constants({name: parsed[name] for name in told}, found)
    _keep_distinct(parsed, found, distinct=not given)
    for name in found.unread:
        found.left_out[name] = "its name does not say what it varies; a manifest can"
    found.left_out.pop(found.nominal, None)  # type: ignore[arg-type]
    if found.nominal is None and not found.values and len(names) > 1 and not found.unread:
        raise HDSenseError(f"{source} has no nominal among {listing(names)}.")
    return found


def _values_in_names(readings: dict[str, Reading], found: NamedPoints) -> Values:
    """Return the values of those readings that are variations, and account for the others."""

    def leave_out(names: list[str], reason: str) -> None:
        for name in names:
            found.left_out[name] = reason
            readings.pop(name, None)

    if any(_has_scales(r) and _moves(r) and not r.matrix_element_only for r in readings.values()):
        twins = [name for name, reading in readings.items() if reading.matrix_element_only]
        leave_out(twins, "it varies the matrix element only, where others vary the shower too")
    for label, choice in _CHOICES.items():
        leave_out(_other_choices(readings, label, found), f"{choice}, which is no parameter")
    if any(map(_is_pythia_block, readings)):
        found.groups = [name for name in (*readings, *found.unread) if _may_be_group(name)]
        found.unread = [name for name in found.unread if name not in found.groups]
        leave_out(found.groups, "a group of weights that are used one by one")
    found.doubt = found.doubt or _doubt_about_numbers(readings)
    if found.doubt:
        found.unread = [*readings, *found.unread]
        return {}
    for shower, hard in SHOWER_TWINS.items():
        if all(r.values.get(shower, 1) == r.values.get(hard, 1) for r in readings.values()):
            for reading in readings.values():
                reading.values.pop(shower, None)
    return {name: reading.values for name, reading in readings.items()}


def _has_scales(reading: Reading) -> bool:
    return "muR" in reading.values or "muF" in reading.values


def _moves(reading: Reading) -> bool:
    """Whether a scale factor differs from 1."""
    return any(_is_factor(key) and value != 1 for key, value in reading.values.items())


def _is_factor(parameter: str) -> bool:
    return (key := known_key(parameter)) is not None and key.role == "factor"


def _is_pythia_block(name: str) -> bool:
    return bool(re.match(r"(AUX_)?(frag|fsr|isr)[:._].*\d", name, re.I)) and not _may_be_group(name)


def _may_be_group(name: str) -> bool:
    """Whether a name has no numbers of its own, as "hard" and "Var3cUp" have none."""
    reading = read_name(name)
    return "=" not in name and not (reading and all(map(known_key, reading.values)))


def _other_choices(readings: dict[str, Reading], label: str, found: NamedPoints) -> list[str]:
    """The nominal's PDF or choice of scale is the one at which the scale factors are varied."""
    choices = {
        name: reading.labels.get(label)
        for name, reading in readings.items()
        if label in reading.labels or _has_scales(reading)
    }
    voters = [name for name in choices if _moves(readings[name])]
    votes = Counter(choices[name] for name in voters or choices if readings[name].values)
    # MadGraph's own choice of scale goes without a label, or as -1.
    ranked = sorted(votes, key=lambda choice: (choice not in (None, -1), -votes[choice]))
    is_tie = len(ranked) > 1 and votes[ranked[0]] == votes[ranked[1]]
    if voters and is_tie and ranked[0] not in (None, -1):
        found.doubt = (
            f"The scales are varied at {label} {ranked[0]:.0f} and at {ranked[1]:.0f}, and nothing "
            "says which is the nominal's."
        )
        return [name for name in choices if not readings[name].values]
    return [name for name in choices if not readings[name].values or choices[name] != ranked[0]]


def _doubt_about_numbers(readings: dict[str, Reading]) -> str:
    """Look for signs that the names have lost their decimal points."""
    for name, reading in readings.items():
        for key, value in reading.values.items():
            digits = reading.digits.get(key, "")
            others = (other for other in readings.values() if key in other.values)
            if _is_factor(key):
                inverses = (math.isclose(o.values[key] * value, 1, rel_tol=0.05) for o in others)
                is_large = bool(digits) and value > _LARGEST_USUAL_FACTOR
                is_odd = value <= 0 or (is_large and not any(inverses))
            else:
                # Zeros that pad all numbers to one length are harmless.
                uneven = (len(other.digits.get(key, "")) != len(digits) for other in others)
                is_odd = bool(re.fullmatch(r"0\d+", digits)) and not known_key(key) and any(uneven)
            if is_odd:
                return f"{name} would mean {key} = {value:g}. Has it lost a decimal point?"
    return ""


def _evident_references(parsed: Values) -> dict[str, float]:
    references = {}
    for parameter in dict.fromkeys(key for values in parsed.values() for key in values):
        naming = [name for name, values in parsed.items() if parameter in values]
        seen = Counter(parsed[name][parameter] for name in naming).most_common()
        key, default = known_key(parameter), _DEFAULTS.get(parameter, math.nan)
        if key and key.reference is not None:
            references[parameter] = key.reference
        elif not key and all("=" not in name for name in naming):
            references[parameter] = 0.0
        elif seen[0][1] > (seen[1][1] if seen[1:] else 1) and all(map(_is_pythia_block, naming)):
            references[parameter] = seen[0][0]
        elif all(len(parsed[name]) > 1 for name in naming) and default in dict(seen):
            references[parameter] = default
    return references


def _drop_constants(parsed: Values, found: NamedPoints) -> None:
    """A number that is the same in all names of its family, as MERGING=0.000 is, varies nothing."""
    for key in {key for values in parsed.values() for key in values} - set(found.references):
        holders = [values for values in parsed.values() if key in values]
        companions = {other for values in holders for other in values} - {key}
        family = [values for values in parsed.values() if key in values or companions & set(values)]
        taken = {values.get(key) for values in family}
        is_constant = companions and len(holders) > 1 and len(taken) == 1
        if is_constant or (key == "MERGING" and taken <= {0, None}):
            for values in holders:
                del values[key]


def _keep_distinct(parsed: Values, found: NamedPoints, distinct: bool) -> None:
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
