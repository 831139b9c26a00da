"""Writing a report."""

from os import PathLike
from pathlib import Path
from typing import Any

from hdsense.api.rank import Source, rank
from hdsense.common.errors import HDSenseError, listing
from hdsense.common.output import guarding_files, require_apart, write_text
from hdsense.ranking.results import Ranking
from hdsense.reporting.figures.collection import ranking_figures
from hdsense.reporting.figures.saving import save_figure
from hdsense.reporting.json_form import ranking_as_json
from hdsense.reporting.page import JSON, PAGE, TABLE, page_text, report_folder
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
    inputs: Any = source if isinstance(source, list | tuple) else [source]
    require_apart([], inputs)
    folder = report_folder(Path(output), overwrite=overwrite)
    if not isinstance(source, Ranking):
        source = rank(*inputs, **ranking_options)
    elif ranking_options:
        raise HDSenseError(
            f"A finished ranking takes no options: give {listing(ranking_options)} to hdsense.rank."
        )
    figures = ranking_figures(source)
    with folder.writing() as scratch:
        for name, figure in figures.items():
            save_figure(figure, scratch / name)
        write_text(scratch / JSON, ranking_as_json(source))
        write_ranking_csv(source, scratch / TABLE)
        write_text(scratch / PAGE, page_text(source, figures, scratch))
    return folder.path / PAGE
