"""The commands that make or read events."""

from contextlib import nullcontext
from pathlib import Path
from typing import Any

from typer import Exit

import hdsense
from hdsense.cli import shared_flags as flags
from hdsense.cli.arguments import count, fraction
from hdsense.cli.flag import Flag, with_flags
from hdsense.cli.showing import rank_what_was_made, require_outputs, show
from hdsense.common.output import look_at, require_writable
from hdsense.common.progress import say
from hdsense.common.result_folder import ResultFolder

_CARD = Flag("CARD", "A Pythia card, or a shipped one such as zpole.")
_DATA = Flag("--data FILE", "Published tables, whose bins analyses take. Repeatable.", list[str])
_TABLE = Flag("--table", "Store a row for each event, for validate.", bool)
_DETECTORS = Flag(
    "--detector DETECTOR", "A name, or a .toml or .py file; truth is none.", list[str]
)


@with_flags(
    card=_CARD,
    events=flags.events("How many in all, such as 1e6."),
    precision=Flag(
        "--precision 3%", "Go on until the forecast is this good; -n caps it.", read=fraction
    ),
    analyses=flags.ANALYSES,
    vary=flags.VARY,
    by=Flag("--by weights|direct", "Force one method on all parameters."),
    design=Flag(
        "--design steps|narrow|sphere", "narrow: small steps; sphere: the paper's 150 weights."
    ),
    detectors=_DETECTORS,
    data=_DATA,
    settings=flags.SET,
    subrun=flags.SUBRUN,
    seed=Flag("--seed S", "Give each batch job its own.", int),
    workers=flags.WORKERS,
    scheduler=flags.SCHEDULER,
    resume=Flag("--resume", "Go on from FILE, or extend it.", bool),
    checkpoint_seconds=Flag(
        "--checkpoint SECONDS", "Between saves; by default 30.", float, least=0
    ),
    table=_TABLE,
    keep_events=Flag("--keep-events", "Store the events, for analyze.", bool),
    output=Flag("-o --output FILE", "By default CARD.root.", Path),
    full=flags.FULL,
    json=flags.JSON,
    overwrite=flags.FORCE,
)
def run(card: str, full: bool = False, json: Path | None = None, **given: Any) -> None:
    """Generate events with Pythia, and rank the observables."""
    from hdsense.analysis.reference import booked_records
    from hdsense.histograms import storage

    named = "output" in given
    output = given.setdefault("output", Path(f"{Path(card).stem}.root"))
    if not named and output.is_file() and not look_at(storage.is_ours, output):
        raise hdsense.HDSenseError(f"{output} was not written by hdsense. Name the output with -o.")
    plugins = [*given.get("analyses", ()), *given.get("detectors", ())]
    require_outputs(json, [output], [card, *plugins], given)
    hset = hdsense.run(card, **given)
    rank_what_was_made(hset, output, json, given.get("data") or booked_records(hset), full=full)


@with_flags(
    ranges=Flag("RANGES", "A file with lines of: name low high [log]", Path),
    output=Flag("-o --output DIR", "A new folder, or a scan to extend.", Path),
    templates=Flag(
        "-t --template TEMPLATE",
        "A file for each run, with {name}, {seed} and {events} filled in.",
        list[Path],
    ),
    command=Flag("--command CMD", "Run this in each run's folder."),
    card=Flag("--card CARD", "Make the runs with our own Pythia."),
    runs=Flag("--runs R", "How many over the ranges; with --around, how many there.", read=count),
    events=flags.events("How many in each run."),
    analyses=flags.ANALYSES,
    data=_DATA,
    around=Flag("--around TUNE.json", "Add runs near the answer of this tune.", Path),
    seed=Flag("--seed S", "For the design and all runs.", int),
    workers=flags.WORKERS,
    scheduler=flags.SCHEDULER,
    timeout=Flag("--timeout SECONDS", "Stop a run that takes longer.", float),
    resume=Flag("--resume", "Also do the runs that failed or were stopped.", bool),
)
def scan(ranges: Path, output: Path, **given: Any) -> None:
    """Lay out runs of any generator over ranges of parameters, and run them."""
    result = hdsense.scan(ranges, output=output, **given)
    show(str(result))
    if result.failed:
        raise Exit(1)


@with_flags(
    files=Flag("EVENTFILE...", "HepMC files, or a run that kept its events.", list[Path]),
    output=flags.ROOT_FILE,
    analyses=flags.ANALYSES,
    detectors=_DETECTORS,
    data=_DATA,
    manifest=Flag("--manifest FILE", "Gives each weight's or file's parameters.", Path),
    events=flags.events("Read at most this many of each file."),
    seed=Flag("--seed S", "For detectors and random numbers; by default 1.", int),
    like=Flag("--like FILE", "An earlier output to be merged with this one.", Path),
    table=_TABLE,
    full=flags.FULL,
    json=flags.JSON,
    overwrite=flags.FORCE,
)
def analyze(
    files: list[Path], output: Path, full: bool = False, json: Path | None = None, **given: Any
) -> None:
    """Analyse events from files, and rank the observables."""
    require_outputs(json, [output], files, given)
    hset = hdsense.analyze(*files, output=output, **given)
    rank_what_was_made(hset, output, json, given.get("data", ()), full=full)


@with_flags(
    card=_CARD,
    events=flags.events("For each of the two samples; by default 2e5."),
    analyses=flags.ANALYSES,
    vary=flags.VARY,
    data=_DATA,
    settings=flags.SET,
    subrun=flags.SUBRUN,
    seed=Flag("--seed S", "Another gives other events; by default 1.", int),
    workers=flags.WORKERS,
    output=Flag("-o --output NAME", "For the plot; by default CARD-check.", Path),
    json=flags.JSON,
    overwrite=flags.FORCE,
)
def check(card: str, output: Path | None = None, json: Path | None = None, **given: Any) -> None:
    """Test Pythia's weights against direct generation."""
    from hdsense.reporting.figures.saving import SUFFIXES, save_figure

    stem = output or Path(f"{Path(card).stem}-check")
    stem = stem.with_suffix("") if stem.suffix in SUFFIXES else stem
    plots = [stem.with_name(stem.name + suffix) for suffix in SUFFIXES]
    require_outputs(json, plots, [card], given)
    folder, overwrite = None, given.pop("overwrite", False)
    if output is None:
        # The user has not named these files, so --force is not enough to replace them.
        names = [plot.name for plot in plots]
        folder = ResultFolder(stem.parent, stem.name, names, lambda _: {}, overwrite=overwrite)
    for plot in plots:
        require_writable(plot, overwrite=overwrite)
    result = hdsense.check(card, **given)
    show(repr(result), result, json)
    with folder.writing() if folder else nullcontext(stem.parent) as place:
        save_figure(result.plot(), place / stem.name)
    say(f"Wrote {' and '.join(map(str, plots))}.")
