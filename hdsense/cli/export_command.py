"""`hdsense export`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from hdsense.cli import options


def command(
    inputs: options.Inputs,
    output: Annotated[
        Path, Option("-o", "--output", metavar="FILE", help="Ends in .yoda, .yoda.gz or .csv.")
    ],
    force: options.Force = False,
) -> None:
    """Write histograms as YODA or CSV."""
    from hdsense.api.export import export

    export(*inputs, output=output, overwrite=force)
    print(f"Wrote {output}.")
