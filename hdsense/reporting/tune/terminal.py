"""A tune as plain text."""

from hdsense.common.columns import aligned
from hdsense.reporting.formula import plain_text
from hdsense.reporting.lines import ON_METHOD, WIDTH, codes_by_text, joined, wrapped
from hdsense.reporting.phrases import shortened
from hdsense.reporting.tune import tables
from hdsense.reporting.tune.messages import sentence
from hdsense.reporting.tune.settings import settings_files
from hdsense.tuning.results import Tune

_MOST_ROWS = 5
_MOST_SETTINGS = 10
_SHORTEST_TITLE = 20


def tune_as_text(tune: Tune) -> str:
    """Return the values, the observables that fit worst, the settings, and how input was read."""
    answer, verdicts = wrapped(tables.headline(tune)), tables.verdicts(tune)
    if count := len(tune.warnings):
        warnings = f"{count} warnings" if count > 1 else "warning"
        answer.append(f"Before you use this, read the {warnings} at the end.")
    values = [f"  {line}" for line in aligned(tables.parameter_rows(tune))]
    target = "Pythia card" if settings_files(tune).for_pythia else "params file"
    settings = [f"For a {target}:", *(f"  {line}" for line in tune.settings().splitlines())]
    if len(settings) > _MOST_SETTINGS + 1:
        settings = [f"The lines for a {target} are in the JSON, and in the tune's folder."]
    codes = codes_by_text(tune.diagnostics, sentence)
    notes = [n for n in tune.notes if n not in verdicts and codes.get(n) not in ON_METHOD]
    errors = wrapped(tables.errors_in_words(tune), *verdicts)
    return joined([answer, values, errors, _observables(tune), settings, wrapped(*notes, most=3)])


def _observables(tune: Tune) -> list[str]:
    heading, *rows = tables.observable_rows(tune, fitted=True)
    lines = [f"  {line}" for line in aligned([heading, *rows[:_MOST_ROWS]], range(1, len(heading)))]
    room = max(WIDTH - len(lines[0]) - 2, _SHORTEST_TITLE)
    for place, row in enumerate(rows[:_MOST_ROWS], 1):
        title = shortened(plain_text(tune.observables[row[0]].title), room)
        lines[place] = f"{lines[place]}  {title}".rstrip()
    if rest := len(rows[_MOST_ROWS:]):
        lines.append(f"  ... and {rest} with a better χ², in the JSON and on the page.")
    return lines + wrapped(tables.prediction_in_words(tune))
