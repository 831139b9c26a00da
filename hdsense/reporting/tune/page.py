"""A tune's folder: one self-contained page, beside what the next step needs."""

from pathlib import Path
from typing import Any

from hdsense.common.output import make_folder, write_text
from hdsense.reporting.figures.saving import save_figure
from hdsense.reporting.formula import formula_runs
from hdsense.reporting.json_form import as_json
from hdsense.reporting.templates import embedded, render
from hdsense.reporting.tune import folder as names
from hdsense.reporting.tune import panels, tables
from hdsense.reporting.tune.figures import posterior_figure
from hdsense.reporting.tune.messages import worded
from hdsense.reporting.tune.settings import settings_files
from hdsense.tuning.results import Tune


def write_tune(tune: Tune, folder: Path) -> None:
    """Write the settings, the eigentunes, the JSON, the figure and the page, in a new folder."""
    tune = worded(tune, flags=True)
    files = settings_files(tune)
    settings = names.CARD if files.for_pythia else names.PARAMS
    make_folder(folder / names.EIGENTUNES)
    write_text(folder / settings, tune.settings())
    write_text(folder / names.JSON, as_json(tune))
    eigentunes = {names.eigentune_file(each.name, settings): each for each in tune.eigentunes}
    for file, each in eigentunes.items():
        write_text(folder / file, files.eigentunes[each.name])
    figure = posterior_figure(tune)
    image, *_ = save_figure(figure, folder / names.ELLIPSES)
    text = render(
        "tune.html",
        tune=tune,
        tables=tables,
        settings_file=settings,
        eigentunes=eigentunes,
        image=embedded(image, figure),
        groups=[_group(tune, fitted=fitted) for fitted in (True, False)],
        frames=panels,
    )
    write_text(folder / names.PAGE, text)


def _group(tune: Tune, *, fitted: bool) -> dict[str, Any]:
    heading, *rows = tables.observable_rows(tune, fitted=fitted)
    drawn = [
        panels.panel(each.comparison)
        | {"name": name, "cells": row, "found": each}
        | {"title": formula_runs(each.title), "label": formula_runs(each.label)}
        for (name, each), row in zip(
            tables.by_misfit(tune, fitted=fitted).items(), rows, strict=True
        )
    ]
    return {"id": "fitted" if fitted else "predicted", "heading": heading, "panels": drawn}
