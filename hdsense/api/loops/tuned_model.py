"""From a finished fit to the settings that give its model."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hdsense.common.diagnostics import Diagnostic, note
from hdsense.common.names import find_parameter
from hdsense.histograms.model import Floats, HistogramSet
from hdsense.reporting.tune.messages import worded
from hdsense.tuning.results import SettingsFiles, Tune

_LEAST_DIGITS, _ALL_DIGITS = 6, 15
_DIGITS_OF_ERROR = 3


def with_settings(tune: Tune, hset: HistogramSet, at: Mapping[str, float] | None = None) -> Tune:
    """Return `tune` with the settings of its point and of each eigentune."""
    runs = _values_in_runs(hset, at or {})
    logs = {p.name for p in hset.parameters if p.log and np.all(runs[p.name] > 0)}
    digits = _digits(tune)
    points = [
        _numbers(values | tune.fixed, digits, runs, logs)
        for values in (tune.values, *(each.values for each in tune.eigentunes))
    ]
    whole = [name for name, values in runs.items() if not np.any(values % 1 > 0)]
    found: list[Diagnostic] = []
    texts = None
    if all(":" in name for name in points[0]):
        from hdsense.api.loops.tuned_card import pythia_cards

        texts = pythia_cards(points, hset, whole, found)
    elif broken := [name for name in whole if float(points[0].get(name, 0)) % 1]:
        found.append(note("whole_in_every_run", names=broken))
    first, *others = texts or [
        "".join(f"{name} {number}\n" for name, number in point.items()) for point in points
    ]
    eigentunes = {each.name: text for each, text in zip(tune.eigentunes, others, strict=True)}
    return worded(
        replace(
            tune,
            _files=SettingsFiles(texts is not None, first, eigentunes),
            of_all=tune.of_all and with_settings(tune.of_all, hset, at),
            diagnostics=[*tune.diagnostics, *found],
        )
    )


def _values_in_runs(hset: HistogramSet, at: Mapping[str, float]) -> dict[str, Floats]:
    """Return each parameter's values: in the samples of a scan, or else at all points."""
    names = [p.name for p in hset.parameters]
    nominal = {find_parameter(name, names, "--at"): value for name, value in at.items()}
    nominal |= {p.name: p.reference for p in hset.parameters if p.reference is not None}
    own = {point.name: point.values for point in hset.points}
    samples = [point for point in hset.points if point.kind == "sample"]
    is_scan = len(samples) > 1 and not any(p.method for p in hset.parameters)
    rows = [
        nominal | own.get(p.base or "", {}) | p.values
        for p in (samples if is_scan else hset.points)
    ]
    return {name: np.array([row.get(name, np.nan) for row in rows], float) for name in names}


def _digits(tune: Tune) -> dict[str, int]:
    """Return enough digits to resolve each value's error with the others held still."""
    errors = np.sqrt(np.diag(tune.covariance))
    with np.errstate(all="ignore"):
        correlations = np.nan_to_num(tune.covariance / np.outer(errors, errors))
        sizes = np.abs([*tune.values.values()]) / errors
        needed = np.log10(sizes * np.sqrt(np.diag(np.linalg.pinv(correlations))))
    digits = np.clip(np.nan_to_num(np.ceil(needed)) + _DIGITS_OF_ERROR, _LEAST_DIGITS, _ALL_DIGITS)
    return dict(zip(tune.values, digits.astype(int).tolist(), strict=True))


def _numbers(
    point: Mapping[str, float], digits: Mapping[str, int], runs: dict[str, Floats], logs: set[str]
) -> dict[str, str]:
    """Return every parameter of the input, with those that the fit joined as "a+b" or left out."""
    numbers = {}
    for fitted, value in point.items():
        form = f".{digits.get(fitted, _ALL_DIGITS)}g"
        leader = max((name for name in runs if f"{fitted}+".startswith(f"{name}+")), key=len)
        numbers[leader] = format(value, form)
        for name in runs:
            if name not in point and f"+{name}+" in f"{fitted.removeprefix(leader)}+":
                tied = _follow(value, runs[leader], runs[name], leader in logs, name in logs)
                numbers[name] = format(tied, form)
    for name, values in runs.items():
        if name not in numbers and len(known := values[np.isfinite(values)]):
            numbers[name] = f"{known[0]:.{_ALL_DIGITS}g}"
    return numbers


def _follow(value: float, leader: Floats, tied: Floats, log_leader: bool, log_tied: bool) -> float:
    """Return a tied parameter where its leader has `value`. In their coordinates, it is a line."""
    known = np.isfinite(leader + tied)
    x, y = leader[known], tied[known]
    line = np.polynomial.Polynomial.fit(
        np.log(x) if log_leader else x, np.log(y) if log_tied else y, 1
    )
    found = float(line(math.log(value) if log_leader else value))
    return math.exp(found) if log_tied else found
