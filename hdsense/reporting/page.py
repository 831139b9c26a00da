"""A ranking as HTML: the report's self-contained page, and what a notebook shows."""

import json
from pathlib import Path
from typing import Any

from hdsense.common.output import write_text
from hdsense.common.result_folder import (
    ResultFolder,
    files_linked_by,
    is_drawn_figure,
    stored_bytes,
    stored_json,
)
from hdsense.ranking.results import Ranking
from hdsense.reporting import page_data, phrases
from hdsense.reporting.figures.collection import figure_of, figures_that_apply
from hdsense.reporting.figures.saving import save_figure
from hdsense.reporting.figures.style import as_png
from hdsense.reporting.json_form import as_json
from hdsense.reporting.ranking_files import write_ranking_csv
from hdsense.reporting.ranking_table import table_columns, table_footnotes
from hdsense.reporting.summary import opening, sorted_warnings, summarise
from hdsense.reporting.templates import embedded, png_address, render

PAGE, JSON, TABLE = "index.html", "ranking.json", "ranking.csv"


def report_folder(path: Path, *, overwrite: bool) -> ResultFolder:
    """Return the place for a report, or refuse it."""
    names = (PAGE, JSON, TABLE, "ranking.png", "ranking.pdf")
    return ResultFolder(path, "report", names, _without_record, overwrite=overwrite)


def _without_record(folder: Path) -> dict[str, bool]:
    """Release 0.1 kept no record, but its page links to each file, and holds some figures."""
    page = stored_bytes(folder / PAGE)
    if b"Made by hdsense" not in page or TABLE not in (links := files_linked_by(page)):
        return {}
    intact = {name: is_drawn_figure(folder / name) for name in links}
    for name in {"ranking.png", "overlap.png"}.intersection(links):
        intact[name] = png_address(stored_bytes(folder / name)).encode() + b'"' in page
    heading = stored_bytes(folder / TABLE).partition(b"\n")[0].strip()
    return intact | {
        PAGE: page.rstrip().endswith(b"</html>"),
        JSON: {"hdsense_version", "selections"} <= set(stored_json(folder / JSON)),
        TABLE: heading.startswith(b"observable,advised,") and heading.endswith(b",title"),
    }


def write_report(ranking: Ranking, folder: Path) -> None:
    """Write the figures, the JSON, the table and the page, in a new folder."""
    images = {}
    for name, draw in figures_that_apply(ranking).items():
        figure = draw(ranking)
        images[name] = embedded(save_figure(figure, folder / name)[0], figure)
    write_text(folder / JSON, as_json(ranking))
    write_ranking_csv(ranking, folder / TABLE)
    provenance = {key: _as_text(value) for key, value in ranking.provenance.items()}
    data = page_data.page_data(ranking)
    text = _filled("page.html", ranking, data=data, images=images, provenance=provenance)
    write_text(folder / PAGE, text)


def ranking_as_html(ranking: Ranking) -> str:
    """Return the answer with its figure, the warnings and the table, with no scripts."""
    image = ranking.recommendation and png_address(as_png(figure_of(ranking, "errors")))
    columns, footnotes = table_columns(ranking, ranking.selections), table_footnotes(ranking)
    return _filled("notebook.html", ranking, image=image, columns=columns, footnotes=footnotes)


def _filled(template: str, ranking: Ranking, **values: Any) -> str:
    """Fill a template, which may word parts of the ranking with `phrases` and `page_data`."""
    helpers = {"phrases": phrases, "page_data": page_data, "opening": opening}
    answer, warnings = summarise(ranking), sorted_warnings(ranking)
    return render(template, ranking=ranking, answer=answer, warnings=warnings, **helpers, **values)


def _as_text(value: Any) -> str:
    """Write a provenance entry on one line if it is short, else on several."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float):
        return f"{value:.12g}"
    line = json.dumps(value, ensure_ascii=False)
    if len(line) <= 120:
        return line
    return json.dumps(value, ensure_ascii=False, indent=1)
