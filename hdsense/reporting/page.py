"""The report: one self-contained page, beside its figures and tables."""

import json
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from hdsense._version import __version__
from hdsense.common.result_folder import (
    ResultFolder,
    files_linked_by,
    is_drawn_figure,
    stored_bytes,
    stored_json,
)
from hdsense.ranking.results import Ranking
from hdsense.reporting.page_data import page_data
from hdsense.reporting.templates import embedded, png_address, render

PAGE, JSON, TABLE = "index.html", "ranking.json", "ranking.csv"
_EMBEDDED = ("errors", "ellipses", "ranking", "overlap")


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


def page_text(ranking: Ranking, figures: dict[str, Figure], folder: Path) -> str:
    left_out: dict[str, list[str]] = {}
    for name, reason in ranking.left_out.items():
        left_out.setdefault(reason, []).append(name)
    images = {n: embedded(folder / f"{n}.png", figures[n]) for n in _EMBEDDED if n in figures}
    return render(
        "page.html",
        ranking=ranking,
        data=page_data(ranking),
        summary=_summary(ranking),
        figures=list(figures),
        images=images,
        left_out=left_out,
        provenance={key: _as_text(value) for key, value in ranking.provenance.items()},
        version=__version__,
    )


def _summary(ranking: Ranking) -> str:
    counts = {"observable": len(ranking.observables), "parameter": len(ranking.parameters)}
    parts = [f"{count} {noun}{'s' * (count != 1)}" for noun, count in counts.items()]
    if ranking.simulated_events > 1:
        parts.append(f"{ranking.simulated_events:,.0f} simulated events")
    return " · ".join(parts)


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
