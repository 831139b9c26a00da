"""A scan's proof of its own errors: tunes to runs that its response has not seen."""

from dataclasses import dataclass, replace

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.fit.likelihood import Likelihood
from hdsense.stats.fit.model import raised_to
from hdsense.stats.fit.posterior import ONE_SIGMA
from hdsense.stats.fit.region import Region
from hdsense.stats.fit.sampling import least_particles, sample
from hdsense.stats.fit.scatter import held_out_covariance
from hdsense.stats.information.formulas import relative_eigensystem

# Many parameters take many particles, but then each run also tests many intervals.
_PARTICLES, _LEAST_RUNS, _MOST_RUNS = 2400, 6, 20


@dataclass(frozen=True)
class Coverage:
    """How tunes to held-out runs came out."""

    runs: int
    held: float
    """The share of all their 68% intervals that held the true value."""
    pull_rms: float

    @property
    def holds(self) -> bool:
        """Whether the pulls are no larger than chance allows: three errors of their rms."""
        return bool(self.pull_rms < 1 + 3 / np.sqrt(2 * self.runs))


def coverage_of(likelihood: Likelihood, region: Region) -> Coverage | None:
    """Tune to up to a third of the runs, with a covariance from the others alone.

    Where the data are less precise than a run, noise is added to make up the difference.
    """
    runs = likelihood.held_out
    if runs is None or not len(likelihood.observed) or len(runs.values) < 3:
        return None
    random, size = np.random.default_rng(0), len(region.names)
    count = min(
        len(runs.values) // 3, max(_PARTICLES // least_particles(size), _LEAST_RUNS), _MOST_RUNS
    )
    tested, others = np.split(random.permutation(len(runs.values)), [count])
    scatter = held_out_covariance(runs.residuals[others] / np.sqrt(len(others)), runs.usual)
    total = raised_to(likelihood.covariance, scatter + 1e-9 * likelihood.covariance)
    ratios, root, _ = relative_eigensystem(total - scatter, total)
    noise = random.standard_normal((count, len(root))) * np.sqrt(ratios.clip(0)) @ root.T
    truths = runs.values[tested][:, region.columns]
    observed = likelihood.predict(region.completed(truths)) + runs.residuals[tested] + noise
    checked = replace(likelihood, observed=observed[:, None], sources={"all": total})

    def deviance(units: Floats) -> Floats:
        return checked.deviance(region.completed(region.physical(units)))

    samples = region.physical(sample(deviance, count, least_particles(size), size, kept_steps=2))
    low, high = np.quantile(samples, ONE_SIGMA, axis=1)
    pulls = (samples.mean(axis=1) - truths) / samples.std(axis=1)
    held = np.mean((low <= truths) & (truths <= high))
    return Coverage(count, float(held), float(np.sqrt(np.mean(pulls**2))))
