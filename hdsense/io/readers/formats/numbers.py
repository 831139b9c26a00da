"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable

from hdsense.common.errors import HDSenseError

NUMERIC = re.compile(r"[+-]?[\d.,]*\d[\d.,]*([eE][+-]?\d+)?")
"""A number with any decimal mark or thousands separator."""

_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '’_](?=\d{3}(\D|$))")
_MISSING = ("", "nan", "na", "n/a", "#n/a", "-", "---", "null", "none")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{decimal}]\d*)?")
    for mark, decimal in (".,", ",.")
}


class NumberReader:
    """Finds a file's decimal mark from all its numbers, and refuses what stays ambiguous."""

    def __init__(self, cells: Iterable[str], source: str, *, comma_is_likely: bool = False) -> None:
        evidence: dict[str, str] = {}
        for cell in cells:
            for mark, other in (".,", ",."):
                if mark in cell and NUMERIC.fullmatch(cell):
                    if not _GROUPED[mark].fullmatch(cell):
                        evidence.setdefault(mark, cell)
                    elif cell.count(mark) > 1 or other in cell:
                        evidence.setdefault(other, cell)
        # With both in use, each number speaks for itself, and one such as 1,234 cannot.
        self._decimal = next(iter(evidence)) if len(evidence) == 1 else None
        self._point_is_safe = "," not in evidence and not comma_is_likely
        self._source = source

    def read(self, cell: str, where: str) -> float:
        """Return the number; NaN for an empty cell."""
        if cell.lower() in _MISSING:
            return math.nan
        text = _SPACED_THOUSANDS.sub("", cell)
        for mark in ".,":
            if mark != self._decimal and _GROUPED[mark].fullmatch(text):
                if self._decimal or text.count(".") + text.count(",") > 1:
                    text = text.replace(mark, "")
                elif mark == "," or not self._point_is_safe:
                    raise HDSenseError(
                        f"{self._source}, {where}: {cell} could have a decimal mark or a "
                        "thousands separator. Save the numbers without thousands separators, "
                        "and with a decimal point."
                    )
        try:
            return float(text.replace(",", "."))
        except ValueError:
            raise HDSenseError(f"{self._source}, {where}: {cell!r} is not a number.") from None
