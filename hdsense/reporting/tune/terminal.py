"""A tune as plain text."""

import textwrap

from hdsense.common.columns import aligned, printable
from hdsense.reporting.formula import plain_text
from hdsense.reporting.phrases import shortened
from hdsense.reporting.tune import tables
from hdsense.reporting.tune.settings import settings_files
from hdsense.tuning.results import Tune

_WIDTH = 100
_MOST_ROWS = 15
_LONGEST_TITLE = 36


def tune_as_text(tune: Tune) -> str:
    """Return the values, then each observable's χ², the settings, and how they were found."""
    target = "Pythia card" if settings_files(tune).for_pythia else "params file"
    sections = [
        _answer(tune),
        _observables(tune),
        [f"For a {target}:", *(f"  {line}" for line in tune.settings().splitlines())],
        [line for note in tune.notes for line in _wrapped(note, "  ")],
    ]
    return printable("\n\n".join("\n".join(section) for section in sections if section))


def _wrapped(text: str, hanging: str = "") -> list[str]:
    return textwrap.wrap(
        text, _WIDTH, subsequent_indent=hanging, break_long_words=False, break_on_hyphens=False
    )


def _answer(tune: Tune) -> list[str]:
    lines = _wrapped(tables.headline(tune))
    if count := len(tune.warnings):
        warnings = f"{count} warnings" if count > 1 else "warning"
        lines.append(f"Before you use this, read the {warnings} at the end.")
    lines += ["", *(f"  {line}" for line in aligned(tables.parameter_rows(tune))), ""]
    return lines + _wrapped(tables.errors_in_words(tune))


def _observables(tune: Tune) -> list[str]:
    heading, *rows = tables.observable_rows(tune, fitted=True)
    titles = [shortened(plain_text(tune.observables[row[0]].title), _LONGEST_TITLE) for row in rows]
    numbers = range(1, len(heading))
    if any(titles):
        heading, rows = [*heading, "title"], [[*r, t] for r, t in zip(rows, titles, strict=True)]
    lines = [f"  {line}" for line in aligned([heading, *rows[:_MOST_ROWS]], right=numbers)]
    if len(rows) > _MOST_ROWS:
        lines.append(f"  ... and {len(rows) - _MOST_ROWS} with a better χ², which --json lists.")
    return lines + _wrapped(tables.prediction_in_words(tune))
