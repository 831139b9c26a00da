"""A ranking as plain text."""

import textwrap

from hdsense.common.columns import aligned, printable
from hdsense.common.errors import listing
from hdsense.common.flags import as_arguments
from hdsense.ranking.results import Ranking, Selection
from hdsense.reporting import phrases
from hdsense.reporting.formula import plain_text
from hdsense.reporting.summary import Summary, cautions, summarise

_WIDTH = 100
_WIDEST_TABLE = 120
_TITLE_LENGTHS = 28, 80
_MOST_CAUTIONS = 3
_MOST_UNSELECTED_ROWS = 15
_MOST_TIES = 4


def ranking_as_text(ranking: Ranking, *, flags: bool = False) -> str:
    """Return the answer, then the table, then how the numbers were made.

    With `flags` it is worded for the command line.
    """
    summary, json = summarise(ranking), "--json" if flags else as_arguments("--json")
    answer = [_members(summary), _errors(summary)] if summary else [_wrapped(ranking.advice)]
    sections = [
        *answer,
        _cautions(ranking),
        _table(ranking, json),
        _footnotes(ranking, json),
        _notes(ranking, json, shown=summary.over_range if summary else ""),
    ]
    return printable("\n\n".join("\n".join(section) for section in sections if section))


def _wrapped(text: str, hanging: str = "  ") -> list[str]:
    return textwrap.wrap(
        text, _WIDTH, subsequent_indent=hanging, break_long_words=False, break_on_hyphens=False
    )


def _title(text: str) -> str:
    return phrases.shortened(plain_text(text), _TITLE_LENGTHS[1])


def _members(summary: Summary) -> list[str]:
    titles = [_title(member.title) for member in summary.members]
    rows = [["", summary.purpose_heading], *([m.name, m.purpose] for m in summary.members)]
    heading, *entries = (f"  {line}" for line in aligned(rows))
    start = max(map(len, [heading, *entries])) + 2
    lines = [*_wrapped(f"{summary.headline} {summary.advice}"), heading]
    for entry, title in zip(entries, titles, strict=True):
        first, *rest = textwrap.wrap(title, max(_WIDTH - start, _TITLE_LENGTHS[0])) or [""]
        lines += [(entry.ljust(start) + first).rstrip(), *(" " * start + part for part in rest)]
    for text in (f"{summary.basis} {summary.over_range}".strip(), summary.alternatives):
        lines += _wrapped(text)
    return lines


def _errors(summary: Summary) -> list[str]:
    """Lay the parameters out side by side, in as many blocks as the width asks for."""
    if not summary.errors:
        return []
    labels = ["", *(f"  {label}" for label in summary.errors)]
    blocks: list[list[tuple[str, ...]]] = []
    room = 0
    for column in zip(summary.parameters, *summary.errors.values(), strict=True):
        width = max(map(len, column)) + 2
        if width > room:
            blocks.append([])
            room = _WIDTH - max(map(len, labels))
        blocks[-1].append(column)
        room -= width
    lines = [f"{summary.errors_heading}:"]
    for block in blocks:
        rows = list(zip(labels, *block, strict=True))
        lines += [""] * (block is not blocks[0]) + aligned(rows, right=range(1, len(block) + 1))
    return lines + _wrapped(summary.caveats) + _wrapped(summary.comparison)


def _cautions(ranking: Ranking) -> list[str]:
    if not (found := cautions(ranking)):
        return []
    lines = ["Be wary (the warnings are in full at the end):"]
    for text in found[:_MOST_CAUTIONS]:
        lines += textwrap.wrap(
            text.replace(phrases.shared_folder(ranking), ""),
            _WIDTH,
            initial_indent="  - ",
            subsequent_indent="    ",
            break_on_hyphens=False,
            max_lines=3,
            placeholder=" ...",
        )
    if len(found) > _MOST_CAUTIONS:
        lines.append(f"  - And {len(found) - _MOST_CAUTIONS} more.")
    return lines


def _table(ranking: Ranking, json: str) -> list[str]:
    rows: list[dict[str, str]] = []
    for selection in ranking.selections:
        entering, leaving = phrases.change_at(ranking, selection)
        added = [_observable_cells(ranking, name, selection) for name in entering]
        added[0] |= _selection_cells(ranking, selection)
        rows += added + [{"observable": f"- {name}", "constrains": "leaves"} for name in leaving]
    selected = {name for selection in ranking.selections for name in selection.observables}
    rest = [name for name in ranking.observables if name not in selected]
    rows += [_observable_cells(ranking, name, None) for name in rest[:_MOST_UNSELECTED_ROWS]]
    order = [
        "K",
        "observable",
        "trace/event",
        "in a fit",
        "score",
        "β",
        "share",
        "cost",
        "picked",
        "constrains",
    ]
    columns = [column for column in order if any(row.get(column) for row in rows)]
    cells = [columns, *([row.get(column, "") for column in columns] for row in rows)]
    place, folder = columns.index("observable"), phrases.shared_folder(ranking)
    for row in cells:
        row[place] = row[place].replace(folder, "")
    numbers = [i for i, name in enumerate(columns) if name in ("β", "share", "cost", "picked")]
    lines = _with_titles(aligned(cells, right=numbers), [row.get("title", "") for row in rows])
    if len(rest) > _MOST_UNSELECTED_ROWS:
        lines.append(f"... and {len(rest) - _MOST_UNSELECTED_ROWS} more, which {json} lists.")
    method = "HDSense" if ranking.method == "hdsense" else "joint"
    return [f"The {method} ranking:", *lines]


def _with_titles(table: list[str], titles: list[str]) -> list[str]:
    """Add titles as a last column or, where that would be too wide, each under its name."""
    if not any(titles):
        return table
    start = max(map(len, table)) + 2
    if start + max(map(len, titles)) <= _WIDEST_TABLE:
        pairs = zip(table, ["title", *titles], strict=True)
        return [(line.ljust(start) + title).rstrip() for line, title in pairs]
    indent, lines = " " * (table[0].index("observable") + 4), table[:1]
    for line, title in zip(table[1:], titles, strict=True):
        lines += [line, indent + title] if title else [line]
    return lines


def _observable_cells(ranking: Ranking, name: str, selection: Selection | None) -> dict[str, str]:
    result = ranking.observables[name]
    resampled = selection is not None and selection.frequencies
    return {
        "observable": f"{'+' if selection else ' '} {name}",
        "in a fit": f"{result.joint_trace:.3g}" if ranking.method == "joint" else "",
        "trace/event": phrases.with_error(result.trace, result.trace_error),
        "picked": f"{selection.frequencies.get(name, 0):.0%}" if selection and resampled else "",
        "constrains": phrases.constrains(result, ranking.parameters),
        "title": _title(result.title),
    }


def _selection_cells(ranking: Ranking, selection: Selection) -> dict[str, str]:
    return {
        "K": f"{selection.k}{'~' * bool(selection.tie)}{'?' * (not selection.proven)}",
        "score": phrases.with_error(selection.score, selection.score_error),
        "β": f"{selection.beta:.3f}" if ranking.method == "hdsense" else "",
        "share": "" if selection.share is None else f"{selection.share:.0%}",
        "cost": "" if selection.cost is None else f"{selection.cost:g}",
    }


def _footnotes(ranking: Ranking, json: str) -> list[str]:
    if not ranking.selections:
        return []
    first, folder = ranking.selections[0], phrases.shared_folder(ranking)
    legend = ["The best set of K holds all that entered (+) up to that row."]
    if folder:
        legend.append(f"All names start with {folder}.")
    if ranking.method == "joint":
        legend.append("in a fit: the trace with the true covariance between bins.")
    if first.frequencies:
        legend.append("picked: how often the bootstrap selects it at that K.")
    if first.share is not None:
        legend.append(
            f"share: of the information in all observables ({ranking.criterion} criterion)."
        )
    lines = _wrapped(" ".join(legend), hanging="")
    ties = [(selection.k, selection.tie) for selection in ranking.selections if selection.tie]
    for k, tie in ties[:_MOST_TIES]:
        lines += _wrapped(f"~ K = {k}: {phrases.tie_in_words(tie)}.".replace(folder, ""))
    if len(ties) > _MOST_TIES:
        lines.append(f"~ The ties at larger K are in {json} and the report.")
    if not all(selection.proven for selection in ranking.selections):
        lines.append("? The best that the search found; not proven best.")
    return lines


def _notes(ranking: Ranking, json: str, shown: str) -> list[str]:
    notes = [note for note in ranking.notes if note != shown]
    if ranking.left_out:
        notes.append(
            f"Not ranked: {listing(ranking.left_out, 3)}. The reasons are in {json} and the report."
        )
    return [line for note in notes for line in _wrapped(note)]
