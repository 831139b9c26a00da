"""Writing a figure to disk."""

from pathlib import Path

from matplotlib.figure import Figure

from hdsense.common.output import atomic_path
from hdsense.reporting.figures.style import hep_style

SUFFIXES = (".png", ".pdf")


def save_figure(figure: Figure, stem: Path) -> list[Path]:
    """Write STEM.png and STEM.pdf, each atomically, and return their paths."""
    paths = [stem.with_name(stem.name + suffix) for suffix in SUFFIXES]
    _settle_layout(figure)
    for path in paths:
        with atomic_path(path) as scratch:
            figure.savefig(scratch)
    return paths


def _settle_layout(figure: Figure) -> None:
    """Lay a figure out once. While it has any layout engine, each saving draws it twice."""
    with hep_style():
        if figure.axes and (engine := figure.get_layout_engine()):
            engine.execute(figure)
            figure.set_layout_engine(None)
