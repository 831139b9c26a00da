"""Bins across the runs of a scan: their gaps, their logarithms, and their fit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hdsense.histograms.model import Booleans, Floats

Fitter = Callable[[Floats], tuple[Floats, Floats]]
"""From (runs, bins) to the fitted values, and the residuals that judge the fit."""

# The logarithm of a content within three errors of zero is biased, so it counts as a gap. A bin
# with more than this share of such runs, by weight, is fitted as it is.
_MOST_FAINT = 0.02
_FILLING_PASSES = 8


@dataclass(frozen=True)
class ScanBins:
    """Contents and variances (runs, bins). Both are NaN where a run has no number for a bin."""

    contents: Floats
    variances: Floats

    @classmethod
    def of(cls, contents: Floats, variances: Floats) -> "ScanBins":
        """Take one observable, and give a bin that is empty the error of one entry."""
        variances = np.where(np.isnan(contents), np.nan, np.nan_to_num(variances))
        filled = (variances > 0) & (contents != 0)
        if filled.any():
            entry = np.divide(variances, np.abs(contents), out=0 * variances, where=filled)
            own = np.nansum(entry, axis=0) / np.maximum(filled.sum(axis=0), 1)
            own[own == 0] = np.median(own[own > 0])
            variances = np.where((variances == 0) & (contents == 0), own**2, variances)
        return cls(contents, variances)

    def part(self, runs: Booleans, most_bins: int | None = None) -> "ScanBins":
        """Return some of the runs, and evenly picked bins."""
        step = -(-self.contents.shape[1] // most_bins) if most_bins else 1
        return ScanBins(self.contents[runs, ::step], self.variances[runs, ::step])

    def fitted_by(
        self, fitter: Fitter, weights: Floats, *, logs: bool = True
    ) -> tuple[Booleans, Floats, Floats, Floats]:
        """Fit each bin and its logarithm, and keep the likelier (Box and Cox, 1964).

        Return which bins are logarithms, and then the contents with the fit in their gaps, their
        variances, and the residuals.
        """
        known = np.isfinite(self.contents)
        contents, variances, residuals = _filled(fitter, self.contents, self.variances, weights)
        clear = self.contents > 3 * np.sqrt(self.variances)
        log = logs & (weights @ (known & ~clear) < _MOST_FAINT * (weights @ known))
        if log.any():
            positive = np.where(clear, self.contents, np.nan)[:, log]
            found = _filled(fitter, np.log(positive), self.variances[:, log] / positive**2, weights)
            sizes = np.exp(weights @ found[0] / weights.sum())
            better = weights @ (sizes * found[2]) ** 2 < weights @ residuals[:, log] ** 2
            log[log] = better
            for linear, logarithmic in zip((contents, variances, residuals), found, strict=True):
                linear[:, log] = logarithmic[:, better]
        return log, contents, variances, residuals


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


def _filled(
    fitter: Fitter, contents: Floats, variances: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    gaps = np.isnan(contents)
    columns, held = gaps.any(axis=0), weights @ ~gaps
    contents = np.where(gaps, weights @ np.nan_to_num(contents) / held, contents)
    for _ in range(_FILLING_PASSES * int(columns.any())):
        fitted = fitter(contents[:, columns])[0]
        contents[:, columns] = np.where(gaps[:, columns], fitted, contents[:, columns])
    usual = weights @ np.nan_to_num(variances) / (~gaps).sum(axis=0)
    # The runs that have a number stand for those that have none.
    residuals = fitter(contents)[1] * ~gaps * (weights.sum() / held)
    return contents, np.where(gaps, usual / weights[:, None], variances), residuals
