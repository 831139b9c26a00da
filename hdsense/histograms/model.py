"""The one data model: parameters, points in parameter space, and histograms at each point.

Arrays over bins always carry the underflow first and the overflow last, so `n` bins have
`n + 1` edges and `n + 2` slots.
"""

from copy import deepcopy
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal

import boost_histogram as bh
import numpy as np
from numpy.typing import NDArray

from hdsense.common.errors import HDSenseError, did_you_mean, listing

if TYPE_CHECKING:
    import hist

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]

TRUTH = "truth"
"""The detector that leaves events as they are."""

FOLDS = 2
"""Block `b` belongs to fold `b % FOLDS`. Joint ranking learns on one and judges on the other."""

SUMS = ("values", "variances", "entries", "moments", "blocks", "covariances_with_denominator")
"""The arrays of an `Observable` that add up over events."""


@dataclass(frozen=True)
class Parameter:
    """A model parameter. Derivatives are by ln θ if `log`, else by θ."""

    name: str
    reference: float | None
    """Physical value of the reference point; None in a scan, which has no such point."""
    log: bool
    method: str = ""
    """How a run varied it: "weights" or "direct"."""
    reason: str = ""


@dataclass(frozen=True)
class Point:
    """A place in parameter space at which every observable has a histogram.

    `kind` says where its events come from, which decides how noise is shared:

    - "sample": events of its own, generated at `values`.
    - "weight": the events of the point named `base`, reweighted to `values`.
    - "half": the corners of a factorial design that have one parameter at its high (or low)
      level. `values` is their mean position.
    - "pool": all events of such a design, centre included. It is only a `base` for weights.
    """

    name: str
    values: dict[str, float]
    """Physical values by parameter name. A parameter that is absent is at its reference."""
    kind: Literal["sample", "weight", "half", "pool"] = "sample"
    base: str | None = None
    events: float | None = None
    """Number of events, unweighted; None, like the sums below, where the input does not say."""
    sum_weights: float | None = None
    sum_weights2: float | None = None


@dataclass
class Observable:
    """One observable's histograms at all points, in the order of `HistogramSet.points`."""

    name: str
    edges: Floats
    values: Floats
    """(points, slots). Sums of weights, never densities, if `kind` is "counts"."""
    variances: Floats
    """(points, slots). Sums of squared weights, or squared errors; NaN where unknown."""
    kind: Literal["counts", "values"] = "counts"
    """Entries add up ("counts"), or each bin is a number with an error, as in a profile."""
    per: Literal["event", "jet", "particle", "pair", "unknown"] = "unknown"
    label: str = ""
    detector: str = TRUTH
    discrete: bool = False
    """Each bin is one integer, its lower edge, or one category."""
    fine: bool = False
    """Booked finely, to be merged to quantiles. Otherwise the bins are the measurement's own."""
    finalised: bool = False
    """Already scaled (per event, to unit area, to a cross section): not raw sums of weights."""
    usable: Booleans | None = None
    """(slots,). False for gaps, masked bins and bins without a number. A bin of plain values that
    only some runs of a scan fill is usable, and NaN in `values` and `variances` of the others."""
    entries: Floats | None = None
    """(points,). The multinomial N: fills, or for pairs filled events, times event weights."""
    moments: Floats | None = None
    """(points,). Sum of weight × value over all fills, for a mean that ignores the bins."""
    blocks: Floats | None = None
    """(blocks, points, slots). `values` split over independent, equally composed blocks."""
    note: str = ""
    """What a reader did to the object, for example "densities times bin widths"."""
    title: str = ""
    """What the observable is, in words or LaTeX, where its name does not say."""
    denominator: str | None = None
    """The key of the auxiliary observable that `values` are divided by: one with the same bins,
    or with one bin that divides all. For "counts" the ratio is plotted over the bin widths."""
    factor: float = 1.0
    """A constant that multiplies the ratio."""
    auxiliary: bool = False
    """Only a denominator: never ranked, listed or exported."""
    covariances_with_denominator: Floats | None = None
    """(points, slots). Σ w² n d over events that add n to the slot and d to its denominator."""
    gaps: Booleans | None = None
    """(slots,). Slots that are no bins of the source, unlike a bin that is only empty or NaN.
    If None, all that are not usable."""
    labels: tuple[str, ...] | None = None
    """What the source calls each bin, if it has text or bare points in place of edges."""

    @property
    def key(self) -> str:
        """The name, followed by "@detector" unless that is the truth."""
        return observable_key(self.name, self.detector)

    @property
    def centres(self) -> Floats:
        """A value for each slot."""
        return slot_centres(self.edges, self.discrete)


@dataclass
class Covariance:
    """Second moments between the coarse bins of all observables, over the events of one point."""

    point: str
    groups: dict[str, Integers]
    """By observable key, in the order of the rows: each slot's coarse bin, counted from 0.
    A slot that is not usable is empty, and goes with a neighbour. Shifted detectors are absent."""
    products: Floats
    """(FOLDS, rows, rows). Sum over events of w x xᵀ, x being the event's coarse contents."""


@dataclass(frozen=True)
class DetectorNuisance:
    """An uncertain property of a detector, such as its tracking efficiency."""

    name: str
    detector: str
    shifted: str
    """The detector whose histograms show the same events with the property off by one error."""


@dataclass
class Production:
    """What decides whether sums of events may be added, and where their parts are."""

    setup: dict[str, Any] = field(default_factory=dict)
    """Settings, analyses and detectors, which must agree."""
    seeds: list[int] = field(default_factory=list)
    event_files: dict[str, str] = field(default_factory=dict)
    """Paths by fingerprint. Like a seed, none may count twice."""
    parts: list[dict[str, Any]] = field(default_factory=list)
    """The kind and file name of each part."""

    @classmethod
    def recorded_in(cls, provenance: dict[str, Any]) -> "Production":
        """Copy the entries of the same names, as a file holds them."""
        return cls(
            **{f.name: deepcopy(provenance[f.name]) for f in fields(cls) if f.name in provenance}
        )

    def as_provenance(self) -> dict[str, Any]:
        """Return the entries that are not empty."""
        return {name: value for name, value in asdict(self).items() if value}


@dataclass
class HistogramSet:
    """Everything that a ranking needs, whichever generator or file it came from."""

    parameters: list[Parameter]
    points: list[Point]
    observables: dict[str, Observable]
    """By `Observable.key`."""
    block_weights: Floats | None = None
    """(blocks, points). Sums of event weights; present exactly if observables have blocks."""
    covariance: Covariance | None = None
    warnings: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    """Objects of the input that are not among the observables, each with the reason."""
    provenance: dict[str, Any] = field(default_factory=dict)
    """For people to read, as plain JSON values: source, card, versions, seeds, failed events."""
    notes: list[str] = field(default_factory=list)
    """How the input was read, for the ranking to repeat."""
    nuisances: list[DetectorNuisance] = field(default_factory=list)
    production: Production = field(default_factory=Production)

    def __repr__(self) -> str:
        return (
            f"HistogramSet of {len(self.observables)} observables at {len(self.points)} points\n"
            f"  parameters: {listing((parameter.name for parameter in self.parameters), 12)}\n"
            f"  points: {listing((point.name for point in self.points), 12)}\n"
            f"  observables: {listing(self.observables, 20)}"
        )

    def point_index(self, name: str) -> int:
        """Return the row of the named point."""
        names = [point.name for point in self.points]
        if name not in names:
            raise HDSenseError(f"There is no point {name!r}.{did_you_mean(name, names)}")
        return names.index(name)

    def histogram(self, observable: str, point: str | None = None) -> "hist.Hist":
        """Return one observable at one point (by default the first) as a `hist.Hist`.

        A normalised distribution, mean or ratio comes divided by its denominator.
        """
        import hist

        from hdsense.histograms.ratios import finalised

        if observable not in self.observables:
            hint = did_you_mean(observable, self.observables)
            raise HDSenseError(f"There is no observable {observable!r}.{hint}")
        row = 0 if point is None else self.point_index(point)
        return hist.Hist(boost_histogram_of(finalised(self, self.observables[observable]), row))


@dataclass
class EventTable:
    """One row per event, which a run stores on request for validation."""

    features: dict[str, NDArray[np.float32]]
    """By observable key, (events, columns): the value (NaN if cut away) for an observable per
    event, else the event's contents in a few coarse bins."""
    weights: Floats
    """(events, points). The event's weight at each point; 0 where it is not part of it."""
    blocks: Integers


def boost_histogram_of(observable: Observable, row: int) -> Any:
    """Return the histogram at one point, with its axis labelled."""
    histogram: Any = bh.Histogram(bh.axis.Variable(observable.edges), storage=bh.storage.Weight())
    histogram[...] = np.stack([observable.values[row], observable.variances[row]], axis=-1)
    histogram.axes[0].label = observable.label or observable.key
    return histogram


def observable_key(name: str, detector: str) -> str:
    """Return the key under which a histogram set holds `name` as seen by `detector`."""
    return name if detector == TRUTH else f"{name}@{detector}"


def slot_centres(edges: Floats, discrete: bool) -> Floats:
    """Return each bin's middle or its integer, between the axis's ends for the flow slots."""
    inner = edges[:-1] if discrete else (edges[:-1] + edges[1:]) / 2
    return np.concatenate([edges[:1], inner, edges[-1:]])
