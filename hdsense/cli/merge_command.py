"""`hdsense merge`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hdsense.cli import options
from hdsense.common.progress import say


def command(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Files of run or analyze.")],
    output: Annotated[
        Path, Option("-o", "--output", metavar="FILE", help="The ROOT file to write.")
    ],
    force: options.Force = False,
) -> None:
    """Add the files of independent jobs."""
    from hdsense.api.merge import merge

    total = merge(*files, output=output, overwrite=force, progress=True)
    for warning in total.warnings:
        say(f"warning: {warning}")
    print(f"Wrote {output}, with {total.provenance['events']:,} events.")
