"""`hdsense export`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from hdsense.cli import options
from hdsense.common.progress import say


def command(
    inputs: options.Inputs,
    output: Annotated[
        Path, Option("-o", "--output", metavar="FILE", help="Ends in .yoda, .yoda.gz or .csv.")
    ],
    force: options.Force = False,
    yoda_version: Annotated[
        int, Option(metavar="1|2", help="2 for Rivet 4; 1 for Rivet 3, which reads no other.")
    ] = 2,
) -> None:
    """Write histograms as YODA or CSV."""
    from hdsense.api.export import export

    export(*inputs, output=output, overwrite=force, yoda_version=yoda_version)
    print(f"Wrote {output}.")
    if yoda_version == 2 and output.suffix.lower() != ".csv":
        say("It needs YODA 2 (Rivet 4). For Rivet 3, add --yoda-version 1.")
