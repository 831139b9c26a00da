"""What the selection and the forecasts ask of a fit."""

from collections.abc import Sequence
from typing import Protocol

from hdsense.histograms.model import Floats, Integers
from hdsense.stats.information.estimate import FisherEstimate


class Fit(Protocol):
    """The information that one way of fitting gets from any subset of the observables."""

    names: list[str]
    kind: str
    """As `Forecast.fit`."""
    correlated: bool
    """Whether the statistical correlations are known."""

    def estimate(self, members: Sequence[int]) -> FisherEstimate:
        """Return the information in one subset, with its noise."""

    def matrices(self, subsets: Integers) -> Floats:
        """Return `estimate(row).unbiased` for each row of (subsets, size), only quicker."""

    def work_per_subset(self, size: int) -> int:
        """Return the time that `matrices` takes for one subset, in units of about 0.25 ns."""

    def score_covariances(self, members: Sequence[int]) -> tuple[Floats, dict[str, Floats]]:
        """Return the fit's curvature, and the covariance of its score by error source."""
