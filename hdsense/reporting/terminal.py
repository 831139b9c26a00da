"""A ranking as plain text: the answer on one screen, or with the whole table."""

import textwrap
from enum import IntEnum
from itertools import pairwise

from hdsense.common.columns import aligned
from hdsense.common.errors import listing
from hdsense.ranking.results import Ranking
from hdsense.reporting import phrases
from hdsense.reporting.lines import ON_METHOD, WIDTH, clipped, codes_by_text, joined, wrapped
from hdsense.reporting.messages import sentence
from hdsense.reporting.ranking_table import table_columns, table_footnotes, title_of
from hdsense.reporting.summary import Summary, errors_in_a_row, opening, sorted_warnings, summarise

_SCREEN = 36
_WIDEST_TABLE = 120
_TITLE_ROOM = 28
_MOST_UNSELECTED_ROWS = 15
_MARKS = {"~": "~: a tie within noise. ", "?": "?: unproven. "}
_FLUSH_RIGHT = ("β", "share", "cost", "picked")
_ONLY_IN_FULL = ("trace/event", "in a fit", "β", "picked", "title")


class _Cut(IntEnum):
    """What a screen gives up when it is too full. Each cut includes those before it."""

    NOTHING = 0
    REMARKS = 1
    """How the set was chosen, how HDSense's differs, and all but one line of each title."""
    RANKING_TABLE = 2
    """The ranking becomes a list of names."""
    LONG_WARNINGS = 3
    """All warnings but the gravest keep only their opening sentences."""
    ERROR_TABLE = 4
    """The set's errors become a list, without those of other sets and fits."""
    MEMBER_TABLE = 5
    """The set becomes a list of names."""


def ranking_as_text(ranking: Ranking) -> str:
    """Return the answer, then the whole table, then how the numbers were made."""
    summary = summarise(ranking)
    selected = {name for selection in ranking.selections for name in selection.observables}
    rest = [name for name in ranking.observables if name not in selected]
    columns = table_columns(ranking, ranking.selections, rest[:_MOST_UNSELECTED_ROWS])
    table = _table(ranking, columns)
    if hidden := len(rest[_MOST_UNSELECTED_ROWS:]):
        table.append(f"... and {hidden} more, which the JSON lists.")
    answer = _answer(ranking, summary, _Cut.NOTHING) if summary else [wrapped(ranking.advice)]
    cautions = _cautions([opening(text) for text in sorted_warnings(ranking)[0]])
    notes = wrapped(*(n for n in _notes(ranking) if not summary or n != summary.over_range))
    return joined([*answer, cautions, table, wrapped(*table_footnotes(ranking)), notes])


def one_screen(ranking: Ranking, *, as_warnings: bool = False) -> str:
    """Return the set, its errors, the ranking up to its size, and every warning.

    The ranking must have a recommendation. With `as_warnings`, the warnings are marked as on
    standard error, where they then need no printing.
    """
    summary, codes = summarise(ranking), codes_by_text(ranking.diagnostics, sentence)
    assert summary is not None
    shown = [each for each in ranking.selections if each.k <= len(summary.purposes)]
    columns = {h: c for h, c in table_columns(ranking, shown).items() if h not in _ONLY_IN_FULL}
    table = [clipped(line) for line in _table(ranking, columns)]
    marks = "".join(text for mark, text in _MARKS.items() if mark in "".join(columns.get("K", ())))
    order = [name for name in ranking.observables if shown and name in shown[-1].observables]
    notes = wrapped(*(n for n in _notes(ranking) if codes.get(n) not in ON_METHOD), most=2)
    warnings = [text for group in sorted_warnings(ranking) for text in group]
    for cut in _Cut:
        if cut == _Cut.RANKING_TABLE:
            table, marks = wrapped(f"{table[0]} {_in_a_row(order)}.", most=4), ""
        if cut == _Cut.LONG_WARNINGS:
            warnings[1:] = map(opening, warnings[1:])
        marked = wrapped(*(f"warning: {text}" for text in warnings))
        more = f"{marks}`hdsense rank --full` prints every table, note and warning whole."
        ending = [*(marked if as_warnings else _cautions(warnings)), *notes, more]
        text = joined([*_answer(ranking, summary, cut), table, ending])
        if text.count("\n") < _SCREEN:
            break
    return text


def _in_a_row(names: list[str]) -> str:
    """List names, with a folder only where it changes."""
    return ", ".join(
        name.rpartition("/")[2] if name.rpartition("/")[0] == before.rpartition("/")[0] else name
        for before, name in pairwise(["", *names])
    )


def _answer(ranking: Ranking, summary: Summary, cut: _Cut) -> list[list[str]]:
    roomy = cut < _Cut.REMARKS
    headline = wrapped(f"{summary.headline} {summary.advice}")
    basis = [summary.basis * roomy, summary.share, summary.over_range * roomy]
    remarks = wrapped(" ".join(filter(None, basis)), summary.alternatives)
    rows = _members(ranking, summary, 3 if roomy else 1)
    if cut >= _Cut.MEMBER_TABLE:
        rows = wrapped(_in_a_row(list(summary.purposes)), start="  ")
    members = [*headline, *rows, *remarks]
    if cut >= _Cut.ERROR_TABLE:
        return [members, wrapped(*errors_in_a_row(ranking, summary.forecast))]
    errors = [*wrapped(f"{summary.errors_heading}:"), *_errors(summary)]
    return [members, errors + wrapped(summary.caveats, summary.comparison * roomy)]


def _members(ranking: Ranking, summary: Summary, title_lines: int) -> list[str]:
    rows = [("", summary.purpose_heading), *summary.purposes.items()]
    titles = [title_of(ranking, name) for name in summary.purposes]
    width = WIDTH - (_TITLE_ROOM + 2) * any(titles)
    heading, *entries = (f"  {clipped(line, width - 2)}" for line in aligned(rows))
    start = max(map(len, [heading, *entries])) + 2
    members, room = [heading], max(WIDTH - start, _TITLE_ROOM)
    for entry, title in zip(entries, titles, strict=True):
        lines = textwrap.wrap(phrases.shortened(title, title_lines * room), room) or [""]
        members += [f"{'' if n else entry:{start}}{line}".rstrip() for n, line in enumerate(lines)]
    return members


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


def _cautions(warnings: list[str]) -> list[str]:
    return ["Be wary:", *wrapped(*warnings, start="  - ")] if warnings else []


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
    """Return the notes, and name what is left out unless a warning does."""
    warned = [each.facts["observables"] for each in ranking.diagnostics if each.code == "left_out"]
    silent = [name for name in ranking.left_out if not any(name in each for each in warned)]
    left_out = f"Not ranked: {listing(silent, 3)}. The JSON and the report say why."
    return [*ranking.notes, *[left_out] * bool(silent)]
