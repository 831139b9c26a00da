"""Booking from published tables, and the shipped measurements, with made-up tables."""

import math
import runpy
from collections import Counter
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
import pytest
from pythia_events import QUICK, Z_POLE, final_state, started, z_events

import hdsense
from hdsense import Analysis, Events, HDSenseError
from hdsense.analysis.pipeline import AnalysisPlan, Pipeline
from hdsense.analysis.reference import _axis, booked_records
from hdsense.analysis.registry import Registry
from hdsense.generation.filling.batches import Batch
from hdsense.histograms.parts import read_parts
from hdsense.histograms.published import PublishedTable
from hdsense.histograms.ratios import finalised

ALEPH, DELPHI, OPAL = "ALEPH_1996_S3486095", "DELPHI_1996_S3430090", "OPAL_1998_S3780481"
ALEPH_2004, SLD = "ALEPH_2004_S5765862", "SLD_2002_S4869273"
TABLES = {"d01-x01-y01": [(0, 0.1), (0.1, 0.3), (0.4, 1)], "d02-x01-y01": [(90.7, 91.7)]}


@pytest.fixture(autouse=True)
def _without_installed_data(monkeypatch):
    for variable in ("RIVET_DATA_PATH", "RIVET_REF_PATH", "RIVET_ANALYSIS_PATH"):
        monkeypatch.delenv(variable, raising=False)


def write_tables(analysis, tables, folder="."):
    text = ""
    for name, ranges in tables.items():
        rows = [f"{(a + b) / 2} {(b - a) / 2} {(b - a) / 2} 1 0.1 0.1\n" for a, b in ranges]
        text += f"BEGIN YODA_SCATTER2D_V2 /REF/{analysis}/{name}\nTitle: Toy\n---\n"
        text += "".join(rows) + "END YODA_SCATTER2D_V2\n\n"
    Path(folder).mkdir(exist_ok=True)
    (path := Path(folder, f"{analysis}.yoda")).write_text(text)
    return path


class _Toy(Analysis):
    name = "TOY_2020_I1"

    def init(self):
        self.option("cut", 0)
        self.x_p = self.book((1, 1, 1), per="particle", normalise="events")
        self.tracks = self.book_mean("d02-x01-y01")

    def analyze_event(self, event):
        self.x_p.fill([2 * track.p / event.sqrt_s for track in event.charged])
        self.tracks.fill(len(event.charged))


def test_bins_gaps_and_names_are_those_of_the_tables_and_travel_with_the_plan():
    path = write_tables(_Toy.name, TABLES)
    plan = AnalysisPlan.resolve([_Toy, _Toy(cut=1)], data=[path])
    path.unlink()
    bookings = {b.key: b for b in plan.build().bookings if not b.auxiliary}
    assert list(bookings) == [f"/TOY_2020_I1{o}/{t}" for o in ("", ":cut=1") for t in TABLES]
    spectrum = bookings["/TOY_2020_I1/d01-x01-y01"]
    assert spectrum.title == "Toy"
    assert spectrum.edges.tolist() == [0, 0.1, 0.3, 0.4, 1]
    assert spectrum.usable.tolist() == [False, True, True, False, True, False]


def test_given_data_come_first_and_then_rivet_data_path(monkeypatch):
    def bins(*data):
        return len(AnalysisPlan.resolve([_Toy], data=data).build().bookings[0].edges) - 1

    with pytest.raises(HDSenseError, match=r"^The analysis TOY_2020_I1 .*RIVET_DATA_PATH.*gitlab"):
        bins()
    write_tables(_Toy.name, TABLES, "rivet")
    monkeypatch.setenv("RIVET_DATA_PATH", "rivet")
    assert bins() == bins(write_tables("OTHER", {"d01-x01-y01": [(0, 1)]})) == 4
    assert bins(write_tables(_Toy.name, TABLES | {"d01-x01-y01": [(0, 1), (1, 2)]})) == 2


def test_tables_that_are_missing_or_unfit_are_named():
    def resolve(tables):
        return AnalysisPlan.resolve([_Toy], data=[write_tables(_Toy.name, tables)])

    plan = resolve({"d02-x01-y01": TABLES["d02-x01-y01"]})
    assert any("no table d01-x01-y01" in warning for warning in plan.warnings)
    assert [b.key for b in plan.build().bookings if not b.auxiliary] == ["/TOY_2020_I1/d02-x01-y01"]
    with pytest.raises(HDSenseError, match="d02-x01-y01 has 2 bins: use book_profile"):
        resolve({"d02-x01-y01": [(0, 1), (1, 2)]})
    with pytest.raises(HDSenseError, match="given have none of its tables"):
        resolve({"d09-x01-y01": [(0, 1)]})


def test_bare_points_serve_for_a_mean_but_not_as_bins():
    def resolve(**changes):
        def table(name):
            x = np.array(changes.get(name[:3], TABLES[name]), float)
            return PublishedTable(name, *x.T, np.ones(len(x)), np.ones(len(x)))

        axes = {_Toy()._path(name): _axis(_Toy()._path(name), table(name)) for name in TABLES}
        return Pipeline([(_Toy, {})], [None], axes).bookings

    assert resolve(d02=[(91, 91)])[1].edges.tolist() == [90.5, 91.5]
    with pytest.raises(HDSenseError, match="no bin edges to book from"):
        resolve(d01=[(0.1, 0.1), (0.3, 0.3)])
    with pytest.raises(HDSenseError, match="one number without a bin"):
        resolve(d01=[(1, 1)])


@pytest.mark.slow
@pytest.mark.usefixtures("short_pilot")
def test_a_run_resumes_with_the_same_tables_and_no_others(monkeypatch):
    monkeypatch.setenv("RIVET_DATA_PATH", str(write_tables(_Toy.name, TABLES).parent))
    common = {"analyses": _Toy, "vary": "StringZ:aLund"} | QUICK
    hdsense.run("zpole", events=40, output="a.root", **common)
    resumed = hdsense.run("zpole", events=90, output="a.root", resume=True, **common)
    whole = hdsense.run("zpole", events=90, **common)
    assert booked_records(resumed) == [_Toy.name]
    for key, observable in whole.observables.items():
        expected, found = finalised(whole, observable), finalised(resumed, resumed.observables[key])
        np.testing.assert_allclose(found.variances, expected.variances, atol=1e-12)
    # The same edges, with the gap filled.
    write_tables(_Toy.name, TABLES | {"d01-x01-y01": [*TABLES["d01-x01-y01"], (0.3, 0.4)]})
    with pytest.raises(
        HDSenseError, match=r"data have changed.*other bins for /TOY_2020_I1/d01-x01-y01"
    ):
        hdsense.run("zpole", events=100, output="a.root", resume=True, **common)


def shipped(name):
    return Registry().find(Analysis, name)


def test_shapes_and_spectra_of_an_event_known_in_closed_form():
    """Tracks of ±20 GeV along z, ±6 along x and ±2 along y."""
    pairs = [(0, 0, 20), (6, 0, 0), (0, 2, 0)]
    event = [(s * 211, *(s * c for c in p)) for p in pairs for s in (1, -1)]
    found = {name[:3]: rows[0] for name, rows in shipped(DELPHI).try_on([event]).items()}
    squares, linear = np.array([400, 36, 4]) / 440, np.array([20, 6, 2]) / 28
    expected = {
        "d11": 1 - math.sqrt(440) / 28,
        "d15": 1.5 * (squares[1] + squares[2]),
        "d16": 1.5 * squares[2],
        "d17": squares[1] - squares[2],
        "d18": 3 * (linear @ np.roll(linear, 1)),
        "d19": 27 * linear.prod(),
        "d35": 6,
    }
    assert {name: found[name][0] for name in expected} == pytest.approx(expected)
    assert found["d03"] == pytest.approx([0, 0, 6, 6, 0, 0], abs=1e-9)
    assert found["d04"] == pytest.approx([0, 0, 0, 0, 2, 2], abs=1e-9)
    assert found["d06"][0] == pytest.approx(math.asinh(20 / 0.13957), abs=1e-4)
    assert found["d08"][::2] == pytest.approx(np.log(45.6 / np.array([20, 6, 2])))
    with_neutrinos = shipped(ALEPH_2004).try_on([[*event, (12, 0, 0, 10), (-12, 0, 0, -10)]])
    assert with_neutrinos["d141-x01-y01"] == [[pytest.approx(1.5 * 40 / 540)]]
    assert not any(rows[0] for rows in shipped(DELPHI).try_on([event[:1]]).values())


@pytest.mark.slow
def test_energy_correlations_and_jade_against_plain_loops():
    edges = np.linspace(-1, 1, 9)
    ranges = list(pairwise(edges))
    data = write_tables(DELPHI, {"d33-x01-y01": ranges, "d34-x01-y01": ranges[:4]})
    events = Events.from_particles(z_events()[0][:6])
    filled = AnalysisPlan.resolve([DELPHI], data=[data]).build().process(events._record)
    tried, correlation = shipped(DELPHI).try_on(events), np.zeros(8)

    def cosine(a, b):
        return a[:3] @ b[:3] / np.linalg.norm(a[:3]) / np.linalg.norm(b[:3])

    for index, tracks in enumerate(events.charged.to_list()):
        jets = [np.array([track[name] for name in ("px", "py", "pz", "E")]) for track in tracks]
        square, largest = sum(jet[3] for jet in jets) ** 2, 0
        for a, b in combinations(jets, 2):
            correlation += np.histogram(cosine(a, b), edges)[0] * a[3] * b[3] / square
        while len(jets) > 2:
            y, i, j = min(
                (2 * a[3] * b[3] * (1 - cosine(a, b)) / square, i, j)
                for (i, a), (j, b) in combinations(enumerate(jets), 2)
            )
            jets[i], largest = jets[i] + jets.pop(j), max(largest, y)
            if table := {2: "d28", 3: "d30", 4: "d32"}.get(len(jets)):
                assert tried[f"{table}-x01-y01"][index] == pytest.approx([largest])
    for table, expected in {
        "d33": correlation,
        "d34": (correlation - correlation[::-1])[:4],
    }.items():
        fills = filled[f"/{DELPHI}/{table}-x01-y01"]
        assert np.bincount(fills.slots, fills.weights)[1 : len(expected) + 1] == pytest.approx(
            expected
        )


@pytest.mark.slow
def test_lep_data_counts_what_pythias_own_record_holds(monkeypatch):
    """Each table is one wide bin, so that a spectrum per event is a yield."""
    for name in (ALEPH, ALEPH_2004, DELPHI, OPAL, SLD):
        (analysis,) = Pipeline([(shipped(name), {})], [None]).analyses.values()
        tables = {table: [(-50, 150)] for table in analysis._tables}
        if name == ALEPH:
            tables["d18-x01-y01"] = [(low, low + 2) for low in range(1, 57, 2)]
        write_tables(name, tables, "rivet")
    monkeypatch.setenv("RIVET_DATA_PATH", "rivet")
    options = {"events": 200, "vary": "StringZ:aLund", "keep_events": True} | QUICK
    hset = hdsense.run("lep_data", output="a.root", **options)
    assert booked_records(hset) == [ALEPH, ALEPH_2004, DELPHI, OPAL, SLD]
    assert not hset.warnings
    (record,) = (Batch.from_arrays(a).record for a in read_parts(Path("a.root"), hset, "events"))

    def total(key):
        return hset.observables[key].values[0].sum()

    counts = Counter(np.abs(record.pid).tolist())
    species = {
        "d25-x01-y01": [211], "d28-x01-y01": [22], "d32-x01-y01": [130, 310],
        "d35-x01-y01": [3114, 3224], "d43-x01-y01": [323], "d44-x01-y02": [111],
        "d44-x01-y07": [223], "d44-x01-y11": [3122], "d44-x01-y12": [3212],
    }  # fmt: skip
    for table, pids in species.items():
        assert total(f"/{ALEPH}/{table}") == sum(counts[pid] for pid in pids) > 0
    fast_etas = (record.pid == 221) & (record.momenta[:, 3] > 4.56)
    assert total(f"/{ALEPH}/d44-x01-y03") == fast_etas.sum() < counts[221]
    of_b, in_b = record.flavour == 5, hset.observables[f"/{OPAL}/d03-x01-y01"]
    tracks = np.isin(np.abs(record.pid), [11, 13, 211, 321, 2212]) & (record.status == 1)
    mean = np.add.reduceat(1 * tracks, record.offsets[:-1])[of_b].mean()
    for observable in (in_b, hset.observables[f"/{OPAL}/d09-x01-y03"]):
        assert finalised(hset, observable).values[0, 1] == pytest.approx(mean)
    assert 2 * of_b.sum() <= total(f"/{SLD}/d01-x01-y01") < 2.3 * of_b.sum()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("Beams:eCM = 35", "the data are for 91.2 GeV"),
        ("ParticleDecays:limitTau0 = on", "leave some undecayed"),
        ("PDF:lepton = on", "initial-state radiation"),
    ],
)
def test_events_unlike_the_data_draw_a_warning(setting, message):
    pythia = started(*Z_POLE, setting)
    events = [final_state(pythia) for _ in range(40) if pythia.next()]
    pipeline = Pipeline([(shipped(DELPHI), {}), (shipped(ALEPH_2004), {})], [None])
    pipeline.process(Events.from_particles(events, sqrt_s=pythia.infoPython().eCM())._record)
    (warning,) = pipeline.warnings
    assert warning.startswith(f"{DELPHI}, {ALEPH_2004}: ") and message in warning


@pytest.mark.slow
def test_aleph_1996_agrees_with_rivets_histograms(shared, capsys):
    script = runpy.run_path(str(Path(__file__).parents[2] / "share/compare_with_rivet.py"))
    stem = shared / f"public/scans/pythia_lep_aLund_bLund/{ALEPH}_card_1"
    files = (Path(f"{stem}.cmnd"), Path(f"{stem}.yoda.gz"), shared / "public/refdata")
    script["main"](*files, 5000, ["StringFragmentation:stopMass=1.0"])
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[2:]]
    assert len(rows) >= 48
    assert [row[0] for row in rows if row[-1] == "differs"] == []


@pytest.mark.parametrize("asked", [ALEPH, "ALEPH_1996_I428072"])
def test_rivet_4_has_other_names_and_axes_but_the_same_probabilities(asked):
    def booked(data):
        bookings = AnalysisPlan.resolve([asked], data=[data]).build().bookings
        return [each for each in bookings if not each.auxiliary]

    text = ""
    for table, axis, edges in (("d18", "I", [2, 4, 6]), ("d19", "S", ['"91.2"'])):
        text += (
            f"BEGIN YODA_BINNEDESTIMATE<{axis}>_V3 /REF/ALEPH_1996_I428072/{table}-x01-y01\n---\n"
            f'Edges(A1): [{", ".join(map(str, edges))}]\nErrorLabels: ["stats"]\nnan --- ---\n'
            + "0.3 -0.1 0.1\n" * len(edges)
            + f"END YODA_BINNEDESTIMATE<{axis}>_V3\n"
        )
    Path("rivet4.yoda").write_text(text)
    counted, mean = booked("rivet4.yoda")
    assert counted.name == f"/{asked}/d18-x01-y01"
    assert counted.edges[:-1][counted.usable[1:-1]].tolist() == [2, 4, 6]
    assert (counted.discrete, counted.factor) == (True, 1)
    assert mean.edges == pytest.approx([90.7, 91.7])
    (wide,) = booked(write_tables(ALEPH, {"d18-x01-y01": [(1, 3), (3, 5)]}))
    assert (wide.name, wide.factor) == (counted.name, 2)
