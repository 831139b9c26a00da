"""`hdsense tune`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from hdsense.cli import options
from hdsense.cli.arguments import count, fraction
from hdsense.cli.ranking_options import with_ranking_options
from hdsense.cli.showing import require_result_path, show, warn
from hdsense.common.output import require_apart
from hdsense.common.progress import say

_LEFT_OUT = ("beta", "paper", "events", "resamples")
_HELP = {
    "k": "Tune to the recommended set of K, beside the tune to all.",
    "method": "How the set of -k is chosen.",
    "share": "Tune to the smallest set with this much information.",
    "only": "Fit these alone.",
    "at": "Where fixed parameters stay, priors are centred and a card starts.",
    "parameter": "Fit these; hold the others fixed.",
    "prior": "A Gaussian prior around the start.",
    "bins": "Merge pseudo-data to N equally filled bins.",
    "data": "Published data, or a simulation as pseudo-data.",
}


def _command(
    inputs: Annotated[
        list[str], Argument(metavar="INPUT...|CARD", help="A scan, a run's file, or a Pythia card.")
    ],
    ranking_options: dict[str, Any],
    uncorrelated: Annotated[
        bool, Option("--uncorrelated", help="Professor's χ², polynomial and errors.")
    ] = False,
    output: Annotated[
        Path | None,
        Option(
            "-o",
            "--output",
            metavar="DIR",
            help="Folder for the page, settings and eigentunes; for a card, CARD_tune by default.",
        ),
    ] = None,
    json: options.Json = None,
    force: options.Force = False,
    events: Annotated[
        str | None,
        Option("-n", "--events", metavar="EVENTS", help="For a card: the events of all runs."),
    ] = None,
    precision: Annotated[
        str | None,
        Option(metavar="20%", help="Go on until the simulation adds so little to the errors."),
    ] = None,
    analyses: options.Analyses = None,
    vary: options.Vary = None,
    settings: options.Settings = None,
    subrun: options.Subrun = None,
    seed: Annotated[int | None, Option(metavar="S", help="The runs' seeds follow from it.")] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    max_runs: Annotated[
        int | None, Option(metavar="N", help="Give up after this many; by default 20.")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Take up the runs in DIR.")] = False,
) -> None:
    """Fit the parameters to data, from histograms or from a card."""
    from hdsense.api.tune import card_among, tune
    from hdsense.reporting.tune.folder import CARD, PAGE, PARAMS
    from hdsense.reporting.tune.json_form import tune_as_json
    from hdsense.reporting.tune.messages import worded
    from hdsense.reporting.tune.terminal import tune_as_text

    require_apart([json], [*inputs, *ranking_options.values(), *(ranking_options["data"] or ())])
    require_result_path(json, overwrite=force)
    if output is None and (card := card_among(inputs)):
        output = Path(f"{Path(card).stem}_tune")
    if output is not None:
        require_apart([json, *(output / name for name in (PAGE, CARD, PARAMS))])
    result = tune(
        *inputs,
        **{name: value for name, value in ranking_options.items() if name not in _LEFT_OUT},
        uncorrelated=uncorrelated,
        events=count(events, "-n"),
        precision=None if precision is None else fraction(precision, "--precision"),
        analyses=analyses or (),
        vary=vary or (),
        settings=settings or (),
        subrun=subrun,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        max_runs=max_runs,
        resume=resume,
        output=output,
        overwrite=force,
    )
    result = worded(result, flags=True)
    try:
        show(tune_as_text(result), tune_as_json(result) if json else "", json)
    finally:
        # A closed pipe, as after `| head`, must not swallow them.
        warn(result.warnings)
    if output:
        say(f"Wrote {output / PAGE}, with the settings and eigentunes beside it.")


command = with_ranking_options(_command, _HELP | dict.fromkeys(_LEFT_OUT))
