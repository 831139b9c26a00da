"""A booked observable, and what an analysis fills into it."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import awkward as ak
import numpy as np
from numpy.typing import NDArray

from hdsense.analysis.axes import Axis
from hdsense.analysis.kernels.pairs import PAIR_CONTENTS
from hdsense.analysis.particles import flat, flat_momenta
from hdsense.analysis.record import offsets_of, owners
from hdsense.histograms.model import (
    TRUTH,
    Booleans,
    DetectorNuisance,
    Floats,
    Integers,
    observable_key,
    slot_centres,
)

Per = Literal["event", "jet", "particle", "pair"]


@dataclass(frozen=True, kw_only=True)
class Booking(Axis):
    """What is known of an observable before any event. `Observable` explains the fields."""

    name: str
    per: Per = "event"
    label: str = ""
    fine: bool = False
    detector: str = TRUTH
    kind: Literal["counts", "values"] = "counts"
    denominator: str | None = None
    factor: float = 1.0
    auxiliary: bool = False
    nuisance: DetectorNuisance | None = None
    """The uncertainty that its detector is shifted by."""

    @property
    def key(self) -> str:
        """Its key in a histogram set."""
        return observable_key(self.name, self.detector)


@dataclass(frozen=True)
class Fills:
    """The entries of one observable in a batch, in the order of the events."""

    offsets: Integers
    slots: Integers
    weights: Floats
    counts: Floats
    """Each event's share of the multinomial N: its fills, but 0 or 1 for pairs."""
    moments: Floats
    """Each event's sum of weight × value."""
    values: Floats

    @classmethod
    def of_totals(cls, totals: Floats) -> "Fills":
        """Return the fills of a single bin, to which each event adds its total."""
        filled = totals != 0
        slots, amounts = np.ones(filled.sum(), np.int64), totals[filled]
        return cls(offsets_of(filled), slots, amounts, 1.0 * filled, totals, amounts)


class Filler:
    """What `Analysis.book` returns."""

    def __init__(self, booking: Booking, *, averages: bool = False) -> None:
        self.booking, self._averages = booking, averages
        self._begin(np.zeros(0, bool))

    def fill(self, values: Any, *, weight: Any = 1.0, where: Any = True) -> None:
        """Fill one value, or one list of values, for each event.

        `weight` multiplies an entry; the generator's weights are applied for you. Entries that
        are None, or for which `where` is false, are skipped. Both broadcast like `values`.
        """
        if self._current_event is None or not (np.isscalar(values) and np.isscalar(weight)):
            self._add(*self._entries(values, weight, where=where))
        elif where:
            self._singles.append((self._current_event, values, weight))

    def fill_pair_angles(
        self, particles: ak.Array, *, weight: Any = 1.0, where: Any = True, variable: str = "angle"
    ) -> None:
        """Fill the angle between every two `particles`, with the product of their weights.

        `where` selects events. The axis is the "angle" in radians or its "cosine"; "asymmetry"
        is the cosine, with the pairs at the opposite cosine subtracted.
        """
        if variable not in PAIR_CONTENTS:
            raise ValueError(
                f"variable must be one of {', '.join(PAIR_CONTENTS)}, not {variable!r}"
            )
        if self._current_event is not None:
            raise ValueError("fill_pair_angles takes a batch: use it in analyze")
        offsets, momenta = flat_momenta(particles)
        event, _, weights, kept = self._flattened(particles.px, weight, where)
        weights = np.where(kept.astype(bool) & ~self._vetoed[event], weights, 0.0)
        self._require_finite(np.concatenate([weights, momenta.ravel()]), "momentum or weight")
        contents = PAIR_CONTENTS[variable](offsets, momenta, weights, self.booking.edges)
        event, slots = np.nonzero(contents)
        self._parts.append(
            (event, slots, slot_centres(self.booking.edges, False)[slots], contents[event, slots])
        )

    def scale(self, factor: float) -> None:
        """In `init`, multiply a normalised histogram by a `factor` that depends on its bins."""
        if self.booking.denominator is None or not 0 < factor < np.inf:
            raise ValueError(f"{self.booking.name} must be normalised, and its scale positive")
        self.booking = replace(self.booking, factor=self.booking.factor * float(factor))

    def _begin(self, vetoed: Booleans) -> None:
        """Start a batch. The analysis marks events in `vetoed` as it goes."""
        self._vetoed, self._events = vetoed, len(vetoed)
        self._current_event: int | None = None
        self._singles: list[tuple[int, Any, Any]] = []
        self._parts: list[tuple[Integers, Integers, Floats, Floats]] = []

    def _entries(self, *arguments: Any, where: Any) -> tuple[NDArray[Any], ...]:
        """Return the event of each entry that is kept, and each argument for those entries."""
        if self._current_event is None:
            event, *columns, kept = self._flattened(*arguments, where)
        else:
            *columns, kept = (each.ravel() for each in np.broadcast_arrays(*arguments, where))
            event = np.full(len(kept), self._current_event)
        kept = kept.astype(bool) & ~self._vetoed[event]
        return tuple(column if kept.all() else column[kept] for column in (event, *columns))

    def _flattened(self, *arguments: Any) -> tuple[NDArray[Any], ...]:
        """Return the event of each entry, and then each argument with one item for each entry."""
        arrays = [
            a if np.isscalar(a) or isinstance(a, ak.Array) else ak.Array(a) for a in arguments
        ]
        lengths = [len(a) if isinstance(a, ak.Array) else None for a in arrays]
        if lengths[0] is None or any(n not in (None, self._events) for n in lengths):
            given = next((n for n in lengths if n not in (None, self._events)), "a single value")
            raise ValueError(
                f"{self.booking.name} needs one value, or one list, for each of the "
                f"{self._events} events, but got {given}. To cut, use where="
            )
        plain = [_plain(array) for array in arrays]
        layouts = [each[0] for each in plain if each and each[0] is not None]
        if not all(plain) or any(not np.array_equal(each, layouts[0]) for each in layouts[1:]):
            together = ak.broadcast_arrays(np.arange(self._events), *arrays)
            return tuple(ak.to_numpy(ak.flatten(array, axis=None)) for array in together)
        event = owners(layouts[0]) if layouts else np.arange(self._events)
        columns = [
            content if offsets is not None else np.broadcast_to(content, self._events)[event]
            for offsets, content in filter(None, plain)
        ]
        return (event, *columns)

    def _add(
        self,
        event: Integers,
        values: NDArray[Any],
        weights: NDArray[Any],
        averaged: NDArray[Any] | None = None,
    ) -> None:
        values, weights = values.astype(np.float64), weights.astype(np.float64)
        if np.isnan(values).any():
            raise ValueError(
                f"{self.booking.name} was filled with NaN. Skip such entries with where="
            )
        self._require_finite(weights, "weight")
        edges = self.booking.edges
        slots = np.searchsorted(edges, values, side="right")
        if averaged is not None:
            values = averaged.astype(np.float64)
        elif np.isinf(values).any():
            values = np.nan_to_num(values, posinf=edges[-1], neginf=edges[0])
        self._parts.append((event, slots, values, weights))

    def _require_finite(self, numbers: NDArray[Any], what: str) -> None:
        if not np.isfinite(numbers).all():
            raise ValueError(f"{self.booking.name} was filled with a NaN or infinite {what}")

    def _finish(self) -> Fills:
        if self._singles or not self._parts:
            singles = np.array(self._singles, np.float64).reshape(-1, 3)
            event, values, weights = singles[~self._vetoed[singles[:, 0].astype(np.int64)]].T
            self._add(event.astype(np.int64), values, weights)
        columns = [np.concatenate(column) for column in zip(*self._parts, strict=True)]
        if len(self._parts) > 1:
            order = np.argsort(columns[0], kind="stable")
            columns = [column[order] for column in columns]
        if self._vetoed.any():
            columns = [column[~self._vetoed[columns[0]]] for column in columns]
        event, slots, values, weights = columns
        counts = np.bincount(event, minlength=self._events)
        if self.booking.per == "event" and counts.max(initial=0) > 1:
            raise ValueError(
                f"{self.booking.name} is booked per event, but an event fills it {counts.max()} "
                'times. Book it with per="particle", "jet" or "pair"'
            )
        shares = np.minimum(counts, 1) if self.booking.per == "pair" else counts
        moments = np.bincount(event, weights * values, self._events).astype(np.float64)
        self._begin(np.zeros(0, bool))
        weights = weights * values if self._averages else weights
        return Fills(offsets_of(counts), slots, weights, shares.astype(np.float64), moments, values)


def _plain(array: Any) -> tuple[Integers | None, NDArray[Any]] | None:
    """Return offsets (if any) and numbers for the usual shapes, which need no awkward operation."""
    if not isinstance(array, ak.Array):
        return None, np.asarray(array)
    if array.fields:
        raise ValueError("fill takes numbers, such as particles.p, not the particles themselves")
    layout = array.layout
    if layout.is_numpy and array.ndim == 1:
        return None, np.asarray(layout.data)
    is_lists = isinstance(layout, ak.contents.ListOffsetArray) and layout.content.is_numpy
    return flat(array) if is_lists and array.ndim == 2 else None
