"""The `hdsense` program. Command modules import nothing heavy until they run."""

import io
import sys
from typing import Annotated

import typer

from hdsense._version import __version__
from hdsense.cli.event_commands import analyze, check, run, scan
from hdsense.cli.file_commands import export, list_, ls, merge, new
from hdsense.cli.help import GroupedCommand
from hdsense.cli.histogram_commands import rank, report, tune, validate
from hdsense.common.columns import printable
from hdsense.common.errors import HDSenseError
from hdsense.common.output import guarding_files

_COMMANDS = (run, scan, analyze, rank, report, tune, check, validate, merge, export, ls, list_, new)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"hdsense {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Choose the few observables that pin down a model's parameters.

    Start with: hdsense run zpole
    """


for _command in _COMMANDS:
    app.command(_command.__name__.rstrip("_"), cls=GroupedCommand)(guarding_files(_command))


def main() -> None:
    """Run the command line, turning a user's mistake into one message."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Tables hold β and ±, which a batch system's ASCII locale cannot write.
        sys.stdout.reconfigure(errors="replace")
    try:
        app()
    except (HDSenseError, OSError) as error:
        message = getattr(error, "with_flags", "") or str(error)
        typer.echo(f"error: {printable(message)}", err=True)
        sys.exit(1)
