"""A least-squares fit, with errors that allow for what its χ² leaves out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.fit.chi_square import ChiSquare
from hdsense.stats.fit.region import Region
from hdsense.stats.fit.simulation_noise import SIMULATION, SimulationNoise
from hdsense.stats.measurement.covariance import MeasurementCovariance
from hdsense.stats.response.estimator import ResponseEstimator

PRIORS = "priors"

_LEAST_SIGNAL = 1e-3
# A polynomial's local slope may be mostly noise by chance, while the response over the whole range
# is clear. The share of signal counts as no less than this times that over the range.
_TRUST_IN_RANGE = 0.4
_REWEIGHTINGS = 2


@dataclass(frozen=True)
class BestFit:
    """The minimum of a χ². Matrices are over the free parameters, in physical units."""

    chi2: ChiSquare
    values: Floats
    truth: MeasurementCovariance
    """The measurement's covariance, with the simulation's noise on the prediction."""
    noise: SimulationNoise
    other_minima: list[Floats]

    @cached_property
    def jacobian(self) -> Floats:
        """(free parameters, all bins), whitened."""
        return self.chi2.slopes(self.values) @ self.chi2.contents

    @cached_property
    def curvature(self) -> Floats:
        """Half the χ²'s second derivative, for a model that describes the data."""
        return self.chi2.profiled(self.jacobian) @ self.jacobian.T + self._prior

    @cached_property
    def claimed_covariance(self) -> Floats:
        """What a rise of χ² by 1 gives."""
        return np.asarray(np.linalg.inv(self.curvature), float)

    @cached_property
    def signal(self) -> tuple[Floats, Floats]:
        """The share of the curvature that is not gradient noise, along each of some directions.

        The directions are columns, of unit curvature.
        """
        shares, directions = _ratios(self.curvature - self._noise_products[1:, 1:], self.curvature)
        region = self.chi2.region
        steps = directions.T / np.abs(directions.T / region.spans).max(axis=1, keepdims=True) / 2
        ends = np.clip(self.values + np.array([steps, -steps]), region.low, region.high)
        chords = np.subtract(*self.chi2.weights(ends))
        whole = ((chords @ self.chi2.contents) ** 2).sum(axis=1)
        noise = np.diag(self.noise.in_chi2(chords, self.chi2.whitenings))
        over_range = 1 - np.divide(noise, whole, out=np.ones(len(noise)), where=whole > 0)
        least = np.maximum(_TRUST_IN_RANGE * over_range, _LEAST_SIGNAL)
        return np.clip(shares, least, 1), directions

    @cached_property
    def sources(self) -> dict[str, Floats]:
        """The covariance of `values` by source: H⁻¹ M H⁻¹, with M that of the χ²'s slope."""
        return {label: self._inverse @ each @ self._inverse for label, each in self._scores.items()}

    @cached_property
    def lag(self) -> Floats:
        """How far `values` fall short, as noise draws them to where the simulation is precise."""
        return self._inverse @ self._noise_products[0, 1:]

    def shift_for(self, change: Floats) -> Floats:
        """Return how `values` move, to first order, if the points' weights change by `change`."""
        slope = self.chi2.profiled(self.jacobian) @ (change @ self.chi2.contents)
        return -self.claimed_covariance @ slope

    @cached_property
    def _scores(self) -> dict[str, Floats]:
        rows = self.chi2.on_bins(self.chi2.profiled(self.jacobian))
        scores = self.truth.project(rows)
        if any(each.table and not each.table.simulated for each in self.truth.measured):
            scores = _no_less_than(scores, MeasurementCovariance(self.truth.measured).project(rows))
        if (of_blocks := self.noise.projected(self.chi2.weights(self.values), rows)) is not None:
            scores[SIMULATION] = of_blocks
        return scores | {PRIORS: self._prior}

    @cached_property
    def _inverse(self) -> Floats:
        """H⁻¹, for the curvature H without its noise."""
        shares, directions = self.signal
        # Where the response is noise, the data say nothing, and the error is that of the range.
        variances = np.diag(directions.T @ sum(self._scores.values()) @ directions)
        spreads = np.hypot(np.sqrt(np.abs(variances)), self._noise_products[0, 1:] @ directions)
        extents = spreads * np.abs(directions.T / self.chi2.region.spans).max(axis=1)
        return np.asarray(directions / np.clip(2 * extents, shares, 1) @ directions.T)

    @cached_property
    def _prior(self) -> Floats:
        region = self.chi2.region
        return np.diag(region.prior_precisions + region.least_precisions)

    @cached_property
    def _noise_products(self) -> Floats:
        """Of the prediction (row 0) and its derivatives."""
        maps = np.vstack([self.chi2.weights(self.values), self.chi2.slopes(self.values)])
        return self.noise.in_chi2(maps, self.chi2.whitenings)


def best_fit(
    covariance: MeasurementCovariance,
    estimator: ResponseEstimator,
    region: Region,
    *,
    data_errors_only: bool = False,
) -> BestFit:
    """Fit the data of `covariance`.

    The χ² holds the simulation's noise as it is at the minimum, unless `data_errors_only`.
    """
    noise, weights_at = SimulationNoise(estimator, covariance), estimator.design.weights_at
    chi2 = ChiSquare(covariance, region, weights_at)
    if not data_errors_only:
        # Where the data are the more precise, their errors alone would lead the search astray.
        at_reference = noise.added_to_errors(weights_at(region.reference), expected=False)
        chi2 = ChiSquare(at_reference, region, weights_at)
    values, *others = chi2.minima()
    for _ in range(0 if data_errors_only else _REWEIGHTINGS):
        at_minimum = noise.added_to_errors(chi2.weights(values), expected=True)
        chi2 = ChiSquare(at_minimum, region, weights_at)
        values = chi2.minimum_from(values)
    truth = chi2.covariance
    if data_errors_only:
        truth = noise.added_to_errors(chi2.weights(values), expected=False)
    return BestFit(chi2, values, truth, noise, others)


def _ratios(matrix: Floats, positive: Floats) -> tuple[Floats, Floats]:
    """Return λ and columns v with `matrix` v = λ `positive` v and vᵀ `positive` v = 1."""
    sizes = np.sqrt(np.maximum(np.diag(positive), 1e-300))
    eigenvalues, vectors = np.linalg.eigh(positive / np.outer(sizes, sizes))
    whitening = vectors / np.sqrt(np.maximum(eigenvalues, 1e-15)) / sizes[:, None]
    ratios, axes = np.linalg.eigh(whitening.T @ matrix @ whitening)
    return ratios, whitening @ axes


def _no_less_than(correlated: dict[str, Floats], independent: dict[str, Floats]) -> dict:
    """Correlations that are only borrowed from the simulation must never add information."""
    found = {}
    for label, floor in independent.items():
        ratios, directions = _ratios(correlated[label], floor)
        root = floor @ directions
        found[label] = correlated[label] + root * np.clip(1 - ratios, 0, 1) @ root.T
    return found
