"""Detectors that a TOML file describes."""

import re
from copy import deepcopy
from dataclasses import dataclass
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np
from numpy.typing import NDArray

from hdsense.analysis import species
from hdsense.analysis.detector import Detector
from hdsense.analysis.events import Events
from hdsense.analysis.particles import flat, flat_momenta, four_vectors
from hdsense.analysis.record import offsets_of
from hdsense.common.card_syntax import NUMBER
from hdsense.common.errors import HDSenseError, did_you_mean
from hdsense.common.text import read_text, read_toml
from hdsense.histograms.model import Booleans, DetectorNuisance, Floats

_GROUPS = ("all", "charged", "neutral", "hadrons", "charged hadrons", "neutral hadrons", "photons")
_RANGES = tuple(
    f"{end}_{of}" for of in ("p", "pt", "abs_eta", "abs_cos_theta") for end in ("min", "max")
)
# The steps in the order in which they act, each with its own keys.
_STEPS = {
    "efficiency": ("value",),
    "smearing": ("constant", "stochastic", "tracking"),
    "cut": (),
    "identification": ("seen_as", "probabilities"),
}
_NOT_NUMBERS = ("name", "particles", "seen_as", "probabilities")
_UNCERTAIN = re.compile(
    rf"\s*(?P<value>{NUMBER.pattern})\s*(?:±|\+/?-)\s*(?P<error>{NUMBER.pattern})\s*"
)

_Rules = list[tuple[str, dict[str, Any]]]
_Errors = dict[tuple[Any, ...], float]
"""By the keys and indices that lead to each number."""


@dataclass
class _Particles:
    pid: NDArray[Any]
    momenta: Floats
    seen: Booleans
    table: species.ParticleTable

    def of_kind(self, kind: str | list[int]) -> Booleans:
        if isinstance(kind, list):
            return np.isin(np.abs(self.pid), np.abs(kind))
        found = self.table.properties(self.pid)
        words = {"all": True, "hadrons": found["is_hadron"], "photons": self.pid == 22}
        words |= {"charged": found["charge"] != 0, "neutral": found["charge"] == 0}
        return np.all(
            [np.broadcast_to(words[word], len(self.pid)) for word in kind.split()], axis=0
        )

    def in_range(self, rule: dict[str, Any]) -> Booleans:
        pt, pz = np.hypot(self.momenta[:, 0], self.momenta[:, 1]), np.abs(self.momenta[:, 2])
        inside = np.ones(len(pt), bool)
        for key in set(rule) & set(_RANGES):
            end, _, quantity = key.partition("_")
            value = pt if quantity == "pt" else np.hypot(pt, pz)
            if quantity.startswith("abs"):
                value = np.arcsinh(pz / pt) if quantity == "abs_eta" else pz / value
            inside &= value >= rule[key] if end == "min" else value < rule[key]
        return inside


class _DescribedDetector(Detector):
    def __init__(self, name: str, rules: _Rules) -> None:
        self.name, self.rules = name, rules  # type: ignore[misc]

    def apply(self, events: Events) -> ak.Array:
        offsets, momenta = flat_momenta(events.visible)
        true_pid, table = flat(events.visible.pid)[1], events._record.particle_table
        state = _Particles(true_pid.copy(), momenta, np.ones(len(momenta), bool), table)
        for step, rule in self.rules:
            kind, inside = state.of_kind(rule.get("particles", "all")), state.in_range(rule)
            draws = flat(events.random(events.visible))[1]
            if step == "cut":
                state.seen &= ~kind | inside
            elif step == "efficiency":
                state.seen &= ~(kind & inside) | (draws < rule["value"])
            elif step == "smearing":
                _smear(state, kind & inside, rule, draws)
            else:
                _identify(state, np.where(kind & inside, np.abs(true_pid), 0), rule, draws)
        kept = offsets_of(state.seen)[offsets]
        return four_vectors(kept, state.momenta[state.seen], {"pid": state.pid[state.seen]})


def _smear(state: _Particles, chosen: Booleans, rule: dict[str, Any], draws: Floats) -> None:
    """Scale each momentum by a log-normal factor, which keeps direction, mass and sign."""
    from scipy.special import ndtri  # Slow to load, and most workers never need it.

    momenta = state.momenta[chosen]
    square = (momenta[:, :3] ** 2).sum(axis=1)
    variance = rule.get("constant", 0) ** 2 + rule.get("stochastic", 0) ** 2 / momenta[:, 3]
    variance += rule.get("tracking", 0) ** 2 * (momenta[:, :2] ** 2).sum(axis=1)
    spread = np.log1p(variance)
    factor = np.exp(np.sqrt(spread) * ndtri(draws[chosen]) - spread / 2)
    momenta[:, 3] = np.sqrt(np.maximum(momenta[:, 3] ** 2 - square, 0) + factor**2 * square)
    momenta[:, :3] *= factor[:, None]
    state.momenta[chosen] = momenta


def _identify(
    state: _Particles, true_ids: NDArray[Any], rule: dict[str, Any], draws: Floats
) -> None:
    """Give each particle the identity and mass that it is taken for; the charge stays."""
    labels = np.abs(rule["seen_as"])
    masses = np.array([species.mass(int(label)) or 0.0 for label in labels])
    label_charges = state.table.properties(labels)["charge"]
    for pid, probabilities in rule["probabilities"].items():
        rows = np.flatnonzero(true_ids == abs(int(pid)))
        outcome = np.searchsorted(np.cumsum(probabilities), draws[rows], side="right")
        state.seen[rows[outcome >= len(labels)]] = False
        rows, outcome = rows[outcome < len(labels)], outcome[outcome < len(labels)]
        changed = labels[outcome] != np.abs(state.pid[rows])
        rows, outcome = rows[changed], outcome[changed]
        opposite = state.table.properties(state.pid[rows])["charge"] * label_charges[outcome] < 0
        state.pid[rows] = np.where(opposite, -1, 1) * labels[outcome]
        square = (state.momenta[rows, :3] ** 2).sum(axis=1)
        state.momenta[rows, 3] = np.sqrt(square + masses[outcome] ** 2)


def read_detector(path: Path) -> Detector:
    """Read and check a description."""
    document = {key.lower(): value for key, value in _read(path).items()}
    rules: _Rules = []
    uncertain: dict[str, _Errors] = {}
    for key in set(document) - {*_STEPS, "description"}:
        raise HDSenseError(
            f"{path}: there is no step {key!r}.{did_you_mean(key, _STEPS)} "
            f"There are: {', '.join(_STEPS)}."
        )
    for step in _STEPS:
        tables = document.get(step, [])
        for number, table in enumerate(tables if isinstance(tables, list) else [tables], start=1):
            where = f"{path}, [[{step}]] number {number}"
            if not isinstance(table, dict):
                raise HDSenseError(
                    f"{where}: write [[{step}]] on a line of its own, with its keys below."
                )
            rule = {key.lower(): value for key, value in table.items()}
            if isinstance(rule.get("particles"), str):
                rule["particles"] = rule["particles"].strip().lower()
            errors = _take_errors(rule)
            if problem := _problem(step, rule):
                raise HDSenseError(f"{where}: {problem}.")
            for keys, error in errors.items():
                words = [rule.get("name", f"{step} {number}").strip()]
                name = " ".join(words + [str(key) for key in keys if len(errors) > 1])
                uncertain.setdefault(name, {})[len(rules), *keys] = error
            rules.append((step, rule))
    if not rules:
        raise HDSenseError(f"{path} describes no step. There are: {', '.join(_STEPS)}.")
    detector = _DescribedDetector(path.stem, rules)
    detector._shifted = tuple(_shifted(path, rules, *each) for each in uncertain.items())
    return detector


def _read(path: Path) -> dict[str, Any]:
    try:
        return read_toml(path)
    except HDSenseError as error:
        if path.is_file() and re.search(r"(?m)^[^#\"'\n]*(±|\+/?-)", read_text(path)):
            raise HDSenseError(
                f'{error} So does a number with an error: "0.98 ± 0.005".'
            ) from error
        raise


def _take_errors(table: Any, keys: tuple[Any, ...] = ()) -> _Errors:
    """Replace each "0.98 ± 0.005" in a rule by its value, and return the errors by their keys."""
    found: _Errors = {}
    for key in table if isinstance(table, dict) else range(len(table)):
        if isinstance(table[key], dict | list):
            found |= _take_errors(table[key], (*keys, key))
            continue
        match = _UNCERTAIN.fullmatch(str(table[key])) if key != "name" else None
        if match and 0 <= (error := float(match["error"])) < np.inf:
            table[key] = float(match["value"])
            found |= {(*keys, key): error} if error else {}
    return found


def _shifted(path: Path, rules: _Rules, name: str, errors: _Errors) -> Detector:
    """Move the numbers of one name up by their errors, or down where a probability would pass 1."""
    for sign in (1, -1):
        changed = deepcopy(rules)
        for (rule, *way, last), error in errors.items():
            reduce(getitem, way, changed[rule][1])[last] += sign * error
        if not any(_problem(step, rule) for step, rule in changed):
            detector = _DescribedDetector(f"{path.stem} ({name} shifted)", changed)
            detector._nuisance = DetectorNuisance(name, path.stem, detector.name)
            return detector
    raise HDSenseError(
        f"{path}: the error of {name!r} is too large. The value is out of range both with the "
        "error added and with it subtracted."
    )


def _problem(step: str, rule: dict[str, Any]) -> str | None:
    known = ("name", "particles", *_RANGES, *_STEPS[step])
    for key, value in rule.items():
        if key not in known:
            return f"unknown key {key!r}.{did_you_mean(key, known)} There are: {', '.join(known)}"
        if key == "name" and not (isinstance(value, str) and value.strip()):
            return f"name must be text in quotes, not {value!r}"
        if key not in _NOT_NUMBERS and not _numbers([value], np.inf):
            form = ' (an error goes as "0.98 ± 0.005")' if isinstance(value, str) else ""
            return f"{key} must be a number, zero or more, not {value!r}{form}"
    kind = rule.get("particles", "all")
    if kind not in _GROUPS and not _pdg_ids(kind):
        return f"particles must be a list of PDG ids or one of: {', '.join(_GROUPS)}; not {kind!r}"
    if step == "efficiency" and not _numbers([rule.get("value")], 1):
        return "value must be a probability from 0 to 1"
    return _identification_problem(rule) if step == "identification" else None


def _identification_problem(rule: dict[str, Any]) -> str | None:
    labels, table = rule.get("seen_as"), rule.get("probabilities")
    if not _pdg_ids(labels) or not isinstance(table, dict):
        return "it needs seen_as, a list of PDG ids, and probabilities, a list for each true id"
    for pid, row in table.items():
        if not pid.lstrip("-").isdigit():
            return f"probabilities go by PDG id, not by {pid!r}"
        if not _numbers(row, 1) or len(row) != len(rule["seen_as"]) or sum(row) > 1 + 1e-9:
            return (
                f"the row for {pid} needs {len(rule['seen_as'])} probabilities that add up to 1 "
                "or less; what is left is missed"
            )
    return None


def _numbers(values: object, most: float) -> bool:
    return isinstance(values, list) and all(
        type(v) in (int, float) and 0 <= v <= most for v in values
    )


def _pdg_ids(values: object) -> bool:
    ids = values if isinstance(values, list) else []
    return bool(ids) and all(type(each) is int and abs(each) < 2**31 for each in ids)
