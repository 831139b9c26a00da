"""The paper's ranking figure: the score against K, above each observable's importance."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import FuncNorm, LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter
from matplotlib.transforms import ScaledTranslation

from hdsense.histograms.model import Floats
from hdsense.ranking.results import Ranking
from hdsense.reporting.figures import style
from hdsense.reporting.figures.labels import mark_recommended, observable_labels
from hdsense.reporting.figures.style import BLUE, DARK, GREEN, GREY, ORANGE, PALE, RED
from hdsense.reporting.formula import plain_text
from hdsense.reporting.summary import recommended_names

MOST_ROWS = 40
_MOST_NUMBERED_COLUMNS = 20
_IN_CELL: dict[str, Any] = {"size": 9, "ha": "center", "va": "center", "in_layout": False}
_STAR: dict[str, Any] = {"c": GREEN, "ms": 10, "clip_on": False, "in_layout": False}
# Zero is a clear blue, so that a member which adds nothing still differs from one not selected.
_LOSS_COLOURS = LinearSegmentedColormap.from_list(
    "loss", [(0, "#7f2704"), (0.5, "#fdd0a2"), (0.5, "#cfe3f5"), (0.75, "#5ba3d0"), (1, "#08306b")]
)


@style.hep_style()
def ranking_figure(ranking: Ranking) -> Figure:
    """Draw score and β (or, for the joint method, the share) above the importance heat map."""
    if not ranking.selections:
        figure = style.new_figure(6, 1.5)
        figure.text(0.5, 0.5, "No observable is informative.", ha="center", va="center")
        return figure
    rows = _rows(ranking)
    first, last = ranking.selections[0].k, ranking.selections[-1].k
    map_height = max(0.27 * len(rows), 1.0)
    longest = max(len(plain_text(label)) for label in observable_labels(ranking, rows))
    width = np.clip(3.0 + 0.4 * (last - first + 1), 6.5, 9.5) + 0.08 * max(longest, 10)
    figure = style.new_figure(width, 4.2 + map_height)
    above, below = figure.subplots(2, sharex=True, height_ratios=[2.6, map_height])
    _draw_score(above, ranking)
    above.tick_params(which="both", right=False, labelbottom=False)
    _draw_importance(below, ranking, rows)
    style.count_along_x(below, first, last)
    below.set_xlabel("Number of observables $K$")
    entries = [*above.get_legend_handles_labels()[0], *_mark_cells(below, ranking, rows)]
    figure.legend(handles=entries, loc="outside lower center", ncols=3)
    return figure


def _rows(ranking: Ranking) -> list[str]:
    """All observables if they are few, else the selected, their rivals and the recommended."""
    if len(ranking.observables) <= MOST_ROWS // 2:
        return list(ranking.observables)
    selected = {name for selection in ranking.selections for name in selection.observables}
    rivals = {name for s in ranking.selections if s.tie for name in s.tie.rivals}
    shown = [name for name in ranking.observables if name in selected | rivals][:MOST_ROWS]
    shown += recommended_names(ranking)[: MOST_ROWS // 2]
    return [name for name in ranking.observables if name in shown]


def _draw_score(axes: Axes, ranking: Ranking) -> None:
    """Draw the score, and on a second axis β or the share."""
    sizes, beside = [selection.k for selection in ranking.selections], axes.twinx()
    if ranking.method == "joint":
        bound = bool(ranking.recommendation and ranking.recommendation.share_is_bound)
        scores = _draw_curve(axes, ranking, "score", f"Information ({ranking.criterion})", BLUE)
        label = f"Share of all information{', at most' * bound}"
        shares = _draw_curve(beside, ranking, "share", label, DARK)
        beside.yaxis.set_major_formatter(PercentFormatter(1))
        beside.set_ylim(0, 1.1 * np.nanmax([1, *shares]))
    else:
        scores = _draw_curve(axes, ranking, "score", r"Score $S_\mathrm{HD}$", RED)
        best = int(scores.argmax())
        axes.plot(sizes[best], scores[best], "o", ms=12, mfc="none", c=RED, label="highest score")
        _draw_curve(beside, ranking, "beta", r"Overlap penalty $\beta$", DARK)
        top = 1.15 * max(each.beta + each.beta_error for each in ranking.selections) or 1
        beside.set_ylim(-0.05 * top, top)
    axes.axhline(0, color=GREY, linewidth=0.6)
    for size in np.compress(scores < 0, sizes):
        axes.axvspan(size - 0.5, size + 0.5, color=GREY, alpha=0.3, linewidth=0)
    if (size := len(recommended_names(ranking))) in sizes:
        axes.axvline(size, color=GREEN, ls="--", lw=1, label="recommended size")
    axes.margins(y=0.12)


def _draw_curve(axes: Axes, ranking: Ranking, field: str, label: str, colour: str) -> Floats:
    """Draw a field of the selections against K, with its error if it has one, and return it."""
    sizes = [each.k for each in ranking.selections]
    values = np.array([getattr(each, field) for each in ranking.selections], dtype=float)
    errors = [getattr(each, f"{field}_error", 0) for each in ranking.selections]
    dot, cap = (5, 2) if len(sizes) <= 40 else (1.5, 0)
    bars, line = errors if any(errors) else None, "o-" if field == "score" else "s:"
    axes.errorbar(sizes, values, bars, fmt=line, c=colour, ms=dot, capsize=cap, elinewidth=1)
    axes.tick_params(axis="y", labelcolor=colour)
    axes.set_ylabel(label, color=colour)
    return values


def _importance(ranking: Ranking, rows: list[str]) -> Floats:
    """(rows, sizes). NaN where an observable is not selected or the score is negative."""
    first = ranking.selections[0].k
    drops = np.full((len(rows), ranking.selections[-1].k - first + 1), np.nan)
    for selection in ranking.selections:
        if selection.score >= 0:
            drops[:, selection.k - first] = [selection.drops.get(name, np.nan) for name in rows]
    return drops


def _draw_importance(axes: Axes, ranking: Ranking, rows: list[str]) -> None:
    drops = _importance(ranking, rows)
    first, columns = ranking.selections[0].k, drops.shape[1]
    roomy = columns <= _MOST_NUMBERED_COLUMNS
    # Most drops are a few per cent; a square root keeps them apart from each other.
    root = FuncNorm((lambda x: np.sign(x) * abs(x) ** 0.5, lambda x: x * abs(x)), -1, 1)
    edges = np.arange(columns + 1) + first - 0.5, np.arange(len(rows) + 1) - 0.5
    between = "white" if roomy else "none"
    mesh = axes.pcolormesh(*edges, drops, cmap=_LOSS_COLOURS, norm=root, ec=between, lw=0.5)
    axes.set_facecolor(PALE)
    axes.set_yticks(range(len(rows)), observable_labels(ranking, rows))
    mark_recommended(ranking, rows, axes.get_yticklabels())
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_ylabel("Observable", loc="center")
    style.without_ticks(axes)
    if len(rows) < len(ranking.observables):
        shown = f"{len(rows)} of {len(ranking.observables)} observables"
        axes.set_title(shown, fontsize="small", loc="right")
    for row, column in np.argwhere(np.isfinite(drops)) if roomy else ():
        drop = drops[row, column]
        text = f"{round(100 * drop)}".replace("-", "−") if abs(drop) < 10 else "≫"
        axes.text(column + first, row, text, c="white" if abs(drop) > 0.42 else "black", **_IN_CELL)
    bar = axes.figure.colorbar(mesh, cax=axes.inset_axes((1.015, 0, 0.022, 1)))
    ticks = [-1, -0.25, -0.05, 0, 0.05, 0.25, 0.5, 1] if len(rows) > 7 else [-1, 0, 0.25, 1]
    bar.set_ticks(ticks, labels=[f"{100 * tick:g}".replace("-", "−") for tick in ticks])
    bar.minorticks_off()
    bar.ax.set_ylim(max(np.nan_to_num(drops).min(initial=0), -1), 1)
    bar.set_label("Score lost without it [%]" if len(rows) > 7 else "Loss [%]", loc="center")


def _mark_cells(axes: Axes, ranking: Ranking, rows: list[str]) -> list[Patch | Line2D]:
    """Mark the recommended set, ties and negative scores; return the legend's entries."""
    entries: list[Patch | Line2D] = [Patch(fc=PALE, ec=GREY, lw=0.5, label="not selected")]
    if starred := [row for row, name in enumerate(rows) if name in recommended_names(ranking)]:
        axes.tick_params(axis="y", pad=15)
        # The offset is in inches, so that it holds at any resolution.
        shift = ScaledTranslation(-0.1, 0, axes.figure.dpi_scale_trans)
        margin, left = axes.get_yaxis_transform() + shift, [0] * len(starred)
        entries += axes.plot(left, starred, "*", transform=margin, label="recommended", **_STAR)
    negative = [(s.k, name) for s in ranking.selections if s.score < 0 for name in s.observables]
    sizes, places = _cells(negative, rows)
    if sizes.size:
        axes.bar(sizes, 1, width=1, bottom=places - 0.5, color=GREY, ec="white", lw=0.5)
        entries.append(Patch(color=GREY, label="negative score: not valid"))
    ties = [(s.k, s.tie) for s in ranking.selections if s.tie]
    for label, colour, marked in (
        ("tie: selected", ORANGE, [(k, name) for k, tie in ties for name in tie.chosen]),
        ("tie: its rival", "white", [(k, name) for k, tie in ties for name in tie.rivals]),
    ):
        sizes, places = _cells(marked, rows)
        if sizes.size:
            entries += axes.plot(sizes + 0.36, places, "D", ms=5, mec="k", mfc=colour, label=label)
    return entries


def _cells(marked: list[tuple[int, str]], rows: list[str]) -> Floats:
    """Return the sizes and the rows of those of the marked cells that are drawn."""
    return np.reshape([(k, rows.index(name)) for k, name in marked if name in rows], (-1, 2)).T
