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


def drawn_edges(drawn: Comparison) -> tuple[Floats, Floats]:
    """Return the bins' limits, with some width for a bin that has none."""
    slack = np.where(drawn.high > drawn.low, 0, 0.5)
    return drawn.low - slack, drawn.high + slack


def height_label(drawn: Comparison) -> str:
    """Return the title of the upper axis."""
    return "Density" if drawn.shape_only else "Value"


def ratios(values: Floats, drawn: Comparison) -> Floats:
    """Return `values` over the data, and NaN where those are zero."""
    return np.divide(values, drawn.data, out=np.full(len(values), np.nan), where=drawn.data != 0)


def ratio_limits(drawn: Comparison) -> tuple[float, float]:
    """Return an axis around 1 that holds nearly all ratios and errors."""
    offsets = [ratios(drawn.before, drawn) - 1, ratios(drawn.after, drawn) - 1]
    sizes = np.nan_to_num(np.abs([*offsets, ratios(drawn.errors, drawn)])).max(axis=0)
    reach = min(1.25 * float(np.quantile(sizes, 0.9, method="higher")) or 0.1, _WIDEST_RATIO)
    return 1 - reach, 1 + reach


def wants_log_scale(drawn: Comparison) -> bool:
    """Whether the data span so much that a linear axis would hide the tail."""
    return bool(drawn.data.min() > 0 and drawn.data.max() > _LOG_SCALE_FROM * drawn.data.min())


def panel(drawn: Comparison) -> dict[str, Any]:
    """Return the paths and ticks that the page's template draws."""
    low, high = drawn_edges(drawn)
    across = _scale((low.min(), high.max()), (LEFT, RIGHT))
    up, ticks = _vertical(drawn)
    limits = ratio_limits(drawn)
    below = _scale(limits, LOWER)
    ratio_ticks = _placed(_even_ticks(*limits, 4), below)
    starts, ends, middles = across(low), across(high), across((low + high) / 2)

    def steps(heights: Floats) -> str:
        joined = np.append(False, (np.abs(starts[1:] - ends[:-1]) < 1) & np.isfinite(heights[:-1]))
        bins = zip(joined, starts, ends, heights, strict=True)
        return "".join(
            f"{'L' if on else 'M'}{a:.1f} {y:.1f}H{b:.1f}" for on, a, b, y in bins if np.isfinite(y)
        )

    def band(values: Floats, errors: Floats) -> str:
        sides = (below(ratios(values + sign * errors, drawn)) for sign in (-1, 1))
        return _path("M{0:.1f} {2:.1f}H{1:.1f}V{3:.1f}H{0:.1f}Z", starts, ends, *sides)

    return {
        "curves": {
            "before": steps(up(drawn.before)) + steps(below(ratios(drawn.before, drawn))),
            "after": steps(up(drawn.after)) + steps(below(ratios(drawn.after, drawn))),
        },
        "points": _path("M{:.1f} {:.1f}h0", middles, up(drawn.data)),
        "bars": _path(
            "M{:.1f} {:.1f}V{:.1f}",
            middles,
            up(drawn.data - drawn.errors),
            up(drawn.data + drawn.errors),
        ),
        "height_label": height_label(drawn),
        "band": band(drawn.data, drawn.errors),
        "noise": band(drawn.after, drawn.after_errors),
        "x_ticks": _placed(_even_ticks(low.min(), high.max(), 5), across),
        "y_ticks": _placed(ticks, up) + [tick for tick in ratio_ticks if tick[0] > _CLEAR_OF_UPPER],
    }


def _vertical(drawn: Comparison) -> tuple[Scale, Floats]:
    held = np.concatenate([drawn.data - drawn.errors, drawn.data + drawn.errors, drawn.after])
    if wants_log_scale(drawn):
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
