"""A ranking as a notebook shows it."""

from hdsense.ranking.results import Ranking
from hdsense.reporting.figures.errors import errors_figure
from hdsense.reporting.figures.style import as_png
from hdsense.reporting.page_data import answer_data
from hdsense.reporting.ranking_table import table_columns, table_footnotes
from hdsense.reporting.summary import sorted_warnings
from hdsense.reporting.templates import png_address, render


def ranking_as_html(ranking: Ranking) -> str:
    """Return the answer with its figure, the warnings and the table, with no scripts."""
    return render(
        "notebook.html",
        ranking=ranking,
        answer=answer_data(ranking),
        warnings=sorted_warnings(ranking),
        columns=table_columns(ranking, ranking.selections),
        footnotes=table_footnotes(ranking),
        image=ranking.recommendation and png_address(as_png(errors_figure(ranking))),
    )
