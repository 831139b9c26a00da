"""Options that several commands share, and the handing of options to the API."""

import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Argument, Option

from hdsense.cli.arguments import count

Command = Callable[..., None]


def flag(usage: str, text: str, kind: Any = str, read: Callable[..., Any] | None = None) -> Any:
    """Return an option's annotation. `usage` is as in "-n --events EVENTS".

    `read(value, spelling)` turns what was typed into the API's argument.
    """
    spellings = usage.split()
    metavar = None if kind is bool else spellings.pop()
    return Annotated[kind | None, Option(*spellings, metavar=metavar, help=text), read]


def passing_on(flags: Mapping[str, Any], gathered: str = "given") -> Callable[[Command], Command]:
    """Add `flags`, which go by the API's arguments, to a command.

    The command gets them in its argument `gathered`. A single value that was not typed is left
    out, so that the API's default holds.
    """

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def expanded(**typed: Any) -> None:
            given = {}
            for name, annotation in flags.items():
                kind, option, *read = get_args(annotation)
                value = typed.pop(name)
                value = value or () if kind == list[str] | None else value
                if value is not None:
                    # Within Annotated, typer keeps the first spelling as the default.
                    given[name] = read[0](value, option.default) if any(read) else value
            command(**typed, **{gathered: given})

        by_name = inspect.Parameter.KEYWORD_ONLY
        listed = []
        for own in inspect.signature(command).parameters.values():
            added = (own.replace(name=n, annotation=a, default=None) for n, a in flags.items())
            listed += [p.replace(kind=by_name) for p in (added if own.name == gathered else [own])]
        expanded.__signature__ = inspect.Signature(listed)  # type: ignore[attr-defined]
        expanded.__annotations__ = {each.name: each.annotation for each in listed}
        return expanded

    return decorate


def events(text: str) -> Any:
    """Return the option for a number of events."""
    return flag("-n --events EVENTS", text, read=count)


DATA = flag("--data FILE", "Published tables, whose bins analyses take. Repeatable.", list[str])
TABLE = flag("--table", "Store a row for each event, for validate.", bool)
DETECTOR = flag("--detector NAME", "One of the run's detectors.")

Card = Annotated[
    str, Argument(metavar="CARD", help="A Pythia card, or a shipped one such as zpole.")
]
Analyses = Annotated[
    list[str] | None,
    Option(
        "-a",
        "--analysis",
        metavar="ANALYSIS",
        help="A name or a .py file, with :KEY=VALUE options.",
    ),
]
Vary = Annotated[
    list[str] | None,
    Option(
        "--vary",
        metavar="SETTING",
        help="A Pythia setting; may add ,direct ,weights ,linear or ,step=X.",
    ),
]
Detectors = Annotated[
    list[str] | None,
    Option("--detector", metavar="DETECTOR", help="A name, or a .toml or .py file; truth is none."),
]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="LINE", help="A line to add to the card.")
]
Subrun = Annotated[int | None, Option("--subrun", metavar="N", help="Which subrun of the card.")]
Workers = Annotated[
    int | None,
    Option("-j", "--workers", metavar="WORKERS", help="Processes; by default one for each core."),
]
Scheduler = Annotated[
    str | None,
    Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers."),
]
Force = Annotated[bool, Option("--force", help="Replace files that exist.")]
Json = Annotated[
    Path | None,
    Option("--json", metavar="FILE", help="Write the result as JSON; - is standard output."),
]
Inputs = Annotated[
    list[Path],
    Argument(metavar="INPUT...", help="Histogram files, a scan, a manifest or Fisher matrices."),
]
Full = Annotated[bool, Option("--full", help="Print the whole table, and how it was made.")]
RootFile = Annotated[Path, Option("-o", "--output", metavar="FILE", help="The ROOT file to write.")]
