"""The events of one stream. Each segment has its own seed, so it matters not who makes it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hdsense.analysis.randomness import Keys, event_keys, hashed
from hdsense.analysis.record import DECAYED, FINAL, Record
from hdsense.common.card_syntax import SHOWER_KEYS
from hdsense.common.errors import HDSenseError
from hdsense.common.silence import captured_output
from hdsense.generation.design import RunDesign
from hdsense.generation.filling.batches import Batch
from hdsense.generation.pythia.hooks import CKKW_L, veto_advice
from hdsense.generation.pythia.instance import (
    Instance,
    Steering,
    complaints,
    initialised,
    particle_table,
)
from hdsense.generation.pythia.weights import KEY_OF
from hdsense.histograms.model import Floats, Integers

_LARGEST_SEED = 900_000_000
# nextBatch costs the square of the number of weights. Past this, a second pass is cheaper.
_MOST_WEIGHTS_IN_ONE_PASS = 40
# A weight this close to the nominal one differs from it by rounding alone.
_ROUNDING = 1e-11
# After a veto Pythia asks for the next event, and meets what it takes for the end of the file.
_ONLY_VETOES = re.compile("it gave no reason|[^;]*reached end of Les Houches Events File")

_Made = tuple[Integers, Integers, Sequence[Any], Floats]
"""Which events were made, their offsets, their particles' columns, and all their weights.

The columns are id, status, mother1, m, px, py, pz and e.
"""
_NONE_MADE: _Made = (np.zeros(0, int), np.zeros(1, int), list(np.zeros((8, 0))), np.zeros(0))


@dataclass(frozen=True)
class Recipe:
    """All that decides the events, apart from the seed."""

    steering: Steering
    design: RunDesign
    segment: int
    """Events for each seed."""

    def segments(self, start: int, stop: int) -> range:
        """Return those that hold a stream's events from `start` to `stop`."""
        return range(start // self.segment, (stop - 1) // self.segment + 1)


def segment_seed(seed: int | str, stream: int, segment: int) -> int:
    """Return what Pythia is seeded with."""
    return 1 + hashed(seed, stream, segment) % _LARGEST_SEED


def joined(batches: list[Batch]) -> Batch:
    """Return the events of several batches as one."""
    return Batch(
        Record.concatenate([batch.record for batch in batches]),
        np.concatenate([batch.weights for batch in batches]),
        np.concatenate([batch.numbers for batch in batches]),
    )


class Generator:
    """A Pythia instance at one place of the design."""

    def __init__(self, recipe: Recipe, stream: int) -> None:
        self._recipe, self._stream = recipe, stream
        self._weights = recipe.design.weights
        in_shower = any(name.lower() in SHOWER_KEYS for each in self._weights for name in each)
        many = len(self._weights) > _MOST_WEIGHTS_IN_ONE_PASS and not (
            in_shower or recipe.steering.event_file
        )
        self._pythia = self._start(self._weights[:1] if many else self._weights)
        if in_shower and any(map(self._pythia.flag, CKKW_L)):
            raise HDSenseError(
                f"{recipe.steering.source} has CKKW-L merging, with which Pythia's shower weights "
                "are wrong. Vary a setting, or a scale as in --vary fsr:muRfac,direct."
            )
        self._weigher: Any = self._start(self._weights) if many else None
        self._particle_table = particle_table(self._pythia)
        self.warnings = list(self._pythia.warnings)
        """What Pythia warned of when it started."""
        self.complaints = ""

    @property
    def cross_section(self) -> tuple[float, float]:
        """Pythia's estimate from the events so far, and its error."""
        info = self._pythia.infoPython()
        return info.sigmaGen(), info.sigmaErr()

    def events(self, seed: int | str, start: int, stop: int, history: bool) -> Batch:
        """Return the events from `start` to `stop`, without those that failed."""
        segments = self._recipe.segments(start, stop)
        with captured_output() as output:
            batch = joined([self._segment(seed, segment, stop, history) for segment in segments])
            self.complaints = complaints(output())
        batch = batch.slice(int((batch.numbers < start).sum()), len(batch.record))
        if not len(batch.record) and _ONLY_VETOES.fullmatch(self.complaints):
            self.complaints = veto_advice(self._pythia) or self.complaints
        return replace(batch, record=replace(batch.record, particle_table=self._particle_table))

    def _start(self, weights: list[dict[str, float]]) -> Instance:
        steering = self._recipe.steering.with_lines(*_weight_lines(weights))
        return initialised(steering, self._recipe.design.streams[self._stream].values)

    def _segment(self, seed: int | str, segment: int, stop: int, history: bool) -> Batch:
        first = segment * self._recipe.segment
        count = min(stop - first, self._recipe.segment)
        if self._pythia.reader:
            self._seek(self._recipe.design.number_in_run(self._stream, first))
        pythia_seed = segment_seed(seed, self._stream, segment)
        self._pythia.rndm.init(pythia_seed)
        make = _next_event if self._pythia.reader else _next_events
        made, offsets, columns, weights = make(self._pythia, count)
        full = _record(
            offsets, columns, event_keys((seed, self._stream), first, first + count)[made]
        )
        record = full.pruned() if history else full.without_history()
        if not len(made):
            return Batch(record, np.zeros((0, 1 + len(self._weights))), made)
        if self._weigher:
            weights = self._weigh_again(pythia_seed, count, np.diff(offsets))
        weights = weights[:, _columns(self._weigher or self._pythia, self._weights)]
        nominal = weights[:, :1]
        weights = np.where(np.abs(weights - nominal) < _ROUNDING * abs(nominal), nominal, weights)
        return Batch(record, weights, first + made)

    def _weigh_again(self, seed: int, count: int, sizes: Integers) -> Floats:
        """Generate the same events once more, for their weights alone."""
        pythia, rows, seen = self._weigher, [], []
        pythia.rndm.init(seed)
        for _ in range(count):
            if pythia.next():
                rows.append(pythia.infoPython().weightValueVector())
                seen.append(pythia.event.size())
        if seen != sizes.tolist():
            raise HDSenseError(
                f"With {self._recipe.steering.source} the weights change the events, so no more "
                f"than {_MOST_WEIGHTS_IN_ONE_PASS} of them can be used."
            )
        return np.array(rows)

    def _seek(self, event: int) -> None:
        """Let Pythia read this one Les Houches event."""
        assert self._pythia.reader
        if event < self._pythia.reader.position:
            self._pythia = self._start(self._weights)
        reader = self._pythia.reader
        assert reader
        if event > reader.position:
            self._pythia.LHAeventSkip(event - reader.position)
        reader.position, reader.limit = event, event + 1


def _weight_lines(weights: list[dict[str, float]]) -> list[str]:
    groups: dict[bool, list[str]] = {True: [], False: []}
    for index, values in enumerate(weights):
        keys = " ".join(
            f"{KEY_OF.get(name, name)}={float(value)!r}" for name, value in values.items()
        )
        groups[keys.startswith("frag:")] += [f"hdsense{index}x {keys}"] if values else []
    lines = ["Weights:prefix = ", "Weights:suppressAUX = off"]
    lines += [f"VariationFrag:list = {{{','.join(groups[True])}}}"] if groups[True] else []
    if groups[False]:
        lines += [
            "UncertaintyBands:doVariations = on",
            f"UncertaintyBands:List = {{{','.join(groups[False])}}}",
        ]
    return lines


def _columns(pythia: Any, weights: list[dict[str, float]]) -> Integers:
    """Find our weights by name: Pythia sorts them, and puts others between."""
    names = [name.lower().removeprefix("aux_") for name in pythia.infoPython().weightNameVector()]
    places = {name: place for place, name in enumerate(names)}
    wanted = [f"hdsense{index}x" if each else names[0] for index, each in enumerate(weights)]
    if missing := [weights[index] for index, name in enumerate(wanted) if name not in places]:
        raise HDSenseError(f"Pythia gives no weight for {missing[0]}. Vary it directly.")
    return np.array([0, *(places[name] for name in wanted)])


def _next_events(pythia: Any, count: int) -> _Made:
    layout, made = pythia.nextBatch(count, "none").layout, np.arange(count)
    if layout.is_option:
        made, layout = np.flatnonzero(~np.asarray(layout.mask_as_bool(False))), layout.project()
    if not len(made):
        return _NONE_MADE
    lists, weights = layout["prt"].to_packed(), layout["info"]["weights"].to_packed().content.data
    columns = [lists.content[name].data for name in ("id", "status", "mother1", "m")]
    columns += [lists.content["p"][name].data for name in ("px", "py", "pz", "e")]
    offsets = np.asarray(lists.offsets.data, np.int64)
    return made, offsets, columns, np.asarray(weights).reshape(len(made), -1)


def _next_event(pythia: Any, count: int) -> _Made:
    """As `_next_events` for one event, for which arrays from Pythia would cost milliseconds."""
    assert count == 1
    # Merging vetoes an event by giving it a weight of zero.
    if not pythia.next() or not (weights := pythia.infoPython().weightValueVector())[0]:
        return _NONE_MADE
    event = pythia.event
    rows = [
        (p.id(), p.status(), p.mother1(), p.m(), p.px(), p.py(), p.pz(), p.e())
        for p in map(event.__getitem__, range(event.size()))
    ]
    return np.arange(1), np.array([0, len(rows)]), list(np.array(rows).T), np.array([weights])


def _record(offsets: Integers, columns: Sequence[Any], keys: Keys) -> Record:
    """Return all of Pythia's particles, with the status codes of a `Record`."""
    pid, code, mothers = (np.asarray(each, np.int32) for each in columns[:3])
    sqrt_s, momenta = columns[3][offsets[:-1]], np.stack(columns[4:], axis=1)
    flavour = np.zeros(len(keys), np.int8)
    # The first quark that leaves the hard process; assigning in reverse lets the first one stay.
    quarks = np.flatnonzero(np.abs(code) == 23)[::-1]
    quarks = quarks[np.abs(pid[quarks]) <= 6]
    flavour[np.searchsorted(offsets, quarks, side="right") - 1] = np.abs(pid[quarks])
    status = np.where(code > 0, FINAL, DECAYED * ((code <= -81) & (np.abs(pid) > 100)))
    parents = np.where(mothers > 0, mothers, -1)
    return Record(offsets, pid, status, momenta, parents, sqrt_s, keys, flavour)
