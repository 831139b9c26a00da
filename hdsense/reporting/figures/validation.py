"""The paper's validation figures: HDSense's pick among all subsets, judged by the full information.

Traces and determinants are those of the inverse information, so smaller is better.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hdsense.histograms.model import Floats
from hdsense.reporting.figures.labels import typeset
from hdsense.reporting.figures.style import (
    BLUE,
    DARK,
    GREY,
    RED,
    count_along_x,
    hep_style,
    new_figure,
)

_TRACE = r"$\mathrm{Tr}\,I_\mathrm{full}^{-1}$"
_MOST_VECTOR_POINTS = 2000


@dataclass(frozen=True)
class SubsetPanel:
    """What is drawn for one size. A singular subset has an infinite trace and determinant."""

    k: int
    traces: Floats
    determinants: Floats
    """One for each subset that was judged."""
    picked: int
    """The place of HDSense's pick among them."""
    beta: float
    """The β of that pick."""
    scan_betas: Floats
    scan_traces: Floats
    """The trace of the subset that HDSense picks at each of `scan_betas`."""


@hep_style()
def validation_figure(panels: Sequence[SubsetPanel]) -> Figure:
    """Draw a row for each size: the scan in β beside the scatter of all subsets."""
    figure = new_figure(10, 3.5 * len(panels) + 0.4)
    rows = figure.subplots(len(panels), 2, squeeze=False)
    for (left, right), panel in zip(rows, panels, strict=True):
        _draw_scan(left, panel)
        _draw_scatter(right, panel)
    legend = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=5)
    return figure


def _draw_scan(axes: Axes, panel: SubsetPanel) -> None:
    axes.plot(
        panel.scan_betas, panel.scan_traces, c=BLUE, drawstyle="steps-mid", label="pick at each β"
    )
    finite = panel.traces[np.isfinite(panel.traces)]
    if finite.size:
        axes.axhline(finite.min(), color=DARK, linestyle="--", linewidth=1, label="best subset")
        axes.axhline(finite.max(), color=GREY, linestyle=":", label="worst subset")
        axes.set_yscale(_scale_of(finite))
    _mark_pick(axes, panel.beta, panel.traces[panel.picked])
    axes.set(title=f"$K$ = {panel.k}", xlabel=r"$\beta$", ylabel=_TRACE)


def _draw_scatter(axes: Axes, panel: SubsetPanel) -> None:
    finite = np.isfinite(panel.traces) & np.isfinite(panel.determinants)
    many = finite.sum() > _MOST_VECTOR_POINTS
    x, y = panel.determinants[finite], panel.traces[finite]
    axes.scatter(x, y, 5 if many else 14, BLUE, alpha=0.45, lw=0, rasterized=many, label="subsets")
    _mark_pick(axes, panel.determinants[panel.picked], panel.traces[panel.picked])
    if finite.any():
        axes.set(xscale=_scale_of(x), yscale=_scale_of(y))
    title = f"{len(finite):,} subsets"
    if not finite.all():
        among = "" if finite[panel.picked] else ", the pick among them"
        title += f"; {(~finite).sum():,} singular and not drawn{among}"
    axes.set_title(title, fontsize="small")
    axes.set_xlabel(r"$\det\,I_\mathrm{full}^{-1}$", loc="center")
    axes.set_ylabel(_TRACE)


def _scale_of(values: Floats) -> str:
    """On a log axis of about a decade, the numbers of the minor ticks run into each other."""
    return "log" if values.max() > 30 * values.min() else "linear"


def _mark_pick(axes: Axes, x: float, y: float) -> None:
    axes.plot(x, y, "X", color=RED, markersize=11, markeredgecolor="white", label="HDSense")


@hep_style()
def delta_figure(sizes: Sequence[int], deltas: Mapping[str, Sequence[float]]) -> Figure:
    """Draw Δ = ln(worst / pick) / ln(worst / best) against K, a curve for each legend label."""
    figure = new_figure(6.5, 4.2)
    axes = figure.subplots()
    lines = [
        axes.plot(sizes, values, marker="os^v"[index % 4])[0]
        for index, values in enumerate(deltas.values())
    ]
    axes.axhline(1, color=GREY, linestyle="--", linewidth=1)
    count_along_x(axes, min(sizes), max(sizes))
    axes.set(xlabel="Number of observables $K$", ylim=(-0.03, 1.08))
    axes.set_ylabel(r"$\Delta$ (1: the best subset, 0: the worst)")
    axes.legend(lines, [typeset(label) for label in deltas])
    return figure
