"""`hdsense validate`."""

import json as json_module
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hdsense.cli import options
from hdsense.cli.arguments import count
from hdsense.cli.showing import require_result_path, show
from hdsense.common.output import require_apart
from hdsense.common.progress import say


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="From a run with --table.")],
    k: Annotated[
        list[int] | None, Option("-k", metavar="K", help="A size to judge; by default 3, 5 and 7.")
    ] = None,
    procedure: Annotated[
        str, Option(metavar="regression|classifier", help="classifier is the paper's.")
    ] = "regression",
    only: Annotated[list[str] | None, Option(metavar="GLOB", help="Consider these alone.")] = None,
    detector: Annotated[
        str | None, Option(metavar="NAME", help="One of the run's detectors.")
    ] = None,
    subsets: Annotated[int, Option(metavar="N", help="How many to draw for each size.")] = 60,
    events: Annotated[
        str, Option("-n", "--events", metavar="EVENTS", help="The most to use.")
    ] = "2e5",
    threads: Annotated[
        int | None,
        Option("-j", "--workers", metavar="THREADS", min=1, help="By default one for each core."),
    ] = None,
    output: Annotated[
        Path | None,
        Option(
            "-o",
            "--output",
            metavar="DIR",
            help="By default FILE-validation. Resumes what it holds.",
        ),
    ] = None,
    json: options.Json = None,
    force: options.Force = False,
) -> None:
    """Test HDSense's choice against the information that XGBoost learns."""
    from hdsense.api.validate import validate

    require_apart([json], [file])
    require_result_path(json, overwrite=force)
    output = output or Path(f"{file.stem}-validation")
    result = validate(
        file,
        k=k or (),
        procedure=procedure,
        only=only or (),
        detector=detector,
        subsets=subsets,
        events=count(events, "-n") or 0,
        output=output,
        overwrite=force,
        threads=threads,
    )
    show(repr(result), json_module.dumps(result.to_dict(), indent=1) + "\n", json)
    say(f"Figures and numbers are in {output}.")
