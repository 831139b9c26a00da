"""Expected error ellipses: of all pairs of parameters or, among many, of the most correlated."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from hdsense.common.errors import listing
from hdsense.histograms.model import Floats, Parameter
from hdsense.ranking.results import Forecast
from hdsense.reporting.figures.labels import parameter_labels, typeset
from hdsense.reporting.figures.style import (
    COLOURS,
    StyledFigure,
    axes_at,
    hep_style,
    new_figure,
    without_ticks,
)
from hdsense.reporting.phrases import error_in_words

MOST_IN_CORNER = 13
_MOST_IN_MAP = 60
_PAIRS_ACROSS = 4
_WIDEST_RIVAL = 3
_LINES = ("-", "--", "-.", ":")


def ellipse(covariance: Floats) -> Floats:
    """Return (2, points) on the curve xᵀ C⁻¹ x = 1, whose shadows are the one-sigma errors."""
    variances, directions = np.linalg.eigh(covariance)
    angles = np.linspace(0, 2 * np.pi, 121)
    return directions * np.sqrt(variances.clip(0)) @ np.array([np.cos(angles), np.sin(angles)])


def drawn_covariance(forecast: Forecast, parameters: Sequence[Parameter]) -> Floats:
    """Return the covariance with the shifts of log parameters in per cent."""
    units = np.array([100 if parameter.log else 1 for parameter in parameters])
    return forecast.covariance * np.outer(units, units)


def reach_of(covariances: Sequence[Floats]) -> Floats:
    """Return the errors that the axes must span. A far larger second ellipse runs off them."""
    errors = np.sqrt(np.array([np.diag(covariance) for covariance in covariances]).clip(0))
    reach = np.minimum(errors.max(axis=0), _WIDEST_RIVAL * errors[0])
    return np.where(reach > 0, reach, 1)


@hep_style()
def ellipse_figure(parameters: Sequence[Parameter], forecasts: Mapping[str, Forecast]) -> Figure:
    """Overlay forecasts, given by legend label. The first decides what is shown."""
    first = next(iter(forecasts.values()))
    kept = [
        i for i, parameter in enumerate(parameters) if parameter.name not in first.unconstrained
    ]
    figure: Figure
    if not kept:
        figure = new_figure(6, 1.5)
        figure.text(0.5, 0.5, "No parameter is constrained.", ha="center", va="center")
        return figure
    names, caption = parameter_labels(parameters), _caption(parameters, forecasts)
    covariances = [
        drawn_covariance(forecast, parameters)[np.ix_(kept, kept)]
        for forecast in forecasts.values()
    ]
    labels = [
        f"Δ{names[i]}{'*' * (parameters[i].name in first.lower_bounds)}{' [%]' * parameters[i].log}"
        for i in kept
    ]
    if len(kept) == 1:
        figure = _intervals(labels[0], covariances, caption)
    elif len(kept) <= MOST_IN_CORNER:
        figure = _corner(labels, covariances, caption)
    else:
        errors = [error_in_words(first, parameters[i]) for i in kept]
        figure = _strongest_pairs([names[i] for i in kept], errors, labels, covariances, caption)
    figure.legend(
        [Patch(fill=False, lw=1.5, **_look(index)) for index in range(len(forecasts))],
        [typeset(label, 60) for label in forecasts],
        loc="outside upper right" if len(kept) == 1 else "upper right",
    )
    return figure


def _look(index: int) -> dict[str, Any]:
    return {"color": COLOURS[2 * index % len(COLOURS)], "linestyle": _LINES[index % len(_LINES)]}


def _caption(parameters: Sequence[Parameter], forecasts: Mapping[str, Forecast]) -> list[str]:
    sentences = ["Δχ² = 1, with the other parameters free."]
    if not all(forecast.correlated for forecast in forecasts.values()):
        sentences.append("Observables count as independent, which is usually optimistic.")
    first, *others = forecasts.values()
    names = dict(zip((p.name for p in parameters), parameter_labels(parameters), strict=True))
    if set(first.lower_bounds) - set(first.unconstrained):
        sentences.append("* Not resolved: the error is at least as large as drawn.")
    if first.unconstrained:
        left_out = listing(names[name] for name in first.unconstrained)
        sentences.append(f"Not constrained, so not drawn: {left_out}.")
    for label, other in zip(list(forecasts)[1:], others, strict=True):
        if other.lower_bounds:
            bounded = listing((names[name] for name in other.lower_bounds), 4)
            sentences.append(f"{typeset(label, 60)}: only a lower bound for {bounded}.")
    return sentences


def _intervals(label: str, covariances: list[Floats], caption: list[str]) -> Figure:
    figure = new_figure(6, 2.2 + 0.5 * len(covariances))
    axes = figure.subplots()
    for index, covariance in enumerate(covariances):
        error = np.sqrt(covariance[0, 0])
        axes.errorbar(0, -index, xerr=error, fmt="o", capsize=5, color=_look(index)["color"])
    axes.set_xlabel(label, loc="center")
    reach = 1.35 * reach_of(covariances)[0]
    axes.set(yticks=[], xlim=(-reach, reach), ylim=(-len(covariances), 1))
    figure.supxlabel("\n".join(caption), fontsize="small", x=0.01, ha="left")
    return figure


def _corner(labels: list[str], covariances: list[Floats], caption: list[str]) -> Figure:
    count, entries = len(labels) - 1, len(covariances)
    side = max(4.8, min(1.6 * count, 12.5), 1.05 * count)
    lines = [line for text in caption for line in textwrap.wrap(text, int(14 * side) + 10)]
    left, bottom = 1.15, 0.95 + 0.19 * len(lines)
    width, height = left + side + 0.2, bottom + side + (0.2 if count > 3 else 0.3 + 0.23 * entries)
    figure = StyledFigure(figsize=(width, height))
    figure.text(0.15 / width, 0.1 / height, "\n".join(lines), fontsize="small", va="bottom")
    step = side / count
    for x, y in combinations(range(len(labels)), 2):
        axes = axes_at(figure, left + x * step, bottom + (count - y) * step, *[step - 0.05] * 2)
        named = (labels[x] if y == count else "", "" if x else labels[y])
        _draw_pair(axes, covariances, [x, y], named, step)
    return figure


def _strongest_pairs(
    names: list[str],
    errors: list[str],
    labels: list[str],
    covariances: list[Floats],
    caption: list[str],
) -> Figure:
    """Draw the ellipses of the most correlated pairs, above a map of the correlations."""
    sizes = reach_of(covariances[:1])
    correlations = covariances[0] / np.outer(sizes, sizes)
    strengths = np.abs(correlations - np.diag(np.diag(correlations)))
    shown = np.sort(np.argsort(-strengths.max(axis=0), kind="stable")[:_MOST_IN_MAP])
    side, room = max(0.16 * len(shown), 6.0), 0.07 * max(map(len, names))
    width, panel = side + room + 2.2, (side + room + 2.0) / _PAIRS_ACROSS
    part = f" of {len(shown)} of the {len(names)} parameters" * (len(shown) < len(names))
    lines = [line for text in caption for line in textwrap.wrap(text, int(13 * width))]
    bottom = 0.5 + room + 0.19 * len(lines)
    height = bottom + side + 1.1 + 2 * panel
    figure = StyledFigure(figsize=(width, height))
    figure.text(0.15 / width, 0.1 / height, "\n".join(lines), fontsize="small", va="bottom")
    figure.text(0.15 / width, 1 - 0.4 / height, "The most correlated pairs")
    order = np.argsort(-np.triu(strengths + 1, 1), axis=None, kind="stable")[: 2 * _PAIRS_ACROSS]
    for place, flat in enumerate(order):
        (row, column), (x, y) = divmod(place, _PAIRS_ACROSS), divmod(int(flat), len(names))
        corner = 0.9 + column * panel, bottom + side + 1.3 + (1 - row) * panel
        axes = axes_at(figure, *corner, panel - 0.9, panel - 0.9)
        _draw_pair(axes, covariances, [x, y], (labels[x], labels[y]), 1.5)
    axes = axes_at(figure, room + 1.0, bottom, side, side)
    image = axes.imshow(correlations[np.ix_(shown, shown)], "RdBu_r", vmin=-1, vmax=1)
    axes.set_xticks(range(len(shown)), [names[i] for i in shown], rotation=90, size=9)
    axes.set_yticks(range(len(shown)), [f"{names[i]}  {errors[i]}" for i in shown], size=9)
    axes.set_title(f"Errors and correlations{part}")
    without_ticks(axes)
    bar = figure.colorbar(image, axes_at(figure, room + side + 1.15, bottom, 0.2, side))
    bar.set_label("Correlation", loc="center")
    return figure


def _draw_pair(
    axes: Axes, covariances: list[Floats], pair: list[int], labels: tuple[str, str], inches: float
) -> None:
    own = [covariance[np.ix_(pair, pair)] for covariance in covariances]
    outlines = [ellipse(covariance) for covariance in own]
    axes.fill(*outlines[0], alpha=0.2, linewidth=0, color=_look(0)["color"])
    for index, outline in enumerate(outlines):
        axes.plot(*outline, linewidth=1.4, **_look(index))
    _frame(axes, reach_of(own), labels, inches)


def _frame(axes: Axes, reach: Floats, labels: tuple[str, str], inches: float) -> None:
    axes.set(xlim=1.35 * reach[0] * np.array([-1, 1]), ylim=1.35 * reach[1] * np.array([-1, 1]))
    axes.tick_params(length=3, labelsize=10 if inches > 1.5 else 8)
    for axis, error, label in zip((axes.xaxis, axes.yaxis), reach, labels, strict=True):
        tick = float(f"{0.8 * error:.1g}")
        ticks = {-tick: f"−{tick:g}", 0: "0", tick: f"{tick:g}"} if label else {}
        axis.set_ticks(list(ticks), list(ticks.values()))
        room = int(inches * (11 if inches > 1.5 else 14))
        text = textwrap.fill(label, room) if "$" not in label else label
        axis.set_label_text(text, fontsize=12 if inches > 1.5 else 9)
        axis.label.set(ha="center", position=(0.5, 0.5))
        # Ticks and labels that are not there still take time to draw.
        axis.set_visible(bool(label))
