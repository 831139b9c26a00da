"""Jets from FastJet."""

import warnings
from functools import cache
from typing import Any

import awkward as ak
import numpy as np

from hdsense.analysis.particles import flat_momenta, four_vectors, jagged
from hdsense.analysis.record import offsets_of, owners
from hdsense.common.errors import did_you_mean
from hdsense.common.silence import captured_output

# FastJet's name, and the exponent of the generalised kT algorithm where it needs one.
_ALGORITHMS: dict[str, tuple[Any, ...]] = {
    "antikt": ("antikt_algorithm",),
    "kt": ("kt_algorithm",),
    "cambridge": ("cambridge_algorithm",),
    "ee_antikt": ("ee_genkt_algorithm", -1.0),
    "ee_kt": ("ee_genkt_algorithm", 1.0),
    "ee_cambridge": ("ee_genkt_algorithm", 0.0),
}


@cache
def _fastjet() -> Any:
    with warnings.catch_warnings():
        # Its SWIG types draw deprecation warnings that are not our users' concern.
        warnings.simplefilter("ignore", DeprecationWarning)
        import fastjet
    with captured_output():
        # The banner comes with the first clustering. The documentation gives the credit.
        one = four_vectors(np.array([0, 1]), np.ones((1, 4)), {})
        fastjet.ClusterSequence(one, fastjet.JetDefinition(fastjet.kt_algorithm, 1.0))
    return fastjet


def inclusive_jets(
    particles: ak.Array, algorithm: str, radius: float, min_energy: float, min_pt: float
) -> ak.Array:
    """Return jets with their `constituents`, the hardest first."""
    if algorithm not in _ALGORITHMS:
        raise ValueError(
            f"there is no jet algorithm {algorithm!r}.{did_you_mean(algorithm, _ALGORITHMS)} "
            f"There are: {', '.join(_ALGORITHMS)}"
        )
    fastjet, (name, *exponent) = _fastjet(), _ALGORITHMS[algorithm]
    definition = fastjet.JetDefinition(getattr(fastjet, name), float(radius), *exponent)
    offsets, momenta = flat_momenta(particles)
    sequence = fastjet.ClusterSequence(four_vectors(offsets, momenta, {}), definition)
    indices = sequence.constituent_index(float(min_pt))
    event_of_jet = owners(offsets_of(ak.to_numpy(ak.num(indices, axis=1))))
    sizes = ak.to_numpy(ak.flatten(ak.num(indices, axis=2))).astype(np.int64)
    rows = ak.to_numpy(ak.flatten(indices, axis=None)) + np.repeat(offsets[event_of_jet], sizes)
    starts = offsets_of(sizes)[:-1]
    sums = np.add.reduceat(momenta[rows], starts) if len(rows) else np.zeros((0, 4))
    hardness = sums[:, 3] if algorithm.startswith("ee_") else np.hypot(sums[:, 0], sums[:, 1])
    kept = np.lexsort((-hardness, event_of_jet))
    kept = kept[sums[kept, 3] > min_energy]
    kept_offsets = offsets_of(sizes[kept])
    places = np.arange(kept_offsets[-1]) + np.repeat(starts[kept] - kept_offsets[:-1], sizes[kept])
    members = ak.flatten(particles)[rows[places]].layout
    return four_vectors(
        offsets_of(np.bincount(event_of_jet[kept], minlength=len(particles))),
        sums[kept],
        {"constituents": jagged(kept_offsets, members).layout},
    )
