"""A tune's posterior, and an observable's data against the predictions."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from hdsense.common.errors import HDSenseError, did_you_mean, listing
from hdsense.common.names import matches
from hdsense.histograms.model import Floats
from hdsense.reporting.figures import distribution
from hdsense.reporting.figures.labels import literal, typeset
from hdsense.reporting.figures.panels import PanelGrid
from hdsense.reporting.figures.style import BLUE, DARK, ORANGE, PALE, RED, hep_style, new_figure
from hdsense.reporting.formula import plain_text
from hdsense.reporting.phrases import UNCONSTRAINED, shortened_names, with_error
from hdsense.reporting.tune.panels import Frames
from hdsense.tuning.results import ObservableFit, Tune

_DATA: dict[str, Any] = {"fmt": "o", "color": DARK, "ms": 3, "zorder": 3}
_START: dict[str, Any] = {"color": DARK, "marker": "x", "linestyle": "none", "markersize": 7}
_INTERVAL: dict[str, Any] = {"color": BLUE, "alpha": 0.15, "linewidth": 0}
_EDGE: dict[str, Any] = {"color": DARK, "linestyle": ":", "linewidth": 1.2}
# A start that is further off than this many σ would shrink the ellipses to points.
_FARTHEST_START = 8.0


def figure_of(tune: Tune, observable: str | None) -> Figure:
    """Draw the posterior, or the observable that a name or glob picks."""
    if observable is None:
        return posterior_figure(tune)
    names = [name for name in tune.observables if matches(name, observable)]
    if len(names) != 1:
        raise HDSenseError(
            f"{observable!r} must name one observable.{did_you_mean(observable, tune.observables)} "
            f"Choose from: {listing(names or tune.observables)}."
        )
    return comparison_figure(names[0], tune.observables[names[0]])


@hep_style()
def posterior_figure(tune: Tune) -> Figure:
    """Draw each parameter's distribution, and then the pairs', beside the tune to all."""
    shown = [
        distribution.Distribution(
            label, np.array([*each.values.values()]), each.covariance, each.samples
        )
        for label, each in {"Tune": tune, "Tune to all": tune.of_all}.items()
        if each
    ]
    labels = [literal(name, 32) for name in shortened_names(list(tune.values))]
    start, ranges = np.array([*tune.start.values()]), np.array([*tune.ranges.values()])
    limits = np.array([_limits(shown, index, value) for index, value in enumerate(start)])
    pairs, remark = distribution.leading_pairs(shown[0], range(len(labels)))
    caption = "The shadows of an ellipse on the axes are the quoted errors. " * bool(pairs) + remark
    if tune.uncorrelated and tune.unconstrained:
        caption += " Whether a parameter is unconstrained goes by its full error, not by these."
    grid = PanelGrid([len(labels), len(pairs)], [caption])
    panels = distribution.pair_panels(grid, pairs, shown, labels, limits)
    for axes, (x, y) in zip(panels, pairs, strict=True):
        axes.plot(start[x], start[y], **_START)
    for index, (name, value) in enumerate(tune.values.items()):
        axes = distribution.single_panel(grid, index, index, shown, labels[index], limits[index])
        axes.axvspan(*tune.intervals[name], **_INTERVAL)
        axes.vlines(ranges[index], 0, 2, **_EDGE)
        axes.axvline(value, color=BLUE, lw=0.8)
        axes.plot(start[index], 0.05, **_START)
        free = name in tune.unconstrained
        title = UNCONSTRAINED if free else with_error(value, tune.errors[name]).replace("-", "−")
        axes.set_title(title, size=10, color=RED if free else DARK)
    handles = [*distribution.legend_of(shown), Patch(label="68% interval", **_INTERVAL)]
    if len(tune.samples) and pairs:
        handles.append(Line2D([], [], label="Samples", c=BLUE, ms=3, **distribution.DOTS))
    for label, look, marks in (("Start", _START, start), ("End of range", _EDGE, ranges.T)):
        if ((limits[:, 0] < marks) & (marks < limits[:, 1])).any():
            handles.append(Line2D([], [], label=label, **look))
    return grid.finished(handles)


def _limits(shown: list[distribution.Distribution], index: int, start: float) -> Floats:
    """Return the ends of an axis that holds the distributions, and the start if it is near."""
    first, held = shown[0], []
    for each in shown:
        gaussian = each.centre[index] + np.array([-3, 3]) * each.errors[index]
        held += [*each.samples[:, index]] if len(each.samples) else [*gaussian]
    if first.spans_decades(index):
        return np.array([min(held) / 1.4, max(held) * 1.4])
    held += [start] * bool(abs(start - first.centre[index]) < _FARTHEST_START * first.errors[index])
    return np.asarray([min(held), max(held)] + np.array([-0.06, 0.06]) * np.ptp(held))


@hep_style()
def comparison_figure(name: str, found: ObservableFit) -> Figure:
    """Draw the data and the predictions, above their ratios to the data."""
    drawn, figure = found.comparison, new_figure(6, 5.2)
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    frames = Frames(drawn)
    steps = np.column_stack([frames.low, frames.high]).ravel()
    upper.errorbar(frames.middles, drawn.data, drawn.errors, label="Data", **_DATA)
    for values, errors, look in (
        (drawn.data, drawn.errors, {"color": PALE}),
        (drawn.after, drawn.after_errors, {"color": BLUE, "alpha": 0.2}),
    ):
        lower.fill_between(steps, *frames.band(values, errors).repeat(2, axis=1), lw=0, **look)
    lower.axhline(1, color=DARK, linewidth=0.7)
    for label, values, chi2, look in (
        ("Before", drawn.before, found.chi2_before, {"color": ORANGE, "linestyle": "--"}),
        ("After", drawn.after, found.chi2, {"color": BLUE}),
    ):
        if chi2 is not None:
            upper.plot(steps, values.repeat(2), label=f"{label}: χ² = {chi2:,.1f}", lw=1.4, **look)
            lower.plot(steps, frames.ratios(values).repeat(2), lw=1.4, **look)
    title = f"{literal(name, 60)}\n{literal(plain_text(found.title), 60)}"
    upper.set(yscale="log" if frames.log else "linear", title=title.strip())
    upper.legend(title=f"{found.bins} bin{'s' * (found.bins != 1)}")
    lower.set(xlim=(steps.min(), steps.max()), ylim=frames.ratio_limits)
    lower.set_xlabel(typeset(found.label) or literal(name, 60))
    upper.set_ylabel(frames.height_label)
    lower.set_ylabel("MC / data", loc="center")
    return figure
