"""Where the parameters may lie, one and two at a time: for a forecast, or for a tune."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator

from hdsense.histograms.model import Floats
from hdsense.reporting.figures.panels import PanelGrid
from hdsense.reporting.figures.style import LOOKS

MOST_PAIRS = 15
_MOST_DOTS = 2000
DOTS: dict[str, Any] = {"marker": "o", "ls": "none", "mew": 0, "zorder": 1, "rasterized": True}


@dataclass(frozen=True)
class Distribution:
    """Values with their covariance, under a label of `LOOKS`. Without samples it is a Gaussian."""

    label: str
    centre: Floats
    covariance: Floats
    samples: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    @property
    def errors(self) -> Floats:
        return np.sqrt(np.diag(self.covariance).clip(0))

    def spans_decades(self, index: int) -> bool:
        """Whether a parameter needs a log axis. A flat density from zero up would give 5.3."""
        if not len(self.samples):
            return False
        least, low, high = np.quantile(self.samples[:, index], [0, 0.16, 0.84])
        return bool(least > 0 and high > 10 * low)


def ellipse(covariance: Floats) -> Floats:
    """Return (2, points) on the curve xᵀ C⁻¹ x = 1, whose shadows are the one-sigma errors."""
    variances, directions = np.linalg.eigh(covariance)
    angles = np.linspace(0, 2 * np.pi, 121)
    return directions * np.sqrt(variances.clip(0)) @ np.array([np.cos(angles), np.sin(angles)])


def leading_pairs(first: Distribution, places: Sequence[int]) -> tuple[list[tuple[int, int]], str]:
    """Return the most correlated pairs, and a sentence if those are not all."""
    errors, pairs = first.errors.clip(1e-150), list(combinations(places, 2))
    strengths = np.abs(first.covariance) / np.outer(errors, errors)
    if len(pairs) <= MOST_PAIRS:
        return pairs, ""
    strongest = sorted(pairs, key=lambda pair: -strengths[pair])[:MOST_PAIRS]
    return strongest, f"Of {len(pairs):,} pairs, the {MOST_PAIRS} most correlated are drawn."


def pair_panels(
    grid: PanelGrid,
    pairs: Sequence[tuple[int, int]],
    shown: Sequence[Distribution],
    labels: Sequence[str],
    limits: Floats,
) -> list[Axes]:
    """Fill the grid's second block with samples and ellipses. `limits` is (parameters, 2)."""
    panels = [grid.panel(1, place) for place in range(len(pairs))]
    for axes, (x, y) in zip(panels, pairs, strict=True):
        logs = [shown[0].spans_decades(x), shown[0].spans_decades(y)]
        for each in shown:
            if not any(logs):
                outline = ellipse(each.covariance[np.ix_([x, y], [x, y])])
                axes.plot(*(each.centre[[x, y], None] + outline), lw=1.4, **LOOKS[each.label])
            if len(each.samples) and (each is shown[0] or any(logs)):
                dots = each.samples[:: math.ceil(len(each.samples) / _MOST_DOTS), [x, y]]
                axes.plot(*dots.T, c=LOOKS[each.label]["color"], ms=2, alpha=0.2, **DOTS)
        _number(axes, "x", limits[x], log=logs[0])
        _number(axes, "y", limits[y], log=logs[1])
        grid.label(axes, labels[x], labels[y])
    return panels


def single_panel(
    grid: PanelGrid,
    place: int,
    index: int,
    shown: Sequence[Distribution],
    label: str,
    limits: Floats,
) -> Axes:
    """Draw one parameter's density in the grid's first block."""
    axes, log = grid.panel(0, place), shown[0].spans_decades(index)
    spaced = np.geomspace if log else np.linspace
    for each in shown:
        if len(each.samples):
            values = each.samples[:, index]
            counts, edges = np.histogram(values, spaced(values.min(), values.max(), 21))
            axes.stairs(counts / counts.max(), edges, lw=1.4, **LOOKS[each.label])
        else:
            pulls = np.linspace(-4, 4, 101)
            across = each.centre[index] + pulls * each.errors[index]
            axes.plot(across, np.exp(-(pulls**2) / 2), lw=1.4, **LOOKS[each.label])
    _number(axes, "x", limits, log=log)
    axes.set(ylim=(0, 1.15), yticks=[])
    grid.label(axes, label, "Probability per decade" if log else "Probability density")
    return axes


def _number(axes: Axes, side: str, limits: Floats, *, log: bool) -> None:
    """Span `limits`, with as many plain numbers as fit."""
    axes.set(**{f"{side}scale": "log" if log else "linear", f"{side}lim": limits})
    axis, most = getattr(axes, f"{side}axis"), int(axes.bbox.width / axes.figure.dpi / 0.53)
    linear = MaxNLocator(most, min_n_ticks=2, steps=[1, 2, 5, 10])
    axis.set_major_locator(LogLocator(numticks=most + 1) if log else linear)
    axis.set_major_formatter(lambda value, _: f"{value:.8g}".replace("-", "−"))
    axes.minorticks_off()


def legend_of(shown: Sequence[Distribution]) -> list[Line2D]:
    """Return a legend's entry for each."""
    return [Line2D([], [], label=each.label, **LOOKS[each.label]) for each in shown]
