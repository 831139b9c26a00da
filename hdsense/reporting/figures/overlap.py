"""Which observables constrain the same directions in parameter space."""

from matplotlib.figure import Figure

from hdsense.ranking.results import Ranking
from hdsense.reporting.figures.labels import LONGEST_NAME, observable_labels
from hdsense.reporting.figures.style import hep_style, new_figure, without_ticks

MOST_ROWS = 30


@hep_style()
def overlap_figure(ranking: Ranking) -> Figure:
    """Draw cos Φ between the Fisher matrices of the leading observables."""
    labels = observable_labels(ranking, list(ranking.observables)[:MOST_ROWS])
    count = len(labels)
    side = max(0.28 * count, 2.5) + 0.075 * min(max(map(len, labels)), LONGEST_NAME)
    figure = new_figure(side + 1.6, side + 0.6)
    axes = figure.subplots()
    places = range(count)
    mesh = axes.pcolormesh(
        places,
        places,
        ranking.overlap[:count, :count],
        cmap="Blues",
        vmin=0,
        vmax=1,
        ec="w",
        lw=0.3,
    )
    axes.set_xticks(places, labels, rotation=90)
    axes.set_yticks(places, labels)
    axes.set(xlim=(-0.5, count - 0.5), ylim=(count - 0.5, -0.5))
    without_ticks(axes)
    if count < len(ranking.observables):
        shown = f"The first {count} of {len(ranking.observables)} observables"
        axes.set_title(shown, fontsize="small")
    figure.colorbar(mesh, aspect=30).set_label(r"Overlap $\cos\,\Phi$", loc="center")
    return figure
