"""`hdsense rank`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from hdsense.cli import options
from hdsense.cli.ranking_options import with_ranking_options
from hdsense.cli.showing import require_result_path, show_ranking
from hdsense.common.output import require_apart, require_writable
from hdsense.common.progress import say


@with_ranking_options
def command(
    inputs: options.Inputs,
    ranking_options: dict[str, Any],
    full: options.Full = False,
    json: options.Json = None,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write the table as CSV.")] = None,
    write_weights: Annotated[
        Path | None, Option(metavar="FILE", help="Write the recommended set as Professor weights.")
    ] = None,
    force: options.Force = False,
) -> None:
    """Rank the observables of histogram files."""
    from hdsense.api.rank import rank
    from hdsense.reporting.ranking_table import write_ranking_csv
    from hdsense.reporting.weight_file import weight_file_remarks, write_recommended_weights

    require_apart([json, csv, write_weights], [*inputs, *ranking_options.values()])
    require_result_path(json, overwrite=force)
    for path in filter(None, (csv, write_weights)):
        require_writable(path, overwrite=force)
    ranking = rank(*inputs, **ranking_options)
    try:
        show_ranking(ranking, json, full=full)
    finally:
        # A closed pipe, as after `| head`, must not cost the files.
        if csv:
            write_ranking_csv(ranking, csv)
        if write_weights:
            write_recommended_weights(ranking, write_weights)
            say(" ".join([f"Wrote {write_weights}.", *weight_file_remarks(ranking)]))
