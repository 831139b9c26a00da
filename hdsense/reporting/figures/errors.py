"""The answer in one figure: how each error falls as the recommended observables are added."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, StrMethodFormatter

from hdsense.common.errors import listing
from hdsense.histograms.model import Parameter
from hdsense.ranking.results import Forecast, Ranking
from hdsense.reporting import phrases
from hdsense.reporting.figures.labels import parameter_labels
from hdsense.reporting.figures.panels import PanelGrid
from hdsense.reporting.figures.style import DARK, LOOKS, count_along_x, hep_style
from hdsense.reporting.summary import errors_heading

Names = tuple[str, ...]

_MOST_PANELS = 20
_BOUND: dict[str, Any] = {"marker": "^", "markerfacecolor": "white", "ms": 7, "ls": ""}
_FREE: dict[str, Any] = {"marker": "x", "ms": 6, "ls": "", "clip_on": False}
_OWN, _RIVAL = "Recommended set", "HDSense's set"
_LOOKS: dict[str, dict[str, Any]] = {
    _OWN: LOOKS[_OWN] | {"marker": "o", "zorder": 3},
    _RIVAL: LOOKS[_RIVAL] | {"marker": "s", "ms": 4},
}


@hep_style()
def errors_figure(ranking: Ranking) -> Figure:
    """Draw a panel for each parameter, with the method's own sets beside the recommended."""
    own, labels = ranking.recommendation, parameter_labels(ranking.parameters)
    assert own is not None
    size = len(own.observables)
    curves = {_OWN: {own.observables[: k + 1]: each for k, each in enumerate(own.steps)}}
    rivals = {s.observables: s.forecast for s in ranking.selections if s.k <= size and s.forecast}
    if ranking.method == "hdsense" and rivals:
        curves[_RIVAL] = rivals
    drawn = [each for forecasts in curves.values() for each in forecasts.values()]
    always_free = set.intersection(*(set(each.unconstrained) for each in drawn))
    shown = [i for i, p in enumerate(ranking.parameters) if p.name not in always_free]
    caption = [f"{errors_heading(ranking, own.forecast)}.", phrases.forecast_caveats(own.forecast)]
    caption += [f"{label}: {_steps_in_words(ranking, [*sets])}." for label, sets in curves.items()]
    if free := phrases.shortened_names(sorted(always_free)):
        caption.append(f"Unconstrained throughout: {listing(free, 12)}.")
    if len(shown) > _MOST_PANELS:
        caption.append(f"The first {_MOST_PANELS} of {len(shown)} parameters are drawn.")
    shown = shown[:_MOST_PANELS]
    grid = PanelGrid([len(shown)], caption, 3 if len(shown) <= 6 else 5)
    for place, index in enumerate(shown):
        axes, parameter = grid.panel(0, place), ranking.parameters[index]
        for label, forecasts in curves.items():
            _draw_fall(axes, parameter, forecasts, _LOOKS[label])
        _scale(axes, size)
        axes.set_title(labels[index], size=11 if len(labels[index]) < 20 else 9)
        grid.label(axes, "Number of observables", f"Expected error{' [%]' * parameter.log}")
    handles = [Line2D([], [], label=label, **_LOOKS[label]) for label in curves]
    if any(set(each.lower_bounds) - set(each.unconstrained) for each in drawn):
        handles.append(Line2D([], [], color=DARK, label="Lower bound", **_BOUND))
    if any(set(each.unconstrained) - always_free for each in drawn):
        handles.append(Line2D([], [], color=DARK, label="Unconstrained", **_FREE))
    return grid.finished(handles)


def _steps_in_words(ranking: Ranking, sets: list[Names]) -> str:
    steps = []
    for before, after in pairwise([(), *sets]):
        changes = phrases.changes(before, after)
        entering, leaving = (" and ".join(phrases.brief_names(ranking, each)) for each in changes)
        exchange = f" in place of {leaving}" * bool(leaving)
        steps.append(f"({len(after)})\N{NO-BREAK SPACE}{entering}{exchange}")
    return ", ".join(steps)


def _draw_fall(
    axes: Axes, parameter: Parameter, forecasts: dict[Names, Forecast], look: dict[str, Any]
) -> None:
    """An error is a point with its own uncertainty, a bound a triangle, and no error a cross."""
    name, sizes, found = parameter.name, np.array([*map(len, forecasts)]), forecasts.values()
    free = np.array([name in each.unconstrained for each in found])
    bound = np.array([name in each.lower_bounds for each in found])
    errors = np.where(free, np.nan, [each.errors[name] for each in found]) * 100**parameter.log
    # A set cannot do better than a larger one that holds it, and that is often the tighter bound.
    within = np.array([[{*small} <= {*large} for large in forecasts] for small in forecasts])
    errors = np.where(bound & ~free, (within * np.nan_to_num(errors)).max(axis=1), errors)
    bars = np.where(bound, 0, [each.uncertainties.get(name, 0) for each in found])
    axes.plot(sizes, errors, markevery=list(~bound), lw=1.3, **look)
    axes.vlines(sizes, errors / (1 + bars), errors * (1 + bars), look["color"], lw=1)
    axes.plot(sizes[bound], errors[bound], **(look | _BOUND))
    top = np.full(free.sum(), 0.95 if look is _LOOKS[_OWN] else 0.88)
    axes.plot(sizes[free], top, transform=axes.get_xaxis_transform(), **(look | _FREE))


def _scale(axes: Axes, size: int) -> None:
    count_along_x(axes, 1, size, most=6)
    low, high = axes.dataLim.intervaly
    if high < 5 * low:
        axes.set_ylim(0, 1.3 * high)
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    else:
        axes.set(yscale="log", ylim=(low / 1.3, high * (high / low) ** 0.25))
        axes.minorticks_off()
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 50 * low else (1,)))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
