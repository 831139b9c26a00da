"""What a tune finds. Plain data: computing and drawing happen elsewhere."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from hdsense.common.diagnostics import Diagnostic
from hdsense.histograms.model import Floats
from hdsense.stats.fit.held_out import Coverage

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Comparison:
    """One observable's data and predictions, as plotted: a distribution is over its bin widths."""

    low: Floats
    high: Floats
    shape_only: bool
    """Whether data and predictions are normalised to unit area."""
    data: Floats
    errors: Floats
    before: Floats
    after: Floats
    after_errors: Floats
    """The simulation's noise."""


@dataclass(frozen=True)
class ObservableFit:
    """How well a tune describes one observable."""

    chi2: float
    bins: int
    chi2_before: float | None
    comparison: Comparison
    fitted: bool = True
    """False for one that is only predicted. It has no `probability` or `tension`."""
    probability: float | None = None
    tension: float | None = None
    """How hard it pulls against the others, in standard deviations."""
    label: str = ""
    title: str = ""


@dataclass(frozen=True)
class Eigentune:
    """The point one error from the tune along a principal axis of its covariance."""

    name: str
    """The axis, counted from the longest, and the side: "1+" or "1-"."""
    values: dict[str, float]
    reached: float
    """The share of that step which fits within the parameters' limits."""


@dataclass(frozen=True)
class SettingsFiles:
    """The text that turns the original model into the tune, or into each eigentune."""

    for_pythia: bool
    """Lines for a Pythia card; otherwise for a Professor params file."""
    tune: str
    eigentunes: dict[str, str]


@dataclass(frozen=True)
class Iteration:
    """One run of a card's tune, and the fit to it and to all before it."""

    events: int
    start: dict[str, float]
    """Where the run was made."""
    values: dict[str, float]
    errors: dict[str, float]
    chi2: float
    """At `values`; for a run that was made to confirm them, that of its own events."""
    ndf: int
    step: float
    """The largest move that the run brought a parameter, in units of its error."""
    simulation_shares: dict[str, float] = field(default_factory=dict)
    """The share of each variance that endless events would remove."""


@dataclass(frozen=True)
class Tune:
    """The result of `hdsense.tune`, in physical units. It prints as a table and plots itself."""

    values: dict[str, float]
    errors: dict[str, float]
    """`full_errors`, or with `uncorrelated` the `naive_errors`."""
    covariance: Floats
    """That of `errors`, in the order of `values`."""
    chi2: float
    ndf: int
    probability: float
    """Of so large a χ², given the correlations that are known."""
    error_scale: float
    """The factor on the measurement's errors for a χ² that is too large; about 1 if it is not."""
    naive_errors: dict[str, float]
    """From a rise of χ² by 1, as Professor and Minuit quote them."""
    full_errors: dict[str, float]
    """The posterior's rms distance from `values`, with all that the tune knows of errors."""
    error_sources: dict[str, dict[str, float]]
    """By parameter, each source's share of the full variance."""
    lag: dict[str, float]
    """For a card, how far its last run would move `values`. It is in the errors. Otherwise 0."""
    start: dict[str, float]
    """Where the predictions "before" are made."""
    fixed: dict[str, float]
    ranges: dict[str, tuple[float, float]]
    """Where the fit could look."""
    observables: dict[str, ObservableFit]
    eigentunes: list[Eigentune]
    uncorrelated: bool
    correlations: str | None
    """Where the statistical ones come from: "events", "scan", or None if unknown."""
    by_order: dict[int, dict[str, float]] = field(default_factory=dict)
    """For a scan, the values with Professor's polynomial of each order."""
    of_all: "Tune | None" = None
    """The tune to all observables, if this one is to a recommended set."""
    iterations: list[Iteration] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    diagnostics: list[Diagnostic] = field(default_factory=list)
    """`warnings` and `notes` as data."""
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Each holds the true value with a probability of 68%, and lies within `ranges`."""
    unconstrained: tuple[str, ...] = ()
    """The parameters that the data leave about as free as their range or prior does."""
    samples: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """(samples, parameters), drawn from the posterior; none with `uncorrelated`."""
    coverage: Coverage | None = None
    """For a scan, how tunes to its own held-out runs came out."""
    _files: SettingsFiles | None = None
    _options: dict[str, Any] = field(default_factory=dict)

    def settings(self) -> str:
        """Return the values as lines for a Pythia card, or else for a Professor params file."""
        from hdsense.reporting.tune.settings import settings_files

        return settings_files(self).tune

    def to_dict(self) -> dict[str, Any]:
        """Return the content of `--json`."""
        from hdsense.reporting.json_form import tune_as_dict

        return tune_as_dict(self)

    def plot(self, observable: str | None = None) -> "Figure":
        """Draw the parameters' ellipses, or one observable's data against the predictions."""
        from hdsense.reporting.tune.figures import figure_of

        return figure_of(self, observable)

    def __repr__(self) -> str:
        from hdsense.reporting.tune.terminal import tune_as_text

        return "\n".join([tune_as_text(self), *(f"warning: {w}" for w in self.warnings)])
