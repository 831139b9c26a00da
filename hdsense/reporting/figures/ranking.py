"""The paper's ranking figure: the score against K, above each observable's importance."""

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
from hdsense.reporting.figures.labels import mark_recommended, observable_labels
from hdsense.reporting.figures.style import (
    BLUE,
    DARK,
    GREEN,
    GREY,
    ORANGE,
    PALE,
    RED,
    count_along_x,
    hep_style,
    new_figure,
    without_ticks,
)
from hdsense.reporting.formula import plain_text
from hdsense.reporting.summary import recommended_names

MOST_ROWS = 40
_MOST_NUMBERED_COLUMNS = 20
# Zero is a clear blue, so that a member which adds nothing still differs from one not selected.
_LOSS_COLOURS = LinearSegmentedColormap.from_list(
    "loss", [(0, "#7f2704"), (0.5, "#fdd0a2"), (0.5, "#cfe3f5"), (0.75, "#5ba3d0"), (1, "#08306b")]
)


@hep_style()
def ranking_figure(ranking: Ranking) -> Figure:
    """Draw score and β (or, for the joint method, the share) above the importance heat map."""
    if not ranking.selections:
        figure = new_figure(6, 1.5)
        figure.text(0.5, 0.5, "No observable is informative.", ha="center", va="center")
        return figure
    rows = _rows(ranking)
    first, last = ranking.selections[0].k, ranking.selections[-1].k
    map_height = max(0.27 * len(rows), 1.0)
    longest = max(len(plain_text(label)) for label in observable_labels(ranking, rows))
    figure = new_figure(
        np.clip(3.0 + 0.4 * (last - first + 1), 6.5, 9.5) + 0.08 * max(longest, 10),
        4.2 + map_height,
    )
    above, below = figure.subplots(2, sharex=True, height_ratios=[2.6, map_height])
    _draw_score(above, ranking)
    _draw_companion(above.twinx(), ranking)
    above.tick_params(which="both", right=False, labelbottom=False)
    _draw_importance(below, ranking, rows)
    count_along_x(below, first, last)
    below.set_xlabel("Number of observables $K$")
    figure.legend(
        handles=[*above.get_legend_handles_labels()[0], *_mark_cells(below, ranking, rows)],
        loc="outside lower center",
        ncols=3,
    )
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
    sizes = [selection.k for selection in ranking.selections]
    scores = np.array([selection.score for selection in ranking.selections])
    errors = [selection.score_error for selection in ranking.selections]
    _draw_curve(axes, sizes, scores, errors, BLUE, "o-")
    joint = ranking.method == "joint"
    axes.set_ylabel(
        f"Information ({ranking.criterion})" if joint else r"Score $S_\mathrm{HD}$", color=BLUE
    )
    axes.axhline(0, color=GREY, linewidth=0.6)
    for size in np.compress(scores < 0, sizes):
        axes.axvspan(size - 0.5, size + 0.5, color=GREY, alpha=0.3, linewidth=0)
    if (size := len(recommended_names(ranking))) in sizes:
        axes.axvline(size, color=DARK, ls="--", lw=1, label="recommended size")
    if not joint:
        best = int(scores.argmax())
        axes.plot(sizes[best], scores[best], "o", ms=12, mfc="none", c=BLUE, label="highest score")
    axes.margins(y=0.12)


def _draw_companion(axes: Axes, ranking: Ranking) -> None:
    sizes = [selection.k for selection in ranking.selections]
    if ranking.method == "joint":
        shares = np.array([selection.share for selection in ranking.selections], dtype=float)
        _draw_curve(axes, sizes, shares, [], RED, "s:")
        bound = ranking.recommendation and ranking.recommendation.share_is_bound
        axes.set_ylabel(f"Share of all information{', at most' if bound else ''}", color=RED)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.set_ylim(0, 1.1 * np.nanmax([1, *shares]))
        return
    betas = np.array([selection.beta for selection in ranking.selections])
    errors = [selection.beta_error for selection in ranking.selections]
    _draw_curve(axes, sizes, betas, errors, RED, "s:")
    axes.set_ylabel(r"Overlap penalty $\beta$", color=RED)
    top = 1.15 * (betas + errors).max() or 1
    axes.set_ylim(-0.05 * top, top)


def _draw_curve(
    axes: Axes, sizes: list[int], values: Floats, errors: list[float], colour: str, style: str
) -> None:
    axes.errorbar(
        sizes,
        values,
        errors if any(errors) else None,
        fmt=style,
        color=colour,
        markersize=5 if len(sizes) <= 40 else 1.5,
        capsize=2 if len(sizes) <= 40 else 0,
        elinewidth=1,
    )
    axes.tick_params(axis="y", labelcolor=colour)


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
    mesh = axes.pcolormesh(
        np.arange(columns + 1) + first - 0.5,
        np.arange(len(rows) + 1) - 0.5,
        drops,
        cmap=_LOSS_COLOURS,
        norm=root,
        edgecolors="white" if roomy else "none",
        linewidth=0.5,
    )
    axes.set_facecolor(PALE)
    axes.set_yticks(range(len(rows)), observable_labels(ranking, rows))
    mark_recommended(ranking, rows, axes.get_yticklabels())
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_ylabel("Observable", loc="center")
    without_ticks(axes)
    if len(rows) < len(ranking.observables):
        shown = f"{len(rows)} of {len(ranking.observables)} observables"
        axes.set_title(shown, fontsize="small", loc="right")
    for row, column in np.argwhere(np.isfinite(drops)) if roomy else ():
        drop = drops[row, column]
        axes.text(
            column + first,
            row,
            f"{round(100 * drop)}".replace("-", "−") if abs(drop) < 10 else "≫",
            color="white" if abs(drop) > 0.42 else "black",
            fontsize=9,
            ha="center",
            va="center",
            in_layout=False,
        )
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
        entries += axes.plot(
            [0] * len(starred),
            starred,
            "*",
            color=GREEN,
            ms=10,
            transform=axes.get_yaxis_transform() + shift,
            clip_on=False,
            in_layout=False,
            label="recommended",
        )
    negative = [(s.k, name) for s in ranking.selections if s.score < 0 for name in s.observables]
    if cells := _cells(negative, rows):
        sizes, places = zip(*cells, strict=True)
        axes.bar(sizes, 1, width=1, bottom=np.array(places) - 0.5, color=GREY, ec="white", lw=0.5)
        entries.append(Patch(color=GREY, label="negative score: not valid"))
    ties = [(s.k, s.tie) for s in ranking.selections if s.tie]
    for label, colour, marked in (
        ("tie: selected", ORANGE, [(k, name) for k, tie in ties for name in tie.chosen]),
        ("tie: its rival", "white", [(k, name) for k, tie in ties for name in tie.rivals]),
    ):
        if cells := _cells(marked, rows):
            sizes, places = zip(*cells, strict=True)
            beside_number = np.array(sizes) + 0.36
            entries += axes.plot(
                beside_number,
                places,
                "D",
                ms=5,
                mec="k",
                mfc=colour,
                label=label,
            )
    return entries


def _cells(marked: list[tuple[int, str]], rows: list[str]) -> list[tuple[int, int]]:
    place = {name: row for row, name in enumerate(rows)}
    return [(k, place[name]) for k, name in marked if name in place]
