"""`hdsense run`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from hdsense.cli import options
from hdsense.cli.arguments import fraction
from hdsense.cli.options import flag, passing_on
from hdsense.cli.showing import rank_what_was_made, require_result_path
from hdsense.common.errors import HDSenseError
from hdsense.common.output import look_at, require_apart

_FLAGS = {
    "events": options.events("How many in all, such as 1e6."),
    "precision": flag(
        "--precision 3%", "Go on until the forecast is this good; -n caps it.", read=fraction
    ),
    "analyses": options.Analyses,
    "vary": options.Vary,
    "by": flag("--by weights|direct", "Force one method on all parameters."),
    "design": flag(
        "--design steps|narrow|sphere",
        "narrow: small steps; sphere: the paper's 150 weights.",
    ),
    "detectors": options.Detectors,
    "data": options.DATA,
    "settings": options.Settings,
    "subrun": options.Subrun,
    "seed": flag("--seed S", "Give each batch job its own.", int),
    "workers": options.Workers,
    "scheduler": options.Scheduler,
    "resume": flag("--resume", "Go on from FILE, or extend it.", bool),
    "checkpoint_seconds": Annotated[
        float | None,
        Option("--checkpoint", metavar="SECONDS", min=0, help="Between saves; by default 30."),
    ],
    "table": options.TABLE,
    "keep_events": flag("--keep-events", "Store the events, for analyze.", bool),
}


@passing_on(_FLAGS)
def command(
    card: options.Card,
    given: dict[str, Any],
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="By default CARD.root.")
    ] = None,
    full: options.Full = False,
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
    require_apart([output, json], [card, *given["analyses"], *given["detectors"]])
    hset = run(card, output=output, overwrite=force, **given)
    rank_what_was_made(hset, output, json, given["data"] or booked_records(hset), full=full)
