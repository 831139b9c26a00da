"""What the selection and the forecasts ask of a fit, and the simplest one."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from hdsense.histograms.model import Booleans, Floats, Integers
from hdsense.stats.information.estimate import FisherEstimate
from hdsense.stats.information.forecast import Forecast, forecast
from hdsense.stats.information.space import ParameterSpace


class Fit(ABC):
    """The information that one way of fitting gets from any subset of the observables."""

    names: list[str]
    space: ParameterSpace
    kind: str
    """As `Forecast.fit`."""
    correlations: str | None
    """Where the statistical ones come from: "events", "scan", or None if unknown."""

    @abstractmethod
    def estimate(self, members: Sequence[int]) -> FisherEstimate:
        """Return the information in one subset, with its noise."""

    @abstractmethod
    def matrices(self, subsets: Integers) -> Floats:
        """Return nearly `estimate(row).unbiased` for each row of (subsets, size), but quickly."""

    @abstractmethod
    def work_per_subset(self, size: int) -> int:
        """Return the time that `matrices` takes for one subset, in units of about 0.25 ns."""

    def resampled(self, members: Sequence[int], draws: Floats) -> Floats:
        """Return a subset's information in each resample of the bootstrap."""
        estimate = self.estimate(members)
        return estimate.unbiased + estimate.resampled_shifts(draws)

    def forecast(self, members: Sequence[int], responding: Booleans) -> Forecast:
        """Return the errors to expect. Parameters that are not `responding` are held fixed."""
        found = self.estimate(members)
        return forecast(found, self.space, responding, self.kind, self.correlations)


class IndependentFit(Fit):
    """Fisher matrices that simply add."""

    kind, correlations = "professor", None

    def __init__(self, estimates: dict[str, FisherEstimate], space: ParameterSpace) -> None:
        self.names, self._estimates, self.space = list(estimates), list(estimates.values()), space
        self._unbiased = np.array([each.unbiased for each in self._estimates])

    def estimate(self, members: Sequence[int]) -> FisherEstimate:
        return FisherEstimate.total([self._estimates[member] for member in members])

    def matrices(self, subsets: Integers) -> Floats:
        held = np.zeros((len(subsets), len(self.names)))
        np.put_along_axis(held, np.asarray(subsets, np.int64), 1.0, axis=1)
        return np.tensordot(held, self._unbiased, axes=1)

    def work_per_subset(self, size: int) -> int:
        return 20_000 + 2_000 * len(self.space.fitted) ** 2 + self._unbiased.size // 2
