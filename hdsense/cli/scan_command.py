"""`hdsense scan`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option, echo

from hdsense.cli import options
from hdsense.cli.arguments import count
from hdsense.cli.options import flag, passing_on
from hdsense.common.columns import printable

_FLAGS = {
    "templates": flag(
        "-t --template TEMPLATE",
        "A file for each run, with {name}, {seed} and {events} filled in.",
        list[Path],
    ),
    "command": flag("--command CMD", "Run this in each run's folder."),
    "card": flag("--card CARD", "Make the runs with our own Pythia."),
    "runs": flag(
        "--runs R", "How many over the ranges; with --around, how many there.", read=count
    ),
    "events": options.events("How many in each run."),
    "analyses": options.Analyses,
    "data": options.DATA,
    "around": flag("--around TUNE.json", "Add runs near the answer of this tune.", Path),
    "seed": flag("--seed S", "For the design and all runs.", int),
    "workers": options.Workers,
    "scheduler": options.Scheduler,
    "timeout": flag("--timeout SECONDS", "Stop a run that takes longer.", float),
    "resume": flag("--resume", "Also do the runs that failed or were stopped.", bool),
}


@passing_on(_FLAGS)
def command(
    ranges: Annotated[
        Path, Argument(metavar="RANGES", help="A file with lines of: name low high [log]")
    ],
    output: Annotated[
        Path, Option("-o", "--output", metavar="DIR", help="A new folder, or a scan to extend.")
    ],
    given: dict[str, Any],
) -> None:
    """Lay out runs of any generator over ranges of parameters, and run them."""
    from hdsense.api.scan import scan

    result = scan(ranges, output=output, **given)
    echo(printable(str(result)))
    if result.failed:
        raise Exit(1)
