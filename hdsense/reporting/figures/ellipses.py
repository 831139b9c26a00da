"""Expected error ellipses for every pair of parameters."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from hdsense.histograms.model import Floats, Parameter
from hdsense.ranking.results import Forecast
from hdsense.reporting.figures.labels import literal, parameter_labels, typeset
from hdsense.reporting.figures.style import COLOURS, StyledFigure, axes_at, hep_style, new_figure
from hdsense.reporting.messages import direction_in_words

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


@hep_style()
def ellipse_figure(parameters: Sequence[Parameter], forecasts: Mapping[str, Forecast]) -> Figure:
    """Overlay forecasts, given by legend label."""
    covariances = [drawn_covariance(forecast, parameters) for forecast in forecasts.values()]
    reach = np.sqrt(np.max([np.diag(covariance) for covariance in covariances], axis=0).clip(0))
    reach[reach == 0] = 1
    bounded = {name for forecast in forecasts.values() for name in forecast.lower_bounds}
    labels = [
        f"Δ{label}{'*' * (parameter.name in bounded)}{' [%]' * parameter.log}"
        for parameter, label in zip(parameters, parameter_labels(parameters), strict=True)
    ]
    caption = _caption(parameters, forecasts)
    if len(parameters) == 1:
        figure = _intervals(labels[0], covariances, caption)
    else:
        figure = _corner(labels, covariances, reach, caption, len(forecasts))
    figure.legend(
        [Patch(fill=False, lw=1.5, **_look(index)) for index in range(len(forecasts))],
        [typeset(label, 60) for label in forecasts],
        loc="outside upper right" if len(parameters) == 1 else "upper right",
    )
    return figure


def _look(index: int) -> dict[str, Any]:
    return {"color": COLOURS[2 * index % len(COLOURS)], "linestyle": _LINES[index % len(_LINES)]}


def _caption(parameters: Sequence[Parameter], forecasts: Mapping[str, Forecast]) -> list[str]:
    sentences = ["Δχ² = 1, with the other parameters free."]
    if not all(forecast.correlated for forecast in forecasts.values()):
        sentences.append("Observables count as independent, which is usually optimistic.")
    names = parameter_labels(parameters)
    for label, forecast in forecasts.items():
        if count := len(forecast.unresolved):
            whose = f" ({literal(label.replace('$', ''))})" if len(forecasts) > 1 else ""
            first = direction_in_words(forecast.unresolved[0], names)
            what = first if count == 1 else f"{count} directions"
            sentences.append(f"Unresolved and held fixed{whose}: {what}.")
    if any(forecast.lower_bounds for forecast in forecasts.values()):
        sentences.append("* The true error is larger than drawn.")
    return sentences


def _intervals(label: str, covariances: list[Floats], caption: list[str]) -> Figure:
    figure = new_figure(6, 2.2 + 0.5 * len(covariances))
    axes = figure.subplots()
    for index, covariance in enumerate(covariances):
        error = np.sqrt(covariance[0, 0])
        axes.errorbar(0, -index, xerr=error, fmt="o", capsize=5, color=_look(index)["color"])
    axes.set_xlabel(label, loc="center")
    axes.set(yticks=[], ylim=(-len(covariances), 1))
    figure.supxlabel("\n".join(caption), fontsize="small", x=0.01, ha="left")
    return figure


def _corner(
    labels: list[str], covariances: list[Floats], reach: Floats, caption: list[str], entries: int
) -> Figure:
    count = len(labels) - 1
    side = max(4.8, min(1.6 * count, 12.5), 1.05 * count)
    lines = [line for text in caption for line in textwrap.wrap(text, int(14 * side) + 10)]
    left, bottom = 1.15, 0.95 + 0.19 * len(lines)
    width, height = left + side + 0.2, bottom + side + (0.2 if count > 3 else 0.3 + 0.23 * entries)
    figure = StyledFigure(figsize=(width, height))
    figure.text(0.15 / width, 0.1 / height, "\n".join(lines), fontsize="small", va="bottom")
    step = side / count
    for x, y in combinations(range(len(labels)), 2):
        axes = axes_at(figure, left + x * step, bottom + (count - y) * step, *[step - 0.05] * 2)
        for index, covariance in enumerate(covariances):
            outline = ellipse(covariance[np.ix_([x, y], [x, y])])
            axes.fill(*outline, alpha=0.15, linewidth=0, color=_look(index)["color"])
            axes.plot(*outline, linewidth=1.4, **_look(index))
        _frame(axes, reach[[x, y]], (labels[x] if y == count else "", "" if x else labels[y]), step)
    return figure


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
