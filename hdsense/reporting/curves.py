"""What is plotted of an observable, the same in the figures and on the page."""

from dataclasses import dataclass

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.ranking.results import Response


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


def curves_of(response: Response) -> Curves:
    """Turn fractions into densities, and their gradients into ∂ ln p / ∂θ.

    Plain values may cross zero, so their gradients stay absolute.
    """
    low, high = (edge - 0.5 * response.discrete for edge in (response.low, response.high))
    # A scatter's points may have no width.
    padding = np.where(high > low, 0, 0.01 * (high.max() - low.min()) or 0.5)
    low, high = low - padding, high + padding
    heights, responses, errors = response.values, response.gradients, response.gradient_errors
    labels = "Value", "Change of value"
    if response.is_distribution:
        filled = np.where(heights > 0, heights, np.nan)
        heights, responses, errors = heights / (high - low), responses / filled, errors / filled
        labels = "Fraction" if response.discrete else "Density", "Relative change"
    centres = (low + high) / 2
    log_x = not response.discrete and low.min() > 0 and high.max() > 200 * low.min()
    positive = heights[heights > 0]
    log_y = response.is_distribution and positive.size and positive.max() > 200 * positive.min()
    return Curves(
        low,
        high,
        np.sqrt(low * high) if log_x else centres,
        heights,
        responses,
        errors,
        _range_of(responses, errors),
        *labels,
        log_x=bool(log_x),
        log_y=bool(log_y),
        discrete=response.discrete,
    )


def _range_of(responses: Floats, errors: Floats) -> tuple[float, float]:
    """Span zero and every point, and the error bars unless they would flatten the rest."""
    drawn = np.isfinite(responses)
    values, bars = responses[drawn], np.nan_to_num(errors[drawn])
    bars = np.minimum(bars, 2 * np.median(bars)) if bars.size else bars
    bottom, top = (values - bars).min(initial=0), (values + bars).max(initial=0)
    margin = 0.08 * (top - bottom) or 1
    return float(bottom - margin), float(top + margin)
