"""Professor weight files, which select observables and bins."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hdsense.common.errors import HDSenseError
from hdsense.common.text import read_text
from hdsense.histograms.model import Floats
from hdsense.readers.formats.numbers import NumberReader

_LINE = re.compile(
    r"([^\s#@;]+?)(?:([#@])([^\s;]*?))?(?:(?:\s*;\s*|\s+)(?:weight=)?(\S+?)(?:\s+\w+=\S+)*)?[\s;]*"
)


@dataclass(frozen=True)
class _Rule:
    path: re.Pattern[str]
    by: str | None
    """"#" for bin numbers from 0, "@" for positions, None for all bins."""
    limits: tuple[float, ...]
    weight: float

    def selects(self, edges: Floats) -> np.ndarray:
        count = len(edges) - 1
        if self.by is None:
            return np.ones(count, bool)
        if self.by == "#":
            edges = np.arange(count + 1.0)
        start, stop = self.limits[0], self.limits[-1]
        return (edges[1:] > start) & (
            edges[:-1] <= start if len(self.limits) == 1 else edges[:-1] < stop
        )


@dataclass(frozen=True)
class WeightFile:
    """The last line that fits a bin gives its weight."""

    rules: list[_Rule]

    def bin_weights(self, name: str, edges: Floats) -> Floats:
        """Return one weight for each bin; 0 where no line fits."""
        weights = np.zeros(len(edges) - 1)
        for rule in self.rules:
            if rule.path.match(name) or rule.path.match(f"/{name}"):
                weights[rule.selects(edges)] = rule.weight
        return weights


def read_weight_file(path: Path) -> WeightFile:
    """Read lines of `PATH[#n|#a:b|@x|@lo:hi] weight`, where PATH is a regular expression."""
    parsed: list[tuple[str, str, str | None, list[str], str]] = []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        line = re.split(r"(?:^|\s)#", line.strip(), maxsplit=1)[0].strip()
        is_title = (
            not parsed and " " in line and not re.search(r"[/*\\]", line) and not line[-1].isdigit()
        )
        if line and not is_title:
            if not (match := _LINE.fullmatch(line)):
                raise HDSenseError(
                    f"{path}, line {number}: expected a path and a weight, not {line[:60]!r}."
                )
            parsed.append(
                (f"line {number}", match[1], match[2], (match[3] or "").split(":"), match[4] or "1")
            )
    reader = NumberReader(
        (cell for *_, limits, weight in parsed for cell in (*limits, weight)), str(path)
    )
    rules = []
    for where, pattern, by, limits, weight in parsed:
        ends = np.array([reader.read(cell, where) for cell in limits])
        ends = np.where(
            np.isnan(ends), [-np.inf, np.inf][: len(ends)] if len(ends) < 3 else 0, ends
        )
        if len(ends) > 2 or not reader.read(weight, where) >= 0:
            raise HDSenseError(
                f"{path}, {where}: write bins as #2:5 or @0.1:0.4, and a weight of 0 or more."
            )
        try:
            rules.append(_Rule(re.compile(pattern), by, tuple(ends), reader.read(weight, where)))
        except re.error as error:
            raise HDSenseError(
                f"{path}, {where}: {pattern} is no regular expression ({error})."
            ) from error
    if not rules:
        raise HDSenseError(f"{path} selects nothing.")
    return WeightFile(rules)
