"""One event at a time, for analyses that are written as loops."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import awkward as ak

from hdsense.analysis.events import Events, Thrust


@dataclass(frozen=True, slots=True)
class Particle:
    """A particle or a jet, with the names that the batch style has."""

    px: float
    py: float
    pz: float
    E: float
    pid: int = 0
    charge: float = 0.0
    is_hadron: bool = False
    is_baryon: bool = False
    strangeness: int = 0
    constituents: tuple["Particle", ...] = ()

    @property
    def p(self) -> float:
        """Magnitude of the momentum."""
        return math.hypot(self.px, self.py, self.pz)

    @property
    def pt(self) -> float:
        """Momentum transverse to the beam."""
        return math.hypot(self.px, self.py)

    @property
    def phi(self) -> float:
        """Azimuth."""
        return math.atan2(self.py, self.px)

    @property
    def eta(self) -> float:
        """Pseudorapidity."""
        return math.asinh(self.pz / self.pt) if self.pt else math.copysign(math.inf, self.pz)

    @property
    def rapidity(self) -> float:
        """Rapidity along the beam."""
        inside = abs(self.pz) < self.E
        return math.atanh(self.pz / self.E) if inside else math.copysign(math.inf, self.pz)

    @property
    def mass(self) -> float:
        """Invariant mass."""
        return math.sqrt(max(self.E**2 - self.p**2, 0.0))


def _as_lists(_: Events, particles: ak.Array) -> list[list[Particle]]:
    def made(fields: dict[str, Any]) -> Particle:
        members = tuple(made(member) for member in fields.pop("constituents", ()))
        return Particle(**fields, constituents=members)

    return [[made(fields) for fields in event] for event in particles.to_list()]


def _random_numbers(events: Events, stream: str, call: int) -> Any:
    return events.random()


class Event:
    """One event of a batch. Projections are still computed once for the whole batch."""

    def __init__(self, events: Events, index: int) -> None:
        self._events, self._index, self._random_calls = events, index, 0

    def __getattr__(self, name: str) -> Any:
        if name in ("sqrt_s", "flavour"):
            return getattr(self._events, name)[self._index].item()
        if name in ("final", "visible", "charged", "hadrons", "all_hadrons", "b_hadrons"):
            return self._own(getattr(self._events, name))
        raise AttributeError(f"an event has no {name!r}; event.project reaches all of Events")

    def thrust(self) -> Thrust:
        """Thrust of the visible particles, and its axis."""
        return Thrust(*(part[self._index] for part in self._events.thrust()))

    def jets(self, algorithm: str, radius: float, **cuts: float) -> list[Particle]:
        """As `Events.jets`."""
        return self._own(self._events.jets(algorithm, radius, **cuts))

    def project(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Return this event's part of `function(events, *arguments)`."""
        return self._events.project(function, *arguments)[self._index]

    def random(self) -> float:
        """A uniform number that follows from the run's seed, new at every call."""
        self._random_calls += 1
        return float(self.project(_random_numbers, self._events._random_stream, self._random_calls))

    def _own(self, particles: ak.Array) -> list[Particle]:
        return list(self._events.project(_as_lists, particles)[self._index])
