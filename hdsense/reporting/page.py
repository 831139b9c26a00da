"""The report: one self-contained page, beside its figures and tables."""

import json
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from hdsense._version import __version__
from hdsense.common.errors import HDSenseError
from hdsense.common.output import (
    require_apart,
    require_writable,
)
from hdsense.ranking.results import Ranking
from hdsense.reporting.figures.collection import FIGURE_NAMES
from hdsense.reporting.figures.ranking import column_frame
from hdsense.reporting.figures.saving import SUFFIXES
from hdsense.reporting.page_data import page_data
from hdsense.reporting.templates import png_address, render

_FIGURE_FILES = [name + suffix for name in FIGURE_NAMES for suffix in SUFFIXES]
_EMBEDDED = ("ranking", "overlap")
_PIXELS_PER_INCH = 90


def require_report_folder(folder: Path, *, overwrite: bool) -> None:
    """Refuse, before any long work, a folder that a report cannot or must not go to."""
    try:
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
    except OSError as error:
        raise HDSenseError(f"Cannot write to {folder}: {error.strerror}.") from error
    if not nearest.is_dir():
        raise HDSenseError(f"{nearest} is a file. A report needs the name of a folder.")
    paths = [folder / n for n in ("index.html", "ranking.json", "ranking.csv", *_FIGURE_FILES)]
    require_apart(paths)
    if nearest == folder:
        for path in paths:
            require_writable(path, overwrite=overwrite)


def figures_linked_by(page: Path) -> set[Path]:
    """An earlier report's figures must not pass for this one's, but a user's own files stay."""
    text = page.read_bytes() if page.exists() else b""
    if b"Made by hdsense" not in text:
        return set()
    return {page.with_name(name) for name in _FIGURE_FILES if f'href="{name}"'.encode() in text}


def page_text(ranking: Ranking, figures: dict[str, Figure], folder: Path) -> str:
    data = page_data(ranking)
    if ranking.selections:
        data["columns"] = column_frame(figures["ranking"])
    left_out: dict[str, list[str]] = {}
    for name, reason in ranking.left_out.items():
        left_out.setdefault(reason, []).append(name)
    images = {
        name: {
            "address": png_address((folder / f"{name}.png").read_bytes()),
            "width": round(figure.get_figwidth() * _PIXELS_PER_INCH),
        }
        for name, figure in figures.items()
        if name in _EMBEDDED
    }
    return render(
        "page.html",
        ranking=ranking,
        data=data,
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
