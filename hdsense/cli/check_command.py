"""`hdsense check`."""

import json as json_module
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

from typer import Option

from hdsense.cli import options
from hdsense.cli.arguments import count
from hdsense.cli.showing import require_result_path, show
from hdsense.common.output import require_apart, require_writable
from hdsense.common.progress import say
from hdsense.common.result_folder import ResultFolder


def command(
    card: options.Card,
    events: Annotated[
        str, Option("-n", "--events", metavar="EVENTS", help="For each of the two samples.")
    ] = "2e5",
    analyses: options.Analyses = None,
    vary: options.Vary = None,
    data: Annotated[
        list[str] | None,
        Option(metavar="FILE", help="Published tables, whose bins analyses take. May be repeated."),
    ] = None,
    settings: options.Settings = None,
    subrun: options.Subrun = None,
    seed: Annotated[int, Option(metavar="S", help="Another gives other events.")] = 1,
    workers: options.Workers = None,
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="NAME", help="For the plot; by default CARD-check."),
    ] = None,
    json: options.Json = None,
    force: options.Force = False,
) -> None:
    """Test Pythia's weights against direct generation."""
    from hdsense.api.check import check
    from hdsense.reporting.figures.saving import SUFFIXES, save_figure

    require_result_path(json, overwrite=force)
    stem = output or Path(f"{Path(card).stem}-check")
    stem = stem.with_suffix("") if stem.suffix in SUFFIXES else stem
    plots = [stem.with_name(stem.name + suffix) for suffix in SUFFIXES]
    require_apart([json, *plots], [card])
    folder = None
    if output is None:
        # The user has not named these files, so --force is not enough to replace them.
        names = [plot.name for plot in plots]
        folder = ResultFolder(stem.parent, stem.name, names, lambda _: {}, overwrite=force)
    for plot in plots:
        require_writable(plot, overwrite=force)
    result = check(
        card,
        events=count(events, "-n") or 0,
        analyses=analyses or (),
        vary=vary or (),
        settings=settings or (),
        subrun=subrun,
        seed=seed,
        workers=workers,
        data=data or (),
    )
    show(repr(result), json_module.dumps(result.to_dict(), indent=1) + "\n", json)
    with folder.writing() if folder else nullcontext(stem.parent) as place:
        save_figure(result.plot(), place / stem.name)
    say(f"Wrote {' and '.join(map(str, plots))}.")
