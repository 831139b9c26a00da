"""A ranking as a table."""

from collections.abc import Sequence

from hdsense.ranking.results import Ranking, Selection
from hdsense.reporting import phrases
from hdsense.reporting.formula import plain_text

_COLUMNS = (
    "K", "observable", "trace/event", "in a fit", "score", "β", "share", "cost", "picked",
    "constrains", "title",
)  # fmt: skip
_LONGEST_TITLE = 80
_MOST_TIES = 4


def title_of(ranking: Ranking, name: str) -> str:
    """Return an observable's title as one line of plain text."""
    return phrases.shortened(plain_text(ranking.observables[name].title), _LONGEST_TITLE)


def table_columns(
    ranking: Ranking, selections: Sequence[Selection], others: Sequence[str] = ()
) -> dict[str, list[str]]:
    """Return cells by heading: what enters and leaves at each size, and then the `others`."""
    rows: list[dict[str, str]] = []
    for selection in selections:
        entering, leaving = phrases.change_at(ranking, selection)
        added = [_observable_cells(ranking, name, selection) for name in entering]
        added[0] |= {
            "K": f"{selection.k}{'~' * bool(selection.tie)}{'?' * (not selection.proven)}",
            "score": phrases.with_error(selection.score, selection.score_error),
            "β": f"{selection.beta:.3f}" if ranking.method == "hdsense" else "",
            "share": phrases.share_in_words(ranking, selection.share, "≤"),
            "cost": "" if selection.cost is None else f"{selection.cost:g}",
        }
        left = phrases.brief_names(ranking, leaving)
        rows += added + [{"observable": f"- {name}", "constrains": "leaves"} for name in left]
    rows += [_observable_cells(ranking, name, None) for name in others]
    columns = {heading: [row.get(heading, "") for row in rows] for heading in _COLUMNS}
    return {heading: cells for heading, cells in columns.items() if any(cells)}


def _observable_cells(ranking: Ranking, name: str, selection: Selection | None) -> dict[str, str]:
    result, picked = ranking.observables[name], selection.frequencies if selection else {}
    in_fit = ranking.method == "joint" and result.joint_trace is not None
    return {
        "observable": f"{'+' if selection else ' '} {phrases.brief_names(ranking, [name])[0]}",
        "in a fit": f"{result.joint_trace:.3g}" if in_fit else "",
        "trace/event": phrases.with_error(result.trace, result.trace_error),
        "picked": f"{picked.get(name, 0):.0%}" if picked else "",
        "constrains": phrases.constrains(ranking, name),
        "title": title_of(ranking, name),
    }


def table_footnotes(ranking: Ranking) -> list[str]:
    """Explain the columns and the marks."""
    if not ranking.selections:
        return []
    first, folder = ranking.selections[0], phrases.shared_folder(ranking)
    legend = [
        "The best set of K holds all that entered (+) up to that row.",
        f"All names start with {folder}." * bool(folder),
        "in a fit: the trace with the true covariance between bins." * (ranking.method == "joint"),
        "picked: how often the bootstrap selects it at that K." * bool(first.frequencies),
        f"share: of the information in all observables ({ranking.criterion} criterion)."
        * (first.share is not None),
    ]
    ties = [f"~ K = {s.k}: {phrases.tie_in_words(s.tie)}." for s in ranking.selections if s.tie]
    notes = [" ".join(filter(None, legend)), *(t.replace(folder, "") for t in ties[:_MOST_TIES])]
    if len(ties) > _MOST_TIES:
        notes.append("~ The ties at larger K are in the JSON and the report.")
    if not all(selection.proven for selection in ranking.selections):
        notes.append("? The best that the search found; not proven best.")
    return notes
