"""Properties of particles by id: from the generator's own table, or else by the PDG's scheme."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from particle import Particle, ParticleNotFound, pdgid
from particle.particle.particle import InvalidParticle

from hdsense.common.errors import listing

PROPERTIES = np.dtype(
    [
        ("charge", np.float64),
        ("is_hadron", bool),
        ("is_baryon", bool),
        ("strangeness", np.int8),
        ("has_bottom", bool),
        ("is_visible", bool),
    ]
)
Stated = tuple[float, bool, bool]
"""What a generator says of a particle: its charge, whether it is a hadron, and whether visible."""

_NEUTRINOS = {12, 14, 16, 18}
_NEUTRAL_KAONS = {130, 310}
# The PDG's scheme keeps these for dark matter, and for hidden valleys without ordinary charges.
_DARK = (range(51, 61), range(4900021, 5000000))
# Everything that lives long enough to be seen has a smaller id, so it is found by index.
_INDEX_LIMIT = 6000


class ParticleTable:
    """Looks up each id once. Ids that are not `stated` go by the PDG's numbering scheme."""

    def __init__(self, stated: Mapping[int, Stated] | None = None) -> None:
        self._stated = dict(stated or {})
        self._rows = np.zeros(2 * _INDEX_LIMIT + 1, PROPERTIES)
        self._known = np.zeros(len(self._rows), bool)

    def properties(self, pids: NDArray[np.integer]) -> NDArray[Any]:
        """Return a structured array of `PROPERTIES`."""
        places = np.clip(pids, -_INDEX_LIMIT, _INDEX_LIMIT) + _INDEX_LIMIT
        for place in np.unique(places[~self._known[places]]):
            self._rows[place], self._known[place] = self._row(int(place) - _INDEX_LIMIT), True
        found = self._rows.take(places)
        rare = np.flatnonzero(np.abs(pids) >= _INDEX_LIMIT)
        if len(rare):
            distinct, inverse = np.unique(pids[rare], return_inverse=True)
            found[rare] = np.array([self._row(int(pid)) for pid in distinct], PROPERTIES)[inverse]
        return found

    def as_array(self, pids: NDArray[np.integer]) -> NDArray[np.float64]:
        """Return what is stated of `pids`, as rows of the id and its `Stated`."""
        present = [pid for pid in np.unique(pids).tolist() if pid in self._stated]
        return np.array([(pid, *self._stated[pid]) for pid in present], float).reshape(-1, 4)

    @classmethod
    def from_array(cls, rows: Iterable[Any]) -> "ParticleTable":
        """Undo `as_array`."""
        return cls({int(pid): (float(q), bool(h), bool(v)) for pid, q, h, v in rows})

    def _row(self, pid: int) -> tuple[float, bool, bool, int, bool, bool]:
        charge, hadron, visible = self._stated.get(pid) or _by_scheme(pid)
        return charge, hadron, *(_quark_content(pid) if hadron else (False, 0, False)), visible


PDG_TABLE = ParticleTable()
"""For events that come without a table."""


def assumptions(pids: Iterable[int]) -> list[str]:
    """Return a warning on what `PDG_TABLE` assumes of any ids outside the Standard Model."""
    said = []
    for pid in sorted(set(map(abs, pids))):
        if not _is_standard(pid):
            charge, hadron, visible = _by_scheme(pid)
            nature = "a hadron" if hadron else "visible" if visible else "invisible"
            said.append(f"{pid} ({f'charge {charge:+.3g}' if charge else 'neutral'}, {nature})")
    start = "The events have no particle table, so this is assumed of ids beyond the Standard Model"
    return [f"{start}: {listing(said, 12)}."] if said else []


def _is_standard(pid: int) -> bool:
    is_elementary = pid in (*range(1, 7), *range(11, 17), *range(21, 26))
    is_composite = pdgid.is_hadron(pid) or pdgid.is_diquark(pid)
    in_quark_model = pid < 1_000_000 or 9_000_000 < pid < 9_900_000
    return bool(is_elementary or pdgid.is_nucleus(pid) or (is_composite and in_quark_model))


@cache
def _by_scheme(pid: int) -> Stated:
    if any(abs(pid) in ids for ids in _DARK):
        return 0.0, False, False
    charge, hadron = float(pdgid.charge(pid) or 0), bool(pdgid.is_hadron(pid))
    if _is_standard(abs(pid)):
        return charge, hadron, abs(pid) not in _NEUTRINOS
    hadron = hadron and bool(pdgid.is_Rhadron(pid))
    return charge, hadron, bool(charge) or hadron


@cache
def _quark_content(pid: int) -> tuple[bool, int, bool]:
    """Return whether a hadron is a baryon, its strangeness, and whether it has a b quark."""
    baryon = bool(pdgid.is_baryon(pid))
    strange = [abs(pid) // 10**place % 10 for place in (1, 2, 3)].count(3)
    # The two strange quarks of a meson are a quark and an antiquark. K0L and K0S count once.
    strangeness = 1 if abs(pid) in _NEUTRAL_KAONS else strange if baryon else strange % 2
    return baryon, strangeness, bool(pdgid.has_bottom(pid))


@cache
def mass(pid: int) -> float | None:
    """Return the mass in GeV, if the PDG knows it."""
    try:
        in_mev = Particle.from_pdgid(pid).mass
    except (ParticleNotFound, InvalidParticle):
        return None
    return None if in_mev is None else in_mev / 1000
