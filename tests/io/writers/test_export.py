import csv
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from comparing import assert_same_fisher
from hypothesis import example, given
from hypothesis import strategies as st
from toys import gaussian_set

import hdsense
from hdsense.histograms.model import DetectorNuisance, Observable, Point
from hdsense.reporting.ranking_files import write_ranking_csv

RUN = Path(__file__).parents[2] / "stored/zpole_large.root"
AWKWARD_NAMES = ["=1+1", "jets:R=0.7/it's a [name] #2@x"]


def awkward_set():
    hset = gaussian_set()
    hset.covariance = None
    pairs = zip(AWKWARD_NAMES, hset.observables.values(), strict=True)
    hset.observables = {name: replace(observable, name=name) for name, observable in pairs}
    return hset


@pytest.mark.slow
def test_a_run_gives_the_same_fisher_matrices_through_yoda(cli):
    assert cli("export", RUN, "-o", "run.yoda.gz").returncode == 0
    rank = partial(hdsense.rank, k=1, resamples=0)
    assert_same_fisher(rank("run.yoda.gz", paper=True), rank(RUN, paper=True))
    # Without blocks the noise is estimated from bin errors instead.
    exported, original = rank("run.yoda.gz"), rank(RUN)
    for name, result in original.observables.items():
        assert exported.observables[name].trace == pytest.approx(
            result.trace, abs=result.trace_error
        )


@pytest.mark.parametrize(("file", "version"), [("out.yoda", 1), ("out.yoda", 2), ("out.csv", 2)])
def test_histograms_come_back_with_any_name(file, version):
    hset = awkward_set()
    hset.observables[AWKWARD_NAMES[0]].kind = "values"
    hdsense.export(hset, output=file, yoda_version=version)
    back = hdsense.load(file)
    assert [(p.name, p.kind, p.base) for p in back.points] == [
        (p.name, p.kind, p.base) for p in hset.points
    ]
    assert back.parameters == hset.parameters
    for name, observable in hset.observables.items():
        assert back.observables[name].kind == observable.kind
        for array in ("values", "variances"):
            np.testing.assert_allclose(
                getattr(back.observables[name], array)[:, 1:-1], getattr(observable, array)[:, 1:-1]
            )


@pytest.mark.parametrize("point", ["nominal", "events.hepmc"])
def test_exports_that_are_the_runs_of_a_scan_keep_their_events(point):
    for run in (1, 2, 3):
        counts = run * np.array([[0, 40.0, 60, 0]])
        made = Point(point, {}, events=100 * run, sum_weights=50 * run, sum_weights2=25 * run)
        hset = hdsense.HistogramSet(
            [], [made], {"x": Observable("x", np.arange(3), counts, counts)}
        )
        Path(f"scan/{run}").mkdir(parents=True)
        Path(f"scan/{run}/params.dat").write_text(f"a {run}")
        hdsense.export(hset, output=f"scan/{run}/out.yoda")
    read = [(each.events, each.sum_weights) for each in hdsense.load("scan").points]
    assert read == [(100, 50), (200, 100), (300, 150)]


def test_names_stay_text_in_csv():
    hset = awkward_set()
    ranking = hdsense.rank(hset)
    write_ranking_csv(ranking, Path("out.csv"))
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert [row["observable"] for row in rows] == ["'=1+1", AWKWARD_NAMES[1]]
    assert float(rows[0]["trace"]) == ranking.observables["=1+1"].trace


PIECES = [*"_#+=-@'\"/[],;: ä%a1", "total", "RAW/", "REF/", "TMP/", "nan"]
names = st.lists(st.sampled_from(PIECES), min_size=1, max_size=4).map("".join)
names = names.filter(lambda name: name == name.strip())


@pytest.mark.parametrize("file", ["out.yoda", "out.csv"])
@given(st.lists(names, min_size=2, max_size=3, unique=True), names, names)
@example(["_mass", "total", "RAW/x"], "+cut", "-1σ")
def test_an_export_reads_back_with_the_same_names(file, observables, parameter, point):
    edges = np.arange(4.0)
    points = {"nominal": {parameter: 1}, point: {parameter: 1.1}}
    histograms = {
        name: {each: (edges[1:] + 10 * row + i, edges) for i, each in enumerate(observables)}
        for row, name in enumerate(points)
    }
    hset = hdsense.from_histograms(histograms, points)
    hdsense.export(hset, output=file, overwrite=True)
    back = hdsense.load(file)
    assert list(back.observables) == observables
    assert [each.name for each in back.parameters] == [parameter]
    assert [each.name for each in back.points] == list(points)
    for name in observables:
        assert np.array_equal(back.observables[name].values, hset.observables[name].values)


def test_a_ratio_is_exported_as_rivet_would_finalise_it():
    name, edges = "/EXP_2000_I1/d01-x01-y01", np.array([0.0, 0.5, 2.0])
    counts, events = np.array([[0, 30.0, 90, 0]]), np.array([[0, 40.0, 0]])
    spectrum = Observable(name, edges, counts, counts, denominator="_n", title="It's $x_p$")
    shifted = replace(spectrum, detector="worse")
    hidden = Observable("_n", np.array([0.0, 1]), events, events, auxiliary=True)
    hset = hdsense.HistogramSet(
        [],
        [Point("nominal", {}, events=40)],
        {each.key: each for each in (spectrum, hidden, shifted)},
        nuisances=[DetectorNuisance("efficiency", "truth", "worse")],
    )
    hdsense.export(hset, output="out.yoda")
    text = Path("out.yoda").read_text()
    assert re.findall(r"Path: (.*)", text) == ["/_EVTCOUNT", name]
    # YODA divides sums of weights by the bin's width when it plots them.
    rows = text.split("numEntries\n")[-1].splitlines()[1:3]
    assert [float(row.split()[0]) for row in rows] == [30 / 40, 90 / 40]
    back = hdsense.load("out.yoda")
    assert (back.observables[name].finalised, back.observables[name].title) == (
        True,
        spectrum.title,
    )
    assert "uncertainties" in back.warnings[0]


@pytest.mark.parametrize("kind", ["counts", "values"])
@pytest.mark.parametrize("version", [1, 2])
def test_gaps_and_empty_bins_stay_apart_in_yoda(kind, version):
    values = np.array([[0, 5.0, 0, 0, 7, 0]])
    usable, gaps = values[0] > 0, np.arange(6) == 2
    observable = Observable("/A/x", np.arange(5.0), values, values, kind, usable=usable, gaps=gaps)
    hset = hdsense.HistogramSet([], [Point("nominal", {})], {"/A/x": observable})
    hdsense.export(hset, output="out.yoda", yoda_version=version)
    back = hdsense.load("out.yoda").observables["/A/x"]
    assert back.usable[1:-1].tolist() == [True, False, False, True]
    assert back.gaps[1:-1].tolist() == [False, True, False, False]


def test_yoda_1_has_only_what_rivet_3_reads():
    edges, values = np.array([0.0, 1, 3]), np.array([[1, 4.0, 9, 2]])
    counts = Observable("/A/n", edges, values, values, title='LEGEND "a" BEGIN $\\mu$')
    means = Observable("/A/m", edges, values, values, "values", label="THE END of it")
    hset = hdsense.HistogramSet([], [Point("nominal", {})], {"/A/n": counts, "/A/m": means})
    hdsense.export(hset, output="out.yoda", yoda_version=1)
    text = Path("out.yoda").read_text()
    # YODA looks for these two words anywhere in a line.
    assert re.findall(r"(?:BEGIN|END) (\S+)", text) == [
        f"YODA_{kind}_V2" for kind in ("COUNTER", "HISTO1D", "SCATTER2D") for _ in range(2)
    ]
    _, histogram, scatter = (
        [row.split() for row in body.splitlines() if row[0] != "#"]
        for body in re.findall(r"\n---\n(.*?)\nEND", text, re.DOTALL)
    )
    assert [row[:3] for row in histogram] == [
        ["Total", "Total", "16.0"],
        ["Underflow", "Underflow", "1.0"],
        ["Overflow", "Overflow", "2.0"],
        ["0.0", "1.0", "4.0"],
        ["1.0", "3.0", "9.0"],
    ]
    assert np.array(scatter, float).tolist() == [[0.5, 0.5, 0.5, 4, 2, 2], [2, 1, 1, 9, 3, 3]]
    back = hdsense.load("out.yoda").observables
    assert (back["/A/n"].title, back["/A/m"].label) == (counts.title, means.label)
    with pytest.raises(hdsense.HDSenseError, match="1 or 2"):
        hdsense.export(hset, output="other.yoda", yoda_version=3)
