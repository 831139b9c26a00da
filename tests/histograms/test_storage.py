import json
import shutil
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
import uproot
from comparing import assert_same_histograms
from hypothesis import example, given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from pythia_events import QUICK
from toys import gaussian_set

import hdsense
from hdsense import HDSenseError
from hdsense.generation.filling.provenance import library_versions
from hdsense.histograms import storage
from hdsense.histograms.binning import quantile_groups
from hdsense.histograms.parts import read_table
from hdsense.histograms.ratios import finalised

FIXTURES = Path(__file__).parents[1] / "stored"
RUN = FIXTURES / "zpole_large.root"


@pytest.fixture(scope="module")
def rewritten(tmp_path_factory):
    """A real run, as this version writes it."""
    path = tmp_path_factory.mktemp("run") / "zpole.root"
    storage.write(storage.read(RUN), path)
    return path


@pytest.mark.slow
def test_a_run_survives_the_round_trip(rewritten):
    hset, copy = storage.read(RUN), storage.read(rewritten)
    assert_same_histograms(hset, copy)
    assert (copy.parameters, copy.points, copy.provenance) == (
        hset.parameters,
        hset.points,
        hset.provenance,
    )


@pytest.mark.slow
def test_plain_uproot_and_hist_can_use_the_file(rewritten):
    with uproot.open(rewritten) as file:
        histogram = file["multiplicities/n_ch/nominal"].to_hist()
        assert histogram.sum(flow=True).value == storage.read(RUN).points[0].events
        assert file["jets/tau_1/StringZ_aLund_down"].to_hist().axes[0].label == r"$\tau_1$"
        assert "Beams:eCM" in file["hdsense/card"]
        assert json.loads(file["hdsense/metadata"])["format_version"] == 2


@settings(max_examples=15)
@example(["hdsense", "hdsense/metadata"])
@example(["", "a:b;1"])
@given(st.lists(st.text(max_size=8), min_size=2, max_size=2, unique=True))
@pytest.mark.slow
def test_any_names_survive(names):
    hset = gaussian_set(events=64)
    hset.covariance = None
    renamed = zip(names, hset.observables.values(), strict=True)
    hset.observables = {name: replace(observable, name=name) for name, observable in renamed}
    hset.points[1] = replace(hset.points[1], name=names[0])
    storage.write(hset, Path("odd.root"))
    copy = storage.read(Path("odd.root"))
    assert copy.points == hset.points
    for name in names:
        np.testing.assert_equal(asdict(copy.observables[name]), asdict(hset.observables[name]))


@pytest.mark.slow
def test_damaged_and_newer_files_are_named(rewritten, monkeypatch):
    content = rewritten.read_bytes()
    for name, damaged in {
        "short": content[:-5000],
        "holed": content[:3000] + bytes(90_000) + content[93_000:],
    }.items():
        Path(f"{name}.root").write_bytes(damaged)
        with pytest.raises(HDSenseError, match=rf"{name}\.root is (damaged or )?cut short"):
            hdsense.load(f"{name}.root")
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT_VERSION", 99)
        storage.write(gaussian_set(events=64), Path("future.root"))
    with pytest.raises(HDSenseError, match=r"format version 99.*Upgrade"):
        hdsense.load("future.root")


@pytest.mark.slow
def test_files_of_format_1_still_open_whole():
    """These files never change: every later version must read them, and find this in them."""
    hset = hdsense.load(FIXTURES / "format_1.root")
    expected = json.loads((FIXTURES / "format_1_contents.json").read_text())
    assert [asdict(point) for point in hset.points] == expected["points"]
    for key, sums in expected["sums"].items():
        for name, total in sums.items():
            assert getattr(hset.observables[key], name).sum() == pytest.approx(total, rel=1e-12)
    assert hset.covariance.products.sum() == pytest.approx(expected["products"], rel=1e-12)
    assert "Beams:eCM" in hset.provenance["card"]
    assert hdsense.load(FIXTURES / "format_1.yoda.gz").points == hset.points
    again = hdsense.analyze(FIXTURES / "format_1.root", progress=False)
    assert_same_histograms(again, hset, blocks=False)
    table = read_table(FIXTURES / "format_1.root", hset, 10**6)
    assert table.weights.sum(axis=0) == pytest.approx([point.sum_weights for point in hset.points])


def test_files_of_format_2_still_open_whole():
    """Like those of format 1, this file never changes."""
    hset = hdsense.load(FIXTURES / "format_2.root")
    expected = json.loads((FIXTURES / "format_2_contents.json").read_text())
    assert [asdict(point) for point in hset.points] == expected["points"]
    assert [asdict(nuisance) for nuisance in hset.nuisances] == expected["nuisances"]
    assert hset.notes == expected["notes"]
    assert hset.covariance.products.sum() == pytest.approx(expected["products"], rel=1e-12)
    assert list(hset.observables) == list(expected["observables"])
    for key, observable in hset.observables.items():
        ratio = finalised(hset, observable)
        found = asdict(observable) | {
            "values": ratio.values.sum(),
            "variances": ratio.variances.sum(),
            "usable": None if observable.usable is None else observable.usable.sum(),
        }
        for name, value in expected["observables"][key].items():
            assert found[name] == (
                pytest.approx(value, rel=1e-12) if type(value) is float else value
            )


@pytest.mark.slow
def test_a_file_of_format_1_resumes_and_merges():
    shutil.copy(FIXTURES / "format_1.root", "old.root")
    shutil.copytree(FIXTURES / "format_1.parts", "old.parts")
    old = storage.read(Path("old.root"))
    if old.production.setup["Pythia"] != library_versions()["pythia8mc"]:
        pytest.skip("only the version of Pythia that made a file can add to it")
    job = {"analyses": "multiplicities", "vary": ["StringZ:aLund", "StringFlav:probStoUD"]} | QUICK
    resumed = hdsense.run("zpole", events=60, output="old.root", resume=True, **job)
    assert resumed.points[0].events > old.points[0].events
    new = hdsense.run("zpole", events=12, seed=2, design="narrow", output="new.root", **job)
    merged = hdsense.merge(FIXTURES / "format_1.root", "new.root")
    assert merged.production.seeds == [1, 2]
    for key, observable in merged.observables.items():
        expected = old.observables[key].values + new.observables[key].values
        np.testing.assert_allclose(observable.values, expected)


@given(st.lists(st.floats(-1, 50), min_size=1, max_size=60), st.integers(1, 20), st.floats(0, 30))
def test_groups_are_consecutive_and_hold_enough(contents, count, least):
    contents = np.array(contents)
    groups = quantile_groups(contents, np.arange(1, count) / count, least)
    assert groups[0] == 0
    assert set(np.diff(groups)) <= {0, 1}
    assert groups[-1] < count
    assert np.all(np.bincount(groups, contents)[:-1] > least - 1e-9)


@pytest.mark.slow
def test_a_set_prints_briefly_and_gives_histograms_that_plot(rewritten):
    hset = hdsense.load(rewritten)
    assert repr(hset).startswith("HistogramSet of 15 observables") and len(repr(hset)) < 1000
    axes = Figure().subplots()
    hset.histogram("jets/tau_1", "nominal").plot(ax=axes, flow="none")
    assert axes.get_xlabel() == r"$\tau_1$"


@pytest.mark.slow
def test_a_flipped_bit_never_gives_other_numbers():
    storage.write(hset := gaussian_set(events=2000), Path("whole.root"))
    content, refused = Path("whole.root").read_bytes(), 0
    for place in np.random.default_rng(0).integers(300, len(content) // 2, 40):
        flipped = bytearray(content)
        flipped[place] ^= 4
        Path("flipped.root").write_bytes(flipped)
        try:
            read = storage.read(Path("flipped.root"))
        except HDSenseError as error:
            refused += "checksum" in str(error)
        else:
            np.testing.assert_equal(asdict(read), asdict(hset))
    assert refused
