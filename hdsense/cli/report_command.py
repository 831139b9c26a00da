"""`hdsense report`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from hdsense.cli import options
from hdsense.cli.ranking_options import with_ranking_options
from hdsense.cli.showing import show_ranking
from hdsense.common.progress import say


@with_ranking_options
def command(
    inputs: options.Inputs,
    ranking_options: dict[str, Any],
    output: Annotated[
        Path, Option("-o", "--output", metavar="DIR", help="Folder for the page and its figures.")
    ] = Path("report"),
    full: options.Full = False,
    force: Annotated[bool, Option("--force", help="Replace an earlier report.")] = False,
) -> None:
    """Write the ranking as an HTML page, with figures and tables."""
    from hdsense.api.rank import rank
    from hdsense.api.report import report
    from hdsense.reporting.messages import for_command_line
    from hdsense.reporting.page import report_folder

    report_folder(output, overwrite=force)
    ranking = rank(*inputs, **ranking_options)
    try:
        show_ranking(ranking, None, full=full)
    finally:
        # A closed pipe, as after `| head`, must not cost the report.
        say(f"Wrote {report(for_command_line(ranking), output, overwrite=force)}")
