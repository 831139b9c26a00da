"""The likelihood of a measurement, in the few linear summaries that hold its information."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.information.formulas import relative_eigensystem

SIMULATION = "simulation"
"""The error source for the noise on the prediction."""
RESPONSE = "response"
"""The error source for what the form of the response leaves out."""

_LEAST_SHARE_SHOWN = 0.005


@dataclass(frozen=True)
class HeldOut:
    """A scan's runs, each as the summaries' response missed it when it was left out."""

    values: Floats
    """(runs, the input's parameters)"""
    residuals: Floats
    """(runs, summaries), scaled to a run of the usual size."""
    usual: Floats
    """The covariance of the summaries if all bins were independent."""


@dataclass(frozen=True)
class Likelihood:
    """The summaries scatter about their prediction as a Student t, or as a Gaussian.

    −2 ln L = (ν + m) ln(1 + χ² / (ν − 2)) for m summaries, which is χ² if ν is infinite.
    """

    observed: Floats
    """(summaries,). For a planned measurement, the prediction."""
    predict: Callable[[Floats], Floats]
    """From physical values (..., the input's parameters) to (..., summaries)."""
    sources: dict[str, Floats]
    """By error source, the covariance of `observed` less its prediction."""
    freedom: float = np.inf
    """ν"""
    held_out: HeldOut | None = None
    """Of a scan."""
    slope_deviations: Floats | None = None
    """Of variations: (blocks, parameters, summaries), the noise on the slopes of `predict`."""
    slope_steps: Floats | None = None
    """Of variations: each summary is the slope of a χ² over this change of one free parameter."""

    @cached_property
    def covariance(self) -> Floats:
        """The sum of the sources."""
        return np.sum(list(self.sources.values()), axis=0)

    @cached_property
    def whitening(self) -> Floats:
        """W (summaries, summaries), with W Wᵀ the inverse of the covariance."""
        return relative_eigensystem(self.covariance, self.covariance)[2]

    def residuals(self, theta: Floats) -> Floats:
        """Return `observed` less the prediction at physical `theta`."""
        return self.observed - self.predict(theta)

    def deviance(self, theta: Floats, scale: float = 1.0) -> Floats:
        """Return −2 ln L at physical `theta`, with all errors multiplied by `scale`."""
        chi2 = np.asarray(((self.residuals(theta) @ self.whitening) ** 2).sum(axis=-1)) / scale**2
        if np.isinf(self.freedom):
            return chi2
        return (self.freedom + len(self.covariance)) * np.log1p(chi2 / (self.freedom - 2))

    def variance_shares(self, slopes: Floats, priors: dict[str, Floats]) -> list[dict[str, float]]:
        """Return, for each parameter, the share of its variance from each source, largest first.

        Args:
            slopes: (points, parameters, summaries), of `predict`. Shares are over all points.
            priors: Precision matrices by label.
        """
        rows = slopes @ self.whitening @ self.whitening.T
        total = rows @ slopes.swapaxes(1, 2) + sum(priors.values())
        root = relative_eigensystem(total, total)[2]
        inverse = root @ root.swapaxes(1, 2)
        scores = {k: rows @ each @ rows.swapaxes(1, 2) for k, each in self.sources.items()} | priors
        parts = np.array([(inverse @ each * inverse).sum(axis=(0, 2)) for each in scores.values()])
        labels, shares = list(scores), parts / np.maximum(parts.sum(axis=0), 1e-300)
        return [
            {labels[i]: float(own[i]) for i in np.argsort(-own) if own[i] > _LEAST_SHARE_SHOWN}
            for own in shares.T
        ]
