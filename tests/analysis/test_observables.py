"""The built-in observables against Pythia's classes, FastJet and plain loops."""

import math
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pythia_events import z_events

from hdsense import Analysis, Events
from hdsense.analysis.jets import _fastjet
from hdsense.analysis.pipeline import AnalysisPlan
from hdsense.analysis.registry import Registry

NEUTRINOS = (12, 14, 16)
STRANGENESS = {130: 1, 310: 1, 321: 1, 3122: 1, 3222: 1, 3112: 1, 3312: 2, 3322: 2, 3334: 3}


def tried(name, events, **options):
    return Registry().find(Analysis, name).try_on(events, **options)


def visible(event):
    return np.array([particle[1:] for particle in event if abs(particle[0]) not in NEUTRINOS])


def fastjet_jets(momenta, definition):
    fastjet = _fastjet()
    particles = [fastjet.PseudoJet(*map(float, momentum)) for momentum in momenta]
    return fastjet.ClusterSequence(particles, definition)


@pytest.mark.parametrize(
    ("analysis", "names"),
    [
        ("shapes", ["one_minus_T", "C", "D"]),
        ("lep_shapes", ["thrust_major", "sphericity", "aplanarity"]),
        ("multiplicities", ["n_had", "n_ch", "n_baryon"]),
    ],
)
@pytest.mark.slow
def test_against_pythias_own_classes(analysis, names):
    events, known = z_events()
    found = tried(analysis, events)
    for name in names:
        np.testing.assert_allclose(np.ravel(found[name]), [k[name] for k in known], atol=1e-9)


def test_strangeness():
    events, _ = z_events()
    events = [*events, [(3334, 1, 0, 0), (333, 0, 1, 0), (-3312, 0, 0, 1), (310, 1, 1, 0)]]
    expected = [sum(STRANGENESS.get(abs(p[0]), 0) for p in event) for event in events]
    assert np.ravel(tried("multiplicities", events)["n_str"]).tolist() == expected


@pytest.mark.slow
def test_hemispheres_and_spectra_about_pythias_axis():
    events, known = z_events()
    found = tried("shapes", events) | tried("lep_shapes", events) | tried("charged_spectra", events)
    for index, event in enumerate(events):
        p, axis = visible(event), np.array(known[index]["axis"])
        sides = [p[p[:, :3] @ axis > 0], p[p[:, :3] @ axis < 0]]
        total = np.linalg.norm(p[:, :3], axis=1).sum()
        widths = [np.linalg.norm(np.cross(s[:, :3], axis), axis=1).sum() / 2 / total for s in sides]
        masses = [s[:, 3].sum() ** 2 - (s[:, :3].sum(axis=0) ** 2).sum() for s in sides]
        assert found["B_T"][index] == pytest.approx([sum(widths)])
        assert found["B_W"][index] == pytest.approx([max(widths)])
        assert found["heavy_jet_mass"][index] == pytest.approx([max(masses) / p[:, 3].sum() ** 2])
        tracks = visible([each for each in event if abs(each[0]) in (11, 13, 211, 321, 2212)])
        along, size = np.abs(tracks[:, :3] @ axis), np.linalg.norm(tracks[:, :3], axis=1)
        assert found["x_p"][index] == pytest.approx(size / 45.6)
        assert found["y_T"][index] == pytest.approx(np.arctanh(along / tracks[:, 3]), rel=1e-4)
        across = np.hypot(found["pT_in"][index], found["pT_out"][index])
        assert across == pytest.approx(np.sqrt(size**2 - along**2), abs=1e-6)


@pytest.mark.slow
def test_jets_and_subjettiness_against_fastjet_jet_by_jet():
    fastjet, events = _fastjet(), z_events()[0][:120]
    found = tried("jets", events)
    outer = fastjet.JetDefinition(fastjet.ee_genkt_algorithm, 1.0, -1.0)
    inner = fastjet.JetDefinition(fastjet.kt_algorithm, 1.0)
    for index, event in enumerate(events):
        sequence = fastjet_jets(visible(event), outer)
        jets = sorted((j for j in sequence.inclusive_jets() if j.E() > 5), key=lambda j: -j.E())
        assert found["n_jet"][index] == [len(jets)]
        for (place, jet), n in product(enumerate(jets), (1, 2, 3)):
            members, expected = jet.constituents(), 0.0
            momenta = np.array([(p.px(), p.py(), p.pz(), p.E()) for p in members])
            if len(members) > n:
                again = fastjet_jets(momenta, inner)
                axes = again.exclusive_jets(n)
                pt = np.linalg.norm(np.cross(momenta[:, :3], momenta[:, :3].sum(axis=0)), axis=1)
                distances = [min(p.delta_R(axis) for axis in axes) for p in members]
                expected = pt @ distances / pt.sum()
            assert found[f"tau_{n}"][index][place] == pytest.approx(expected, abs=1e-7)


@pytest.mark.slow
def test_durham_resolutions_against_a_plain_loop():
    events = z_events()[0][:4]
    found = tried("lep_shapes", events)
    for index, event in enumerate(events):
        jets, total, largest = list(visible(event)), visible(event)[:, 3].sum(), 0

        def y(pair, jets=jets, total=total):
            a, b = (jets[i] for i in pair)
            cosine = a[:3] @ b[:3] / np.linalg.norm(a[:3]) / np.linalg.norm(b[:3])
            return 2 * min(a[3], b[3]) ** 2 * (1 - cosine) / total**2

        while len(jets) > 2:
            i, j = min(combinations(range(len(jets)), 2), key=y)
            largest = max(largest, y((i, j)))
            jets[i] = jets[i] + jets.pop(j)
            if (name := f"y_{len(jets)}{len(jets) + 1}") in found:
                assert found[name][index] == pytest.approx([-math.log(largest)])


@pytest.mark.slow
def test_correlators_against_a_loop_over_pairs():
    events = [*z_events()[0][:6], [(211, 0, 0, 5, 5.1), (-211, 0, 0, -5, 5.1), (22, 0, 0, 1, 1)]]
    fills = (
        AnalysisPlan.resolve(["correlators"]).build().process(Events.from_particles(events)._record)
    )
    for index, event in enumerate(events):
        hadrons = visible([particle for particle in event if abs(particle[0]) > 100])
        for name, p, weights in [
            ("EEC", visible(event), visible(event)[:, 3] / visible(event)[:, 3].sum()),
            ("NNC", hadrons, np.full(len(hadrons), 1 / len(hadrons))),
        ]:
            expected = np.zeros(52)
            for i, j in combinations(range(len(p)), 2):
                angle = math.atan2(
                    np.linalg.norm(np.cross(p[i, :3], p[j, :3])), p[i, :3] @ p[j, :3]
                )
                expected[1 + min(int(angle / math.pi * 50), 49)] += weights[i] * weights[j]
            own = fills[f"correlators/{name}"]
            entries = slice(*own.offsets[index : index + 2])
            np.testing.assert_allclose(
                np.bincount(own.slots[entries], own.weights[entries], 52), expected
            )
            assert own.counts[index] == 1


component = st.one_of(
    st.floats(-10, 10).map(lambda x: round(x, 6)), st.sampled_from([0.0, 1.0, -1.0])
)


@given(
    st.lists(st.tuples(component, component, component), min_size=1, max_size=10), st.integers(1, 3)
)
def test_thrust_is_the_exact_maximum_even_on_a_plane_or_a_line(momenta, dimensions):
    p = np.array(momenta) * (np.arange(3) < dimensions)
    total = np.linalg.norm(p, axis=1).sum()
    found = Events.from_particles([[(22, *row) for row in p]]).thrust()
    if not total:
        assert np.isnan(found.value[0])
        return
    longest = np.linalg.norm(np.array(list(product((1, -1), repeat=len(p)))) @ p, axis=1).max()
    assert found.value[0] == pytest.approx(longest / total, abs=1e-12)
    assert np.abs(p @ found.axis[0]).sum() == pytest.approx(longest)


def test_thrust_of_a_thousand_particles_beats_every_direction_tried():
    random = np.random.default_rng(0)
    p, directions = random.standard_normal((1000, 3)), random.standard_normal((20_000, 3))
    tried_values = np.abs(directions @ p.T).sum(axis=1) / np.linalg.norm(directions, axis=1)
    value = Events.from_particles([[(22, *row) for row in p]]).thrust().value[0]
    ratio = value * np.linalg.norm(p, axis=1).sum() / tried_values.max()
    assert 1 <= ratio < 1.001


SPARSE = [
    [],
    [(12, 0, 0, 9)],
    [(211, 0, 3, 9)],
    [(211, 0, 3, 9), (-211, 0, -3, -9)],
    [(22, 0, 0, 9)],
]


@pytest.mark.parametrize("events", [SPARSE, SPARSE[:1]], ids=["few particles", "nothing at all"])
@pytest.mark.parametrize(
    "name",
    ["multiplicities", "shapes", "lep_shapes", "jets", "correlators", "charged_spectra", "pp"],
)
def test_events_with_no_one_or_two_particles(name, events):
    found = tried(name, events)
    assert all(len(values) == len(events) for values in found.values())
    assert all(np.isfinite(each).all() for values in found.values() for each in values)


def test_values_of_sparse_events():
    assert tried("multiplicities", SPARSE)["n_ch"] == [[0], [0], [1], [2], [0]]
    assert tried("shapes", SPARSE)["one_minus_T"] == [[], [], [], [pytest.approx(0)], []]
    jets = tried("jets", SPARSE)
    assert jets["n_jet"] == [[0], [0], [1], [2], [1]]
    assert jets["tau_1"] == [[], [], [0], [0, 0], [0]]


def test_the_underlying_event_and_jets_of_a_written_event():
    event = [(211, 30, 0, 0), (321, 10, 1, 0), (2212, 0, 2, 0), (211, 0, -0.3, 0), (211, 1, 0, 50)]
    found = {name: values[0] for name, values in tried("pp", [event]).items()}
    assert (found["n_ch"], found["n_kaon"], found["n_proton"]) == ([3], [1], [1])
    assert (found["n_transverse"], found["sum_pT_transverse"]) == ([1], [2])
    assert (found["n_jet"], found["jet_n_ch"]) == ([1], [2])
