"""The values that a scan's parameters may take."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from hdsense.common.errors import HDSenseError
from hdsense.common.text import read_text
from hdsense.io.readers.formats.numbers import NumberReader

MOST_PARAMETERS = 100
_NAME = re.compile(r"[^\s\x00-\x1f=;,\"'{}]+")
_HEADINGS = re.compile(r"(low|min|from)\D* (high|max|up|to)\D*", re.IGNORECASE)
# A comment, the fence around pasted code, or a spreadsheet's note of its separator.
_NO_DATA = re.compile(r"[#!].*|^```\w*\s*$|^sep=.$")
_IS_LOG = {"": False, "lin": False, "linear": False, "log": True}


@dataclass(frozen=True)
class Range:
    """Runs are spread evenly in the parameter's coordinate: ln θ if `log`, else θ."""

    low: float
    high: float
    log: bool

    def fraction(self, value: float) -> float:
        """Return a value's place in the coordinate, from 0 at `low` to 1 at `high`."""
        if not self.log:
            return (value - self.low) / (self.high - self.low)
        return math.log(value / self.low) / math.log(self.high / self.low)

    def value(self, fraction: float) -> float:
        """Undo `fraction`."""
        if not self.log:
            return self.low + fraction * (self.high - self.low)
        return float(self.low * (self.high / self.low) ** fraction)


def read_ranges(path: Path) -> dict[str, Range]:
    """Read lines of `name low high`, each perhaps followed by `log`."""
    lines = enumerate(read_text(path).split("\n"), start=1)
    rows = {f"line {number}": cells for number, line in lines if (cells := _cells(line))}
    reader = NumberReader((cell for cells in rows.values() for cell in cells[1:3]), str(path))
    found: dict[str, Range] = {}
    for line, (name, *cells) in rows.items():
        if not found and _HEADINGS.fullmatch(" ".join(cells)):
            continue
        where, scale = f"{path}, {line}", " ".join(cells[2:]).lower()
        if len(cells) < 2 or scale not in _IS_LOG or not _NAME.fullmatch(name):
            raise HDSenseError(
                f"{where}: write `name low high` or `name low high log`, not "
                f"{' '.join([name, *cells])[:60]!r}. Start a comment with #."
            )
        low, high = (reader.read(cell, line) for cell in cells[:2])
        if not 0 < high - low < math.inf:
            raise HDSenseError(
                f"{where}: {name} needs two finite limits, the lower one first. "
                "A fixed value belongs in the template."
            )
        if _IS_LOG[scale] and low <= 0:
            raise HDSenseError(f"{where}: a range with log must lie above 0.")
        if name in ("seed", "events") or name.lower() in map(str.lower, found):
            raise HDSenseError(f"{where}: the name {name} is taken already. Choose another.")
        found[name] = Range(low, high, _IS_LOG[scale])
        if len(found) > MOST_PARAMETERS:
            raise HDSenseError(f"{path} has more than the limit of {MOST_PARAMETERS} parameters.")
    if not found:
        raise HDSenseError(f"{path} needs a line `name low high` for each parameter.")
    return found


def _cells(line: str) -> list[str]:
    """A comma may be a decimal mark, so it parts cells only where nothing else does."""
    line = _NO_DATA.sub("", line).strip().rstrip(",")
    cells = re.split(r",?[\s;=]+", line)
    if len(cells) < 3 or line.count(" ,") > 1:
        cells = re.findall(r'"[^"]*"|[^\s,;]+', line)
    return [cell.strip("\"'") for cell in cells if cell.strip("\"',")]
