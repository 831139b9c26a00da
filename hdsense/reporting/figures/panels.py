"""A figure of many small panels, each with its own axis titles."""

import math
import textwrap
from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hdsense.reporting.figures.labels import literal
from hdsense.reporting.figures.style import StyledFigure, axes_at

_NARROWEST = 6.2
# In inches: the room that a panel's ticks and titles take, and the height of a line of text.
_LEFT, _BELOW, _ABOVE, _LINE = 0.75, 0.5, 0.28, 0.18


class PanelGrid:
    """Blocks of so many panels, under a legend and above a caption. Use it in `hep_style`."""

    def __init__(self, counts: Sequence[int], caption: Sequence[str], columns: int = 5) -> None:
        largest = max(*counts, 1)
        self._columns = math.ceil(largest / math.ceil(largest / columns))
        self._rows = [math.ceil(count / self._columns) for count in counts]
        self._width = min(max(2.4, 9 / self._columns), 6)
        self._height = min(max(2.5, 0.8 * self._width), 3.6)
        width = max(self._columns * self._width + 0.15, _NARROWEST)
        lines = [line for text in caption for line in textwrap.wrap(text, int(15 * width))]
        self._top = 0.2 + _LINE * len(lines) + self._height * sum(self._rows)
        self.figure = StyledFigure(figsize=(width, self._top + 0.4))
        text = "\n".join(
            literal(line.replace("\N{NO-BREAK SPACE}", " "), len(line)) for line in lines
        )
        self.figure.text(0.15 / width, 0.1 / (self._top + 0.4), text, size=9.5, va="bottom")

    def panel(self, block: int, place: int) -> Axes:
        """Add the panel at a place within its block."""
        row, column = divmod(place, self._columns)
        left = column * self._width + _LEFT
        bottom = self._top - (sum(self._rows[:block]) + row + 1) * self._height + _BELOW
        axes = axes_at(
            self.figure, left, bottom, self._width - _LEFT, self._height - _BELOW - _ABOVE
        )
        axes.tick_params(length=3, labelsize=9)
        return axes

    def label(self, axes: Axes, across: str, up: str) -> None:
        """Give a panel its axis titles."""
        axes.set_xlabel(across, loc="center", size=10 if len(across) < 24 else 8)
        axes.set_ylabel(up, loc="center", size=10 if len(up) < 24 else 8)

    def finished(self, handles: Sequence[Artist]) -> Figure:
        """Add the legend, and return the figure."""
        self.figure.legend(
            handles=handles, loc="upper left", ncols=6, fontsize=10, columnspacing=1.2
        )
        return self.figure
