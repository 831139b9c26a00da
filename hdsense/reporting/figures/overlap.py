"""Which observables constrain the same directions in parameter space."""

import numpy as np
from matplotlib.figure import Figure

from hdsense.ranking.results import Ranking
from hdsense.reporting.figures.labels import mark_recommended, observable_labels
from hdsense.reporting.figures.style import hep_style, new_figure, without_ticks
from hdsense.reporting.summary import recommended_names

MOST_ROWS = 30


@hep_style()
def overlap_figure(ranking: Ranking) -> Figure:
    """Draw cos Φ between the Fisher matrices of the leading observables."""
    leading = list(dict.fromkeys([*recommended_names(ranking), *ranking.observables]))[:MOST_ROWS]
    shown = [place for place, name in enumerate(ranking.observables) if name in leading]
    names = [name for name in ranking.observables if name in leading]
    labels, count = observable_labels(ranking, names), len(names)
    side = max(0.28 * count, 2.5) + 0.075 * max(map(len, labels))
    figure = new_figure(side + 1.9, side + 0.9)
    axes = figure.subplots()
    places, cosines = range(count), ranking.overlap[np.ix_(shown, shown)]
    mesh = axes.pcolormesh(places, places, cosines, cmap="Blues", vmin=0, vmax=1, ec="w", lw=0.3)
    axes.set_xticks(places, labels, rotation=90)
    axes.set_yticks(places, labels)
    axes.set(xlim=(-0.5, count - 0.5), ylim=(count - 0.5, -0.5))
    axes.set_xlabel("Observable", loc="center")
    axes.set_ylabel("Observable", loc="center")
    without_ticks(axes)
    for ticks in (axes.get_xticklabels(), axes.get_yticklabels()):
        mark_recommended(ranking, names, ticks)
    total = len(ranking.observables)
    remarks = [f"{count} of {total} observables."] * (count < total)
    remarks += ["Green: recommended."] * bool(recommended_names(ranking))
    axes.set_title(" ".join(remarks), fontsize="small")
    figure.colorbar(mesh, aspect=30).set_label(r"Overlap $\cos\,\Phi$", loc="center")
    return figure
