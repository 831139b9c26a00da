"""`hdsense list`."""

from hdsense.cli.showing import warn


def command() -> None:
    """Show the analyses, cards and detectors that can be used."""
    from hdsense.generation.catalogue import catalogue

    text, problems = catalogue()
    print(text)
    warn(problems)
