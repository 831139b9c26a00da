"""`hdsense ls`."""

from hdsense.cli import options
from hdsense.cli.showing import show, warn


def command(inputs: options.Inputs) -> None:
    """Show how histograms or published data are read."""
    from hdsense.io.readers.description import describe

    text, warnings = describe(inputs)
    show(text, "", None)
    warn(warnings)
