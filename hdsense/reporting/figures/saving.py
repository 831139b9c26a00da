"""Writing a figure to disk."""

from pathlib import Path

from matplotlib.figure import Figure

from hdsense.common.output import atomic_path

SUFFIXES = (".png", ".pdf")


def save_figure(figure: Figure, stem: Path) -> list[Path]:
    """Write STEM.png and STEM.pdf, each atomically, and return their paths."""
    paths = [stem.with_name(stem.name + suffix) for suffix in SUFFIXES]
    for path in paths:
        with atomic_path(path) as scratch:
            figure.savefig(scratch)
        # The layout is the slow part, and the first drawing has settled it.
        figure.set_layout_engine("none")
    return paths
