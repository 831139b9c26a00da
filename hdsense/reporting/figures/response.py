"""Observables' distributions, and how each bin responds to each parameter."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hdsense.ranking.results import ObservableResult, Ranking
from hdsense.reporting.curves import MOST_CURVES, Curves, curves_of, drawn_parameters
from hdsense.reporting.figures import style
from hdsense.reporting.figures.labels import literal, mark_recommended, parameter_labels, typeset
from hdsense.reporting.figures.style import COLOURS, DARK, GREY, PALE
from hdsense.reporting.summary import recommended_names

_MOST = 15
_MARKERS = "os^vD"
_WIDTH, _HEIGHT = 4.6, 4.6
_SMALL: dict[str, Any] = {"ncols": 2, "fontsize": 9, "borderpad": 0, "labelspacing": 0.2}


@style.hep_style()
def response_figure(ranking: Ranking) -> Figure:
    """Draw the recommended and the leading observables, each above its response."""
    members = recommended_names(ranking)
    by_trace = sorted(ranking.observables, key=lambda name: -ranking.observables[name].trace)
    results = [ranking.observables[name] for name in dict.fromkeys([*members, *by_trace])]
    # A set too large for one figure is only sampled; the page has every observable.
    results = [each for each in results if each.response][: _MOST if len(members) <= _MOST else 6]
    panels = [(result, curves_of(result.response)) for result in results if result.response]
    columns = len(panels) if len(panels) <= 3 else 2 if len(panels) == 4 else 3
    rows = math.ceil(len(panels) / columns)
    by = ["ln " if parameter.log else "" for parameter in ranking.parameters]
    labels = [ln + text for ln, text in zip(by, parameter_labels(ranking.parameters), strict=True)]
    # With many parameters, each panel draws its own few and has its own legend.
    shared, entries_across = len(labels) <= MOST_CURVES, (2, 4, 6)[columns - 1]
    footer = 0.4 + 0.24 * math.ceil(len(labels) / entries_across) * shared
    own_legend = 0 if shared else 0.65
    height = _HEIGHT + own_legend + 0.2 * any(result.title for result in results)
    figure = style.StyledFigure(figsize=(_WIDTH * columns, height * rows + footer))
    for place, (result, curves) in enumerate(panels):
        row, column = divmod(place, columns)
        left, bottom = _WIDTH * column + 0.85, height * (rows - 1 - row) + footer + 0.65
        above = style.axes_at(figure, left, bottom + own_legend + 2.2, _WIDTH - 1.1, 1.4)
        below = style.axes_at(figure, left, bottom + own_legend, _WIDTH - 1.1, 2.0)
        _draw_heading(above, ranking, result)
        _draw_distribution(above, curves)
        drawn = drawn_parameters(result)
        lines = _draw_response(below, curves, drawn)
        for axes in (above, below):
            _span_bins(axes, curves)
            # Labels that place themselves measure every tick once more.
            axes.xaxis.set_label_coords(0.5, -0.13)
            axes.yaxis.set_label_coords(-0.18, 1)
        below.set_xlabel(typeset(result.label) or literal(result.name, 38), ha="center")
        below.text(1, -0.3, curves.note, transform=below.transAxes, ha="right", size=8, c=DARK)
        if not shared:
            own = [labels[index] for index in drawn]
            below.legend(lines, own, loc="upper center", bbox_to_anchor=(0.45, -0.33), **_SMALL)
    if shared:
        heading = {"title": "Response to a unit step in", "title_fontsize": "small"}
        figure.legend(lines, labels, loc="lower center", ncols=entries_across, **heading)
    else:
        figure.supxlabel(
            f"Response to a unit step: the leading {len(lines)} of {len(labels)} parameters",
            fontsize="small",
        )
    return figure


def _draw_heading(axes: Axes, ranking: Ranking, result: ObservableResult) -> None:
    name = axes.set_title(literal(result.name, 38), fontsize="small", loc="right", y=1)
    mark_recommended(ranking, [result.name], [name])
    title = typeset(result.title, 50)
    axes.text(1, 1.21, title, transform=axes.transAxes, ha="right", fontsize="small")


def _span_bins(axes: Axes, curves: Curves) -> None:
    if curves.log_x:
        axes.set_xscale("log")
    else:
        axes.locator_params("x", nbins=6, integer=curves.discrete)
    axes.set_xlim(curves.low.min(), curves.high.max())
    axes.minorticks_off()


def _draw_distribution(axes: Axes, curves: Curves) -> None:
    # Bins are drawn one by one, since those of a measurement may have gaps.
    x = np.stack([curves.low, curves.low, curves.high, curves.high], axis=1)
    y = np.repeat(curves.heights[:, None], 4, axis=1)
    y[1:, 0][curves.low[1:] != curves.high[:-1]] = np.nan
    axes.plot(x.ravel(), y.ravel(), color=DARK, linewidth=1.2)
    if curves.log_y:
        axes.set_yscale("log", nonpositive="mask")
    else:
        axes.fill_between(x.ravel(), y.ravel(), color=PALE, linewidth=0)
    axes.set_ylabel(curves.height_label)
    axes.tick_params(labelbottom=False)


def _draw_response(axes: Axes, curves: Curves, parameters: list[int]) -> list[Line2D]:
    axes.axhline(0, color=GREY, linewidth=0.7)
    lines: list[Line2D] = []
    for index in parameters:
        response, error = curves.responses[index], curves.errors[index]
        colour = COLOURS[index % len(COLOURS)]
        marker = _MARKERS[(index + index // len(COLOURS)) % len(_MARKERS)]
        dashes = "--" if any(line.get_color() == colour for line in lines) else "-"
        axes.vlines(curves.centres, response - error, response + error, colour, lw=0.8, alpha=0.6)
        lines += axes.plot(curves.centres, response, dashes, c=colour, marker=marker, ms=3, lw=0.9)
    axes.set_ylim(curves.response_range)
    axes.set_ylabel(curves.response_label)
    return lines
