"""`hdsense analyze`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hdsense.cli import options
from hdsense.cli.arguments import count
from hdsense.cli.showing import rank_what_was_made, require_result_path
from hdsense.common.output import require_apart


def command(
    files: Annotated[
        list[Path],
        Argument(metavar="EVENTFILE...", help="HepMC files, or a run that kept its events."),
    ],
    output: Annotated[
        Path, Option("-o", "--output", metavar="FILE", help="The ROOT file to write.")
    ],
    analyses: options.Analyses = None,
    detectors: options.Detectors = None,
    data: Annotated[
        list[str] | None,
        Option(metavar="FILE", help="Published tables, whose bins analyses take. May be repeated."),
    ] = None,
    manifest: Annotated[
        Path | None, Option(metavar="FILE", help="Gives each weight's or file's parameters.")
    ] = None,
    events: Annotated[
        str | None,
        Option("-n", "--events", metavar="EVENTS", help="Read at most this many of each file."),
    ] = None,
    seed: Annotated[int, Option(metavar="S", help="For detectors and random numbers.")] = 1,
    like: Annotated[
        Path | None, Option(metavar="FILE", help="An earlier output to be merged with this one.")
    ] = None,
    table: options.Table = False,
    json: options.Json = None,
    force: options.Force = False,
) -> None:
    """Analyse events from files, and rank the observables."""
    from hdsense.api.analyze import analyze

    require_apart([output, json], files)
    require_result_path(json, overwrite=force)
    hset = analyze(
        *files,
        analyses=analyses or (),
        detectors=detectors or (),
        data=data or (),
        manifest=manifest,
        events=count(events, "-n"),
        seed=seed,
        like=like,
        table=table,
        output=output,
        overwrite=force,
    )
    rank_what_was_made(hset, output, json, data or ())
