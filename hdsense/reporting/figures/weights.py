"""Gradients from weights beside those from direct generation."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hdsense.reporting.figures.labels import literal
from hdsense.reporting.figures.style import BLUE, DARK, GREY, PALE, RED, hep_style, new_figure

_LOOKS: dict[str, Any] = {"direct": {"c": DARK, "fmt": "o"}, "weights": {"c": BLUE, "fmt": "s"}}
_NOTE: dict[str, Any] = {"ha": "center", "va": "center", "size": "small", "backgroundcolor": "w"}


@hep_style()
def weights_figure(parameters: Mapping[str, Mapping[str, Any]]) -> Figure:
    """Draw a column for each parameter of a check's JSON: the slopes, and their pulls."""
    keys = list(dict.fromkeys(key for entry in parameters.values() for key in entry["slopes"]))
    figure = new_figure(2.6 + 3.4 * len(parameters), 1.9 + 0.27 * max(len(keys), 4))
    grid = figure.subplots(
        1, 2 * len(parameters), sharey=True, width_ratios=[2, 1] * len(parameters)
    )
    for left, right, (name, entry) in zip(grid[::2], grid[1::2], parameters.items(), strict=True):
        rows = np.array([keys.index(key) for key in entry["slopes"]])
        columns = ("weights", "weights_error", "direct", "direct_error", "pull")
        table = {c: np.array([slope[c] for slope in entry["slopes"].values()]) for c in columns}
        unit = np.hypot(table["weights_error"], table["direct_error"])
        for method, shift in (("direct", 0.15), ("weights", -0.15)):
            slopes, errors = table[method] / unit, table[f"{method}_error"] / unit
            left.errorbar(slopes, rows + shift, xerr=errors, ms=3.5, label=method, **_LOOKS[method])
        if not len(rows):
            reason = "\n".join(map(literal, textwrap.wrap(entry["reason"], 24)))
            left.text(0.5, 0.5, reason, transform=left.transAxes, **_NOTE)
        left.axvline(0, color=GREY, linewidth=0.8)
        left.set_xlabel("slope [σ]", fontsize="small")
        left.set_title(
            f"{literal(name)}\n{entry['verdict']}",
            color=RED if entry["verdict"] in ("biased", "broken") else DARK,
        )
        right.axvspan(-3, 3, color=PALE)
        right.barh(
            rows, table["pull"], 0.6, color=[RED if abs(p) > 3 else BLUE for p in table["pull"]]
        )
        reach = 1.15 * np.abs(table["pull"]).max(initial=4)
        right.set_xlim(-reach, reach)
        right.set_xlabel("pull [σ]", fontsize="small")
        for axes in (left, right):
            axes.minorticks_off()
            axes.tick_params(labelsize="small")
    grid[0].set_yticks(range(len(keys)), [literal(key) for key in keys])
    grid[0].set_ylim(max(len(keys), 1) - 0.4, -0.6)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
