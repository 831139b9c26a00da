"""The commands that list, merge, convert and start files."""

from pathlib import Path
from typing import Any

import hdsense
from hdsense.cli import shared_flags as flags
from hdsense.cli.flag import Flag, with_flags
from hdsense.cli.showing import show, warn
from hdsense.common.progress import say


@with_flags(
    files=Flag("FILE...", "Files of run or analyze.", list[Path]),
    output=flags.ROOT_FILE,
    overwrite=flags.FORCE,
)
def merge(files: list[Path], output: Path, **given: Any) -> None:
    """Add the files of independent jobs."""
    total = hdsense.merge(*files, output=output, progress=True, **given)
    warn(total.warnings)
    print(f"Wrote {output}, with {total.provenance['events']:,} events.")


@with_flags(
    inputs=flags.INPUTS,
    output=Flag("-o --output FILE", "Ends in .yoda, .yoda.gz or .csv.", Path),
    overwrite=flags.FORCE,
    yoda_version=Flag("--yoda-version 1|2", "2, the default, for Rivet 4; 1 for Rivet 3.", int),
)
def export(inputs: list[Path], output: Path, **given: Any) -> None:
    """Write histograms as YODA or CSV."""
    hdsense.export(*inputs, output=output, **given)
    print(f"Wrote {output}.")
    if given.get("yoda_version") != 1 and output.suffix.lower() != ".csv":
        say("It needs YODA 2 (Rivet 4). For Rivet 3, add --yoda-version 1.")


@with_flags(inputs=flags.INPUTS)
def ls(inputs: list[Path]) -> None:
    """Show how histograms or published data are read."""
    from hdsense.io.readers.description import describe

    text, warnings = describe(inputs)
    show(text)
    warn(warnings)


def list_() -> None:
    """Show the analyses, cards and detectors that can be used."""
    from hdsense.generation.catalogue import catalogue

    text, problems = catalogue()
    print(text)
    warn(problems)


@with_flags(name=Flag("NAME", "Writes NAME.py."), overwrite=flags.FORCE)
def new(name: str, overwrite: bool = False) -> None:
    """Write a short analysis to start from."""
    from hdsense.analysis.scaffold import write_new_analysis

    path = write_new_analysis(name, overwrite=overwrite)
    print(f"Wrote {path}. Try it:\n\n    hdsense run zpole -n 2e4 -a {path} -o {path.stem}.root")
