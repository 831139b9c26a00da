"""The error that a user's mistake raises, and help in wording it."""

from collections.abc import Iterable
from difflib import get_close_matches


class HDSenseError(Exception):
    """Bad input. The message names the file, line or value, and the remedy."""

    with_flags = ""
    """The message for the command line, if it differs."""


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Return " Did you mean X?" for the known name closest to `name`, or "" if none is close."""
    spelling = {candidate.lower(): candidate for candidate in known}
    close = get_close_matches(name.lower(), spelling, n=1)
    return f" Did you mean {spelling[close[0]]}?" if close else ""


def listing(names: Iterable[str], most: int = 6) -> str:
    """Join names for a message, counting those past the first `most`."""
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def shortened(messages: Iterable[str], most: int = 6) -> list[str]:
    """Keep the first few of many warnings about an input's objects, and count the rest."""
    distinct = list(dict.fromkeys(messages))
    rest = f"{len(distinct) - most} more like these; `hdsense ls` lists the objects."
    return distinct[:most] + [rest] * (len(distinct) > most)
