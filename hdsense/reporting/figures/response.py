"""Observables' distributions, and how each bin responds to each parameter."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hdsense.ranking.results import Ranking
from hdsense.reporting.curves import Curves, curves_of
from hdsense.reporting.figures.labels import literal, parameter_labels, typeset
from hdsense.reporting.figures.style import (
    COLOURS,
    DARK,
    GREY,
    PALE,
    StyledFigure,
    axes_at,
    hep_style,
)

_MARKERS = "os^vD"
_WIDTH, _HEIGHT = 4.6, 4.6


@hep_style()
def response_figure(ranking: Ranking, names: Sequence[str]) -> Figure:
    """Draw each named observable that has bins above its response to the parameters."""
    results = [ranking.observables[name] for name in names]
    panels = [(result, curves_of(result.response)) for result in results if result.response]
    columns = len(panels) if len(panels) <= 3 else 2 if len(panels) == 4 else 3
    rows = math.ceil(len(panels) / columns)
    entries_across = (2, 4, 6)[columns - 1]
    legend_height = 0.4 + 0.24 * math.ceil(len(ranking.parameters) / entries_across)
    figure = StyledFigure(figsize=(_WIDTH * columns, _HEIGHT * rows + legend_height))
    for place, (result, curves) in enumerate(panels):
        row, column = divmod(place, columns)
        left, bottom = _WIDTH * column + 0.85, _HEIGHT * (rows - 1 - row) + legend_height + 0.65
        above = axes_at(figure, left, bottom + 2.2, _WIDTH - 1.1, 1.4)
        below = axes_at(figure, left, bottom, _WIDTH - 1.1, 2.0)
        above.set_title(literal(result.name, 38), fontsize="small", loc="right", y=1)
        _draw_distribution(above, curves)
        lines = _draw_response(below, curves)
        for axes in (above, below):
            _span_bins(axes, curves)
        below.set_xlabel(typeset(result.label), loc="center")
        below.text(1, -0.3, curves.note, transform=below.transAxes, ha="right", size=8, c=DARK)
    by = ["ln " if parameter.log else "" for parameter in ranking.parameters]
    figure.legend(
        lines,
        [ln + label for ln, label in zip(by, parameter_labels(ranking.parameters), strict=True)],
        title="Response to a unit step in",
        title_fontsize="small",
        loc="lower center",
        ncols=entries_across,
    )
    return figure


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


def _draw_response(axes: Axes, curves: Curves) -> list[Line2D]:
    axes.axhline(0, color=GREY, linewidth=0.7)
    lines = []
    for index, (response, error) in enumerate(zip(curves.responses, curves.errors, strict=True)):
        colour = COLOURS[index % len(COLOURS)]
        marker = _MARKERS[(index + index // len(COLOURS)) % len(_MARKERS)]
        axes.vlines(curves.centres, response - error, response + error, colour, lw=0.8, alpha=0.6)
        lines += axes.plot(curves.centres, response, color=colour, marker=marker, ms=3, lw=0.9)
    axes.set_ylim(curves.response_range)
    axes.set_ylabel(curves.response_label)
    return lines
