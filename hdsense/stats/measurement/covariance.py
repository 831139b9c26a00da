"""The covariance of a measurement, whether events, a scan or a publication gave it.

It has two faces. A fit inverts what it *assumes*: the published and planned errors, with the
statistical ones independent between bins. The *true* covariance adds the correlations that the
simulation shows. It is only ever projected, never inverted, so its noise cannot add information.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.measurement.bin_errors import as_matrix, whitening_matrix
from hdsense.stats.measurement.fluctuations import Fluctuations
from hdsense.stats.measurement.plan import Measured
from hdsense.stats.response.estimator import BinResponse

# Each shared shift is a parameter of every fit that a search tries. Past this many, the smallest
# count as correlated within each observable alone.
MOST_NUISANCES = 100

Sample = tuple[int, str]
"""Observables that are measured on the same events: the experiment, and the publication."""


def without_normalisation(whitening: Floats, response: BinResponse) -> Floats:
    """Return `whitening` (bins, bins), blind to a change of scale if only the shape counts."""
    if not response.normalised:
        return whitening
    along_rate = response.values @ whitening
    along_rate /= np.linalg.norm(along_rate) or 1
    return whitening - np.outer(whitening @ along_rate, along_rate)


class MeasurementCovariance:
    """The covariance of all bins of some measured observables.

    Args:
        measured: The observables. Lists here follow their order.
        fluctuations: Each one's, or None where its statistical correlations are unknown.
        diagonal: Assume Professor's χ²: each bin's total error, and no correlation at all.
    """

    def __init__(
        self,
        measured: Sequence[Measured],
        fluctuations: Sequence[Fluctuations | None] | None = None,
        *,
        diagonal: bool = False,
    ) -> None:
        self.measured, self.diagonal = list(measured), diagonal
        self.fluctuations = list(fluctuations or [None] * len(self.measured))
        self.nuisances, self.dropped_nuisances = self._find_nuisances()
        """The shifts that the fit profiles: the experiment, the label, and which of its shifts."""

    def subset(self, places: Sequence[int], *, diagonal: bool = False) -> "MeasurementCovariance":
        """Return the covariance of some of the observables."""
        return MeasurementCovariance(
            [self.measured[place] for place in places],
            [self.fluctuations[place] for place in places],
            diagonal=diagonal,
        )

    @property
    def is_as_assumed(self) -> bool:
        """Whether the true covariance is the one that the fit assumes."""
        unweighted = all(each.chi2_factors is None for each in self.measured)
        return unweighted and not self.diagonal and not any(self.fluctuations)

    def shifts(self, place: int) -> tuple[Floats, Floats | None]:
        """Return (nuisances, bins) for one observable, and their noise if they were simulated."""
        each = self.measured[place]
        errors, size = each.errors, len(each.response.values)
        shifts, deviations = np.zeros((len(self.nuisances), size)), None
        for row, (experiment, label, index) in enumerate(self.nuisances):
            if experiment == id(each.experiment) and label in errors.shared:
                shifts[row] = errors.shared[label][index]
                if (noise := errors.shift_deviations.get(label)) is not None:
                    if deviations is None:
                        deviations = np.zeros((len(noise), *shifts.shape))
                    deviations[:, row] = noise[:, index]
        return shifts, deviations

    def private_covariance(self, place: int) -> Floats:
        """Return (bins, bins): one observable's errors as published or planned, less `shifts`."""
        each, profiled = self.measured[place], set(self.nuisances)
        covariance = each.errors.unshared_covariance(len(each.response.values))
        for label, shifts in each.errors.shared.items():
            rest = [(id(each.experiment), label, i) not in profiled for i in range(len(shifts))]
            covariance += shifts[rest].T @ shifts[rest]
        return covariance

    @cached_property
    def _whitenings(self) -> list[tuple[Floats, bool]]:
        found = []
        for place in range(len(self.measured)):
            covariance = self.private_covariance(place)
            if self.diagonal:
                covariance = np.diag(np.diag(covariance) + (self.shifts(place)[0] ** 2).sum(axis=0))
            found.append(whitening_matrix(covariance))
        return found

    def whitening(self, place: int, *, weighted: bool = True) -> Floats:
        """Return W (bins, bins): the observable's χ² is |r W|², for residuals r less the shifts.

        A free normalisation is profiled out, and with `weighted` a weight file's factors count.
        """
        each, matrix = self.measured[place], self._whitenings[place][0]
        if weighted and each.chi2_factors is not None:
            matrix = np.sqrt(each.chi2_factors)[:, None] * matrix
        return without_normalisation(matrix, each.response)

    @property
    def singular(self) -> list[str]:
        """The observables with a combination of bins that has no error, and so gets no weight."""
        pairs = zip(self.measured, self._whitenings, strict=True)
        return [each.observable.name for each, (_, singular) in pairs if singular]

    def sample_of(self, place: int) -> Sample:
        """Return which events an observable is measured on."""
        each = self.measured[place]
        real = each.table is not None and not each.table.simulated
        return id(each.experiment), each.table.record if each.table and real else ""

    def statistical(self, place: int, weights: Floats) -> tuple[Floats, Floats]:
        """Return the statistical noise of `weights` (rows, bins) @ bins, in two parts.

        Draws (draws, rows) add up over the observables of a sample before they are squared.
        A covariance (rows, rows) belongs to this observable alone.
        """
        each, fluctuations = self.measured[place], self.fluctuations[place]
        scaled = weights * np.sqrt(sum(each.errors.statistical.values(), np.zeros(1)))
        if fluctuations is None:
            return np.zeros((0, len(weights))), scaled @ scaled.T
        return fluctuations.draws @ scaled.T, scaled @ fluctuations.local @ scaled.T

    def project(self, weights: Sequence[Floats]) -> dict[str, Floats]:
        """Return the true covariance (rows, rows) of Σ weights[i] @ bins[i], by error source."""
        found: dict[str, Floats] = {}
        draws: dict[tuple[Sample, str], Floats] = {}
        shifts: dict[tuple[int, str], Floats] = {}
        for place, (each, rows) in enumerate(zip(self.measured, weights, strict=True)):
            for label, covariance in each.errors.own.items():
                found[label] = found.get(label, 0) + rows @ as_matrix(covariance) @ rows.T
            for label, shift in each.errors.shared.items():
                key = (id(each.experiment), label)
                shifts[key] = shifts.get(key, 0) + shift @ rows.T
            total = sum(each.errors.statistical.values())
            for label, variances in each.errors.statistical.items():
                share = np.divide(variances, total, out=0 * variances, where=variances > 0)
                common, local = self.statistical(place, rows * np.sqrt(share))
                found[label] = found.get(label, 0) + local
                if len(common):
                    sample = (self.sample_of(place), label)
                    draws[sample] = draws.get(sample, 0) + common
        for (_, label), summed in [*draws.items(), *shifts.items()]:
            found[label] = found.get(label, 0) + summed.T @ summed
        return found

    def _find_nuisances(self) -> tuple[list[tuple[int, str, int]], int]:
        holders: Counter[tuple[int, str, int]] = Counter()
        sizes: dict[tuple[int, str, int], float] = {}
        for each in self.measured:
            errors = each.errors
            variances = np.diag(errors.unshared_covariance(len(each.response.values)))
            for label, shifts in errors.shared.items():
                pulls = np.divide(shifts**2, variances, out=0 * shifts, where=variances > 0)
                for index, size in enumerate(pulls.sum(axis=1)):
                    key = (id(each.experiment), label, index)
                    # A simulated shift stays a parameter, so that its noise can be removed.
                    holders[key] += 1 + (label in errors.shift_deviations)
                    sizes[key] = sizes.get(key, 0.0) + size
        shared = sorted((key for key in holders if holders[key] > 1), key=lambda key: -sizes[key])
        return shared[:MOST_NUISANCES], len(shared[MOST_NUISANCES:])
