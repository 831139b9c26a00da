"""A tune's error ellipses, and an observable's data against the predictions."""

from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from hdsense.common.errors import HDSenseError, did_you_mean, listing
from hdsense.common.names import matches
from hdsense.histograms.model import Parameter
from hdsense.reporting.figures.ellipses import ellipse
from hdsense.reporting.figures.labels import literal, parameter_labels, typeset
from hdsense.reporting.figures.style import (
    BLUE,
    DARK,
    ORANGE,
    PALE,
    RED,
    StyledFigure,
    axes_at,
    hep_style,
    new_figure,
)
from hdsense.reporting.formula import plain_text
from hdsense.reporting.tune.panels import drawn_edges, ratio_limits, ratios, wants_log_scale
from hdsense.tuning.results import ObservableFit, Tune

_START: dict[str, Any] = {"color": DARK, "marker": "x", "linestyle": "none", "markersize": 7}
# A start that is further off than this many errors would shrink the ellipses to points.
_FARTHEST_START = 8.0


def figure_of(tune: Tune, observable: str | None) -> Figure:
    """Draw the ellipses, or the observable that a name or glob picks."""
    if observable is None:
        return ellipse_figure(tune)
    names = [name for name in tune.observables if matches(name, observable)]
    if len(names) != 1:
        raise HDSenseError(
            f"{observable!r} must name one observable.{did_you_mean(observable, tune.observables)} "
            f"Choose from: {listing(names or tune.observables)}."
        )
    return comparison_figure(names[0], tune.observables[names[0]])


@hep_style()
def ellipse_figure(tune: Tune) -> Figure:
    """Draw one error around each pair of values, beside the tune to all and the start."""
    shown: list[tuple[Tune, str, dict[str, Any]]]
    shown = [(tune, "Tune", {"color": BLUE, "linestyle": "-"})]
    if tune.of_all:
        shown.append((tune.of_all, "Tune to all", {"color": RED, "linestyle": "--"}))
    labels = parameter_labels([Parameter(name, None, log=False) for name in tune.values])
    start, limits = np.array(list(tune.start.values())), _limits([each for each, *_ in shown])
    count = max(len(labels) - 1, 1)
    side = max(4.4, min(1.7 * count, 12.5), 1.0 * count)
    step, left, bottom, top = side / count, 1.05, 0.8, 0.2 if count > 2 else 0.55
    figure = StyledFigure(figsize=(left + side + 0.3, bottom + (side if labels[1:] else 1.2) + top))
    for x, y in combinations(range(len(labels)), 2):
        axes = axes_at(figure, left + x * step, bottom + (count - y) * step, *[step - 0.06] * 2)
        for each, _, look in shown:
            centre = np.array(list(each.values.values()))[[x, y]]
            outline = centre[:, None] + ellipse(each.covariance[np.ix_([x, y], [x, y])])
            axes.fill(*outline, alpha=0.15, linewidth=0, color=look["color"])
            axes.plot(*outline, linewidth=1.4, **look)
            axes.plot(*centre, ".", color=look["color"])
        axes.plot(start[x], start[y], **_START)
        axes.set(xlim=limits[x], ylim=limits[y])
        _label(axes, labels[x] if y == count else "", "" if x else labels[y], step)
    if len(labels) == 1:
        axes = axes_at(figure, left, bottom, side, 1.2)
        for row, (each, _, look) in enumerate(shown):
            (value,), (error,) = each.values.values(), each.errors.values()
            axes.errorbar(value, -row, xerr=error, fmt="o", capsize=5, color=look["color"])
        axes.plot(start, 1, **_START)
        _label(axes, labels[0], "", step)
        axes.set(xlim=limits[0], ylim=(-len(shown), 2), yticks=[])
    handles = [Line2D([], [], label=f"{label} ± 1σ", **look) for _, label, look in shown]
    seen = ((limits[:, 0] < start) & (start < limits[:, 1])).sum() >= min(len(start), 2)
    handles += [Line2D([], [], label="Start", **_START)] * bool(seen)
    figure.legend(handles=handles, loc="upper right", ncols=1 if count > 2 else 3, columnspacing=1)
    return figure


def _limits(tunes: list[Tune]) -> np.ndarray:
    """Return (parameters, 2): axes that hold all ellipses, and the start if it is near."""
    values, errors = (
        np.array([list(getattr(each, field).values()) for each in tunes])
        for field in ("values", "errors")
    )
    start = np.array(list(tunes[0].start.values()))
    start = np.where(np.abs(start - values[0]) < _FARTHEST_START * errors.max(0), start, values[0])
    held = np.vstack([values - errors, values + errors, start])
    margin = 0.15 * np.ptp(held, axis=0)
    return np.transpose([held.min(axis=0) - margin, held.max(axis=0) + margin])


def _label(axes: Axes, across: str, up: str, inches: float) -> None:
    is_large = inches > 1.6
    axes.tick_params(length=3, labelsize=10 if is_large else 8)
    axes.ticklabel_format(style="plain")
    axes.tick_params(labelbottom=bool(across), labelleft=bool(up))
    for axis, label in ((axes.xaxis, across), (axes.yaxis, up)):
        axis.set_major_locator(MaxNLocator(5 if inches > 3 else 3, prune="both", min_n_ticks=2))
        axis.set_label_text(label, fontsize=12 if is_large else 9)
        axis.label.set(ha="center", position=(0.5, 0.5))


@hep_style()
def comparison_figure(name: str, found: ObservableFit) -> Figure:
    """Draw the data and the predictions, above their ratios to the data."""
    drawn, figure = found.comparison, new_figure(6, 5.2)
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    low, high = drawn_edges(drawn)
    steps = np.column_stack([low, high]).ravel()
    upper.errorbar(
        (low + high) / 2,
        drawn.data,
        drawn.errors,
        fmt="o",
        color=DARK,
        ms=3,
        label="Data",
        zorder=3,
    )
    band = np.abs(ratios(drawn.errors, drawn)).repeat(2)
    lower.fill_between(steps, 1 - band, 1 + band, color=PALE, linewidth=0)
    sides = (ratios(drawn.after + sign * drawn.after_errors, drawn).repeat(2) for sign in (-1, 1))
    lower.fill_between(steps, next(sides), next(sides), color=BLUE, alpha=0.2, linewidth=0)
    lower.axhline(1, color=DARK, linewidth=0.7)
    for label, values, chi2, look in (
        ("Before", drawn.before, found.chi2_before, {"color": ORANGE, "linestyle": "--"}),
        ("After", drawn.after, found.chi2, {"color": BLUE}),
    ):
        if chi2 is not None:
            upper.plot(steps, values.repeat(2), label=f"{label}: χ² = {chi2:,.1f}", lw=1.4, **look)
            lower.plot(steps, ratios(values, drawn).repeat(2), lw=1.4, **look)
    title = f"{literal(name, 60)}\n{literal(plain_text(found.title), 60)}"
    upper.set(yscale="log" if wants_log_scale(drawn) else "linear", title=title.strip())
    upper.legend(title=f"{found.bins} bin{'s' * (found.bins != 1)}")
    lower.set(xlim=(low.min(), high.max()), ylim=ratio_limits(drawn), xlabel=typeset(found.label))
    lower.set_ylabel("MC / data", loc="center")
    return figure
