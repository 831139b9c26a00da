"""`hdsense run`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from hdsense.cli import options
from hdsense.cli.arguments import count, fraction
from hdsense.cli.showing import rank_what_was_made, require_result_path
from hdsense.common.errors import HDSenseError
from hdsense.common.output import look_at, require_apart


def command(
    card: options.Card,
    events: Annotated[
        str | None, Option("-n", "--events", metavar="EVENTS", help="How many in all, such as 1e6.")
    ] = None,
    precision: Annotated[
        str | None,
        Option(metavar="3%", help="Go on until the leading traces are this good; -n is the cap."),
    ] = None,
    analyses: options.Analyses = None,
    vary: options.Vary = None,
    by: Annotated[
        str | None, Option(metavar="weights|direct", help="Force one method on all parameters.")
    ] = None,
    design: Annotated[
        str | None,
        Option(
            metavar="steps|narrow|sphere",
            help="narrow takes small fixed steps, and sphere the paper's 150 weights.",
        ),
    ] = None,
    detectors: options.Detectors = None,
    data: Annotated[
        list[str] | None,
        Option(metavar="FILE", help="Published tables, whose bins analyses take. May be repeated."),
    ] = None,
    settings: options.Settings = None,
    subrun: options.Subrun = None,
    seed: Annotated[int | None, Option(metavar="S", help="Give each batch job its own.")] = None,
    workers: options.Workers = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="By default CARD.root.")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Go on from FILE, or extend it.")] = False,
    checkpoint: Annotated[
        float, Option(metavar="SECONDS", min=0, help="Time between checkpoints.")
    ] = 30,
    table: options.Table = False,
    keep_events: Annotated[
        bool, Option("--keep-events", help="Store the events, for analyze.")
    ] = False,
    json: options.Json = None,
    force: options.Force = False,
) -> None:
    """Generate events with Pythia, and rank the observables."""
    from hdsense.analysis.reference import booked_records
    from hdsense.api.run import run
    from hdsense.histograms import storage

    require_result_path(json, overwrite=force)
    if output is None:
        output = Path(f"{Path(card).stem}.root")
        if output.is_file() and not look_at(storage.is_ours, output):
            raise HDSenseError(f"{output} was not written by hdsense. Name the output with -o.")
    require_apart([output, json], [card, *(analyses or ()), *(detectors or ())])
    hset = run(
        card,
        events=count(events, "-n"),
        analyses=analyses or (),
        vary=vary or (),
        by=by,
        design=design,
        detectors=detectors or (),
        settings=settings or (),
        subrun=subrun,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        output=output,
        overwrite=force,
        resume=resume,
        checkpoint_seconds=checkpoint,
        table=table,
        keep_events=keep_events,
        data=data or (),
        precision=None if precision is None else fraction(precision, "--precision"),
    )
    rank_what_was_made(hset, output, json, data or booked_records(hset))
