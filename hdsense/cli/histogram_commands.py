"""The commands that rank observables, and tune to them."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import hdsense
from hdsense.cli import shared_flags as flags
from hdsense.cli.arguments import fraction
from hdsense.cli.flag import Flag, with_flags
from hdsense.cli.showing import require_outputs, show, show_ranking, warn
from hdsense.common.output import require_apart, require_writable
from hdsense.common.progress import say

_NOT_IN_A_TUNE = ("beta", "paper", "events", "resamples")
_HELP_IN_A_TUNE = {
    "k": "Tune to the recommended set of K, beside the tune to all.",
    "method": "How the set of -k is chosen.",
    "share": "Tune to the smallest set with this much information.",
    "only": "Fit these alone.",
    "at": "Where fixed parameters stay, priors are centred and a card starts.",
    "parameters": "Fit these; hold the others fixed.",
    "priors": "A Gaussian prior around the start.",
    "bins": "Merge pseudo-data to N equally filled bins.",
    "data": "Published data, or a simulation as pseudo-data.",
}


@with_flags(
    inputs=flags.INPUTS,
    **flags.OF_A_RANKING,
    full=flags.FULL,
    json=flags.JSON,
    csv=Flag("--csv FILE", "Write the table as CSV.", Path),
    write_weights=Flag(
        "--write-weights FILE", "Write the recommended set as Professor weights.", Path
    ),
    overwrite=flags.FORCE,
)
def rank(inputs: list[Path], full: bool = False, json: Path | None = None, **given: Any) -> None:
    """Rank the observables of histogram files."""
    from hdsense.reporting.ranking_files import write_ranking_csv, write_recommended_weights

    csv, weights = given.pop("csv", None), given.pop("write_weights", None)
    require_outputs(json, [csv, weights], [*inputs, *given.values()], given)
    overwrite = given.pop("overwrite", False)
    for path in filter(None, (csv, weights)):
        require_writable(path, overwrite=overwrite)
    ranking = hdsense.rank(*inputs, **given)
    try:
        show_ranking(ranking, json, full=full)
    finally:
        # A closed pipe, as after `| head`, must not cost the files.
        if csv:
            write_ranking_csv(ranking, csv)
        if weights:
            say(" ".join([f"Wrote {weights}.", *write_recommended_weights(ranking, weights)]))


@with_flags(
    inputs=flags.INPUTS,
    **flags.OF_A_RANKING,
    output=Flag("-o --output DIR", "Folder for the page and its figures; by default report.", Path),
    full=flags.FULL,
    overwrite=replace(flags.FORCE, help="Replace an earlier report."),
)
def report(inputs: list[Path], full: bool = False, overwrite: bool = False, **given: Any) -> None:
    """Write the ranking as an HTML page, with figures and tables."""
    from hdsense.reporting.messages import for_command_line
    from hdsense.reporting.page import report_folder

    output = given.pop("output", Path("report"))
    report_folder(output, overwrite=overwrite)
    ranking = hdsense.rank(*inputs, **given)
    try:
        show_ranking(ranking, None, full=full)
    finally:
        # A closed pipe, as after `| head`, must not cost the report.
        say(f"Wrote {hdsense.report(for_command_line(ranking), output, overwrite=overwrite)}")


@with_flags(
    inputs=Flag("INPUT...|CARD", "A scan, a run's file, or a Pythia card.", list[str]),
    **{
        name: replace(flag, help=_HELP_IN_A_TUNE.get(name, flag.help))
        for name, flag in flags.OF_A_RANKING.items()
        if name not in _NOT_IN_A_TUNE
    },
    uncorrelated=Flag("--uncorrelated", "Professor's χ², polynomial and errors.", bool),
    output=Flag(
        "-o --output DIR",
        "Folder for the page, settings and eigentunes; for a card, CARD_tune by default.",
        Path,
    ),
    json=flags.JSON,
    overwrite=flags.FORCE,
    events=flags.events("For a card: the events of all runs."),
    precision=Flag(
        "--precision 20%", "Go on until the simulation adds so little to the errors.", read=fraction
    ),
    analyses=flags.ANALYSES,
    vary=flags.VARY,
    settings=flags.SET,
    subrun=flags.SUBRUN,
    seed=Flag("--seed S", "The runs' seeds follow from it.", int),
    workers=flags.WORKERS,
    scheduler=flags.SCHEDULER,
    max_runs=Flag("--max-runs N", "Give up after this many; by default 20.", int),
    resume=Flag("--resume", "Take up the runs in DIR.", bool),
)
def tune(
    inputs: list[str], output: Path | None = None, json: Path | None = None, **given: Any
) -> None:
    """Fit the parameters to data, from histograms or from a card."""
    from hdsense.api.tune import card_among
    from hdsense.reporting.tune.folder import CARD, PAGE, PARAMS
    from hdsense.reporting.tune.messages import worded
    from hdsense.reporting.tune.terminal import tune_as_text

    require_outputs(json, [], [*inputs, *given.values(), *given.get("data", ())], given)
    if output is None and (card := card_among(inputs)):
        output = Path(f"{Path(card).stem}_tune")
    if output is not None:
        require_apart([json, *(output / name for name in (PAGE, CARD, PARAMS))])
    result = worded(hdsense.tune(*inputs, output=output, **given), flags=True)
    try:
        show(tune_as_text(result), result, json)
    finally:
        # A closed pipe, as after `| head`, must not swallow them.
        warn(result.warnings)
    if output:
        say(f"Wrote {output / PAGE}, with the settings and eigentunes beside it.")


@with_flags(
    file=Flag("FILE", "From a run with --table.", Path),
    k=Flag("-k K", "A size to judge; by default 3, 5 and 7.", list[int]),
    procedure=Flag("--procedure regression|classifier", "The default, or the paper's."),
    only=flags.OF_A_RANKING["only"],
    detector=flags.OF_A_RANKING["detector"],
    subsets=Flag("--subsets N", "How many to draw for each size; by default 60.", int),
    events=flags.events("The most to use; by default 2e5."),
    threads=Flag("-j --workers THREADS", "By default one for each core.", int, least=1),
    output=Flag("-o --output DIR", "By default FILE-validation. It is resumed.", Path),
    json=flags.JSON,
    overwrite=flags.FORCE,
)
def validate(file: Path, json: Path | None = None, **given: Any) -> None:
    """Test HDSense's choice against the information that XGBoost learns."""
    require_outputs(json, [], [file], given)
    output = given.setdefault("output", Path(f"{file.stem}-validation"))
    result = hdsense.validate(file, **given)
    show(repr(result), result, json)
    say(f"Figures and numbers are in {output}.")
