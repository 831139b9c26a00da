"""The simulation's noise on anything that is linear in the histograms of its points."""

from dataclasses import replace

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.measurement.bin_errors import STATISTICS
from hdsense.stats.measurement.covariance import MeasurementCovariance
from hdsense.stats.measurement.plan import Measured
from hdsense.stats.response.estimator import BinResponse, ResponseEstimator
from hdsense.stats.response.noise import jacobian_covariances
from hdsense.stats.response.surrogate import Surrogate

SIMULATION = "simulation"

# Past this factor between a bin of pseudo-data and its prediction, the model is at fault.
_MOST_RESCALING = 4.0


class SimulationNoise:
    """From blocks of events where the input has them, and otherwise from its bins' errors."""

    def __init__(self, estimator: ResponseEstimator, covariance: MeasurementCovariance) -> None:
        self._estimator, self._covariance = estimator, covariance
        self._deviations = [self._of_blocks(each) for each in covariance.measured]
        self._variances = [
            self._of_points(each.response, scattered=fluctuations is not None)
            for each, fluctuations in zip(covariance.measured, covariance.fluctuations, strict=True)
        ]

    def in_bins(self, place: int, maps: Floats) -> Floats:
        """Return (bins, rows, rows): each bin's covariance of `maps` (rows, points) @ contents."""
        each, deviations = self._covariance.measured[place], self._deviations[place]
        if deviations is not None:
            mapped = (maps @ deviations).transpose(2, 1, 0)
            return mapped @ mapped.swapaxes(1, 2)
        return jacobian_covariances(
            self._estimator.hset,
            self._estimator.design.shifts,
            maps,
            each.response.contents,
            self._variances[place],
            each.observable.kind == "counts",
        )

    def in_chi2(self, maps: Floats, whitenings: list[Floats]) -> Floats:
        """Return (rows, rows): what noise adds to the products of `maps` @ whitened contents."""
        total = np.zeros((len(maps), len(maps)))
        for place, whitening in enumerate(whitenings):
            if (deviations := self._deviations[place]) is not None:
                whitened = maps @ deviations @ whitening
                total += np.tensordot(whitened, whitened, axes=([0, 2], [0, 2]))
            else:
                total += np.tensordot((whitening**2).sum(axis=1), self.in_bins(place, maps), 1)
        return total

    def projected(self, weights: Floats, rows: list[Floats]) -> Floats | None:
        """Return the covariance of Σ rows[i] @ prediction[i], if blocks of events give it."""
        blocks = [each for each in self._deviations if each is not None]
        if len(blocks) < len(rows):
            return None
        summed = np.sum([weights @ own @ r.T for own, r in zip(blocks, rows, strict=True)], axis=0)
        return np.asarray(summed.T @ summed)

    def added_to_errors(self, weights: Floats, *, expected: bool) -> MeasurementCovariance:
        """Return the measurement's covariance, with the noise on the prediction of `weights`.

        With `expected`, pseudo-data get the statistical errors of the predicted contents. Their
        own would favour the bins that happen to be low, and so bias the fit.
        """
        covariance, measured = self._covariance, []
        for place, each in enumerate(covariance.measured):
            statistical = dict(each.errors.statistical)
            counted = each.table and each.table.simulated and each.observable.kind == "counts"
            if expected and counted and STATISTICS in statistical:
                data, prediction = np.asarray(each.data), weights @ each.response.contents
                ratios = np.divide(prediction, data, out=np.ones(len(data)), where=data > 0)
                ratios = np.clip(ratios, 1 / _MOST_RESCALING, _MOST_RESCALING)
                statistical[STATISTICS] = statistical[STATISTICS] * ratios
            statistical[SIMULATION] = np.maximum(self.in_bins(place, weights[None])[:, 0, 0], 0)
            measured.append(replace(each, errors=replace(each.errors, statistical=statistical)))
        return MeasurementCovariance(
            measured, covariance.fluctuations, diagonal=covariance.diagonal
        )

    def _of_blocks(self, each: Measured) -> Floats | None:
        if each.observable.blocks is None:
            return None
        response = each.response
        rate = not response.normalised
        deviations = self._estimator.contents(each.observable, response.bins, rate=rate)[1]
        return None if deviations is None else response.smoothed(deviations) / response.scale

    def _of_points(self, response: BinResponse, *, scattered: bool) -> Floats:
        """Return (points, bins). A scan's scatter sets their scale, unless it is known already."""
        fit = self._estimator.design.fit
        if scattered or not isinstance(fit, Surrogate) or not fit.polynomial.freedom:
            return response.variances * response.has_errors
        residuals, expected = fit.polynomial.residuals(response.contents, response.variances)
        squares, expected = (residuals**2).sum(axis=0), expected.sum(axis=0)
        ratios = squares[expected > 0] / expected[expected > 0]
        scale = float(ratios.mean()) if len(ratios) else 0.0
        return response.variances * max(scale, float(response.has_errors))
