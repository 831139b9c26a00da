"""The look of every figure: mplhep's ROOT style at the size of a printed page."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import mplhep
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator, NullLocator

# Petroff's ten colours (arXiv:2107.02270), which stay apart for colour-blind readers.
COLOURS = (
    "#3f90da", "#ffa90e", "#bd1f01", "#94a4a2", "#832db6",
    "#a96b59", "#e76300", "#b9ac70", "#717581", "#92dadd",
)  # fmt: skip
BLUE, ORANGE, RED, PURPLE, GREEN = "#1f66b0", COLOURS[1], COLOURS[2], COLOURS[4], "#0b6b3a"
DARK, GREY, PALE = "#33373d", "#8a8f98", "#ececee"

# A set of observables, or a tune, looks the same in every figure.
LOOKS: dict[str, dict[str, Any]] = {
    "Recommended set": {"color": GREEN, "ls": "-"},
    "HDSense's set": {"color": RED, "ls": "--"},
    "Tune": {"color": BLUE, "ls": "-"},
    "Tune to all": {"color": PURPLE, "ls": "--"},
}

_PAGE_SIZED: dict[str, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "font.family": ["TeX Gyre Heros", "DejaVu Sans"],
    "font.size": 12,
    "mathtext.fontset": "stixsans",
    "mathtext.default": "it",
    "axes.titlesize": "medium",
    "axes.titlelocation": "left",
    "axes.linewidth": 1,
    "axes.unicode_minus": True,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.useoffset": False,
    "lines.markersize": 5,
    "hatch.linewidth": 0.6,
    "xtick.major.size": 6,
    "xtick.minor.size": 3,
    "ytick.major.size": 6,
    "ytick.minor.size": 3,
    "savefig.dpi": 160,
}


@contextmanager
def hep_style() -> Iterator[None]:
    """Apply the style, in a `with` block or as a decorator, and restore the user's afterwards."""
    with (
        matplotlib.style.context([mplhep.style.ROOT, _PAGE_SIZED], after_reset=True),
        warnings.catch_warnings(),
    ):
        # A name in a script that the fonts lack is drawn as boxes, which says it plainly enough.
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not")
        yield


class StyledFigure(Figure):
    """A figure that keeps its style wherever it is drawn: ticks are only made at that time."""

    def draw(self, renderer: RendererBase) -> None:
        """Render in our style."""
        with hep_style():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Save in our style."""
        with hep_style():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        # Notebooks only know how to show a figure once pyplot has made one.
        return as_png(self)


def as_png(figure: Figure) -> bytes:
    """Render a figure at the size of a screen."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=100)
    return image.getvalue()


def new_figure(width: float, height: float) -> StyledFigure:
    """Return an empty figure, sized in inches, that lays itself out. Call it in `hep_style`."""
    return StyledFigure(figsize=(width, height), layout="constrained")


def axes_at(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """Add a panel at a place given in inches. A layout engine takes seconds over many panels."""
    across, up = figure.get_size_inches()
    axes = figure.add_axes((left / across, bottom / up, width / across, height / up))
    axes.minorticks_off()
    # Mathtext is slow to parse, and every number on a tick would go through it.
    axes.ticklabel_format(useMathText=False)
    return axes


def without_ticks(axes: Axes) -> None:
    """Keep the labels of a map's rows and columns but not the tick marks."""
    axes.minorticks_off()
    axes.tick_params(length=0, top=False, right=False)


def count_along_x(axes: Axes, first: int, last: int, most: int = 21) -> None:
    """Make the x axis one of set sizes, with a column of unit width for each."""
    axes.set_xlim(first - 0.5, last + 0.5)
    axes.xaxis.set_major_locator(
        MaxNLocator(
            most if last <= 20 else min(most, 12), integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]
        )
    )
    axes.xaxis.set_minor_locator(NullLocator())
