"""A few events of the user's card, which show what its weights and its parameters do.

The pilot knows neither the run's seed nor its size, so independent jobs find the same design.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hdsense.analysis.blame import MissingHistoryError
from hdsense.analysis.booking import Fills
from hdsense.analysis.pipeline import AnalysisPlan
from hdsense.analysis.record import FINAL, owners
from hdsense.common.errors import HDSenseError
from hdsense.generation.design import RunDesign
from hdsense.generation.filling.batches import Batch
from hdsense.generation.filling.layout import Layout
from hdsense.generation.pythia.generator import Generator, Recipe, joined
from hdsense.generation.pythia.instance import Steering
from hdsense.generation.pythia.objections import changed_warnings
from hdsense.histograms.model import TRUTH, Floats

SEED = "pilot"
_EVENTS_REPEATED = 8
# A sample at another value has this many events, or fewer if they hold more particles than this.
_SAMPLE_EVENTS = 256
_SAMPLE_PARTICLES = 50_000
_LEAST_SAMPLE_EVENTS = 16
_MOST_LES_HOUCHES_TRIALS = 2**15
# A change counts by what its square has over that of so many errors. Among hundreds of summaries
# chance seldom goes further, and then adds little.
_CHANCE = 3.0


@dataclass(frozen=True)
class Departure:
    """How a sample at another value differs from the reference."""

    squared_distances: Floats
    """For each observable, and last for the cross section, less what chance can explain.

    A distance adds in quadrature the shifts of an event's number, position and spread of entries,
    in standard deviations, and the relative change of the observable's variance, which shows what
    happens to its tail. For the cross section it is the change in ln σ.
    """
    changes_events: bool


class Pilot:
    """Events at the reference point, with any trial weights, and what the analyses make of them."""

    def __init__(
        self,
        steering: Steering,
        plan: AnalysisPlan,
        weights: list[dict[str, float]],
        *,
        segment: int,
        events: int,
        available: int | None,
    ) -> None:
        """Take the bins from the first `events`. Only so many are `available` in a file."""
        self._steering, self._weights = steering, weights
        self._segment, self._available = segment, available or _MOST_LES_HOUCHES_TRIALS
        self._generator = self._at({})
        self._size = min(events, self._available)
        self.batch = self._first_events()
        self.warnings = self._repeatability()
        self._pipeline, self.history = plan.build(), False
        """Whether the analyses need more than the final state."""
        try:
            self._binning_fills = self._fills(self.batch)
        except MissingHistoryError:
            self._pipeline, self.history = plan.build(), True
            self._binning_fills = self._fills(self.batch)
        self.warnings += self._pipeline.warnings

    def layout(self, points: int, warnings: list[str]) -> Layout:
        """Return the coarse bins and the blocks of a run with so many points."""
        return Layout.from_pilot(self._pipeline.bookings, self._binning_fills, points, warnings)

    def response(self, values: dict[str, float]) -> Departure | None:
        """Generate a sample at `values`. Return None if Pythia objects or mostly fails there."""
        generator = self._at(values)
        if changed_warnings(generator.warnings, self._generator.warnings):
            return None
        reference, (expected, error), ranks, summaries, usual = self._reference
        batch = generator.events(SEED, 0, self._sample_size, history=True)
        if 2 * len(batch.record) <= (reference.numbers < self._sample_size).sum():
            return None
        before, variances, events_before = _moments(summaries, reference.weights[:, 0])
        fills = self._fills(batch)
        moved = _summaries(fills, ranks)
        after, variances_after, events_after = _moments(moved, batch.weights[:, 0])
        spreads = np.sqrt((variances + variances_after) / 2)
        varies = spreads > 1e-9 * np.abs(before)
        shifts = np.divide(after - before, spreads, out=np.zeros(len(spreads)), where=varies)
        noise = np.sqrt(1 / events_before + 1 / events_after)
        squares = _beyond_chance(shifts, noise).reshape(len(ranks), -1).sum(axis=1)
        squares += [_beyond_chance(*_stretch(usual[key], fills[key])) for key in ranks]
        (found, found_error), of_rate = generator.cross_section, 0.0
        if min(found, expected) > 0:
            uncertainty = np.hypot(found_error / found, error / expected)
            of_rate = _beyond_chance(np.log(found / expected), uncertainty)
        unchanged = _same_events(batch, reference, self._sample_size)
        return Departure(np.append(squares, of_rate), not unchanged)

    def events_unchanged(self, values: list[dict[str, float]]) -> int:
        """Return how many events were found to be the same at all `values`; 0 if any differs."""
        size = min(4 * self._sample_size, self._available)
        step = max(self._segment, size // 4)
        generators, count = [self._at(each) for each in values], 0
        for start in range(0, size, step):
            stop = min(start + step, size)
            reference = self._generator.events(SEED, start, stop, history=True)
            batches = (each.events(SEED, start, stop, history=True) for each in generators)
            if not all(_same_events(batch, reference, stop) for batch in batches):
                return 0
            count += len(reference.record)
        return count

    def _at(self, values: dict[str, float]) -> Generator:
        design = RunDesign.of_one_sample(values, self._weights)
        return Generator(Recipe(self._steering, design, self._segment), 0)

    def _first_events(self) -> Batch:
        """Unweighting and matching reject Les Houches events, so those are read until enough."""
        wanted, from_file = self._size, self._steering.event_file is not None
        batch = self._generator.events(SEED, 0, self._size, history=True)
        while from_file and 2 * len(batch.record) < wanted and self._size < self._available:
            start, self._size = self._size, min(2 * self._size, self._available)
            batch = joined([batch, self._generator.events(SEED, start, self._size, True)])
        if len(batch.record) < (1 if from_file else wanted / 2):
            raise HDSenseError(
                f"With {self._steering.source}, Pythia fails in {self._size - len(batch.record)} "
                f"of {self._size} events: {self._generator.complaints}."
            )
        return batch

    def _repeatability(self) -> list[str]:
        count = min(_EVENTS_REPEATED, self._size)
        if _same_events(self._generator.events(SEED, 0, count, history=True), self.batch, count):
            return []
        return [
            "With this card Pythia's events depend on those before them. They are valid, but "
            "the same seed may not give the same histograms again."
        ]

    def _fills(self, batch: Batch) -> dict[str, Fills]:
        record = batch.record if self.history else batch.record.without_history()
        return self._pipeline.process(record)

    @cached_property
    def _sample_size(self) -> int:
        particles = max((self.batch.record.status == FINAL).sum() / len(self.batch.record), 1)
        events = np.clip(_SAMPLE_PARTICLES / particles, _LEAST_SAMPLE_EVENTS, _SAMPLE_EVENTS)
        return min(int(events * self._size / len(self.batch.record)), self._available)

    @cached_property
    def _reference(
        self,
    ) -> tuple[Batch, tuple[float, float], dict[str, Floats], Floats, dict[str, Fills]]:
        batch, fills = self.batch, self._binning_fills
        if self._size < self._sample_size:
            more = self._generator.events(SEED, self._size, self._sample_size, history=True)
            batch = joined([batch, more])
            fills = self._fills(batch)
        # A detector only blurs, and the design should be the same with and without one.
        bookings = [b for b in self._pipeline.bookings if not b.auxiliary]
        bookings = [b for b in bookings if b.detector == TRUTH] or bookings
        ranks = {b.key: _mid_ranks(fills[b.key], b.slots) for b in bookings}
        return batch, self._generator.cross_section, ranks, _summaries(fills, ranks), fills


def _same_events(batch: Batch, reference: Batch, stop: int) -> bool:
    """Whether `batch` is, to rounding, those of the reference's events that lie before `stop`."""
    count = int((reference.numbers < stop).sum())
    ours, theirs = batch.record, reference.record.slice(0, count)
    return (
        np.array_equal(ours.offsets, theirs.offsets)
        and np.array_equal(ours.pid, theirs.pid)
        and np.allclose(ours.momenta, theirs.momenta, rtol=1e-9, atol=1e-9)
        and np.allclose(batch.weights[:, 0], reference.weights[:count, 0], rtol=1e-9, atol=0)
    )


def _mid_ranks(fills: Fills, slots: int) -> Floats:
    """Return the quantile at the middle of each slot, less a half."""
    contents = np.bincount(fills.slots, np.abs(fills.weights), slots)
    return (np.cumsum(contents) - contents / 2) / (contents.sum() or 1) - 0.5


def _summaries(fills: dict[str, Fills], ranks: dict[str, Floats]) -> Floats:
    """Return (events, 3 × observables): each event's number, position and spread of entries.

    Taken in quantiles, they follow a narrow peak as well as a long tail.
    """
    columns = []
    for key, of_slot in ranks.items():
        own = fills[key]
        events, rank = owners(own.offsets), of_slot[own.slots]
        for term in (1.0, rank, rank**2 - 1 / 12):
            columns.append(np.bincount(events, own.weights * term, len(own.counts)))
    return np.column_stack(columns)


def _beyond_chance(change: Any, error: float) -> Any:
    return np.maximum(change**2 - (_CHANCE * error) ** 2, 0)


def _stretch(before: Fills, after: Fills) -> tuple[float, float]:
    """Return the relative change of the entries' variance, and its error.

    The error is that of two samples from one distribution, judged from both. A sample's own would
    be far too small whenever it has missed the tail.
    """
    weights = [np.abs(each.weights) for each in (before, after)]
    if not all(each.any() for each in weights):
        return 0.0, 0.0
    pairs = list(zip((before, after), weights, strict=True))
    squares = [(f.slots - np.average(f.slots, weights=w)) ** 2 for f, w in pairs]
    first, second = (np.average(s, weights=w) for s, w in zip(squares, weights, strict=True))
    # Slots are whole numbers, so anything less is rounding.
    if (mean := (first + second) / 2) < 1e-12:
        return 0.0, 0.0
    by_event = [
        np.bincount(owners(fills.offsets), own * (square - mean))
        for (fills, own), square in zip(pairs, squares, strict=True)
    ]
    error = np.linalg.norm(np.concatenate(by_event)) / np.sqrt(weights[0].sum() * weights[1].sum())
    return float((second - first) / mean), float(error / mean)


def _moments(summaries: Floats, weights: Floats) -> tuple[Floats, Floats, float]:
    """Return the means, the variances and the effective number of events."""
    weights = np.abs(weights) if weights.any() else np.ones(len(weights))
    means = np.average(summaries, axis=0, weights=weights)
    variances = np.average((summaries - means) ** 2, axis=0, weights=weights)
    return means, variances, float(weights.sum() ** 2 / (weights**2).sum())
