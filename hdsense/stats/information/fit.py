"""What the selection and the forecasts ask of a fit."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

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
        return forecast(
            self.estimate(members), self.space, responding, self.kind, self.correlations
        )
