"""`hdsense analyze`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from hdsense.cli import options
from hdsense.cli.options import flag, passing_on
from hdsense.cli.showing import rank_what_was_made, require_result_path
from hdsense.common.output import require_apart

_FLAGS = {
    "analyses": options.Analyses,
    "detectors": options.Detectors,
    "data": options.DATA,
    "manifest": flag("--manifest FILE", "Gives each weight's or file's parameters.", Path),
    "events": options.events("Read at most this many of each file."),
    "seed": flag("--seed S", "For detectors and random numbers; by default 1.", int),
    "like": flag("--like FILE", "An earlier output to be merged with this one.", Path),
    "table": options.TABLE,
}


@passing_on(_FLAGS)
def command(
    files: Annotated[
        list[Path],
        Argument(metavar="EVENTFILE...", help="HepMC files, or a run that kept its events."),
    ],
    output: options.RootFile,
    given: dict[str, Any],
    full: options.Full = False,
    json: options.Json = None,
    force: options.Force = False,
) -> None:
    """Analyse events from files, and rank the observables."""
    from hdsense.api.analyze import analyze

    require_apart([output, json], files)
    require_result_path(json, overwrite=force)
    hset = analyze(*files, output=output, overwrite=force, **given)
    rank_what_was_made(hset, output, json, given["data"], full=full)
