"""The systematic errors that a user gives an experiment, and those of its detector."""

import numpy as np

from hdsense.common.errors import HDSenseError
from hdsense.common.names import by_pattern, matching
from hdsense.histograms.model import Observable, observable_key
from hdsense.stats.measurement.bin_errors import BinErrors
from hdsense.stats.measurement.experiments import Experiment, by_glob
from hdsense.stats.response.bins import Bins
from hdsense.stats.response.estimator import BinResponse, ResponseEstimator

SYSTEMATIC = "systematic"


class Systematics:
    """One experiment's settings, resolved to the observables `names` in their measured `bins`."""

    def __init__(
        self,
        experiment: Experiment,
        estimator: ResponseEstimator,
        names: list[str],
        bins: dict[str, Bins],
    ) -> None:
        self._estimator = estimator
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

    def add_to(self, errors: BinErrors, observable: Observable, response: BinResponse) -> None:
        """Add all that applies to `observable`, in the bins of `response`."""
        name, values = observable.name, response.values
        errors.add(SYSTEMATIC, self.per_bin.get(name, 0.0) * values, self._correlation)
        for label, source in self._sources.items():
            relative = np.asarray(source.get(name, 0.0), float)
            if relative.ndim and len(relative) != len(values):
                raise HDSenseError(
                    f"The error source {label} gives {name} {len(relative)} shifts, but it is "
                    f"measured in {len(values)} bins. Give the experiment its `bins`."
                )
            errors.add(label, relative * values, "shared")
        for label, (matrix, owners) in self._matrices.items():
            if name in owners:
                to_bins = values[:, None] * np.eye(len(owners))[owners == name]
                errors.add_part_of_matrix(label, matrix, to_bins)
        estimator, bins, rate = self._estimator, response.bins, not response.normalised
        for nuisance in estimator.hset.nuisances:
            if nuisance.detector == observable.detector:
                shifted = estimator.hset.observables[observable_key(name, nuisance.shifted)]
                before, noise = estimator.contents(observable, bins, rate=rate)
                after, other_noise = estimator.contents(shifted, bins, rate=rate)
                # Every event of a design shows the shift, not only those at the reference point.
                weights = estimator.whole_sample[None] / response.scale
                errors.shared[nuisance.name] = weights @ (after - before)
                if noise is not None and other_noise is not None:
                    errors.shift_deviations[nuisance.name] = weights @ (other_noise - noise)
