"""Laying out text for a terminal, which a ranking and a tune do alike."""

import textwrap
from collections.abc import Callable, Iterable

from hdsense.common.columns import printable
from hdsense.common.diagnostics import Diagnostic

WIDTH = 100
# These notes tell of the method alone. Any other says how the input was read, and is always shown.
ON_METHOD = frozenset({
    "scan_centre", "scan_correlations", "published_correlations", "units", "criterion",
    "uninformative", "yields_in_fits", "range_holds", "tuned_polynomial", "tuned_linearly",
    "step_bias",
})  # fmt: skip


def wrapped(*texts: str, most: int | None = None, start: str = "") -> list[str]:
    """Break each text into at `most` so many lines, of which all but the first are indented."""
    wrapper = textwrap.TextWrapper(
        WIDTH, start, " " * (len(start) or 2), break_on_hyphens=False, max_lines=most
    )
    return [line for text in texts for line in wrapper.wrap(text)]


def clipped(line: str, width: int = WIDTH) -> str:
    """Make a row fit, if dropping the last items of its last cell can. Names are never cut."""
    while len(line) > width and ", " in line.rpartition("  ")[2]:
        line = line.rpartition(", ")[0]
    return line


def joined(sections: Iterable[list[str]]) -> str:
    """Return the sections that have lines, with a blank line between them."""
    return printable("\n\n".join("\n".join(section) for section in sections if section))


def codes_by_text(found: Iterable[Diagnostic], sentence: Callable[..., str]) -> dict[str, str]:
    """Return the code behind each warning and note, worded for Python or the command line."""
    return {sentence(each, flags=flags): each.code for each in found for flags in (False, True)}
