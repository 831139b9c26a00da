"""All the figures that apply to a ranking."""

from pathlib import Path

from matplotlib.figure import Figure

from hdsense.ranking.results import Ranking
from hdsense.reporting.figures.ellipses import ellipse_figure
from hdsense.reporting.figures.overlap import overlap_figure
from hdsense.reporting.figures.ranking import ranking_figure
from hdsense.reporting.figures.response import response_figure
from hdsense.reporting.figures.saving import save_figure
from hdsense.reporting.figures.share import share_figure
from hdsense.reporting.summary import compared_forecasts, recommended_names

FIGURE_NAMES = ("ranking", "overlap", "responses", "ellipses", "share")
MOST_RESPONSES = 15
_SAMPLE = 6


def ranking_figures(ranking: Ranking) -> dict[str, Figure]:
    """Return, by name, the figures for which the ranking has the numbers."""
    figures = {"ranking": ranking_figure(ranking)}
    if len(ranking.observables) > 1:
        figures["overlap"] = overlap_figure(ranking)
    by_trace = sorted(ranking.observables, key=lambda name: -ranking.observables[name].trace)
    leading = dict.fromkeys([*recommended_names(ranking), *by_trace])
    # A set too large for one figure is only sampled; the page has every observable.
    most = MOST_RESPONSES if len(recommended_names(ranking)) <= MOST_RESPONSES else _SAMPLE
    if binned := [name for name in leading if ranking.observables[name].response]:
        figures["responses"] = response_figure(ranking, binned[:most])
    if forecasts := compared_forecasts(ranking):
        figures["ellipses"] = ellipse_figure(ranking.parameters, forecasts)
    if any(selection.share is not None for selection in ranking.selections):
        method = "Joint selection" if ranking.method == "joint" else "HDSense selection"
        figures["share"] = share_figure({method: ranking})
    return figures


def save_ranking_figures(ranking: Ranking, folder: Path) -> list[Path]:
    """Write each figure that applies into an existing folder, as PNG and PDF."""
    figures = ranking_figures(ranking)
    return [path for name, figure in figures.items() for path in save_figure(figure, folder / name)]
