"""`hdsense list`."""

from hdsense.common.progress import say


def command() -> None:
    """Show the analyses, cards and detectors that can be used."""
    from hdsense.generation.catalogue import catalogue

    text, problems = catalogue()
    print(text)
    for problem in problems:
        say(f"warning: {problem}")
