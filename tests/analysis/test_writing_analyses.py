import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
from hist.axis import Integer, Regular
from pythia_events import z_events

import hdsense
from hdsense import Analysis, Events, HDSenseError
from hdsense.analysis.blame import is_library
from hdsense.analysis.pipeline import AnalysisPlan
from hdsense.analysis.scaffold import write_new_analysis
from hdsense.generation.catalogue import catalogue

EVENTS = [[(321, 0, 0, 9.12), (211, 1, 0, 0), (-321, 0, 4.56, 0)], [], [(22, 0, 0, 1)]]
PLUGIN = """\
import awkward as ak, numpy as np
from hdsense import Analysis
class {name}(Analysis):
    def init(self):
        self.x = self.book("x", [0, 1, 2])
    def analyze(self, events):
        {line}
"""


class _Kaons(Analysis):
    def init(self):
        self.least = self.option("pmin", 0.0)
        self.count = self.book("n_kaon", Integer(0, 30))
        self.xp = self.book("x_p", Regular(1000, 0, 1), per="particle", label="$x_p$")
        self.luck = self.book("luck", Regular(10, 0, 1))

    def analyze(self, events):
        kaons = events.charged[abs(events.charged.pid) == 321]
        self.count.fill(ak.num(kaons))
        self.xp.fill(2 * kaons.p / events.sqrt_s, weight=kaons.E, where=kaons.p > self.least)
        self.luck.fill(events.random())


class _KaonsInALoop(_Kaons):
    name = _Kaons.name
    analyze = Analysis.analyze

    def analyze_event(self, event):
        kaons = [p for p in event.charged if abs(p.pid) == 321]
        self.count.fill(len(kaons))
        for kaon in kaons:
            self.xp.fill(2 * kaon.p / event.sqrt_s, weight=kaon.E, where=kaon.p > self.least)
        self.luck.fill(event.random())


def processed(specs, events=EVENTS):
    return AnalysisPlan.resolve(specs).build().process(Events.from_particles(events)._record)


def plugin(name="Mine", line="self.x.fill(events.sqrt_s)", file="mine.py"):
    Path(file).parent.mkdir(exist_ok=True)
    Path(file).write_text(PLUGIN.format(name=name, line=line))
    return file


def test_trying_an_analysis_on_written_events():
    found = _Kaons.try_on(EVENTS, pmin=5)
    assert found["n_kaon"] == [[2], [0], [0]]
    assert found["x_p"] == [[pytest.approx(0.2)], [], []]


@pytest.mark.slow
def test_the_two_styles_fill_the_same():
    batch, loop = (processed([style(pmin=2)], z_events()[0]) for style in (_Kaons, _KaonsInALoop))
    assert list(batch) == [f"_kaons:pmin=2/{name}" for name in ("n_kaon", "x_p", "luck")]
    for key, fills in batch.items():
        for name, array in vars(fills).items():
            np.testing.assert_allclose(array, getattr(loop[key], name))


@pytest.mark.slow
def test_a_projection_is_computed_once_and_jets_reach_the_loop_style():
    calls = []

    def energy(events, scale):
        calls.append(scale)
        return scale * ak.sum(events.visible.E, axis=1)

    class _Looping(Analysis):
        def init(self):
            self.x = self.book("x", [0, 200], per="jet")

        def analyze_event(self, event):
            for jet in event.jets("ee_antikt", 1.0, min_energy=4):
                self.x.fill([len(jet.constituents), event.project(energy, 2), event.thrust().value])

    found = _Looping.try_on([[(22, 0, 0, 5), (22, 0, 0.1, 3), (22, 0, 0, -1)]] * 3)["x"]
    assert calls == [2]
    assert found[2] == pytest.approx([2, 18, 1], rel=1e-3)
    events = Events.from_particles(EVENTS)
    assert events.thrust() is events.thrust(events.visible)


def test_missing_values_are_skipped_and_fills_add_up():
    class _Leading(Analysis):
        def init(self):
            self.x = self.book("x", [0, 20], per="particle")

        def analyze(self, events):
            self.x.fill(ak.max(events.charged.p, axis=1))
            self.x.fill(events.visible.pz, where=ak.num(events.visible) == 1)

    assert _Leading.try_on(EVENTS)["x"] == [[9.12], [], [1]]


def test_a_class_of_a_notebook_is_found_by_name_again_after_a_run(monkeypatch):
    monkeypatch.setattr(Analysis.__base__, "_subclasses", [])
    exec(PLUGIN.format(name="Typed", line="self.x.fill(events.sqrt_s)"), {"__name__": "notebook"})
    assert list(processed(["typed"])) == list(processed(["typed"])) == ["typed/x"]


def test_options_tell_instances_apart():
    names = list(processed(["jets", "jets:r=0.70", "JETS:R=1"]))
    assert [name for name in names if name.endswith("n_jet")] == ["jets/n_jet", "jets:R=0.7/n_jet"]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("jet", "no analysis 'jet'. Did you mean jets"),
        ("jets:radius=1", "jets.*no option radius.*R, Emin"),
        ("jets:R=0,7", "option R needs a number"),
        ("jets:R", "NAME:KEY=VALUE"),
        ("shapes:flavour=t", "must be one of all"),
        ("nowhere.py", "Cannot read nowhere.py"),
        ("identified", "identified needs particles that decayed"),
    ],
)
def test_mistakes_in_naming_an_analysis(spec, message):
    with pytest.raises(HDSenseError, match=message):
        processed([spec])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1 / 0", "mine.py, line 7: ZeroDivisionError"),
        ("self.x.fill(events.sqrt_s * np.nan)", "mine.py, line 7: x was filled with NaN"),
        ("self.x.fill(events.sqrt_s[:2])", "line 7: .*each of the 3 events, but got 2"),
        ("self.x.fill(1.0)", "line 7: .*a single value"),
        ("self.x.fill(events.visible)", "line 7: fill takes numbers"),
        ("self.x.fill(events.sqrt_s, weight=np.inf)", "line 7: .*infinite weight"),
        ("self.x.fill(events.visible.p)", "booked per event"),
        ("events.visible.momentum", "line 7: AttributeError"),
        ("events.jets('anti-kt', 1)", "Did you mean antikt"),
    ],
)
def test_errors_point_at_the_users_line(line, message):
    with pytest.raises(HDSenseError, match=f"The analysis mine failed: .*{message}"):
        processed([plugin(line=line)])


def test_a_broken_plugin_spares_the_others_and_a_clash_is_reported(monkeypatch):
    plugin(file="plugins/good.py")
    plugin(name="Broken", line="oops(", file="plugins/broken.py")
    plugin(name="Shapes", file="plugins/clash.py")
    monkeypatch.setenv("HDSENSE_ANALYSIS_PATH", "plugins")
    assert list(processed(["mine"])) == ["mine/x"]
    assert list(processed(["plugins/clash.py"])) == ["shapes/x"]
    with pytest.raises(HDSenseError, match=r"broken\.py, line 7"):
        processed(["broken"])
    with pytest.raises(HDSenseError, match=r"taken more than once: built in, plugins/clash\.py"):
        processed(["shapes"])
    text, problems = catalogue()
    assert all(part in text for part in ("mine (plugins/good.py)", "option R=1", "zpole", "paper"))
    assert len(problems) == 2


@pytest.mark.slow
def test_a_new_analysis_runs_at_once_and_replaces_nothing():
    assert (
        processed([write_new_analysis("my_kaons", overwrite=False)])["my_kaons/n_kaon"].values[0]
        == 2
    )
    with pytest.raises(HDSenseError, match="--force"):
        write_new_analysis("my_kaons", overwrite=False)


@pytest.mark.slow
def test_the_example_package_installs_through_its_entry_point(tmp_path, cli):
    source = shutil.copytree(
        Path(__file__).parents[2] / "share/example_plugin", tmp_path / "source"
    )
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--target", "site"]
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", *offline, source], check=True)
    shutil.rmtree(source)
    path = os.pathsep.join([str(tmp_path / "site"), os.environ.get("PYTHONPATH", "")])
    environment = os.environ | {"PYTHONPATH": path}
    assert "leading (package hdsense-example-plugin)" in cli("list", env=environment).stdout
    study = ["-n", 200, "-j", 1, "-a", "leading", "--vary", "StringZ:aLund", "--json", "-"]
    done = cli("run", "zpole", *study, env=environment)
    assert "leading/x_leading" in done.stdout, done.stderr


@pytest.mark.slow
def test_libraries_on_the_python_path_are_not_taken_for_the_users_code():
    """As with Spack or an LCG view: the interpreter's own folders hold none of them."""
    venv.create("bare")
    folders = [*filter(None, sys.path), str(Path(hdsense.__file__).parents[1])]
    program = ["-m", "hdsense", "run", "zpole", "-n", "60", "-a", "multiplicities", "-j", "0"]
    program += ["--vary", "StringZ:aLund"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(folders)}
    done = subprocess.run(["bare/bin/python", *program], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr


def test_a_package_installed_into_any_folder_is_a_library(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    assert not is_library(str(tmp_path / "thing/code.py"))
    (tmp_path / "thing-1.0.dist-info").mkdir()
    assert is_library(str(tmp_path / "thing/code.py"))
