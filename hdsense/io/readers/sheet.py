"""What one file holds, before it is known which histogram belongs to which point."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from operator import attrgetter
from typing import Any, Literal

import numpy as np

from hdsense.histograms.model import Booleans, Floats, Integers, Parameter, Point

NOMINAL = ""
NOMINAL_NAMES = (
    *(NOMINAL, "weight", "0", "default", "nominal", "central", "baseline", "nom"),
    "weight_merging=0.000",
)
MOST_BINS = 100_000
_LARGEST = 1e60

Kind = Literal["counts", "density", "values", "plotted", "tabulated"]
"""Sums of weights, sums over bin widths, or plain values. The last two are yet to be told apart:
"plotted" is a density or values, and "tabulated" may be any."""


class UnusableError(Exception):
    """An object cannot be ranked, though its file is sound. The message says why."""


@contextmanager
def leaving_out(name: str, left_out: dict[str, str]) -> Iterator[None]:
    """Note the reason in `left_out`, and go on, if the block finds this object unusable."""
    try:
        yield
    except UnusableError as reason:
        left_out[name] = str(reason)


@dataclass(slots=True)
class Binned:
    """One object under one variation. Arrays run over slots, flow included."""

    edges: Floats
    values: Floats
    variances: Floats
    kind: Kind
    usable: Booleans
    discrete: bool = False
    finalised: bool = False
    gaps: Booleans | None = None
    """The slots that are no bins of the source, if there are any."""
    labels: tuple[str, ...] | None = None
    """What the source calls each bin, if the edges are not its own."""
    maybe_density: bool = False
    """Counts, in a format that does not say whether they were divided by the bin widths."""
    note: str = ""
    title: str = ""
    ours: dict[str, Any] = field(default_factory=dict)
    """Fields of an `Observable` that hdsense's own export has kept."""

    @classmethod
    def with_flow(cls, edges: Floats, values: Floats, variances: Floats, kind: Kind) -> "Binned":
        """Make one from arrays that hold the flow slots."""
        require_axis(edges)
        usable = are_numbers(values, variances)
        if kind != "counts":
            usable[0] = usable[-1] = False
        values, variances = np.where(usable, values, 0.0), np.where(usable, variances, 0.0)
        return cls(edges, values, variances, kind, usable)

    @classmethod
    def from_ranges(
        cls, low: Floats, high: Floats, values: Floats, variances: Floats, kind: Kind
    ) -> "Binned":
        """Make one from bins in any order, with gaps, or from points without a width."""
        edges, slots, labels = axis_of(*(np.asarray(side, float).tobytes() for side in (low, high)))
        contents = np.full((2, len(edges) + 1), np.nan)
        contents[:, slots] = values, variances
        binned = cls.with_flow(edges, contents[0], contents[1], kind)
        binned.labels = labels
        if len(slots) < len(edges) - 1:
            binned.gaps = np.ones(len(edges) + 1, bool)
            binned.gaps[[0, *slots, -1]] = False
        return binned

    def has_bins_of(self, other: "Binned") -> bool:
        """Whether two axes agree, to the digits that files give."""
        ours, theirs = self.edges, other.edges
        if self.labels != other.labels or ours.shape != theirs.shape:
            return False
        is_same = ours is theirs or ours.tobytes() == theirs.tobytes()
        return is_same or np.allclose(ours, theirs, 1e-5, 1e-3 * np.diff(theirs).min())

    def ordered_like(self, other: "Binned") -> "Binned":
        """Return this with its labelled bins in the other's order, if it has the same."""
        ours, theirs = self.labels or (), other.labels or ()
        if ours == theirs or sorted(ours) != sorted(theirs):
            return self
        slots = {label: slot for slot, label in enumerate(ours, 1)}
        order = [0, *(slots[label] for label in theirs), -1]
        moved = {name: getattr(self, name)[order] for name in ("values", "variances", "usable")}
        return replace(self, labels=theirs, gaps=other.gaps, **moved)

    def set_labels(self, labels: Iterable[str]) -> None:
        """Name the bins of an axis of text."""
        self.labels, self.discrete = tuple(labels), True
        if len(set(self.labels)) < len(self.labels):
            raise UnusableError("several of its bins have the same label")

    def set_flow(self, slot: int, value: float, variance: float) -> None:
        """Give the underflow (0) or the overflow (-1)."""
        if are_numbers(value, variance):
            self.values[slot], self.variances[slot], self.usable[slot] = value, variance, True


def require_axis(edges: Floats) -> None:
    """Refuse edges that make no axis, or too long a one."""
    if not 1 < len(edges) <= MOST_BINS + 1:
        raise UnusableError(f"it must have 1 to {MOST_BINS:,} bins")
    if not ((np.abs(edges) < _LARGEST).all() and (edges[1:] > edges[:-1]).all()):
        raise UnusableError("its bin edges are not finite and rising")


def are_numbers(values: Any, variances: Any) -> Any:
    """A variance may be NaN, for unknown. What would overflow in a square counts as infinite."""
    return np.logical_and(np.abs(values) < _LARGEST, np.logical_not(abs(variances) > _LARGEST**2))


# The runs of a scan repeat each axis, and working it out anew would be half of the reading time.
@lru_cache(maxsize=2**14)
def axis_of(low_bytes: bytes, high_bytes: bytes) -> tuple[Floats, Integers, tuple[str, ...] | None]:
    """Return the edges, the slot of each range, and labels if the edges had to be made up."""
    low, high = np.frombuffer(low_bytes), np.frombuffer(high_bytes)
    if not len(low):
        raise UnusableError("it has no bins")
    order = np.argsort(low + high, kind="stable")
    low, high = low[order], high[order]
    # Edges that were printed as centre ± half width meet only to the digits given.
    slack = np.minimum(1e-5 * np.abs(high[:-1]) + 2e-3 * (high - low)[:-1], 0.2 * (high - low)[:-1])
    steps, labels = low[1:] - high[:-1], None
    if np.all(high > low) and np.all(steps >= -slack):
        has_gap = np.append(steps > slack, True)
        places = np.arange(len(low)) + np.append(0, np.cumsum(has_gap[:-1]))
        edges = np.empty(places[-1] + 2)
        edges[places + 1], edges[places] = high, low
    else:
        centres = (low + high) / 2
        if np.any(np.diff(centres) <= 0):
            raise UnusableError("several of its points have the same x")
        ends = np.diff(centres)[[0, -1]] / 2 if len(low) > 1 else np.array([0.5, 0.5])
        between = (centres[1:] + centres[:-1]) / 2
        edges = np.concatenate([centres[:1] - ends[0], between, centres[-1:] + ends[1]])
        places = np.arange(len(low))
        labels = tuple(
            f"{start:.12g}" if start == stop else f"{start:.12g} to {stop:.12g}"
            for start, stop in zip(low, high, strict=True)
        )
    edges.flags.writeable = False
    return edges, places[np.argsort(order)] + 1, labels


@dataclass(frozen=True)
class EventCount:
    """The events behind a variation."""

    events: float | None = None
    sum_weights: float | None = None
    sum_weights2: float | None = None


@dataclass(frozen=True)
class Contents:
    """All that the input holds for one point."""

    objects: dict[str, Binned]
    counter: EventCount
    source: str


Placed = tuple[list[Parameter], dict[str, Point]]
"""The points are by the name that the input has for them, the nominal first."""


@dataclass
class Sheet:
    """Objects by variation and name."""

    source: str
    variations: dict[str, dict[str, Binned]] = field(default_factory=dict)
    counters: dict[str, EventCount] = field(default_factory=dict)
    same_events: bool | None = None
    """Whether the variations reweight one sample; None if the format does not say."""
    annotated: dict[str, float] = field(default_factory=dict)
    """Parameter values that hold for the whole file."""
    values: dict[str, dict[str, float]] = field(default_factory=dict)
    """Parameter values by variation, where the file states them."""
    described: Placed | None = None
    """From hdsense's own export. Points are named like the variations."""
    free_names: bool = False
    """The format has no place for variations, so the names of objects may hold them."""
    templates: bool = False
    """An object that a variation leaves out is unchanged by it."""
    is_reference: bool = False
    left_out: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def __getstate__(self) -> dict[str, Any]:
        # Sent one by one, a worker's thousands of small arrays would cost as much as reading them.
        return vars(self) | {"variations": {k: _packed(v) for k, v in self.variations.items()}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.variations = {k: _unpacked(*v) for k, v in state["variations"].items()}

    def contents(self, variation: str) -> Contents:
        """Return what it holds for one variation."""
        objects, counter = self.variations.get(variation, {}), self.counters.get(variation)
        source = self.source + (f" [{variation}]" if variation else "")
        return Contents(objects, counter or EventCount(), source)

    def add(self, name: str, variation: str, binned: Binned) -> None:
        """Take in an object. One that comes twice with different contents cannot be trusted."""
        name = name if name.isprintable() else " ".join(name.split())
        earlier = self.variations.setdefault(variation, {}).setdefault(name, binned)
        if earlier is binned or name in self.left_out:
            return
        if not np.array_equal(earlier.values, binned.values):
            self.left_out[name] = "it stands twice in a file, with different contents"
            self.warnings.append(
                f"{self.source} holds {name} twice, with different contents. It is left out."
            )

    def add_columns(
        self,
        name: str,
        points: Iterable[str],
        ends: tuple[Floats, Floats],
        values: Floats,
        errors: Floats,
        kind: Kind,
    ) -> None:
        """Take in an object from arrays with a row for each bin and a column for each point."""
        with leaving_out(name, self.left_out):
            for point, column, error in zip(points, values.T, errors.T, strict=True):
                self.add(name, point, Binned.from_ranges(*ends, column, error**2, kind))


def _packed(objects: dict[str, Binned]) -> tuple[Any, ...]:
    binned = list(objects.values())
    arrays = [
        np.concatenate([getattr(each, name) for each in binned] or [[]])
        for name in ("edges", "values", "variances", "usable")
    ]
    others = attrgetter("kind", *(each.name for each in fields(Binned)[5:]))
    return list(objects), [len(each.values) for each in binned], list(map(others, binned)), *arrays


def _unpacked(
    names: list[str], slots: list[int], others: list[tuple[Any, ...]], *arrays: Any
) -> dict[str, Binned]:
    (edges, values, variances, usable), objects, start = arrays, {}, 0
    for count, (name, size, (kind, *rest)) in enumerate(zip(names, slots, others, strict=True)):
        # Each object has one edge fewer than it has slots.
        own, axis = slice(start, start + size), edges[start - count : start - count + size - 1]
        objects[name] = Binned(axis, values[own], variances[own], kind, usable[own], *rest)
        start += size
    return objects


def is_nominal(name: str) -> bool:
    """Whether this is a usual name for the unvaried sample."""
    return name.strip().lower() in NOMINAL_NAMES


def split_weight(path: str) -> tuple[str, str]:
    """Split "name[weight]"."""
    match = path.endswith("]") and re.fullmatch(r"([^\[]*)\[(.*)\]", path)
    return (match[1], match[2].strip()) if match else (path, NOMINAL)
