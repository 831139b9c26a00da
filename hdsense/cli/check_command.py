"""`hdsense check`."""

from contextlib import nullcontext
from json import dumps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from hdsense.cli import options
from hdsense.cli.showing import require_result_path, show
from hdsense.common.output import require_apart, require_writable
from hdsense.common.progress import say
from hdsense.common.result_folder import ResultFolder

_FLAGS = {
    "events": options.events("For each of the two samples; by default 2e5."),
    "analyses": options.Analyses,
    "vary": options.Vary,
    "data": options.DATA,
    "settings": options.Settings,
    "subrun": options.Subrun,
    "seed": options.flag("--seed S", "Another gives other events; by default 1.", int),
    "workers": options.Workers,
}


@options.passing_on(_FLAGS)
def command(
    card: options.Card,
    given: dict[str, Any],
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
    result = check(card, **given)
    show(repr(result), dumps(result.to_dict(), indent=1) + "\n", json)
    with folder.writing() if folder else nullcontext(stem.parent) as place:
        save_figure(result.plot(), place / stem.name)
    say(f"Wrote {' and '.join(map(str, plots))}.")
