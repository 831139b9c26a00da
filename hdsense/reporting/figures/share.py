"""How much of all the available information each size of set reaches."""

from collections.abc import Mapping

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from hdsense.ranking.results import Ranking
from hdsense.reporting.figures.labels import typeset
from hdsense.reporting.figures.style import GREEN, GREY, count_along_x, hep_style, new_figure


@hep_style()
def share_figure(rankings: Mapping[str, Ranking]) -> Figure:
    """Draw the share against K for rankings that know their correlations, by legend label."""
    figure = new_figure(6.5, 4.2)
    axes = figure.subplots()
    lines = []
    sizes: list[int] = []
    for ranking in rankings.values():
        shares = {s.k: s.share for s in ranking.selections if s.share is not None}
        lines += axes.plot(list(shares), list(shares.values()), "o-")
        sizes += shares
    labels = [typeset(label) for label in rankings]
    own = [each.recommendation for each in rankings.values()]
    if points := [(len(each.observables), each.share) for each in own if each and each.share]:
        lines += axes.plot(*zip(*points, strict=True), "*", color=GREEN, markersize=14)
        labels.append("Recommended set")
        sizes += [size for size, _ in points]
    axes.axhline(1, color=GREY, linestyle="--", linewidth=1)
    count_along_x(axes, min(sizes, default=1), max(sizes, default=1))
    axes.set_ylim(0, max(1.08, axes.get_ylim()[1]))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlabel="Number of observables $K$", ylabel="Share of all information")
    axes.legend(lines, labels, loc="lower right")
    return figure
