"""A run's response without the patterns of bins that are only simulation noise.

Noise on thousands of gradients makes a χ² look curved where the data say little. It holds the fit
near the run's own point, and hides the few bins that do respond to a weak parameter.
"""

from dataclasses import replace

import numpy as np

from hdsense.stats.fit.region import Region
from hdsense.stats.fit.simulation_noise import SimulationNoise
from hdsense.stats.information.estimate import FisherEstimate
from hdsense.stats.measurement.covariance import MeasurementCovariance
from hdsense.stats.response.estimator import ResponseEstimator


def with_clear_patterns(
    covariance: MeasurementCovariance, estimator: ResponseEstimator, region: Region
) -> MeasurementCovariance:
    """Let each prediction move only along the patterns that stand above its noise.

    What is dropped is orthogonal to them in the χ², so it costs information but brings no bias.
    The input must have blocks of events.
    """
    at_reference = estimator.design.weights_at(region.reference)
    errors = SimulationNoise(estimator, covariance).added_to_errors(at_reference, expected=False)
    measured = []
    for place, each in enumerate(covariance.measured):
        response, whitening = each.response, errors.whitening(place)
        estimate = FisherEstimate.of_histogram(response, whitening)
        # Among many idle observables, one would pass the test of a single pattern by chance.
        combinations, patterns = (estimate.significant * p for p in estimate.signal_projectors())
        identity = np.eye(len(patterns))
        dropped = whitening @ (identity - patterns) @ np.linalg.pinv(whitening, 1e-9)
        response = replace(response, smoothing=(combinations, identity - dropped))
        response = replace(response, contents=response.smoothed(response.contents))
        measured.append(replace(each, response=response))
    return MeasurementCovariance(measured, covariance.fluctuations, diagonal=covariance.diagonal)
