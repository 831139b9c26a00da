"""What a ranking finds. Plain data: computing and drawing happen elsewhere."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from hdsense.common.errors import HDSenseError
from hdsense.histograms.model import Floats, Parameter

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

    @property
    def trace(self) -> float:
        """Trace of the Fisher matrix per event."""
        return float(np.trace(self.fisher_per_event))


@dataclass(frozen=True)
class Tie:
    """A choice that simulation noise could have turned."""

    chosen: tuple[str, ...]
    rivals: tuple[str, ...]
    events_to_settle: float | None
    """About how many simulated events would part them; None if no number would."""


@dataclass(frozen=True)
class Forecast:
    """Expected errors from fitting a set of observables, in the parameters' coordinates."""

    covariance: Floats
    """Over `Ranking.parameters`, with the `unresolved` directions held fixed."""
    errors: dict[str, float]
    """Square roots of the diagonal: relative errors for parameters in log coordinates."""
    unresolved: Floats
    """(directions, parameters): unit vectors along which no information rises above noise."""
    lower_bounds: tuple[str, ...]
    """Parameters that an unresolved direction moves: their true error is larger than given."""
    correlated: bool
    """Whether the true correlations were used. If not, observables count as independent."""
    uncertainties: dict[str, float] = field(default_factory=dict)
    """The relative simulation error on each of `errors`."""


@dataclass(frozen=True)
class Selection:
    """The best set of `k` observables."""

    k: int
    observables: tuple[str, ...]
    """In remove-one order, the most important first."""
    score: float
    """The HDSense score or, for the joint method, the criterion as an information."""
    beta: float
    drops: dict[str, float]
    """Fraction of the score that is lost without each member, at the same β."""
    proven: bool
    """Whether the search proved that no other set is better."""
    score_error: float = 0.0
    beta_error: float = 0.0
    frequencies: dict[str, float] = field(default_factory=dict)
    """How often resampling selects each observable at this size; absent means never."""
    tie: Tie | None = None
    share: float | None = None
    """Fraction of the information in all observables together; needs the correlations."""
    cost: float | None = None
    forecast: Forecast | None = None
    error_growth: dict[str, tuple[float, ...]] = field(default_factory=dict)
    """For the joint method: the factor on each parameter's error without each member."""


@dataclass(frozen=True)
class Ranking:
    """The result of `hdsense.rank`. It prints as a table and plots itself."""

    parameters: list[Parameter]
    observables: dict[str, ObservableResult]
    """In the order in which they enter the selections, then by falling trace."""
    selections: list[Selection]
    """By rising size. Sizes need not start at 1 when observables are required."""
    advised: int
    """The size of the selection to show first; 0 if no observable is informative."""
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
    """How the numbers were made, and how the pick fares against the joint optimum."""
    left_out: dict[str, str] = field(default_factory=dict)
    provenance: dict[str, Any] = field(default_factory=dict)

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

    def plot(self) -> "Figure":
        """Draw the score against K above the importance of each observable."""
        from hdsense.reporting.figures.ranking import ranking_figure

        return ranking_figure(self)

    def __repr__(self) -> str:
        from hdsense.reporting.terminal import ranking_as_text

        return "\n".join([ranking_as_text(self), *(f"warning: {w}" for w in self.warnings)])

    def _repr_html_(self) -> str:
        from hdsense.reporting.notebook import ranking_as_html

        return ranking_as_html(self)
