"""The model of a card: all the runs of its tune, with the curvature that they show."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.fit.model import slopes_of
from hdsense.stats.fit.region import Region
from hdsense.stats.fit.variation_model import VariationModel
from hdsense.stats.information.estimate import outer_sum
from hdsense.stats.information.formulas import relative_eigensystem
from hdsense.stats.measurement.plan import Measured
from hdsense.stats.response.card_response import CardResponse
from hdsense.stats.response.estimator import ResponseEstimator


class CardModel(VariationModel):
    """See `VariationModel`. The basis is that of the runs' `Surface`, in place of a plane.

    A summary shows its curvature far better than its bins do, so each has its own strength.
    The summaries' weights are those for the slopes at `start`, in all the input's parameters.
    """

    def __init__(
        self,
        estimator: ResponseEstimator,
        measured: Sequence[Measured],
        region: Region,
        card: CardResponse,
        start: Floats,
    ) -> None:
        super().__init__(estimator, measured, region, start[None])
        self._card, self._surface = card, card.surface
        self._run: int | None = None
        slopes = slopes_of(self.basis, region, self.near[0])
        moves = np.any([each.response.jacobian.any(axis=1) for each in measured], axis=0)
        self._steps = card.steps.stretch(self.near[0])[region.columns]
        self._tangent = slopes * (moves[region.columns] * self._steps)[:, None]

    def as_generated(self, run: int) -> "CardModel":
        """Return this model with the events of one run for its prediction at that run's centre."""
        other = copy(self)
        other._run, other._fits = run, {}
        return other

    def basis(self, theta: Floats) -> Floats:
        return self._surface.basis(self._card.position(theta))

    def _measure(self, place: int) -> tuple[Floats, Floats]:
        rows, deviations = self._card.measured[place]
        return self._surface.terms @ rows, self._surface.terms @ deviations

    def _fit(self, place: int) -> tuple[Floats, Floats]:
        coefficients, deviations = self._terms(place)
        squares = (coefficients**2 * self._card.event_precisions[place]).mean(axis=1)
        factors = self._surface.shrinkage(
            self._surface.strengths(squares[:, None], coefficients.shape[1])
        )
        coefficients, deviations = factors * coefficients, factors * deviations
        if self._run is not None:
            there = self.basis(self._card.centres[self._run])
            value, noise = self._card.generated(place, self._run)
            coefficients[0] += value - there @ coefficients
            deviations[:, 0] += noise - there @ deviations
        return coefficients, deviations

    def _fit_summaries(
        self, coefficients: Floats, deviations: Floats, weights: dict[int, Floats]
    ) -> tuple[Floats, Floats, Floats]:
        surface, slopes = self._surface, self._tangent @ coefficients
        noise = outer_sum((deviations / np.sqrt(surface.noise)[:, None]).swapaxes(1, 2))
        # From the best measured combination to the worst, each with a variance of 1 in an event.
        _, root, whitening = relative_eigensystem(slopes.T @ slopes, noise / len(coefficients))
        strengths = surface.strengths((coefficients @ whitening) ** 2)
        factors = surface.shrinkage(strengths)
        near = self._card.position(self.near)
        misses = surface.misses(strengths, near)
        curved, deviations = (
            each @ whitening * factors @ root.T for each in (coefficients, deviations)
        )
        # Far from where their weights hold, curved summaries can meet the data's where the bins
        # do not. So they follow their tangent, and how they bend counts as an error.
        tangent = surface.tangent(near.mean(axis=0))
        bends = self._near_root @ (curved - tangent @ curved)
        return tangent @ curved, tangent @ deviations, root * misses @ root.T + bends.T @ bends


def reach_of(card: CardResponse, region: Region) -> Region:
    """Return `region` up to a step from any run, with the start and priors of the first."""
    units, first, free = card.steps.units(card.centres), card.centres[0], region.columns
    ends = np.array([units.min(axis=0) - 1, units.max(axis=0) + 1])
    low, high = card.steps.physical(ends)[:, free]
    log = region.log & card.steps.log[free]
    return replace(region, low=low, high=high, log=log, prior_centres=first[free])
