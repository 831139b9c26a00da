"""What a simulation predicts for a measurement. `rank` forecasts with it, and `tune` fits."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from functools import reduce

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.fit.likelihood import Likelihood
from hdsense.stats.fit.patterns import Patterns, Stack
from hdsense.stats.fit.region import Region
from hdsense.stats.information.formulas import relative_eigensystem
from hdsense.stats.measurement.covariance import (
    Source,
    is_published,
    sample_of,
    shared_shifts,
    systematic_covariances,
    whitening_of,
)
from hdsense.stats.measurement.fluctuations import Fluctuations
from hdsense.stats.measurement.plan import Measured

_STEP = 1e-5


class Model(ABC):
    """The response and the covariance of some measured observables, near some points.

    Each kind of input has its own. They give each observable its patterns, and measure how the
    summaries that are made of those respond and scatter.

    Args:
        measured: The observables. Lists, and `places`, follow their order.
        region: The free parameters.
        near: (points, the input's parameters): where the answer is thought to lie.
    """

    correlations: str | None
    """Where the statistical ones come from: "events", "scan", or None if unknown."""
    samples: float
    """How many events or runs stand behind them."""

    def __init__(self, measured: Sequence[Measured], region: Region, near: Floats) -> None:
        self.measured, self.region, self.near = list(measured), region, near
        self.weighted = any(each.chi2_factors is not None for each in measured)
        """Whether a weight file applies, so that the fit is to Professor's χ²."""
        self._patterns: dict[int, Patterns] = {}

    def moved(self, measured: Sequence[Measured], near: Floats) -> "Model":
        """Return this model near other points, and with other errors on the same observables."""
        other = copy(self)
        other.measured, other.near, other._patterns = list(measured), near, {}
        return other

    @abstractmethod
    def predict(self, place: int, theta: Floats) -> Floats:
        """Return one observable's (..., bins) at physical `theta` (..., parameters)."""

    @abstractmethod
    def simulation_variances(self, place: int) -> Floats:
        """Return (bins,): the squared errors of one observable's prediction."""

    @abstractmethod
    def fluctuations(self, place: int) -> Fluctuations:
        """Return those of a measurement of one observable, in units of its statistical errors."""

    @abstractmethod
    def total_noise(self, place: int) -> Fluctuations:
        """Return how one observable's data scatter about the prediction, but for systematics."""

    @abstractmethod
    def trials(self, draws: Floats) -> Floats:
        """Return (trials, bins): outcomes of single measurements, whose covariance `draws` give."""

    @abstractmethod
    def _learn(self, place: int) -> Patterns: ...

    @abstractmethod
    def _weights(self, places: Sequence[int], plain: bool) -> list[Floats]: ...

    @abstractmethod
    def _judge(self, places: Sequence[int], weights: list[Floats]) -> Likelihood: ...

    def likelihood(self, places: Sequence[int], *, plain: bool = False) -> Likelihood:
        """Return that of some of the observables.

        With `plain`, or with a weight file, the summaries are the slopes of Professor's χ².
        Their errors are still the true ones.
        """
        return self._judge(places, self._weights(places, plain or self.weighted))

    def stack(self, places: Sequence[int], lent: float = 0.0) -> Stack:
        """Return the patterns of some of the observables. A fit borrows no correlations."""
        for place in set(places) - set(self._patterns):
            self._patterns[place] = self._learn(place)
        return Stack(
            [self._patterns[place] for place in places],
            self.samples,
            lent,
        )

    def observed(self, place: int) -> Floats:
        """Return an observable's data or, for a planned measurement, its values."""
        each = self.measured[place]
        return each.response.values if each.data is None else each.data

    def _with_noise(
        self, place: int, weights: Floats, responses: Floats, noise: dict[Source, Fluctuations]
    ) -> Patterns:
        """Return an observable's patterns, given the statistical noise on its bins by source."""
        each, across = self.measured[place], weights.swapaxes(1, 2)
        parts = each.errors.private(weights) | {s: own.local(weights) for s, own in noise.items()}
        variances = {key: np.diagonal(part, axis1=1, axis2=2) for key, part in parts.items()}
        borrowed = None
        if is_published(each):
            independent = (weights**2 * each.errors.statistical_variances).sum(axis=2)
            borrowed = np.stack([independent, variances.pop(sample_of(each))], axis=2)
        return Patterns(
            weights,
            response=responses[0],
            held_out=responses[1],
            private=np.sum(list(variances.values()), axis=0),
            draws={source: own.draws @ across for source, own in noise.items()},
            borrowed=borrowed,
            shifts={source: shift @ across for source, shift in shared_shifts(each).items()},
        )

    def _plain_weights(self, place: int, jacobians: Floats) -> Floats:
        """Return G V⁻¹ for Professor's V, and Jacobians G (fits, parameters, bins)."""
        whitening = whitening_of(self.measured[place], diagonal=True, weighted=True)
        return whitening.on_bins(jacobians @ whitening)

    def _of_measurement(self, places: Sequence[int], weights: list[Floats]) -> dict[str, Floats]:
        """Return the measurement's covariance of the summaries, by source.

        Correlations that are only borrowed from the simulation must never add information. So
        published errors count as no less than if they were independent.
        """
        measured = [self.measured[place] for place in places]
        means = [each.mean(axis=0) for each in weights]
        found = systematic_covariances(measured, means)
        sums: dict[tuple[Source, bool], list[list[Floats]]] = {}
        for place, each, own, mean in zip(places, measured, weights, means, strict=True):
            for label, variances in each.errors.statistical.items():
                noise = self.fluctuations(place).scaled(np.sqrt(variances))
                parts = [
                    self._drawn(noise.draws, own),
                    noise.local(mean),
                    mean * variances @ mean.T,
                ]
                key = sample_of(each, label), is_published(each)
                sums.setdefault(key, []).append(parts)
        for ((_, _, label), published), found_parts in sums.items():
            draws, local, independent = map(total, zip(*found_parts, strict=True))
            true = self._covariance_of(draws, local, independent)
            doubt = 1.0 if published else len(true) / (len(true) + self.samples)
            found[label] = found.get(label, 0) + raised_to(true, independent, doubt)
        return found

    def _drawn(self, draws: Floats, weights: Floats) -> Floats:
        return draws @ weights.mean(axis=0).T

    def _covariance_of(self, draws: Floats, local: Floats, independent: Floats) -> Floats:
        return draws.T @ draws + local


def total(parts: Iterable[Floats]) -> Floats:
    """Add arrays up, one at a time."""
    return reduce(np.add, parts)


def raised_to(covariance: Floats, least: Floats, share: float = 1.0) -> Floats:
    """Where `covariance` is less than `least` in some direction, make up a `share` of the gap."""
    ratios, root, _ = relative_eigensystem(covariance, least)
    gaps = np.maximum(-ratios, share * (1 - ratios)).clip(0)
    return covariance + root * gaps[..., None, :] @ root.swapaxes(-1, -2)


def slopes_of(function: Callable[[Floats], Floats], region: Region, theta: Floats) -> Floats:
    """Return (..., free parameters, outputs): derivatives by θ at `theta` (..., parameters)."""
    steps = np.zeros((len(region.columns), theta.shape[-1]))
    sizes = _STEP * np.where(region.low > 0, np.minimum(region.low, region.spans), region.spans)
    steps[range(len(steps)), region.columns] = sizes
    centre = theta[..., None, :]
    return (function(centre + steps) - function(centre - steps)) / (2 * sizes[:, None])
