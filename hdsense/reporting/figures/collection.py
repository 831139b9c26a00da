"""All the figures that apply to a ranking."""

from collections.abc import Callable

from matplotlib.figure import Figure

from hdsense.common.errors import HDSenseError, listing
from hdsense.ranking.results import Ranking
from hdsense.reporting.figures.ellipses import ellipse_figure
from hdsense.reporting.figures.errors import errors_figure
from hdsense.reporting.figures.overlap import overlap_figure
from hdsense.reporting.figures.ranking import ranking_figure
from hdsense.reporting.figures.response import response_figure


def figures_that_apply(ranking: Ranking) -> dict[str, Callable[[Ranking], Figure]]:
    """Return, by name, what draws each figure for which the ranking has the numbers."""
    figures = {
        "errors": (errors_figure, ranking.recommendation),
        "ellipses": (ellipse_figure, ranking.recommendation),
        "ranking": (ranking_figure, True),
        "overlap": (overlap_figure, len(ranking.observables) > 1),
        "responses": (response_figure, any(each.response for each in ranking.observables.values())),
    }
    return {name: draw for name, (draw, applies) in figures.items() if applies}


def figure_of(ranking: Ranking, name: str) -> Figure:
    """Draw one figure, by its name."""
    if name not in (figures := figures_that_apply(ranking)):
        raise HDSenseError(f"This ranking has no figure {name!r}. Choose from: {listing(figures)}.")
    return figures[name](ranking)
