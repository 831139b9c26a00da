"""A ranking as a notebook shows it."""

from hdsense.ranking.results import Ranking
from hdsense.reporting import phrases
from hdsense.reporting.figures.ranking import ranking_figure
from hdsense.reporting.figures.style import as_png
from hdsense.reporting.formula import plain_text
from hdsense.reporting.page_data import answer_data
from hdsense.reporting.summary import sorted_warnings
from hdsense.reporting.templates import png_address, render


def ranking_as_html(ranking: Ranking) -> str:
    """Return the answer, the warnings, the table and the ranking figure, with no scripts."""
    return render(
        "notebook.html",
        ranking=ranking,
        answer=answer_data(ranking),
        warnings=sorted_warnings(ranking),
        plain_text=plain_text,
        phrases=phrases,
        image=png_address(as_png(ranking_figure(ranking))),
    )
