"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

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
Table = Annotated[bool, Option("--table", help="Store a row for each event, for validate.")]
Force = Annotated[bool, Option("--force", help="Replace files that exist.")]
Json = Annotated[
    Path | None,
    Option("--json", metavar="FILE", help="Write the result as JSON; - is standard output."),
]
Inputs = Annotated[
    list[Path],
    Argument(metavar="INPUT...", help="Histogram files, a scan, a manifest or Fisher matrices."),
]
