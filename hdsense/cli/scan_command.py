"""`hdsense scan`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, echo

from hdsense.cli import options
from hdsense.cli.arguments import count
from hdsense.common.columns import printable


def command(
    ranges: Annotated[
        Path, Argument(metavar="RANGES", help="A file with lines of: name low high [log]")
    ],
    output: Annotated[
        Path, Option("-o", "--output", metavar="DIR", help="A new folder, or a scan to extend.")
    ],
    templates: Annotated[
        list[Path] | None,
        Option(
            "-t",
            "--template",
            metavar="TEMPLATE",
            help="A file for each run, with {name}, {seed} and {events} filled in.",
        ),
    ] = None,
    shell_command: Annotated[
        str | None, Option("--command", metavar="CMD", help="Run this in each run's folder.")
    ] = None,
    card: Annotated[
        str | None, Option("--card", metavar="CARD", help="Make the runs with our own Pythia.")
    ] = None,
    runs: Annotated[
        str | None,
        Option(metavar="R", help="How many over the ranges; with --around, how many there."),
    ] = None,
    events: Annotated[
        str | None, Option("-n", "--events", metavar="EVENTS", help="How many in each run.")
    ] = None,
    analyses: options.Analyses = None,
    data: Annotated[
        list[str] | None,
        Option(metavar="FILE", help="Published tables, whose bins analyses take. May be repeated."),
    ] = None,
    around: Annotated[
        Path | None, Option(metavar="TUNE.json", help="Add runs near the answer of this tune.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="S", help="For the design and all runs.")] = None,
    workers: options.Workers = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    timeout: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop a run that takes longer.")
    ] = None,
    resume: Annotated[
        bool, Option("--resume", help="Also do the runs that failed or were stopped.")
    ] = False,
) -> None:
    """Lay out runs of any generator over ranges of parameters, and run them."""
    from hdsense.api.scan import scan

    result = scan(
        ranges,
        output=output,
        templates=templates or (),
        command=shell_command,
        card=card,
        runs=count(runs, "--runs"),
        events=count(events, "-n"),
        analyses=analyses or (),
        data=data or (),
        around=around,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        timeout=timeout,
        resume=resume,
    )
    echo(printable(str(result)))
    if result.failed:
        raise Exit(1)
