"""The events of one stream. Each segment has its own seed, so it matters not who makes it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hdsense.analysis.randomness import event_keys, hashed
from hdsense.analysis.record import Record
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
from hdsense.histograms.model import Booleans, Floats, Integers

_LARGEST_SEED = 900_000_000
# nextBatch costs the square of the number of weights. Past this, a second pass is cheaper.
_MOST_WEIGHTS_IN_ONE_PASS = 40
# A weight this close to the nominal one differs from it by rounding alone.
_ROUNDING = 1e-11
# After a veto Pythia asks for the next event, and meets what it takes for the end of the file.
_ONLY_VETOES = re.compile("it gave no reason|[^;]*reached end of Les Houches Events File")


@dataclass(frozen=True)
class Recipe:
    """All that decides the events, apart from the seed."""

    steering: Steering
    design: RunDesign
    segment: int
    """Events for each seed."""


class _FlatEvents(NamedTuple):
    """Pythia's whole record of some events, as flat arrays."""

    offsets: Integers
    pid: Integers
    status: Integers
    mothers: Integers
    masses: Floats
    components: Sequence[Floats]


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
        size, pieces = self._recipe.segment, []
        with captured_output() as output:
            for segment in range(start // size, (stop - 1) // size + 1):
                first = segment * size
                piece = self._segment(seed, segment, min(stop - first, size), history)
                skipped = int((piece.numbers < start).sum())
                record = piece.record.slice(skipped, len(piece.record))
                pieces.append(Batch(record, piece.weights[skipped:], piece.numbers[skipped:]))
            self.complaints = complaints(output())
        batch = joined(pieces)
        if not len(batch.record) and _ONLY_VETOES.fullmatch(self.complaints):
            self.complaints = veto_advice(self._pythia) or self.complaints
        return replace(batch, record=replace(batch.record, particle_table=self._particle_table))

    def _start(self, weights: list[dict[str, float]]) -> Instance:
        steering = self._recipe.steering.with_lines(*_weight_lines(weights))
        return initialised(steering, self._recipe.design.streams[self._stream].values)

    def _segment(self, seed: int | str, segment: int, count: int, history: bool) -> Batch:
        first = segment * self._recipe.segment
        if self._pythia.reader:
            self._seek(self._recipe.design.number_in_run(self._stream, first))
        pythia_seed = segment_seed(seed, self._stream, segment)
        self._pythia.rndm.init(pythia_seed)
        made, particles, weights = (_next_event if self._pythia.reader else _next_events)(
            self._pythia, count
        )
        keys = event_keys((seed, self._stream), first, first + count)[made]
        if particles is None:
            empty = Record.of_final_state(
                np.zeros(1, np.int64), np.zeros(0, int), np.zeros((0, 4)), np.zeros(0), keys
            )
            return Batch(empty, np.zeros((0, 1 + len(self._weights))), np.zeros(0, np.int64))
        if self._weigher:
            weights = self._weigh_again(pythia_seed, made, np.diff(particles.offsets))
        weights = weights[:, _columns(self._weigher or self._pythia, self._weights)]
        nominal = weights[:, :1]
        weights = np.where(np.abs(weights - nominal) < _ROUNDING * abs(nominal), nominal, weights)
        return Batch(_record(particles, keys, history), weights, first + np.flatnonzero(made))

    def _weigh_again(self, seed: int, made: Any, sizes: Integers) -> Floats:
        """Generate the same events once more, for their weights alone."""
        pythia, rows, seen = self._weigher, [], []
        pythia.rndm.init(seed)
        for _ in made:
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


def _next_events(pythia: Any, count: int) -> tuple[Booleans, _FlatEvents | None, Floats]:
    """Return which events were made, their particles, and all their weights."""
    layout, made = pythia.nextBatch(count, "none").layout, np.ones(count, bool)
    if layout.is_option:
        made, layout = ~np.asarray(layout.mask_as_bool(False)), layout.project()
    if not made.any():
        return made, None, np.zeros(0)
    lists, weights = layout["prt"].to_packed(), layout["info"]["weights"].to_packed().content.data
    pid, status, mothers, masses = (
        np.asarray(lists.content[name].data) for name in ("id", "status", "mother1", "m")
    )
    components = [np.asarray(lists.content["p"][name].data) for name in ("px", "py", "pz", "e")]
    offsets = np.asarray(lists.offsets.data, np.int64)
    particles = _FlatEvents(offsets, pid, status, mothers, masses, components)
    return made, particles, np.asarray(weights).reshape(made.sum(), -1)


def _next_event(pythia: Any, count: int) -> tuple[Booleans, _FlatEvents | None, Floats]:
    """As `_next_events` for one event, for which arrays from Pythia would cost milliseconds."""
    assert count == 1
    # Merging vetoes an event by giving it a weight of zero.
    if not pythia.next() or not (weights := pythia.infoPython().weightValueVector())[0]:
        return np.zeros(1, bool), None, np.zeros(0)
    event = pythia.event
    rows = [
        (p.id(), p.status(), p.mother1(), p.m(), p.px(), p.py(), p.pz(), p.e())
        for p in map(event.__getitem__, range(event.size()))
    ]
    columns = np.array(rows).T
    pid, status, mothers = columns[:3].astype(np.int64)
    offsets = np.array([0, len(rows)])
    particles = _FlatEvents(offsets, pid, status, mothers, columns[3], list(columns[4:]))
    return np.ones(1, bool), particles, np.array([weights])


def _record(particles: _FlatEvents, keys: Any, history: bool) -> Record:
    offsets, pid, status, mothers, masses, components = particles
    sqrt_s = masses[offsets[:-1]]
    flavour = np.zeros(len(keys), np.int8)
    # The first quark that leaves the hard process; assigning in reverse lets the first one stay.
    quarks = np.flatnonzero((status == -23) | (status == 23))[::-1]
    quarks = quarks[np.abs(pid[quarks]) <= 6]
    flavour[np.searchsorted(offsets, quarks, side="right") - 1] = np.abs(pid[quarks])
    final = status > 0
    if not history:
        rows = np.flatnonzero(final)
        momenta = np.stack([component[rows] for component in components], axis=1)
        return Record.of_final_state(
            np.searchsorted(rows, offsets), pid[rows], momenta, sqrt_s, keys, flavour
        )
    return Record.of_history(
        offsets,
        final | ((status <= -81) & (np.abs(pid) > 100)),
        np.where(mothers > 0, mothers, -1),
        pid=pid,
        final=final,
        momenta=np.stack(components, axis=1),
        sqrt_s=sqrt_s,
        keys=keys,
        flavour=flavour,
    )
