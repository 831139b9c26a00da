"""Writing a report."""

from os import PathLike
from pathlib import Path
from typing import Any

from hdsense.api.rank import Source, rank
from hdsense.common.errors import HDSenseError, listing
from hdsense.common.output import (
    guarding_files,
    make_folder,
    write_text,
)
from hdsense.ranking.results import Ranking
from hdsense.reporting.figures.collection import ranking_figures
from hdsense.reporting.figures.saving import save_figure
from hdsense.reporting.json_form import ranking_as_json
from hdsense.reporting.page import figures_linked_by, page_text, require_report_folder
from hdsense.reporting.ranking_table import write_ranking_csv


@guarding_files
def report(
    source: Ranking | Source | list[Source] | tuple[Source, ...],
    output: str | PathLike[str],
    *,
    overwrite: bool = False,
    **ranking_options: Any,
) -> Path:
    """Write an HTML report that works offline, and return the path of its page.

    Args:
        source: A ranking, or an input of `hdsense.rank`, or a list of such inputs.
        output: The folder for index.html, the figures, ranking.json and ranking.csv.
        overwrite: Replace an earlier report. Other files in the folder are left alone.
        ranking_options: Passed to `hdsense.rank`.

    Returns:
        The path of index.html.

    Examples:
        >>> import hdsense
        >>> hdsense.report("zpole.root", "report", only="n_str", parameters="probStoUD").name
        'index.html'
    """
    folder = Path(output)
    require_report_folder(folder, overwrite=overwrite)
    if not isinstance(source, Ranking):
        inputs = source if isinstance(source, list | tuple) else [source]
        source = rank(*inputs, **ranking_options)
    elif ranking_options:
        raise HDSenseError(
            f"A finished ranking takes no options: give {listing(ranking_options)} to hdsense.rank."
        )
    make_folder(folder)
    figures = ranking_figures(source)
    written = [path for name, each in figures.items() for path in save_figure(each, folder / name)]
    write_text(folder / "ranking.json", ranking_as_json(source))
    write_ranking_csv(source, folder / "ranking.csv")
    page = folder / "index.html"
    outdated = figures_linked_by(page).difference(written)
    write_text(page, page_text(source, figures, folder))
    for path in outdated:
        path.unlink(missing_ok=True)
    return page
