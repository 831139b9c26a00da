"""The geometry of an observable's panel: its scales, and its curves as SVG paths."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from hdsense.histograms.model import Floats
from hdsense.tuning.results import Comparison

LEFT, RIGHT = 60.0, 350.0
UPPER, LOWER = (168.0, 6.0), (250.0, 176.0)
"""The bottom and the top of the two frames, in pixels."""

# A number that stands higher would run into one at the bottom of the upper frame.
_CLEAR_OF_UPPER = UPPER[0] + 13
_LOG_SCALE_FROM = 50.0
_WIDEST_RATIO = 0.9
_OVERSHOOT = 3.0

Scale = Callable[[Floats], Floats]


class Frames:
    """The axes of an observable's data and predictions, the same in a figure and on the page."""

    def __init__(self, drawn: Comparison) -> None:
        self._data = np.where(drawn.data == 0, np.nan, drawn.data)
        # A bin may have no width.
        slack = np.where(drawn.high > drawn.low, 0, 0.5)
        self.low, self.high = drawn.low - slack, drawn.high + slack
        self.middles = (self.low + self.high) / 2
        self.height_label = "Density" if drawn.shape_only else "Value"
        self.log = bool(0 < _LOG_SCALE_FROM * drawn.data.min() < drawn.data.max())
        # The lower axis holds nearly all ratios and errors.
        offsets = np.array([drawn.before - drawn.data, drawn.after - drawn.data, drawn.errors])
        sizes = np.nan_to_num(np.abs(self.ratios(offsets))).max(axis=0)
        reach = min(1.25 * float(np.quantile(sizes, 0.9, method="higher")) or 0.1, _WIDEST_RATIO)
        self.ratio_limits = 1 - reach, 1 + reach

    def ratios(self, values: Floats) -> Floats:
        """Return `values` over the data, and NaN where those are zero."""
        return np.asarray(values / self._data)

    def band(self, values: Floats, errors: Floats) -> Floats:
        """Return the two sides of a band of ratios."""
        return self.ratios(np.array([values - errors, values + errors]))


def panel(drawn: Comparison) -> dict[str, Any]:
    """Return the paths and ticks that the page's template draws."""
    frames = Frames(drawn)
    span = frames.low.min(), frames.high.max()
    across, below = _scale(span, (LEFT, RIGHT)), _scale(frames.ratio_limits, LOWER)
    up, ticks = _vertical(drawn, log=frames.log)
    ratio_ticks = _placed(_even_ticks(*frames.ratio_limits, 4), below)
    starts, ends, middles = across(frames.low), across(frames.high), across(frames.middles)
    bar_ends = up(drawn.data - drawn.errors), up(drawn.data + drawn.errors)

    def steps(heights: Floats) -> str:
        joined = np.append(False, (np.abs(starts[1:] - ends[:-1]) < 1) & np.isfinite(heights[:-1]))
        bins = zip(joined, starts, ends, heights, strict=True)
        return "".join(
            f"{'L' if on else 'M'}{a:.1f} {y:.1f}H{b:.1f}" for on, a, b, y in bins if np.isfinite(y)
        )

    def band(values: Floats, errors: Floats) -> str:
        sides = below(frames.band(values, errors))
        return _path("M{0:.1f} {2:.1f}H{1:.1f}V{3:.1f}H{0:.1f}Z", starts, ends, *sides)

    return {
        "curves": {
            "before": steps(up(drawn.before)) + steps(below(frames.ratios(drawn.before))),
            "after": steps(up(drawn.after)) + steps(below(frames.ratios(drawn.after))),
        },
        "points": _path("M{:.1f} {:.1f}h0", middles, up(drawn.data)),
        "bars": _path("M{:.1f} {:.1f}V{:.1f}", middles, *bar_ends),
        "height_label": frames.height_label,
        "band": band(drawn.data, drawn.errors),
        "noise": band(drawn.after, drawn.after_errors),
        "x_ticks": _placed(_even_ticks(*span, 5), across),
        "y_ticks": _placed(ticks, up) + [tick for tick in ratio_ticks if tick[0] > _CLEAR_OF_UPPER],
    }


def _vertical(drawn: Comparison, *, log: bool) -> tuple[Scale, Floats]:
    held = np.concatenate([drawn.data - drawn.errors, drawn.data + drawn.errors, drawn.after])
    if log:
        least, most = np.log10(drawn.data.min()) - 0.3, np.log10(held.max()) + 0.2
        linear = _scale((least, most), UPPER)
        decades = np.arange(np.ceil(least), most, np.ceil((most - least) / 5))
        return lambda values: linear(np.log10(np.maximum(values, 1e-300))), 10.0**decades
    held = np.concatenate([held, drawn.before[np.isfinite(drawn.before)]])
    margin = 0.1 * np.ptp(held) or 1.0
    least, most = held.min() - margin, held.max() + margin
    least = max(least, 0) if held.min() >= 0 else least
    return _scale((least, most), UPPER), _even_ticks(least, most, 5)


def _scale(limits: tuple[float, float], pixels: tuple[float, float]) -> Scale:
    """Values beyond the limits fall just outside the frame, where the page cuts them off."""
    outside = np.sign(pixels[1] - pixels[0]) * _OVERSHOOT
    return lambda values: np.interp(
        values, limits, pixels, pixels[0] - outside, pixels[1] + outside
    )


def _even_ticks(least: float, most: float, count: int) -> Floats:
    ticks = np.asarray(MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(least, most))
    return np.asarray(ticks[(least <= ticks) & (ticks <= most)])


def _placed(ticks: Floats, scale: Scale) -> list[tuple[float, str]]:
    tiny = 1e-9 * np.abs(ticks).max(initial=0) * (ticks.min(initial=1) <= 0)
    labels = (f"{0 if abs(tick) < tiny else tick:.5g}".replace("-", "−") for tick in ticks)
    return list(zip(scale(ticks).round(1).tolist(), labels, strict=True))


def _path(form: str, *columns: Floats) -> str:
    return "".join(form.format(*row) for row in np.column_stack(columns) if np.isfinite(row).all())
