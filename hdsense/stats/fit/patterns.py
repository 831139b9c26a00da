"""Each observable as a few patterns of its bins, and the best way to combine them.

Noise on thousands of gradients looks like information. So all that is learned here is learned
once for each fold of the simulation, without that fold, and is then judged on it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdsense.histograms.model import Floats, Integers
from hdsense.stats.fit.likelihood import SIMULATION
from hdsense.stats.information.estimate import outer_sum
from hdsense.stats.information.formulas import relative_eigensystem
from hdsense.stats.matrices import orthonormalise
from hdsense.stats.measurement.covariance import Source, side_by_side
from hdsense.stats.measurement.plan import Measured
from hdsense.stats.measurement.whitening import Whitening
from hdsense.stats.response.noise import significant

OF_SIMULATION: Source = (0, "", SIMULATION)

# The height, position and width of a distribution. They catch a weak response that is spread
# over its bins, and the fluctuations that it shares with other observables.
_SMOOTH = 3


def pattern_weights(
    response: Floats, noise: Floats, measured: Measured, whitening: Whitening
) -> tuple[Floats, Floats]:
    """Return weights (fits, patterns, bins), orthonormal in the χ², and what noise bends them by.

    The patterns are those of `response` that noise cannot give (Marchenko and Pastur), and smooth
    ones. Places that are not needed hold zeros.

    Args:
        response: (fits, functions, bins), with noise that is alike in all functions.
        noise: (bins,), the size of that noise.
        measured: The observable.
        whitening: Of its χ².
    """
    from scipy.special import ndtri

    (fits, functions, bins), values = response.shape, measured.response.values
    pulls = np.divide(response, noise, out=0 * response, where=noise > 0)
    _, strengths, patterns = np.linalg.svd(pulls, full_matrices=False)
    clear = strengths > np.sqrt(functions) + np.sqrt(bins)
    patterns = (patterns * clear[:, :, None] * noise)[:, clear.any(axis=0)]
    shares = values**2 * whitening.precisions + 1e-100
    scores = ndtri(np.clip((np.cumsum(shares) - shares / 2) / shares.sum(), 1e-3, 1 - 1e-3))
    fixed = values * scores ** np.arange(_SMOOTH)[:, None]
    if shared := list(measured.errors.shared.values()):
        # Through these the data can constrain the largest shifts that observables share.
        shifts = np.vstack(shared)
        fixed = np.vstack([fixed, np.linalg.svd(shifts @ whitening, False)[0].T[:_SMOOTH] @ shifts])
    found = np.concatenate([patterns, np.tile(fixed, (fits, 1, 1))], axis=1)
    sizes = np.linalg.norm(found * np.sqrt(np.abs(whitening.precisions)), axis=2)
    found = found @ whitening
    orthonormalise(found, sizes)
    bent = np.zeros(found.shape[:2])
    bent[:, : patterns.shape[1]] = bins
    used = found.any(axis=(0, 2))
    return whitening.on_bins(found[:, used]), bent[:, used]


def signal_power(power: Floats, noise: Floats, freedom: Floats) -> Floats:
    """Return what is left of patterns' squared responses, once noise and chance are taken out.

    Pure noise would give `power` as a χ² with `freedom` degrees of freedom, times `noise`.
    """
    return noise * significant(np.maximum(power / noise - freedom, 0), np.sqrt(2 * freedom))


def doubt_of_slopes(slopes: Floats, deviations: Floats, covariance: Floats) -> Floats:
    """Return the covariance that takes the weight from summaries whose slope may be mere noise.

    Args:
        slopes: (parameters, summaries), with one summary for each parameter.
        deviations: (blocks, parameters, summaries), the noise on those.
        covariance: Of the summaries.
    """
    _, root, whitening = relative_eigensystem(covariance, covariance)
    slopes, deviations = slopes @ whitening, deviations @ whitening
    noise = outer_sum(deviations) + 1e-12 * np.diag((slopes**2).sum(axis=1))
    even = relative_eigensystem(noise, noise)[2].T
    directions, sizes, summaries = np.linalg.svd(even @ slopes)
    errors = np.linalg.norm((directions.T @ even @ deviations * summaries).sum(axis=2), axis=0)
    clear = significant(sizes, errors + 1e-60) / np.where(sizes > 0, sizes, np.inf)
    root = root @ summaries.T
    return root * (np.maximum(clear, 1e-2) ** -2 - 1) @ root.T


@dataclass(frozen=True)
class Patterns:
    """One observable's patterns in each fit."""

    weights: Floats
    """(fits, patterns, bins)"""
    response: Floats
    """(fits, functions, patterns)"""
    held_out: Floats
    """The same, as the fold that each fit left out has it."""
    private: Floats
    """(fits, patterns): the variance that each has for itself."""
    draws: dict[Source, Floats]
    """(fits, draws, patterns): correlated noise, as far as a finite simulation shows it."""
    borrowed: Floats | None
    """Only for published errors, to which the simulation's correlations are merely lent:
    (fits, patterns, 2), their variance if bins are independent, and that besides the draws."""
    shifts: dict[Source, Floats]
    """(fits, shifts, patterns): shared systematic errors."""

    def of_last_fit(self) -> "Patterns":
        """Return these with only the last fit."""
        return Patterns(
            self.weights[-1:],
            self.response[-1:],
            self.held_out[-1:],
            self.private[-1:],
            {source: each[-1:] for source, each in self.draws.items()},
            None if self.borrowed is None else self.borrowed[-1:],
            {source: each[-1:] for source, each in self.shifts.items()},
        )


class Stack:
    """The patterns of several observables side by side.

    Args:
        parts: Each observable's.
        samples: How many events or runs stand behind the draws.
        lent: The share of the simulation's correlations that published errors are given.
    """

    def __init__(self, parts: Sequence[Patterns], samples: float, lent: float) -> None:
        self.parts, self.samples = parts, samples
        self.widths = [each.weights.shape[1] for each in parts]
        self.response = np.concatenate([each.response for each in parts], axis=2)
        self.held_out = np.concatenate([each.held_out for each in parts], axis=2)
        privates, draws = [], []
        for each in parts:
            shares = {
                s: 1 if each.borrowed is None or s == OF_SIMULATION else lent for s in each.draws
            }
            rest = 0 if each.borrowed is None else each.borrowed @ [1 - lent, lent]
            privates.append(np.maximum(each.private + rest, 1e-9) + ~each.weights.any(axis=2))
            draws.append(
                {s: np.sqrt(shares[s]) * own for s, own in each.draws.items() if shares[s]}
            )
        self.private = np.concatenate(privates, axis=1)
        self.draws, self.shifts = (
            side_by_side(each, self.widths) + np.zeros((len(self.private), 1, 1))
            for each in (draws, [part.shifts for part in parts])
        )

    def chance(self, patterns: int | Integers) -> float | Floats:
        """Return the share of the drawn correlations that is not trusted among so many patterns.

        It is that of an inverse-Wishart prior with one degree of freedom for each.
        """
        return patterns / (patterns + self.samples)

    @cached_property
    def solved(self) -> Floats:
        """(fits, functions, patterns): the response times the inverse covariance."""
        chance, found = self.chance(sum(self.widths)), []
        for response, private, draws, shifts in zip(
            self.response, self.private, self.draws, self.shifts, strict=True
        ):
            errors = np.sqrt(private + chance * (draws**2).sum(axis=0))
            common, pulls = (
                np.vstack([np.sqrt(1 - chance) * draws, shifts]) / errors,
                response / errors,
            )
            if len(common) < len(errors):
                inner = np.eye(len(common)) + common @ common.T
                pulls = pulls - np.linalg.solve(inner, common @ pulls.T).T @ common
            else:
                pulls = np.linalg.solve(np.eye(len(errors)) + common.T @ common, pulls.T).T
            found.append(pulls / errors)
        return np.array(found)

    def on_bins(self, rows: Floats) -> list[Floats]:
        """Turn weights (fits, rows, patterns) into each observable's (fits, rows, bins)."""
        split = np.split(rows, np.cumsum(self.widths)[:-1], axis=2)
        return [own @ each.weights for own, each in zip(split, self.parts, strict=True)]
