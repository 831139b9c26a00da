"""A ranking as plain text."""

import textwrap

from hdsense.common.columns import aligned, printable
from hdsense.common.errors import listing
from hdsense.ranking.results import Ranking, Selection
from hdsense.reporting import phrases

_WIDTH = 100
_MOST_UNSELECTED_ROWS = 15
_MOST_TIES = 4


def ranking_as_text(ranking: Ranking) -> str:
    """Return the answer, then the table, then how the numbers were made."""
    sections = [_answer(ranking), _table(ranking), _footnotes(ranking), _notes(ranking)]
    text = "\n\n".join("\n".join(section) for section in sections if section)
    return printable(text)


def _wrapped(text: str, hanging: str = "  ") -> list[str]:
    return textwrap.wrap(
        text, _WIDTH, subsequent_indent=hanging, break_long_words=False, break_on_hyphens=False
    )


def _shared(ranking: Ranking) -> str:
    """Return the folder that all observables are in, if it is long enough to be in the way."""
    folders = {name.rpartition("/")[0] for name in ranking.observables}
    return f"{min(folders)}/" if len(folders) == 1 and len(min(folders)) > 15 else ""


def _answer(ranking: Ranking) -> list[str]:
    if not ranking.advised:
        return _wrapped(ranking.advice)
    selection = ranking.selection()
    these = f"these {selection.k}" if selection.k > 1 else "this one"
    lines = _wrapped(f"Measure {these} of {len(ranking.observables)} observables. {ranking.advice}")
    rows = [
        [
            f"  {name}",
            phrases.part_in_set(ranking, selection, name),
            f"score {-round(100 * selection.drops[name]):+}% without it" if selection.k > 1 else "",
        ]
        for name in selection.observables
    ]
    lines += aligned(rows)
    if selection.error_growth:
        lines.append(phrases.ERROR_GROWTH_LEGEND)
    if selection.tie:
        lines += _wrapped(f"But {phrases.tie_in_words(selection.tie)}.")
    if count := len(ranking.warnings):
        lines.append(
            f"Before you act on this, read the {f'{count} warnings' if count > 1 else 'warning'} "
            "at the end."
        )
    if forecast := selection.forecast:
        errors = ", ".join(
            f"{name} {phrases.error_in_words(forecast, parameter)}".replace(" ", "\0")
            for name, parameter in zip(
                phrases.short_names(ranking.parameters), ranking.parameters, strict=True
            )
        )
        size = f" with {ranking.events:,.0f} events" if ranking.events > 1 else ""
        wrapped = _wrapped(f"Expected errors{size}: {errors}. {phrases.forecast_caveats(forecast)}")
        lines += ["", *(line.replace("\0", " ") for line in wrapped)]
    return lines


def _table(ranking: Ranking) -> list[str]:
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
    for row in cells:
        row[columns.index("observable")] = row[columns.index("observable")].replace(
            _shared(ranking), ""
        )
    numbers = [i for i, name in enumerate(columns) if name in ("β", "share", "cost", "picked")]
    lines = aligned(cells, right=numbers)
    if len(rest) > _MOST_UNSELECTED_ROWS:
        lines.append(f"... and {len(rest) - _MOST_UNSELECTED_ROWS} more, which --json lists.")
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
    }


def _selection_cells(ranking: Ranking, selection: Selection) -> dict[str, str]:
    return {
        "K": f"{selection.k}{'~' * bool(selection.tie)}{'?' * (not selection.proven)}",
        "score": phrases.with_error(selection.score, selection.score_error),
        "β": f"{selection.beta:.3f}" if ranking.method == "hdsense" else "",
        "share": "" if selection.share is None else f"{selection.share:.0%}",
        "cost": "" if selection.cost is None else f"{selection.cost:g}",
    }


def _footnotes(ranking: Ranking) -> list[str]:
    if not ranking.selections:
        return []
    first = ranking.selections[0]
    legend = ["The best set of K holds all that entered (+) up to that row."]
    if _shared(ranking):
        legend.append(f"All names start with {_shared(ranking)}.")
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
        lines += _wrapped(f"~ K = {k}: {phrases.tie_in_words(tie)}.".replace(_shared(ranking), ""))
    if len(ties) > _MOST_TIES:
        lines.append("~ The ties at larger K are in --json and the report.")
    if not all(selection.proven for selection in ranking.selections):
        lines.append("? The best that the search found; not proven best.")
    return lines


def _notes(ranking: Ranking) -> list[str]:
    notes = list(ranking.notes)
    if ranking.left_out:
        notes.append(
            f"Not ranked: {listing(ranking.left_out, 3)}. The reasons are in --json and the report."
        )
    return [line for note in notes for line in _wrapped(note)]
