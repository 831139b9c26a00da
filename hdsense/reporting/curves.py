"""What is plotted of an observable, the same in the figures and on the page."""

from dataclasses import dataclass

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.ranking.results import ObservableResult, Response

# The ranking keeps the fraction of an empty bin just above zero.
_EMPTY = 1e-9
_LOG_AXIS_RATIO = 200
MOST_CURVES = 8
_LEADING_CURVES = 5


@dataclass(frozen=True)
class Curves:
    """A distribution and its responses, ready to draw. NaN marks what cannot be drawn."""

    low: Floats
    high: Floats
    centres: Floats
    heights: Floats
    responses: Floats
    """(parameters, bins)."""
    errors: Floats
    response_range: tuple[float, float]
    height_label: str
    response_label: str
    log_x: bool
    log_y: bool
    discrete: bool
    note: str
    """Says which outer bins are drawn cut short."""


def drawn_parameters(result: ObservableResult) -> list[int]:
    """Return the places of all parameters or, if they are many, of those it responds to most."""
    information = np.diag(result.fisher_per_event)
    if len(information) <= MOST_CURVES:
        return list(range(len(information)))
    return np.argsort(-information, kind="stable")[:_LEADING_CURVES].tolist()


def curves_of(response: Response) -> Curves:
    """Turn fractions into densities, and their gradients into ∂ ln p / ∂θ.

    Plain values may cross zero, so their gradients stay absolute.
    """
    low, high = (edge - 0.5 * response.discrete for edge in (response.low, response.high))
    # A scatter's points may have no width.
    steps = np.diff(np.union1d(low, high))
    padding = np.where(high > low, 0, steps.min() / 4 if steps.size else 0.5)
    low, high = low - padding, high + padding
    heights, responses, errors = response.values, response.gradients, response.gradient_errors
    labels = "Value", "Change of value"
    if response.is_distribution:
        heights = np.where(heights > _EMPTY, heights, 0)
        filled = np.where(heights > 0, heights, np.nan)
        heights, responses, errors = heights / (high - low), responses / filled, errors / filled
        labels = "Fraction" if response.discrete else "Density", "Relative change"
    log_x = not response.discrete and low.min() > 0 and high.max() > _LOG_AXIS_RATIO * low.min()
    note = ""
    if response.is_distribution and len(low) >= 4 and not log_x:
        low, high, note = _without_long_tails(low, high, response.discrete)
    inner = heights[1:-1][heights[1:-1] > 0]
    log_y = response.is_distribution and inner.size and inner.max() > _LOG_AXIS_RATIO * inner.min()
    return Curves(
        low,
        high,
        np.sqrt(low * high) if log_x else (low + high) / 2,
        heights,
        responses,
        errors,
        _range_of(responses, errors),
        *labels,
        log_x=bool(log_x),
        log_y=bool(log_y),
        discrete=response.discrete,
        note=note,
    )


def _without_long_tails(low: Floats, high: Floats, discrete: bool) -> tuple[Floats, Floats, str]:
    """Cut short an outer bin that runs to the end of a generous axis and would squash the rest."""
    low, high, notes = low.copy(), high.copy(), []
    widths = high - low
    room = np.maximum(0.15 * (low[-1] - high[0]), widths[[1, -2]])
    if widths[0] > 3 * room[0]:
        notes.append(f"first bin from {low[0] + 0.5 * discrete:.4g}")
        low[0] = high[0] - room[0]
    if widths[-1] > 3 * room[1]:
        notes.append(f"last bin to {high[-1] - 0.5 * discrete:.4g}")
        high[-1] = low[-1] + room[1]
    return low, high, ", ".join(notes)


def _range_of(responses: Floats, errors: Floats) -> tuple[float, float]:
    """Span zero and every point, and the error bars unless they would flatten the rest."""
    drawn = np.isfinite(responses)
    values, bars = responses[drawn], np.nan_to_num(errors[drawn])
    bars = np.minimum(bars, 2 * np.median(bars)) if bars.size else bars
    bottom, top = (values - bars).min(initial=0), (values + bars).max(initial=0)
    margin = 0.08 * (top - bottom) or 1
    return float(bottom - margin), float(top + margin)
