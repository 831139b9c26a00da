"""A ranking as plain text: the answer on one screen, or with the whole table."""

import textwrap
from dataclasses import replace

from hdsense.common.columns import aligned
from hdsense.common.errors import listing
from hdsense.ranking.results import Ranking
from hdsense.reporting import phrases
from hdsense.reporting.lines import (
    ON_METHOD,
    WIDTH,
    clipped,
    codes_by_text,
    joined,
    paragraphs,
    wrapped,
)
from hdsense.reporting.messages import sentence
from hdsense.reporting.ranking_table import table_columns, table_footnotes, title_of
from hdsense.reporting.summary import Summary, cautions, summarise

_SCREEN = 38
_WIDEST_TABLE = 120
_TITLE_ROOM = 28
_MOST_CAUTIONS = 3
_MOST_UNSELECTED_ROWS = 15
_MARKS = {"~": "~: a tie within noise. ", "?": "?: unproven. "}
_FLUSH_RIGHT = ("β", "share", "cost", "picked")
_ONLY_IN_FULL = ("trace/event", "in a fit", "β", "picked", "title")


def ranking_as_text(ranking: Ranking) -> str:
    """Return the answer, then the whole table, then how the numbers were made."""
    summary = summarise(ranking)
    selected = {name for selection in ranking.selections for name in selection.observables}
    rest = [name for name in ranking.observables if name not in selected]
    columns = table_columns(ranking, ranking.selections, rest[:_MOST_UNSELECTED_ROWS])
    table = _table(ranking, columns)
    if hidden := len(rest[_MOST_UNSELECTED_ROWS:]):
        table.append(f"... and {hidden} more, which the JSON lists.")
    notes = paragraphs(n for n in _notes(ranking) if not summary or n != summary.over_range)
    footnotes = paragraphs(table_footnotes(ranking))
    return joined([*_answer(ranking, summary), _cautions(ranking), table, footnotes, notes])


def one_screen(ranking: Ranking) -> str:
    """Return the set, its errors, the ranking up to its size, and what to be wary of."""
    if (summary := summarise(ranking)) is None:
        return ranking_as_text(ranking)
    shown = [each for each in ranking.selections if each.k <= len(summary.members)]
    columns = table_columns(ranking, shown)
    table = _table(ranking, {h: cells for h, cells in columns.items() if h not in _ONLY_IN_FULL})
    codes = codes_by_text(ranking.diagnostics, sentence)
    notes = paragraphs((n for n in _notes(ranking) if codes.get(n) not in ON_METHOD), 2)
    marks = "".join(text for mark, text in _MARKS.items() if mark in "".join(columns.get("K", ())))
    more = "`hdsense rank --full` prints the whole table and all notes."
    roomy = [*_answer(ranking, summary), [*map(clipped, table)], _cautions(ranking)]
    if (text := joined([*roomy, [*notes, marks + more]])).count("\n") < _SCREEN:
        return text
    order = [name for name in ranking.observables if shown and name in shown[-1].observables]
    table = wrapped(f"{table[0]} {', '.join(phrases.brief_names(ranking, order))}.", 4)
    brief = replace(summary, alternatives="", comparison="", over_range="")
    return joined([*_answer(ranking, brief, 1), table, _cautions(ranking, 2), [*notes, more]])


def _answer(ranking: Ranking, summary: Summary | None, title_lines: int = 3) -> list[list[str]]:
    if summary is None:
        return [wrapped(ranking.advice)]
    rows = [["", summary.purpose_heading], *([m.name, m.purpose] for m in summary.members)]
    titles = [title_of(ranking, member.name) for member in summary.members]
    width = WIDTH - (_TITLE_ROOM + 2) * any(titles)
    heading, *entries = (f"  {clipped(line, width - 2)}" for line in aligned(rows))
    start = max(map(len, [heading, *entries])) + 2
    members = [*wrapped(f"{summary.headline} {summary.advice}"), heading]
    for entry, title in zip(entries, titles, strict=True):
        title = phrases.shortened(title, title_lines * max(WIDTH - start, _TITLE_ROOM))
        lines = textwrap.wrap(title, max(WIDTH - start, _TITLE_ROOM)) or [""]
        members += [f"{'' if n else entry:{start}}{line}".rstrip() for n, line in enumerate(lines)]
    members += wrapped(f"{summary.basis} {summary.over_range}") + wrapped(summary.alternatives)
    errors = [*wrapped(f"{summary.errors_heading}:"), *_errors(summary), *wrapped(summary.caveats)]
    return [members, errors + wrapped(summary.comparison)]


def _errors(summary: Summary) -> list[str]:
    """Lay the parameters out side by side or, if they do not fit so, one under another."""
    rows = [("", *summary.errors), *zip(summary.parameters, *summary.errors.values(), strict=True)]
    lines = aligned(list(zip(*rows, strict=True)), right=range(1, len(rows)))
    if max(map(len, lines)) + 2 <= WIDTH:
        return [f"  {line}" for line in lines]
    free = [row[0] for row in rows if row[1] == phrases.UNCONSTRAINED]
    rows = [row for row in rows if row[0] not in free]
    lines = aligned(rows, right=range(1, len(rows[0]))) if rows[1:] else []
    named = wrapped(f"Unconstrained: {', '.join(free)}.") if free else []
    return [*(f"  {line}" for line in lines), *named]


def _cautions(ranking: Ranking, most: int = 3) -> list[str]:
    found = [text.replace(phrases.shared_folder(ranking), "") for text in cautions(ranking)]
    lines = [n for text in found[:_MOST_CAUTIONS] for n in wrapped(text, most, "  - ")]
    rest = f" (the gravest of {len(found)} warnings)" * (len(found) > _MOST_CAUTIONS)
    return [f"Be wary{rest}:", *lines] if lines else []


def _table(ranking: Ranking, columns: dict[str, list[str]]) -> list[str]:
    """Titles make the last column or, where that would be too wide, stand each under its name."""
    heading = f"The {'HDSense' if ranking.method == 'hdsense' else 'joint'} ranking:"
    if not columns:
        return [heading]
    right = [place for place, name in enumerate(columns) if name in _FLUSH_RIGHT]
    rows = [tuple(columns), *zip(*columns.values(), strict=True)]
    lines = aligned(rows, right)
    if "title" not in columns or max(map(len, lines)) <= _WIDEST_TABLE:
        return [heading, *lines]
    first, *rest = aligned([row[:-1] for row in rows], right)
    indent, lines = " " * (first.index("observable") + 4), [heading, first]
    for line, title in zip(rest, columns["title"], strict=True):
        lines += [line, indent + title] if title else [line]
    return lines


def _notes(ranking: Ranking) -> list[str]:
    left_out = f"Not ranked: {listing(ranking.left_out, 3)}. The JSON and the report say why."
    return [*ranking.notes, *[left_out] * bool(ranking.left_out)]
