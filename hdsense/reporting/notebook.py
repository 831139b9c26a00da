"""A ranking as a notebook shows it."""

from hdsense.ranking.results import Ranking
from hdsense.reporting import phrases
from hdsense.reporting.figures.ranking import ranking_figure
from hdsense.reporting.figures.style import as_png
from hdsense.reporting.page_data import selection_data
from hdsense.reporting.templates import png_address, render


def ranking_as_html(ranking: Ranking) -> str:
    """Return the answer, the warnings, the table and the ranking figure, with no scripts."""
    return render(
        "notebook.html",
        ranking=ranking,
        answer=ranking.advised and selection_data(ranking, ranking.selection()),
        phrases=phrases,
        image=png_address(as_png(ranking_figure(ranking))),
    )
