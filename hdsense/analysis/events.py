"""A batch of events, as analyses see it."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property, wraps
from inspect import signature
from typing import Any, NamedTuple, TypeVar, cast

import awkward as ak
import numpy as np
from numpy.typing import NDArray

from hdsense.analysis import jets, species
from hdsense.analysis.kernels import shapes
from hdsense.analysis.kernels.clustering import resolutions
from hdsense.analysis.kernels.subjettiness import subjettiness
from hdsense.analysis.kernels.thrust import thrust
from hdsense.analysis.particles import flat, flat_momenta, four_vectors, jagged
from hdsense.analysis.randomness import event_keys, hashed, mixed, uniform
from hdsense.analysis.record import FINAL, Record, offsets_of, owners
from hdsense.histograms.model import Floats, Integers

T = TypeVar("T")
Method = TypeVar("Method", bound=Callable[..., Any])


class HistoryNeededError(Exception):
    """An analysis asked for decayed particles or the flavour, and the events have neither."""


class Thrust(NamedTuple):
    """For each event the value (NaN without particles) and the unit axis, as (events, 3)."""

    value: Floats
    axis: Floats


class Hemispheres(NamedTuple):
    """Each (events, 2), on the two sides of the thrust axis: B± and M±² / E_visible²."""

    broadening: Floats
    scaled_mass2: Floats


class MomentumTensor(NamedTuple):
    """Falling eigenvalues (events, 3), and their unit eigenvectors as `axes[event, i]`."""

    eigenvalues: Floats
    axes: Floats


def _projection(method: Method) -> Method:
    """Make a method of `Events` compute its result once for each choice of arguments."""
    declared = signature(method)

    @wraps(method)
    def once(*arguments: Any, **keywords: Any) -> Any:
        call = declared.bind(*arguments, **keywords)
        call.apply_defaults()
        events, *values = call.arguments.values()
        return events._once(method, values, lambda: method(*arguments, **keywords))

    return cast(Method, once)


class Events:
    """Particles are awkward arrays of `vector` four-momenta, one list for each event.

    Everything here is a projection: computed at most once per batch, whoever asks. Methods that
    take `particles` use the visible ones by default.

    Examples:
        >>> import hdsense
        >>> events = hdsense.Events.from_particles([[(211, 0, 0, 5), (22, 0, 0, -5)]])
        >>> events.charged.pid.tolist(), events.thrust().value.tolist()
        ([[211]], [1.0])
    """

    FLAVOUR_TAGS = ("all", "uds", "udsc", "c", "b")

    def __init__(self, record: Record) -> None:
        self._record = record
        self._projections: dict[Hashable, tuple[Any, Any]] = {}
        self._random_stream, self._random_calls = "", 0

    @classmethod
    def from_particles(
        cls, events: Iterable[Iterable[Sequence[float]]], *, sqrt_s: float = 91.2
    ) -> "Events":
        """Write events by hand.

        Args:
            events: Each a list of (pid, px, py, pz) or (pid, px, py, pz, E), in GeV.
            sqrt_s: The collision energy of them all.
        """
        listed = [list(event) for event in events]
        rows = [
            (*row, np.linalg.norm([*row[1:], species.mass(int(row[0])) or 0.0]))[:5]
            for event in listed
            for row in event
        ]
        table = np.array(rows, float).reshape(-1, 5)
        offsets = offsets_of(np.array([len(event) for event in listed], np.int64))
        energies, keys = np.full(len(listed), sqrt_s), event_keys(("by hand",), 0, len(listed))
        return cls(Record.of_final_state(offsets, table[:, 0], table[:, 1:].copy(), energies, keys))

    def __len__(self) -> int:
        return len(self._record)

    @property
    def sqrt_s(self) -> Floats:
        """The collision energy of each event, in GeV."""
        return self._record.sqrt_s

    @property
    def flavour(self) -> NDArray[np.int8]:
        """|PDG id| of the quarks that the hard process made; 0 if there are none."""
        if not self._record.has_history and not self._record.flavour.any():
            raise HistoryNeededError("the flavour of the primary quarks")
        return self._record.flavour

    @cached_property
    def final(self) -> ak.Array:
        """All final-state particles, neutrinos included."""
        return self._particles(self._is_final)

    @cached_property
    def visible(self) -> ak.Array:
        """The final state without neutrinos."""
        return self._particles(self._is_final & self._properties["is_visible"])

    @cached_property
    def charged(self) -> ak.Array:
        """Charged final-state particles, leptons included."""
        return self._particles(self._is_final & (self._properties["charge"] != 0))

    @cached_property
    def hadrons(self) -> ak.Array:
        """Final-state hadrons."""
        return self._particles(self._is_final & self._properties["is_hadron"])

    @cached_property
    def all_hadrons(self) -> ak.Array:
        """Hadrons whether they decayed or not, such as K0S, Λ and φ, each once."""
        rows, parents = self._descent
        copied = np.zeros(len(self._is_final), bool)
        copied[parents[np.abs(self._record.pid[rows]) == np.abs(self._record.pid[parents])]] = True
        return self._particles(self._properties["is_hadron"] & ~copied)

    @cached_property
    def b_hadrons(self) -> ak.Array:
        """Weakly decaying b hadrons: those that make no other."""
        rows, parents = self._descent
        last = self._properties["has_bottom"].copy()
        last[parents[self._properties["has_bottom"][rows]]] = False
        is_bottomonium = np.abs(self._record.pid) // 10 % 1000 == 55
        return self._particles(last & ~is_bottomonium)

    def tagged(self, tag: str) -> NDArray[np.bool_]:
        """Whether each event's primary quarks fit `tag`, which is one of `FLAVOUR_TAGS`."""
        if tag == "all":
            return np.ones(len(self), bool)
        return np.isin(self.flavour, [" duscb".index(letter) for letter in tag])

    def project(self, function: Callable[..., T], *arguments: Any) -> T:
        """Return `function(self, *arguments)`, computed once for all analyses that ask."""
        return self._once(function, arguments, lambda: function(self, *arguments))

    @_projection
    def thrust(self, particles: ak.Array | None = None) -> Thrust:
        """The exact maximum of Σ |p·n| / Σ |p| (Farhi, Phys. Rev. Lett. 39 (1977) 1587)."""
        return Thrust(*thrust(*self._flat(particles)))

    @_projection
    def thrust_major(self, particles: ak.Array | None = None) -> Thrust:
        """The same maximum over directions perpendicular to the thrust axis."""
        offsets, momenta = self._flat(particles)
        event = owners(offsets)
        axes, across = self.thrust(particles).axis[event], momenta.copy()
        across[:, :3] -= axes * (momenta[:, :3] * axes).sum(axis=1, keepdims=True)
        value, axis = thrust(offsets, across)
        sums = [
            np.bincount(event, np.linalg.norm(p[:, :3], axis=1), len(self))
            for p in (across, momenta)
        ]
        with np.errstate(invalid="ignore"):
            return Thrust(np.nan_to_num(value) * sums[0] / sums[1], axis)

    @_projection
    def hemispheres(self, particles: ak.Array | None = None) -> Hemispheres:
        """Broadenings and masses on each side of the thrust axis n.

        B± = Σ± |p × n| / (2 Σ |p|), as in Catani, Turnock and Webber, Phys. Lett. B 295 (1992) 269.
        """
        return Hemispheres(*shapes.hemispheres(*self._flat(particles), self.thrust(particles).axis))

    @_projection
    def momentum_tensor(
        self, particles: ak.Array | None = None, *, power: float = 1
    ) -> MomentumTensor:
        """Σ |p|^(r−2) pᵃ pᵇ / Σ |p|^r, with r = `power`.

        r = 1 gives the C and D parameters (Ellis, Ross and Terrano, Nucl. Phys. B 178 (1981) 421),
        and r = 2 sphericity (Bjorken and Brodsky, Phys. Rev. D 1 (1970) 1416).
        """
        tensors = shapes.momentum_tensors(*self._flat(particles), float(power))
        values, vectors = np.linalg.eigh(tensors)
        return MomentumTensor(np.maximum(values[:, ::-1], 0), vectors.swapaxes(1, 2)[:, ::-1])

    @_projection
    def jets(
        self,
        algorithm: str,
        radius: float,
        *,
        min_energy: float = 0,
        min_pt: float = 0,
        particles: ak.Array | None = None,
    ) -> ak.Array:
        """Inclusive jets from FastJet (arXiv:1111.6097), the hardest first, with `constituents`.

        Args:
            algorithm: "antikt", "kt", "cambridge", and for e+e− the same with "ee_" before them.
            radius: The algorithm's R.
            min_energy: Of a jet, in GeV.
            min_pt: Of a jet, in GeV.
            particles: Those to cluster.
        """
        return jets.inclusive_jets(
            self._or_visible(particles), algorithm, radius, min_energy, min_pt
        )

    @_projection
    def durham_resolutions(self, particles: ak.Array | None = None, *, most: int = 5) -> Floats:
        """Column n − 1 holds y_{n,n+1}, at which the Durham algorithm goes from n + 1 jets to n.

        n runs from 1 to `most`. See Catani et al., Phys. Lett. B 269 (1991) 432.
        """
        return resolutions(*self._flat(particles), most, jade=False)

    @_projection
    def jade_resolutions(self, particles: ak.Array | None = None, *, most: int = 5) -> Floats:
        """As `durham_resolutions`, for JADE (Z. Phys. C 33 (1986) 23) with four-momenta added."""
        return resolutions(*self._flat(particles), most, jade=True)

    @_projection
    def subjettiness(self, jets: ak.Array, *, most: int = 3, radius: float = 1) -> list[ak.Array]:
        """N-subjettiness (arXiv:1011.2268) about exclusive-kT axes, with p_T to the jet's axis.

        Args:
            jets: From `jets`.
            most: The list holds τ_1 to τ_most.
            radius: The R that τ is normalised to.
        """
        offsets, momenta = flat_momenta(ak.flatten(jets["constituents"]))
        taus = subjettiness(offsets, momenta, most, float(radius))
        return [jagged(offsets_of(ak.to_numpy(ak.num(jets))), column) for column in taus.T]

    def random(self, particles: ak.Array | None = None) -> Any:
        """Uniform numbers, one for each event or each of `particles`, new at every call.

        They follow from the run's seed, and do not depend on batches or workers.
        """
        self._random_calls += 1
        keys = mixed(self._record.keys, hashed(self._random_stream, self._random_calls) >> 1)
        if particles is None:
            return uniform(keys)
        offsets, _ = flat(particles.px)
        event = owners(offsets)
        return jagged(offsets, uniform(mixed(keys[event], np.arange(len(event)) - offsets[event])))

    def _start_random_stream(self, name: str) -> None:
        self._random_stream, self._random_calls = name, 0

    @cached_property
    def _properties(self) -> NDArray[Any]:
        return self._record.particle_table.properties(self._record.pid)

    @cached_property
    def _is_final(self) -> NDArray[np.bool_]:
        return self._record.status == FINAL

    @cached_property
    def _descent(self) -> tuple[Integers, Integers]:
        """The rows of all particles that have a parent, and the rows of those parents."""
        record = self._record
        if not record.has_history:
            raise HistoryNeededError("particles that decayed")
        rows = np.flatnonzero(record.parent >= 0)
        return rows, record.parent[rows] + record.offsets[owners(record.offsets)[rows]]

    def _particles(self, chosen: NDArray[np.bool_]) -> ak.Array:
        rows = np.flatnonzero(chosen)
        found = self._properties.take(rows)
        fields = {"pid": self._record.pid[rows]}
        fields |= {
            name: found[name] for name in ("charge", "is_hadron", "is_baryon", "strangeness")
        }
        offsets = np.searchsorted(rows, self._record.offsets)
        return four_vectors(offsets, self._record.momenta.take(rows, axis=0), fields)

    def _or_visible(self, particles: ak.Array | None) -> ak.Array:
        return self.visible if particles is None else particles

    @_projection
    def _flat(self, particles: ak.Array | None) -> tuple[Integers, Floats]:
        return flat_momenta(self._or_visible(particles))

    def _once(self, name: Hashable, arguments: Sequence[Any], compute: Callable[[], T]) -> T:
        arguments = tuple(None if a is self.__dict__.get("visible") else a for a in arguments)
        by_value = (int, float, str, tuple, type(None))
        key = (name, *(a if isinstance(a, by_value) else ("object", id(a)) for a in arguments))
        if key not in self._projections:
            # Holding on to the arguments keeps their ids from being reused.
            self._projections[key] = (compute(), arguments)
        return self._projections[key][0]
