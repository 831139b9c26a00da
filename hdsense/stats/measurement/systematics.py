"""The systematic errors that a user gives an experiment, and those of its detector."""

import numpy as np

from hdsense.common.errors import HDSenseError
from hdsense.common.names import by_pattern, matching
from hdsense.histograms.model import Floats, Integers, Observable, observable_key
from hdsense.stats.measurement.bin_errors import BinErrors
from hdsense.stats.measurement.experiments import Experiment, by_glob
from hdsense.stats.response.bins import Bins
from hdsense.stats.response.estimator import BinResponse, ResponseEstimator

SYSTEMATIC = "systematic"


class Systematics:
    """One experiment's settings, resolved to the observables `names` in their measured `bins`."""

    def __init__(self, experiment: Experiment, names: list[str], bins: dict[str, Bins]) -> None:
        self._bins = bins
        self.per_bin = by_pattern(names, by_glob(experiment.systematic), "--systematic")
        self._correlation = experiment.correlations.get(SYSTEMATIC, "independent")
        sources = {name: by_glob(source) for name, source in experiment.sources.items()}
        for glob, size in by_glob(experiment.normalisation).items():
            sources["normalisation" + f" of {glob}" * (glob != "*")] = {glob: size}
        self._sources = {
            label: by_pattern(names, source, f"In the error source {label},")
            for label, source in sources.items()
        }
        self._matrices = {}
        for glob, matrix in experiment.covariance.items():
            covered = [name for name in matching(names, glob, "covariance") if name in bins]
            owners = np.repeat(covered, [len(bins[name].low) for name in covered])
            if covered and len(owners) != len(matrix):
                raise HDSenseError(
                    f"The covariance of {glob} has {len(matrix)} rows, but {', '.join(covered)} "
                    f"is measured in {len(owners)} bins. Give the experiment its `bins`."
                )
            self._matrices[f"covariance of {glob}"] = (np.array(matrix, float), owners)

    def add_to(
        self,
        errors: BinErrors,
        estimator: ResponseEstimator,
        observable: Observable,
        response: BinResponse,
    ) -> None:
        """Add all that applies to `observable`, in the bins of `response`."""
        name, values = observable.name, response.values
        errors.add(SYSTEMATIC, self.per_bin.get(name, 0.0) * values, self._correlation)
        for label, source in self._sources.items():
            relative = np.asarray(source.get(name, 0.0), float)
            if relative.ndim:
                if len(relative) != (count := len(self._bins[name].low)):
                    raise HDSenseError(
                        f"The error source {label} gives {name} {len(relative)} shifts, but it is "
                        f"measured in {count} bins. Give the experiment its `bins`."
                    )
                relative = relative[self._measured_bin_of(name, response.bins)]
            errors.add(label, relative * values, "shared")
        for label, (matrix, owners) in self._matrices.items():
            if name in owners:
                rows = np.flatnonzero(owners == name)[self._measured_bin_of(name, response.bins)]
                errors.add_part_of_matrix(
                    label, matrix, values[:, None] * np.eye(len(owners))[rows]
                )
        for nuisance in estimator.hset.nuisances:
            if nuisance.detector == observable.detector:
                shifted = estimator.hset.observables[observable_key(name, nuisance.shifted)]
                shift, deviations = _shift(estimator, observable, shifted, response)
                errors.shared[nuisance.name] = shift[None]
                if deviations is not None:
                    errors.shift_deviations[nuisance.name] = deviations[:, None]

    def _measured_bin_of(self, name: str, bins: Bins) -> Integers:
        """Return the measured bin in which the middle of each of `bins` lies."""
        found = np.searchsorted(self._bins[name].low, (bins.low + bins.high) / 2, side="right")
        return np.maximum(found - 1, 0)


def _shift(
    estimator: ResponseEstimator, observable: Observable, shifted: Observable, response: BinResponse
) -> tuple[Floats, Floats | None]:
    """Return the change of the bins (bins,) and its noise (blocks, bins), from the same events."""
    rate = not response.normalised
    (before, noise), (after, other_noise) = (
        estimator.contents(each, response.bins, rate=rate) for each in (observable, shifted)
    )
    # Every event of a design shows the shift, not only those at the reference point.
    weights = estimator.whole_sample / response.scale
    if noise is None or other_noise is None:
        return weights @ (after - before), None
    return weights @ (after - before), weights @ (other_noise - noise)
