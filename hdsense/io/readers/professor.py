"""Weight files, read as Professor 2 and Apprentice read them."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hdsense.common.errors import HDSenseError
from hdsense.common.text import read_text
from hdsense.histograms.model import Booleans, Floats, Observable
from hdsense.histograms.places import existing_bins, places_of
from hdsense.io.readers.formats.numbers import NumberReader
from hdsense.io.readers.published.names import spellings

_LARGEST_WEIGHT = 1e30
_LINE = re.compile(
    r"([^\s#@;]+?)(?:([#@])([^\s;]*?))?(?:(?:\s*;\s*|\s+)(?:weight=)?(\S+?)(?:\s+\w+=\S+)*)?[\s;]*"
)


@dataclass(frozen=True)
class _Rule:
    line: str
    """The line's number and text, for messages."""
    path: re.Pattern[str]
    by: str | None
    """"#" for bin numbers, "@" for positions, None for all bins."""
    limits: tuple[float, ...]
    weight: float

    def selects(self, observable: Observable) -> Booleans:
        names = spellings(observable.name)
        if not any(self.path.match(name) or self.path.match(f"/{name}") for name in names):
            return np.zeros(len(observable.edges) - 1, bool)
        exists = existing_bins(observable)
        if self.by is None:
            return exists
        start, stop = self.limits[0], self.limits[-1]
        if self.by == "#":
            numbers = np.cumsum(exists) - 1
            if len(self.limits) == 1:
                return exists & (numbers == np.floor(start))
            return exists & (numbers >= start) & (numbers < stop)
        places = places_of(observable)
        return exists & ((places.high > start) | (places.low == start)) & (places.low <= stop)


@dataclass(frozen=True)
class WeightFile:
    """The lines of a weight file. Of those that fit a bin, the last gives its weight."""

    rules: list[_Rule]

    def chi2_factors(self, observable: Observable) -> Floats:
        """Return the factor on each bin's χ² term, which is the square of its weight.

        Professor 2 and Apprentice minimise Σ w² (data − prediction)² / σ². There is one factor
        for each pair of neighbouring edges, so none for the underflow and the overflow. It is 0
        in a gap, and where no line fits.
        """
        weights = np.zeros(len(observable.edges) - 1)
        for rule in self.rules:
            weights[rule.selects(observable)] = rule.weight
        return weights**2

    def unmatched_lines(self, observables: Collection[Observable]) -> list[str]:
        """Return the lines that fit no bin of any observable, each as "line 2 (/A/x#7 1)"."""
        return [
            rule.line
            for rule in self.rules
            if not any(rule.selects(observable).any() for observable in observables)
        ]


def read_weight_file(path: Path) -> WeightFile:
    """Read lines of `PATH[#n|#a:b|@x|@lo:hi] weight`, where PATH is a regular expression."""
    parsed: list[tuple[str, re.Match[str]]] = []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        line = re.split(r"(?:^|\s)#", line.strip(), maxsplit=1)[0].strip()
        is_words = " " in line and not re.search(r"[/*\\]", line) and not line[-1].isdigit()
        # Words above the first path are a title.
        if line and (parsed or not is_words):
            if not (match := _LINE.fullmatch(line)):
                raise HDSenseError(
                    f"{path}, line {number}: expected a path and a weight, not {line[:60]!r}."
                )
            parsed.append((f"line {number}", match))
    if not parsed:
        raise HDSenseError(f"{path} selects nothing.")
    cells = (cell for _, match in parsed for cell in (*(match[3] or "").split(":"), match[4] or ""))
    reader = NumberReader(cells, str(path))
    return WeightFile([_rule(match, reader, path, where) for where, match in parsed])


def _rule(match: re.Match[str], reader: NumberReader, path: Path, where: str) -> _Rule:
    pattern, by = match[1], match[2]
    limits = [reader.read(cell, where) for cell in match[3].split(":")] if by else []
    if len(limits) == 2:
        limits = np.where(np.isnan(limits), [-np.inf, np.inf], limits).tolist()
    weight = reader.read(match[4] or "1", where)
    if len(limits) > 2 or np.isnan(limits).any() or not 0 <= weight < _LARGEST_WEIGHT:
        raise HDSenseError(
            f"{path}, {where}: write bins as #2:5 or @0.1:0.4, and a weight from 0 to "
            f"{_LARGEST_WEIGHT:g}."
        )
    try:
        compiled = re.compile(pattern)
    except (re.error, OverflowError, RecursionError) as error:
        raise HDSenseError(
            f"{path}, {where}: {pattern} is no regular expression ({error})."
        ) from error
    return _Rule(f"{where} ({' '.join(match[0].split())})", compiled, by, tuple(limits), weight)
