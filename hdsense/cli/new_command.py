"""`hdsense new`."""

from typing import Annotated

from typer import Argument

from hdsense.cli import options


def command(
    name: Annotated[str, Argument(metavar="NAME", help="Writes NAME.py.")],
    force: options.Force = False,
) -> None:
    """Write a short analysis to start from."""
    from hdsense.analysis.scaffold import write_new_analysis

    path = write_new_analysis(name, overwrite=force)
    print(f"Wrote {path}. Try it:\n\n    hdsense run zpole -n 2e4 -a {path} -o {path.stem}.root")
