import bz2
import gzip
import os
import threading
from pathlib import Path

import awkward as ak
import numpy as np
import pyhepmc
import pytest
from comparing import assert_same_fisher, assert_same_histograms
from pythia_events import QUICK

import hdsense
from hdsense import Events, HDSenseError
from hdsense.generation.filling.batches import Batch
from hdsense.generation.filling.hepmc import HepMCFile
from hdsense.histograms.parts import read_parts

ANALYSES = ["multiplicities", "shapes", "correlators"]
OPTIONS = {"analyses": ANALYSES, "progress": False}

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def direct(tmp_path_factory):
    """A run, its events, and Pythia's names for its weights."""
    path = tmp_path_factory.mktemp("direct") / "run.root"
    hset = hdsense.run(
        "zpole",
        events=500,
        vary="StringZ:aLund StringZ:bLund",
        analyses=ANALYSES,
        output=path,
        keep_events=True,
        **QUICK,
    )
    (batch,) = map(Batch.from_arrays, read_parts(path, hset, "events"))
    values = [{"StringZ:aLund": 0.68, "StringZ:bLund": 0.98} | p.values for p in hset.points[1:]]
    return (
        hset,
        batch,
        ["Weight", *("frag.alund={!r}+frag.blund={!r}".format(*v.values()) for v in values)],
    )


def write_hepmc(path, batch, names, *, events=range(500), version="HepMC3", mev=False):
    info = pyhepmc.GenRunInfo()
    info.weight_names = names
    with pyhepmc.open(path, "w", format=version, precision=17) as file:
        for index in events:
            record, event = batch.record.slice(index, index + 1), pyhepmc.GenEvent()
            event.run_info, event.weights = info, batch.weights[index, : len(names)].tolist()
            collision, decay = pyhepmc.GenVertex(), pyhepmc.GenVertex()
            for sign in (1, -1):
                collision.add_particle_in(
                    pyhepmc.GenParticle((0, 0, sign * 45.6, 45.6), sign * 11, 4)
                )
            quark = pyhepmc.GenParticle((0, 0, 0, 91.2), int(record.flavour[0]), 23)
            collision.add_particle_out(quark)
            decay.add_particle_in(quark)
            vertices = {-1: decay}
            for row, parent in enumerate(record.parent):
                particle = pyhepmc.GenParticle(
                    record.momenta[row], int(record.pid[row]), int(record.status[row])
                )
                vertices[parent].add_particle_out(particle)
                if row in record.parent:
                    vertices[row] = pyhepmc.GenVertex()
                    vertices[row].add_particle_in(particle)
            for vertex in (collision, *vertices.values()):
                event.add_vertex(vertex)
            if mev:
                event.set_units(pyhepmc.Units.MEV, pyhepmc.Units.MM)
            file.write(event)
    return path


@pytest.mark.parametrize(
    ("version", "mev", "squeeze"), [("HepMC3", False, gzip), ("HepMC2", True, bz2)]
)
def test_the_same_events_give_the_same_through_hepmc(direct, version, mev, squeeze):
    hset, batch, names = direct
    path = write_hepmc(Path("events"), batch, names, version=version, mev=mev)
    path.write_bytes(squeeze.compress(path.read_bytes(), 1))
    analysed = hdsense.analyze(path, **OPTIONS)
    assert_same_histograms(analysed, hset, blocks=False)
    assert_same_fisher(hdsense.rank(analysed), hdsense.rank(hset))
    ours, theirs = Events(batch.record), Events(next(HepMCFile(path).batches([0], (), None)).record)
    assert np.array_equal(ours.flavour, theirs.flavour)
    assert theirs.sqrt_s == pytest.approx(np.full(500, 91.2))
    assert ak.all(ak.sort(ours.b_hadrons.pid) == ak.sort(theirs.b_hadrons.pid))


def test_the_same_events_give_the_same_through_arrays(direct):
    hset, batch, _ = direct
    particles = Events(batch.record).final
    weights = {
        point.name: column for point, column in zip(hset.points, batch.weights.T, strict=True)
    }
    points = {p.name: p.values for p in hset.points} | {
        "nominal": {p.name: p.reference for p in hset.parameters}
    }
    halves = [
        (particles[part], {n: w[part] for n, w in weights.items()})
        for part in (slice(200), slice(200, None))
    ]
    padded = {
        n: ak.to_numpy(ak.fill_none(ak.pad_none(particles[n], 150, clip=True), 0))
        for n in ("pid", "px", "py", "pz", "E")
    }
    for events in (halves, (padded, weights)):
        assert_same_fisher(
            hdsense.rank(hdsense.analyze_arrays(events, points, analyses=ANALYSES)),
            hdsense.rank(hset),
        )
    with pytest.raises(HDSenseError, match="one number for each of the 500"):
        hdsense.analyze_arrays((particles, {"nominal": np.ones(3)}))


def test_kept_events_serve_a_new_analysis(small_run):
    again = hdsense.analyze(
        small_run, analyses=["multiplicities", "b_fragmentation"], progress=False
    )
    original = hdsense.load(small_run).observables["multiplicities/n_ch"]
    np.testing.assert_allclose(again.observables["multiplicities/n_ch"].blocks, original.blocks)
    assert hdsense.rank(again).observables["b_fragmentation/x_B"].mean == pytest.approx(
        0.71, abs=0.03
    )


def test_one_file_for_each_point(direct):
    files = []
    for run in range(3):
        Path(f"run{run}").mkdir()
        files.append(
            write_hepmc(
                Path(f"run{run}/out.hepmc"),
                direct[1],
                ["Weight"],
                events=range(50 * run, 50 * run + 40 + run),
            )
        )
    with pytest.raises(HDSenseError, match="draft manifest"):
        hdsense.analyze(*files, **OPTIONS)
    draft = Path("hdsense-manifest.toml").read_text()
    for value in (0.9, 0.5, 0.7):
        draft = draft.replace("values = {}", f"values = {{ a = {value} }}", 1)
    Path("filled.toml").write_text(draft)
    by_manifest = hdsense.analyze(*files, manifest="filled.toml", **OPTIONS)
    for file, value in zip(files, (0.9, 0.5, 0.7), strict=True):
        file.with_name("params.dat").write_text(f"a {value}\n")
    for hset in (by_manifest, hdsense.analyze(*files, **OPTIONS)):
        assert {point.values["a"]: point.events for point in hset.points} == {
            0.7: 42,
            0.9: 40,
            0.5: 41,
        }
        assert hset.points[hset.point_index(hset.covariance.point)].values == {"a": 0.7}


def test_jobs_merge_in_full_with_like_and_never_twice(direct):
    for name, events in (("a", range(250)), ("b", range(250, 500))):
        write_hepmc(Path(name), *direct[1:], events=events)
    hdsense.analyze("a", output="a.root", **OPTIONS)
    hdsense.analyze("b", output="b.root", like="a.root", **OPTIONS)
    hdsense.analyze("b", output="own.root", **OPTIONS)
    merged = hdsense.merge("a.root", "b.root")
    assert_same_histograms(merged, direct[0], blocks=False)
    assert merged.covariance is not None
    assert "--like" in hdsense.merge("a.root", "own.root").warnings[0]
    with pytest.raises(HDSenseError, match="same events"):
        hdsense.merge("b.root", "own.root")


def test_damage_is_never_taken_for_the_end(direct):
    whole = write_hepmc(Path("whole"), *direct[1:], events=range(40)).read_bytes()
    middle = whole.index(b"\nP ", len(whole) // 2)
    cases = {
        "cut": whole[:middle],
        "gz": gzip.compress(whole)[:-9000],
        "holed": whole[:middle] + whole[middle + 2000 :],
    }
    for name, content in cases.items():
        Path(name).write_bytes(content)
        with pytest.raises(HDSenseError, match=f"Cannot read {name}"):
            hdsense.analyze(name, **OPTIONS)
    assert hdsense.analyze("cut", events=10, **OPTIONS).points[0].events == 10
    Path("windows").write_bytes(whole.replace(b"\n", b"\r\n"))
    assert_same_histograms(*(hdsense.analyze(name, **OPTIONS) for name in ("whole", "windows")))


def test_every_public_hepmc_file(shared):
    for path in (shared / "public/hepmc").iterdir():
        hset = hdsense.analyze(path, progress=False)
        assert hset.points[0].events == path.read_bytes().count(b"\nE ")
        assert [p.name for p in hset.parameters] == (
            ["muR", "muF"] if "sherpa" in path.name else []
        )


def test_the_command_says_when_there_is_nothing_to_rank(direct, cli, tmp_path):
    write_hepmc(tmp_path / "plain.hepmc", direct[1], ["Weight"], events=range(5))
    done = cli("analyze", "plain.hepmc", "-a", "shapes", "-o", "out.root")
    assert (done.returncode, done.stdout) == (0, "")
    assert "nothing to rank" in done.stderr
    assert hdsense.load(tmp_path / "out.root").points[0].events == 5


def test_events_come_through_a_pipe_plain_or_compressed(direct):
    hset, batch, names = direct
    content = write_hepmc(Path("events.hepmc"), batch, names).read_bytes()
    os.mkfifo("pipe")
    for packed in (content, gzip.compress(content, 1)):
        threading.Thread(target=Path("pipe").write_bytes, args=[packed], daemon=True).start()
        piped = hdsense.analyze("pipe", **OPTIONS)
        for key, observable in hset.observables.items():
            np.testing.assert_allclose(piped.observables[key].values, observable.values, rtol=1e-9)
