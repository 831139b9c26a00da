"""The errors on one observable's bins, by source."""

from dataclasses import dataclass, field

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.matrices import correlation_of

STATISTICS = "statistics"


@dataclass
class BinErrors:
    """Each source stands under its label, in the units of the response's values."""

    statistical: dict[str, Floats] = field(default_factory=dict)
    """(bins,) variances that fluctuate with the events. A fit takes them as independent, but its
    errors allow for the correlations that the simulation shows, across observables too."""
    own: dict[str, Floats] = field(default_factory=dict)
    """(bins,) variances or a (bins, bins) covariance, independent of all other observables."""
    coherent: dict[str, Floats] = field(default_factory=dict)
    """(bins,) shifts that move all bins together, independent of all other observables."""
    shared: dict[str, Floats] = field(default_factory=dict)
    """(shifts, bins). Each is one nuisance parameter of unit width, the same for all observables
    of the experiment that have the label."""
    shift_deviations: dict[str, Floats] = field(default_factory=dict)
    """(blocks, shifts, bins): the noise on those of `shared` that were simulated."""

    def add(self, label: str, shifts: Floats, correlation: str | float) -> None:
        """Add signed `shifts` (bins,), correlated in a way of `CORRELATIONS` or over a length."""
        if not shifts.any():
            return
        if correlation == "statistical":
            self.statistical[label] = self.statistical.get(label, 0) + shifts**2
        elif correlation == "independent":
            self.own[label] = shifts**2
        elif correlation == "shared":
            self.shared[label] = shifts[None]
        elif correlation == "observable":
            self.coherent[label] = shifts
        else:
            distances = np.abs(np.subtract.outer(range(len(shifts)), range(len(shifts))))
            self.own[label] = np.outer(shifts, shifts) * np.exp(-distances / float(correlation))

    def add_part_of_matrix(self, label: str, matrix: Floats, to_bins: Floats) -> None:
        """Add this observable's part of a covariance; `to_bins` is (bins, rows of `matrix`).

        The matrix becomes what is independent between its rows, plus shared shifts.
        """
        correlation, sizes = correlation_of(matrix)
        eigenvalues, vectors = np.linalg.eigh(correlation)
        eigenvalues = np.maximum(eigenvalues, 0)
        rest = eigenvalues - eigenvalues[0]
        kept = rest > 1e-9
        self.own[label] = eigenvalues[0] * to_bins**2 @ sizes**2
        self.shared[label] = (vectors[:, kept] * np.sqrt(rest[kept])).T * sizes @ to_bins.T

    @property
    def statistical_variances(self) -> Floats:
        """(bins,), or 0 if there are none."""
        return sum(self.statistical.values(), np.zeros(1))

    @property
    def variances(self) -> Floats:
        """(bins,): the squares of the total errors."""
        parts = [part if part.ndim == 1 else np.diag(part) for part in self.own.values()]
        parts += [(shifts**2).sum(axis=0) for shifts in self.shared.values()]
        parts += [shift**2 for shift in self.coherent.values()]
        return sum(parts, self.statistical_variances)

    def scaled(self, factor: float) -> "BinErrors":
        """Return these with every error multiplied by `factor`."""
        variances = (
            {k: v * factor**2 for k, v in each.items()} for each in (self.statistical, self.own)
        )
        shifts = ({k: v * factor for k, v in each.items()} for each in (self.coherent, self.shared))
        return BinErrors(*variances, *shifts)

    def private(self, weights: Floats) -> dict[str, Floats]:
        """Return the covariance of `weights` (..., rows, bins) @ bins from `own` and `coherent`."""
        across = weights.swapaxes(-1, -2)
        found = {
            label: (weights * part if part.ndim == 1 else weights @ part) @ across
            for label, part in self.own.items()
        }
        for label, shift in self.coherent.items():
            found[label] = (weights @ shift[:, None]) * (shift[None] @ across)
        return found
