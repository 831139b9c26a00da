"""What a ranking finds. Plain data: computing and drawing happen elsewhere."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from hdsense.common.diagnostics import Diagnostic
from hdsense.common.errors import HDSenseError
from hdsense.histograms.model import Floats, Parameter
from hdsense.stats.information.forecast import Forecast
from hdsense.stats.selection.selector import BestSet
from hdsense.stats.selection.selector import Tie as Tie

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Response:
    """An observable's distribution and its derivatives, in the bins that were ranked."""

    low: Floats
    high: Floats
    """Finite bin limits; flow bins are folded into their neighbours."""
    values: Floats
    """Bin fractions if `is_distribution` (divide by the widths to draw), else plain values."""
    gradients: Floats
    """(parameters, bins): derivative of `values` by each of `Ranking.parameters`."""
    gradient_errors: Floats
    is_distribution: bool
    discrete: bool
    """Bins run over the integers from `low` to `high - 1`."""


@dataclass(frozen=True)
class ObservableResult:
    """What one observable, measured alone, says about the parameters."""

    name: str
    fisher_per_event: Floats
    trace_error: float
    """Simulation error on the trace; 0 for ready Fisher matrices."""
    informative: bool = True
    """False if the trace is compatible with zero. Such an observable is never advised."""
    label: str = ""
    treatment: str = ""
    mean: float | None = None
    mean_error: float | None = None
    integral: float | None = None
    """Sum of fill weights per event."""
    joint_trace: float | None = None
    """The trace per event with the true covariance between its bins."""
    response: Response | None = None
    title: str = ""
    """What it is, in words or LaTeX, where its name does not say."""

    @property
    def trace(self) -> float:
        """Trace of the Fisher matrix per event."""
        return float(np.trace(self.fisher_per_event))


@dataclass(frozen=True)
class Selection(BestSet):
    """The best set of `k` observables by the ranking's method, and what a fit to it gives."""

    share: float | None = None
    """Fraction of the information in all observables together; needs the correlations."""
    cost: float | None = None
    forecast: Forecast | None = None
    error_growth: dict[str, tuple[float, ...]] = field(default_factory=dict)
    """For the joint method: the factor on each parameter's error without each member."""
    growth_bounds: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """As `Recommendation.growth_bounds`."""


@dataclass(frozen=True)
class RangePoint:
    """How the recommended set fares at another point of a scan."""

    values: dict[str, float]
    share_of_best: float
    """Its information there, over that of the best set of its size that was found."""
    best: tuple[str, ...]


@dataclass(frozen=True)
class Recommendation:
    """The set to act on: the best that the input lets us know."""

    observables: tuple[str, ...]
    """The most important first."""
    basis: str
    """How it was chosen, in one sentence."""
    advice: str
    """Why it has this size, in one sentence."""
    forecast: Forecast
    correlations: str | None = None
    """Where those behind the forecast come from: "events", "scan", or None if unknown."""
    share: float | None = None
    """As `Selection.share`."""
    cost: float | None = None
    error_growth: dict[str, tuple[float, ...]] = field(default_factory=dict)
    """The factor on each parameter's error without each member."""
    alternatives: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """By member, observables that would do as well in its place."""
    professor_forecast: Forecast | None = None
    """The errors from Professor's χ², as with a weight file, if `forecast` is for another fit."""
    hdsense: Selection | None = None
    """HDSense's set of the same size, if that is another."""
    over_range: tuple[RangePoint, ...] = ()
    required: tuple[str, ...] = ()
    """The members that the user put in every set."""
    share_is_bound: bool = False
    """Whether noise hides some of what all observables hold, so that the true share is smaller.
    That goes for the selections' shares too."""
    growth_bounds: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """By member, the parameters whose `error_growth` is only a lower bound."""
    steps: tuple[Forecast, ...] = ()
    """The forecasts for the first 1, 2, ... of `observables`. The last is `forecast`."""


@dataclass(frozen=True)
class Ranking:
    """The result of `hdsense.rank`. It prints as a table and plots itself."""

    parameters: list[Parameter]
    observables: dict[str, ObservableResult]
    """In the order in which they enter the selections, then by falling trace."""
    selections: list[Selection]
    """By rising size. Sizes need not start at 1 when observables are required."""
    advised: int
    """The size that the method's own selection should have; 0 if no observable is informative."""
    advice: str
    """Why that size, in one sentence."""
    events: float
    """Events in the planned measurement, to which scores and forecasts refer."""
    overlap: Floats
    """cos Φ between the Fisher matrices, in the order of `observables`."""
    method: str = "hdsense"
    criterion: str | None = None
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """How the numbers were made."""
    left_out: dict[str, str] = field(default_factory=dict)
    provenance: dict[str, Any] = field(default_factory=dict)
    recommendation: Recommendation | None = None
    """None if no observable is informative."""
    diagnostics: list[Diagnostic] = field(default_factory=list)
    """`warnings` and `notes` as data."""
    simulated_events: float = 0
    input_names: tuple[str, ...] = ()
    """Every object of the input, ranked or not."""
    averaged_over: tuple[str, ...] = ()
    """For a scan, the parameters over whose ranges every forecast is the rms: all not pinned."""

    def selection(self, k: int | None = None) -> Selection:
        """Return the selection of size `k`, by default the advised one."""
        size = self.advised if k is None else k
        for selection in self.selections:
            if selection.k == size:
                return selection
        raise HDSenseError(f"This ranking has no selection of {size} observables.")

    def to_dict(self) -> dict[str, Any]:
        """Return the content of `--json`."""
        from hdsense.reporting.json_form import ranking_as_dict

        return ranking_as_dict(self)

    def plot(self, figure: str = "ranking") -> "Figure":
        """Draw one of the report's figures.

        Args:
            figure: "errors" for how they fall as the recommended observables are added; "ranking"
                for the score against K; "ellipses", "overlap" or "responses".
        """
        from hdsense.reporting.figures.collection import figure_of

        return figure_of(self, figure)

    def __repr__(self) -> str:
        from hdsense.reporting.terminal import ranking_as_text

        return "\n".join([ranking_as_text(self), *(f"warning: {w}" for w in self.warnings)])

    def _repr_html_(self) -> str:
        from hdsense.reporting.page import ranking_as_html

        return ranking_as_html(self)
