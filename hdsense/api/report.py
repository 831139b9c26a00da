"""Writing a report."""

from os import PathLike
from pathlib import Path
from typing import Any

from hdsense.api.rank import Source, rank
from hdsense.common.errors import HDSenseError, listing
from hdsense.common.output import guarding_files, require_apart
from hdsense.ranking.results import Ranking
from hdsense.reporting.page import PAGE, report_folder, write_report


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
    with folder.writing() as scratch:
        write_report(source, scratch)
    return folder.path / PAGE
