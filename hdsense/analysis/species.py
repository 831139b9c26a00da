"""Properties of particles by PDG id, looked up once each."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from particle import Particle, ParticleNotFound, pdgid
from particle.particle.particle import InvalidParticle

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
_INVISIBLE = {12, 14, 16, 18, 39, 1000022, 1000039}
_NEUTRAL_KAONS = {130, 310}
# Everything that lives long enough to be seen has a smaller id, so it is found by index.
_TABLE_LIMIT = 6000
_table = np.zeros(2 * _TABLE_LIMIT + 1, PROPERTIES)
_known = np.zeros(len(_table), bool)


def properties(pids: NDArray[np.integer]) -> NDArray[Any]:
    """Return a structured array of `PROPERTIES`."""
    places = np.clip(pids, -_TABLE_LIMIT, _TABLE_LIMIT) + _TABLE_LIMIT
    for place in np.unique(places[~_known[places]]):
        _table[place], _known[place] = _look_up(int(place) - _TABLE_LIMIT), True
    found = _table.take(places)
    rare = np.flatnonzero(np.abs(pids) >= _TABLE_LIMIT)
    if len(rare):
        distinct, inverse = np.unique(pids[rare], return_inverse=True)
        found[rare] = np.array([_look_up(int(pid)) for pid in distinct], PROPERTIES)[inverse]
    return found


@cache
def _look_up(pid: int) -> tuple[float, bool, bool, int, bool, bool]:
    hadron, baryon = bool(pdgid.is_hadron(pid)), bool(pdgid.is_baryon(pid))
    strange = [abs(pid) // 10**place % 10 for place in (1, 2, 3)].count(3) if hadron else 0
    # The two strange quarks of a meson are a quark and an antiquark. K0L and K0S count once.
    strangeness = 1 if abs(pid) in _NEUTRAL_KAONS else strange if baryon else strange % 2
    bottom = hadron and bool(pdgid.has_bottom(pid))
    return (
        float(pdgid.charge(pid) or 0),
        hadron,
        baryon,
        strangeness,
        bottom,
        abs(pid) not in _INVISIBLE,
    )


@cache
def mass(pid: int) -> float | None:
    """Return the mass in GeV, if the PDG knows it."""
    try:
        in_mev = Particle.from_pdgid(pid).mass
    except (ParticleNotFound, InvalidParticle):
        return None
    return None if in_mev is None else in_mev / 1000
