"""Sources of published data, YODA's error sources, pseudo-data, and matching."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hdsense
from hdsense import HDSenseError
from hdsense.histograms import storage
from hdsense.histograms.model import HistogramSet, Observable, Parameter, Point
from hdsense.io.readers.published.description import describe_published
from hdsense.io.readers.published.loading import read_published
from hdsense.io.readers.published.matching import match_tables, read_map
from hdsense.io.readers.published.names import SEARCH_PATHS
from hdsense.stats.measurement.binning import used_slots
from hdsense.stats.measurement.pairing import pair_bins
from hdsense.stats.response.bins import UnrankableError

OLD, NEW = "TOY_1996_S3486095", "TOY_1996_I428072"
ROWS = "0.5 0.5 0.5 4 0.5 0.5\n2 1 1 2 0.3 0.3"


@pytest.fixture(autouse=True)
def _without_rivet(monkeypatch):
    for variable in (*SEARCH_PATHS, "RIVET_PLOT_PATH"):
        monkeypatch.delenv(variable, raising=False)


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    return Path(name)


def block(kind, path, rows, head=""):
    return f"BEGIN YODA_{kind} {path}\nPath: {path}\n{head}---\n{rows}\nEND YODA_{kind}\n"


def scatter(name, rows=ROWS, head=""):
    return block("SCATTER2D_V2", f"/REF{name}", rows, head)


def only_table(text, name="data.yoda"):
    (table,) = read_published(write(name, text)).tables.values()
    return table


def data_of(*names):
    return read_published(write("data.yoda", "".join(map(scatter, names))))


def pairs(data, names, mapping=None):
    return {name: table.name for name, table in match_tables(data, names, mapping).tables.items()}


def test_a_folder_gives_all_its_files_with_their_titles():
    write("ref/A.yoda", scatter("/A/x"))
    write("ref/A.plot", "BEGIN PLOT /A/x\nTitle=Thrust\nEND PLOT\n")
    write("ref/run.yoda", block("HISTO1D_V2", "/A/y", "0 1 5 5 0 0 5"))
    write("ref/deep/._B.yoda", "what macOS leaves behind")
    Path("ref/deep/B.yoda.gz").write_bytes(gzip.compress(scatter("/B/x").encode()))
    data = read_published("ref", "ref/A.yoda")
    assert list(data.tables) == ["/A/x", "/B/x"]
    assert list(data.left_out) == ["ref/run.yoda"]
    table = data.tables["/A/x"]
    assert (table.title, table.record, table.simulated) == ("Thrust", "A", False)
    assert np.allclose(
        [table.low, table.high, table.values, table.errors], [[0, 1], [1, 3], [4, 2], [0.5, 0.3]]
    )


def test_two_files_may_repeat_a_table_but_not_contradict_each_other():
    first, same = write("a.yoda", scatter("/A/x")), write("b.yoda", scatter("/A/x"))
    assert "used once" in read_published(first, same).notes[0]
    with pytest.raises(HDSenseError, match=r"a.yoda and c.yoda both hold /A/x"):
        read_published(first, write("c.yoda", scatter("/A/x", ROWS.replace("4", "5"))))


def test_of_a_large_folder_only_the_wanted_analyses_are_read():
    for number in range(30):
        write(f"rivet/LEP_1990_I{number}.yoda", "BEGIN YODA_SCATTER2D_V2 /REF/cut/short\n")
    write("rivet/LEP_1990_I7.yoda", scatter("/LEP_1990_I7/x"))
    for wanted in ("LEP_1990_I7", "/LEP_1990_I7:MODE=1/x"):
        data = read_published("rivet", analyses=[wanted])
        assert list(data.tables) == ["/LEP_1990_I7/x"]
        assert "29 of its 30" in data.notes[0]
    run = write("run.yoda", block("HISTO1D_V2", "/B/y", "0 1 5 5 0 0 5"))
    assert "mix measurements" in read_published("rivet", run, analyses=["LEP_1990_I7"]).warnings[0]
    with pytest.raises(HDSenseError, match="no measurement of OTHER"):
        read_published("rivet", analyses=["OTHER"])


def test_a_name_is_looked_up_and_its_other_name_needs_an_info_file(monkeypatch):
    write(f"rivet/{NEW}.yoda", scatter(f"/{NEW}/x"))
    with pytest.raises(HDSenseError, match=r"RIVET_DATA_PATH is not set.*record/ins428072"):
        read_published(NEW)
    monkeypatch.setenv("RIVET_DATA_PATH", "absent:rivet")
    matches = match_tables(read_published(NEW), [f"/{OLD}/x"])
    assert not matches.tables
    assert f'"{NEW} {OLD}"' in matches.warnings[0]
    with pytest.raises(HDSenseError, match=f"there are: {NEW}.yoda"):
        read_published(OLD)
    write(f"rivet/{NEW}.info", f"Name: {NEW}\nSpiresID: 3486095\nInspireID: 428072\n")
    assert pairs(read_published(NEW), [f"/{OLD}/x"]) == {f"/{OLD}/x": f"/{NEW}/x"}
    assert list(read_published(OLD).tables) == [f"/{OLD}/x"]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("empty.yoda", "", "is empty"),
        ("notes.txt", "some words\n", "Data may be YODA"),
        ("settings.yaml", "a: 1\n", "no dependent_variables"),
        ("record.json", '{"data_tables": []}', "only lists the tables"),
        ("fit.json", '{"/A/x#0": {"pcoeff": [1]}}', "approximation, not data"),
        ("data.json", '{"/A/x#0": [1]}', r"/A/x#0 needs \[value, error\]"),
    ],
)
def test_what_is_no_data_is_refused(name, text, message):
    with pytest.raises(HDSenseError, match=message):
        read_published(write(name, text))


@settings(max_examples=15)
@given(st.permutations(range(4)), st.integers(0, 3))
def test_error_sources_follow_their_points_in_any_order(order, missing):
    rows = [f"{i}.5 .5 .5 {'nan' if i == missing else 9} {5 * i + 5} {5 * i + 5}" for i in order]
    points = [
        f"{row}: {{stat: {{dn: {-3 * i - 3}, up: {3 * i + 3}}},\n"
        f"  'sys,a': {{dn: {4 * i + 4}, up: {-4 * i - 4}}}}}"
        for row, i in enumerate(order)
    ]
    table = only_table(
        scatter("/A/x", "\n".join(rows), f"ErrorBreakdown: {{{', '.join(points)}}}\n")
    )
    assert list(table.low) == [i for i in range(4) if i != missing]
    assert np.allclose(table.sources["stat"], 3 * table.high)
    assert np.allclose(table.sources["sys,a"], -4 * table.high)


def test_stated_totals_win_over_their_sources():
    head = "ErrorBreakdown: {0: {stat: {dn: -0.3, up: 0.3}}, 1: {stat: {dn: -0.6, up: 0.6}}}\n"
    data = read_published(write("data.yoda", scatter("/A/x", head=head)))
    table = data.tables["/A/x"]
    assert np.allclose(table.errors, [0.5, 0.3])
    assert np.allclose([table.sources["stat"], table.sources["unlisted"]], [[0.3, 0.3], [0.4, 0]])
    assert "more than its total" in data.warnings[0]
    damaged = read_published(write("data.yoda", scatter("/A/x", head="ErrorBreakdown: {0: [\n")))
    assert not damaged.tables["/A/x"].sources
    assert "damaged" in damaged.warnings[0]


@pytest.mark.parametrize(
    ("kind", "edges", "flow", "values", "shifts"),
    [
        ("ESTIMATE1D", "0, 1, 2", "\nnan --- --- --- ---", [5, 7], [-4, 0]),
        ("BINNEDESTIMATE<I>", "8, 2", "", [7, 5], [0, -4]),
        ("BINNEDESTIMATE<S>", '"b", "a"', "", [5, 7], [-4, 0]),
    ],
)
def test_yoda_2_error_labels(kind, edges, flow, values, shifts):
    rows = f'Edges(A1): [{edges}]\nErrorLabels: ["stat", "sys,a"]\nnan --- --- --- ---\n'
    table = only_table(block(f"{kind}_V3", "/REF/A/x", f"{rows}5 -2 4 4 -4\n7 -3 3 --- ---{flow}"))
    assert list(table.values) == values
    assert np.allclose([table.sources["stat"], table.sources["sys,a"]], [[3, 3], shifts])
    assert np.allclose(table.errors, np.hypot(3, shifts))
    assert bool(table.labels) == kind.endswith("<S>")


def test_reference_data_win_over_a_simulation_in_the_same_file():
    table = only_table(block("HISTO1D_V2", "/A/x", "0 1 5 5 0 0 5") + scatter("/A/x"))
    assert (list(table.values), table.simulated) == ([4, 2], False)


def test_apprentice_goes_bin_by_bin_and_skips_gaps():
    text = json.dumps({"/A/x#2": [3, 0.3], "/A/x#0": [1, 0.1], "/A/x#1": [None, 0]})
    table = only_table(text, "data.json")
    contents = np.ones((1, 6))
    observable = Observable("/A/x", np.array([0.0, 1, 2, 4, 8]), contents, contents)
    with pytest.raises(UnrankableError, match="3 bins where the simulation has 4"):
        pair_bins(observable, used_slots(observable), table)
    observable.usable = np.array([1, 1, 0, 1, 1, 1], bool)
    pairing = pair_bins(observable, used_slots(observable), table)
    assert [list(pairing.bins.low), list(pairing.bins.high)] == [[0, 4], [1, 8]]
    assert list(pairing.to_bins @ table.values) == [1, 12]


def test_pseudo_data_from_yoda_and_from_a_table():
    text = block("COUNTER_V2", "/_EVTCOUNT", "50 50 50") + "".join(
        block("HISTO1D_V2", f"/A/x{weight}", f"0 1 {first} 16 0 0 16\n1 3 36 36 0 0 36")
        for weight, first in (("[a=2]", 99), ("", 16))
    )
    rows = "point,observable,low,high,sumw,sumw2\na=2,x,0,1,99,16\na=2,x,1,3,36,36\n"
    rows += "nominal,x,0,1,16,16\nnominal,x,1,3,36,36\n"
    for table in (only_table(text), only_table(rows, "run.csv")):
        assert table.simulated
        assert np.allclose([table.values, table.sources["stat"]], [[16, 18], [4, 3]])
    assert only_table(text).sum_weights == 50


def test_pseudo_data_from_a_histogram_set_and_its_file():
    fine, total = np.pad(np.full((2, 1000), 10.0), [(0, 0), (1, 1)]), np.array([[0, 4.0, 0]] * 2)
    fine[0] *= 2
    sums = np.array([[0, 99.0, 0], [0, 10, 0]])
    observables = [
        Observable("a/x", np.linspace(0, 1, 1001), fine, fine, fine=True),
        Observable("a/events", np.array([0.0, 1]), total, total, auxiliary=True),
        Observable("a/mean", np.array([0.0, 1]), sums, 9 * sums, "values", denominator="a/events"),
    ]
    points = [Point("up", {"a": 2.0}, events=4), Point("nominal", {}, events=4)]
    hset = HistogramSet([Parameter("a", 1.0, True)], points, {o.key: o for o in observables})
    storage.write(hset, Path("run.root"))
    for source in (hset, "run.root"):
        tables = read_published(source).tables
        assert list(tables) == ["a/x", "a/mean"]
        table = tables["a/x"]
        assert (len(table.values), table.sum_weights) == (20, 4)
        assert np.allclose(table.values, 10_000)
        assert np.allclose(table.errors, np.sqrt(10_000 / (table.high - table.low)))
        assert (list(tables["a/mean"].values), tables["a/mean"].sum_weights) == ([2.5], None)


def test_a_scan_has_no_point_to_take_as_pseudo_data():
    histograms = {name: {"x": (np.array([5.0, 6]), np.arange(3.0))} for name in "pq"}
    with pytest.raises(HDSenseError, match="no nominal point"):
        read_published(hdsense.from_histograms(histograms, {"p": {"a": 1}, "q": {"a": 2}}))


def test_matching_ignores_options_and_the_leading_slash():
    data = data_of("/A/x", "/A/y", "/B/z")
    matches = match_tables(data, ["/A:R=0.4/x", "A/y", "/C/z"])
    assert {name: table.name for name, table in matches.tables.items()} == {
        "/A:R=0.4/x": "/A/x",
        "A/y": "/A/y",
    }
    assert (matches.unmatched_tables, matches.unmatched_observables) == (["/B/z"], ["/C/z"])
    assert "count more than once" in match_tables(data, ["/A:R=1/x", "/A:R=2/x"]).warnings[0]


def test_a_map_wins_over_names_and_may_pair_whole_analyses():
    data, names = data_of("/A/x", "/A/y", "/B/z"), ["/A/x", "/A/y", "/C/z"]
    expected = {"/A/y": "/A/x", "/C/z": "/B/z"}
    assert pairs(data, names, {"/REF/A/x": "A/y", "B": "C"}) == expected
    assert pairs(data, names, write("map", "# mine\n x\t/A/y  # why\n\n/B -> /C\n")) == expected
    assert read_map(write("map", 'Table 1 a\n"Table 2" "b c"')) == {
        "Table 1": "a",
        "Table 2": "b c",
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("/A/x", "line 1: write a table's name"),
        ("/A/x /S/a\n/A/x /S/b", "line 2: /A/x already has"),
        ("/A/xx /S/a", "no table /A/xx. Did you mean /A/x"),
        ("/A/x /S/aa", "no observable /S/aa. Did you mean /S/a"),
        ("x /S/a", "could be any of /A/x, /B/x"),
        ("/A/x /S/a\n/B/x /S/a", "gives /S/a both"),
        ("A S", "no observable of an analysis S is named like x"),
    ],
)
def test_a_bad_map_is_refused(text, message):
    with pytest.raises(HDSenseError, match=message):
        match_tables(data_of("/A/x", "/B/x"), ["/S/a", "/S/b"], write("map", text))


def test_ls_describes_data_and_leaves_simulations_alone():
    head = "ErrorBreakdown: {0: {stat: {dn: -0.5, up: 0.5}}, 1: {sys: {dn: -0.3, up: 0.3}}}\n"
    write("scan/ref.yoda", scatter("/A/x", head=head))
    assert "/A/x  2 bins  0 to 3  stat + sys" in describe_published([Path("scan")])[0]
    run = write("scan/0/run.yoda", block("HISTO1D_V2", "/A/x", "0 1 5 5 0 0 5"))
    assert describe_published([Path("scan")]) is None
    assert describe_published([run]) is None


def test_public_reference_data(shared):
    data = read_published(shared / "public/refdata/SLD_2002_S4869273.yoda")
    table = data.tables["/SLD_2002_S4869273/d01-x01-y01"]
    assert [table.sources[label][0] for label in ("stat", "sys", "sys,unfolding")] == pytest.approx(
        [0.027, 0.004, 0.014], rel=1e-5
    )
    assert table.title
