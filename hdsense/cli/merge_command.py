"""`hdsense merge`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from hdsense.cli import options
from hdsense.cli.showing import warn


def command(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Files of run or analyze.")],
    output: options.RootFile,
    force: options.Force = False,
) -> None:
    """Add the files of independent jobs."""
    from hdsense.api.merge import merge

    total = merge(*files, output=output, overwrite=force, progress=True)
    warn(total.warnings)
    print(f"Wrote {output}, with {total.provenance['events']:,} events.")
