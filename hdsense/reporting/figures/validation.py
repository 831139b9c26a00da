"""The paper's validation figures: HDSense's pick among all subsets, judged by the full information.

Traces and determinants are those of the inverse information, so smaller is better.
"""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hdsense.histograms.model import Floats
from hdsense.ranking.validation.results import SizeResult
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


@hep_style()
def validation_figure(sizes: Sequence[SizeResult]) -> Figure:
    """Draw a row for each size: the scan in β beside the scatter of all subsets."""
    figure = new_figure(10, 3.5 * len(sizes) + 0.4)
    rows = figure.subplots(len(sizes), 2, squeeze=False)
    for (left, right), size in zip(rows, sizes, strict=True):
        _draw_scan(left, size)
        _draw_scatter(right, size)
    legend = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=5)
    return figure


def _draw_scan(axes: Axes, size: SizeResult) -> None:
    traces, (betas, places) = size.values("trace"), zip(*size.scan, strict=True)
    axes.plot(betas, traces[list(places)], c=RED, drawstyle="steps-mid", label="pick at each β")
    finite = traces[np.isfinite(traces)]
    if finite.size:
        axes.axhline(finite.min(), color=DARK, linestyle="--", linewidth=1, label="best subset")
        axes.axhline(finite.max(), color=GREY, linestyle=":", label="worst subset")
        axes.set_yscale(_scale_of(finite))
    _mark_pick(axes, size.beta, traces[size.picked])
    axes.set(title=f"$K$ = {size.k}", xlabel=r"$\beta$", ylabel=_TRACE)


def _draw_scatter(axes: Axes, size: SizeResult) -> None:
    traces, determinants = size.values("trace"), size.values("determinant")
    finite = np.isfinite(traces) & np.isfinite(determinants)
    many = finite.sum() > _MOST_VECTOR_POINTS
    x, y = determinants[finite], traces[finite]
    axes.scatter(x, y, 5 if many else 14, BLUE, alpha=0.45, lw=0, rasterized=many, label="subsets")
    _mark_pick(axes, determinants[size.picked], traces[size.picked])
    if finite.any():
        axes.set(xscale=_scale_of(x), yscale=_scale_of(y))
    title = f"{len(finite):,} subsets"
    if not finite.all():
        among = "" if finite[size.picked] else ", the pick among them"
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
def delta_figure(sizes: Sequence[SizeResult]) -> Figure:
    """Draw Δ = ln(worst / pick) / ln(worst / best) against K, by trace and by determinant."""
    figure = new_figure(6.5, 4.2)
    axes = figure.subplots()
    across = [size.k for size in sizes]
    for measure, style in (("trace", "o-"), ("determinant", "s--")):
        axes.plot(across, [size.delta(measure) for size in sizes], style, c=RED, label=measure)
    axes.axhline(1, color=GREY, linestyle="--", linewidth=1)
    count_along_x(axes, min(across), max(across))
    axes.set(xlabel="Number of observables $K$", ylim=(-0.03, 1.08))
    axes.set_ylabel(r"$\Delta$ (1: the best subset, 0: the worst)")
    axes.legend()
    return figure
