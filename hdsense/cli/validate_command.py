"""`hdsense validate`."""

from json import dumps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from hdsense.cli import options
from hdsense.cli.options import flag, passing_on
from hdsense.cli.showing import require_result_path, show
from hdsense.common.output import require_apart
from hdsense.common.progress import say

_FLAGS = {
    "k": flag("-k K", "A size to judge; by default 3, 5 and 7.", list[int]),
    "procedure": flag("--procedure regression|classifier", "The default, or the paper's."),
    "only": flag("--only GLOB", "Consider these alone.", list[str]),
    "detector": options.DETECTOR,
    "subsets": flag("--subsets N", "How many to draw for each size; by default 60.", int),
    "events": options.events("The most to use; by default 2e5."),
    "threads": Annotated[
        int | None,
        Option("-j", "--workers", metavar="THREADS", min=1, help="By default one for each core."),
    ],
}


@passing_on(_FLAGS)
def command(
    file: Annotated[Path, Argument(metavar="FILE", help="From a run with --table.")],
    given: dict[str, Any],
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="DIR", help="By default FILE-validation. It is resumed."),
    ] = None,
    json: options.Json = None,
    force: options.Force = False,
) -> None:
    """Test HDSense's choice against the information that XGBoost learns."""
    from hdsense.api.validate import validate

    require_apart([json], [file])
    require_result_path(json, overwrite=force)
    output = output or Path(f"{file.stem}-validation")
    result = validate(file, output=output, overwrite=force, **given)
    show(repr(result), dumps(result.to_dict(), indent=1) + "\n", json)
    say(f"Figures and numbers are in {output}.")
