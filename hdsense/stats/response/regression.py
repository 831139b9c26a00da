"""Some bins of a scan, fitted over its whole range."""

from dataclasses import dataclass

import numpy as np

from hdsense.histograms.model import Booleans, Floats


@dataclass(frozen=True)
class Regression:
    """Some bins of a scan, fitted. All is in terms of their logarithms where `log` says so."""

    log: Booleans
    contents: Floats
    """(runs, bins), with the fit in the gaps."""
    coefficients: Floats
    """(functions, bins)"""
    variances: Floats
    """(runs, bins), by the input's errors."""
    noise: Floats
    """(bins,): the variance in a run of weight 1, by the input's errors."""
    scatter: Floats
    """(bins,): the same as cross-validation finds it, with the misfit and the fit's own noise."""

    def predict(self, basis: Floats) -> Floats:
        """Return the bins themselves (..., bins), for values of the functions."""
        found = basis @ self.coefficients
        found[..., self.log] = np.exp(found[..., self.log])
        return found

    def divided_by(self, scale: float) -> "Regression":
        """Return this for bins that are divided by `scale`."""
        return self._mapped(np.where(self.log, 1, 1 / scale), -np.log(scale) * self.log, self.log)

    def linearised(self, at: Floats) -> "Regression":
        """Return this in the bins' own units, with each logarithm matched to them `at` (bins,)."""
        slopes = np.where(self.log, at, 1.0)
        return self._mapped(slopes, slopes * (1 - np.log(slopes)) * self.log, self.log & False)

    def _mapped(self, slopes: Floats, offsets: Floats, log: Booleans) -> "Regression":
        coefficients = self.coefficients * slopes
        coefficients[0] += offsets
        variances = (each * slopes**2 for each in (self.variances, self.noise, self.scatter))
        return Regression(log, self.contents * slopes + offsets, coefficients, *variances)
