"""The original card plus tune.cmnd is the model that was tuned, as Pythia itself reads them."""

import json
from pathlib import Path

import numpy as np
import pytest
from tune_toys import LINES, data_at, facts, function_scan

import hdsense
from hdsense import HDSenseError
from hdsense.api.loops import card_tune
from hdsense.generation.pythia.instance import new_pythia
from hdsense.histograms.model import Parameter

pytestmark = pytest.mark.slow

A, B = "StringZ:aLund", "StringZ:bLund"


def pythia_after(*texts):
    pythia = new_pythia()
    for text in texts:
        Path("read.cmnd").write_text(text)
        assert pythia.readFile("read.cmnd")
    return pythia


def cards(found):
    """Each written card, with the fit's values there."""
    stored = found.to_dict()
    return [(each["settings"], each["values"]) for each in (stored, *stored["eigentunes"])]


def tuned(values_of, *, logs=(), truth=(0.5, 1.5), **options):
    """Tune a scan of (a, b) from 0 to 2, whose runs were made with the settings `values_of`."""
    scan = function_scan(LINES)
    for point in scan.points:
        settings = values_of(*point.values.values())
        point.values.clear()
        point.values.update(settings)
    scan.parameters = [Parameter(name, None, log=name in logs) for name in settings]
    return hdsense.tune(scan, **data_at(Path("data.yaml"), *truth), **options)


def test_tied_constant_and_forced_settings_are_read_back():
    def settings(a, b):
        tied = {B: 1.9 + a, "StringPT:sigma": 0.7 - a / 10}
        return {A: a} | tied | {"6:m0": 172.5 + b * 1e-4, "StringFlav:probStoUD": 0.123456789}

    found = tuned(settings)
    assert facts(found, "forced_settings") == {"names": [B]}
    assert len(cards(found)) == 5
    for text, values in cards(found):
        pythia, (a, mass) = pythia_after(text), values.values()
        read = [pythia.parm(name) for name in (A, B, "StringPT:sigma")]
        assert read == pytest.approx([a, 1.9 + a, 0.7 - a / 10], rel=1e-5)
        assert pythia.parm("StringFlav:probStoUD") == 0.123456789
        assert abs(pythia.particleData.m0(6) - mass) < 0.01 * found.errors["6:m0"]


def test_a_tie_between_logarithms_is_followed_in_a_params_file():
    found = tuned(lambda a, b: {"e+": a + 1, "b": b, "k": 3 / (a + 1) ** 2}, logs=("e+", "k"))
    written = {name: float(x) for name, x in map(str.split, found.settings().splitlines())}
    assert written == pytest.approx({"e+": 1.5, "k": 3 / 1.5**2, "b": 1.5}, rel=0.01)


@pytest.mark.parametrize(
    ("name", "most", "truth", "right"),
    [("TimeShower:alphaSorder", 3, 1.8, 2), ("TimeShower:alphaSuseCMW", 1, 0.8, True),
     ("Tune:ee", 3, 2.7, 3)],
)  # fmt: skip
def test_whole_numbers_and_flags_are_written_as_such(name, most, truth, right):
    scan = function_scan(LINES)
    for row, point in enumerate(scan.points):
        a, b = point.values.pop("a"), row % (most + 1)
        point.values.clear()
        point.values.update({A: a, name: b})
        for key, function in LINES.items():
            scan.observables[key].values[row, 1:-1] = function(a, b)
    scan.parameters = [Parameter(each, None, log=False) for each in (A, name)]
    found = hdsense.tune(scan, **data_at(Path("data.yaml"), 0.5, truth))
    assert facts(found, "rounded_settings")["written"] == {name: right}
    for text, values in cards(found):
        pythia = pythia_after(text)
        assert (pythia.flag if right is True else pythia.mode)(name) == right
        assert pythia.parm(A) == pytest.approx(values[A], rel=1e-5)


def test_what_is_no_setting_never_gets_into_a_card():
    weight = tuned(lambda a, b: {A: a, "fsr:muRfac": b})
    assert facts(weight, "not_settings")["factors"] == {
        "TimeShower:renormMultFac": pytest.approx(1.5**2, rel=1e-3)
    }
    herwig = tuned(lambda a, b: {"AlphaQCD:AlphaIn": a, "ClusterFissioner:ClMaxLight": b})
    assert "=" not in weight.settings() + herwig.settings()
    idle = tuned(lambda a, b: {A: a, "fsr:muRfac": b}, parameters=A, at={"fsr:muRfac": 1})
    assert pythia_after(idle.settings()).parm(A) == pytest.approx(idle.values[A], rel=1e-5)


CARD = f"""
Beams:idA = 11
Beams:idB = -11
Beams:eCM = 91.2
PDF:lepton = off
WeakSingleBoson:ffbar2gmZ = on
23:onMode = off
23:onIfAny = 1 2
{B} = force 2.6
HDSense:analysis = multiplicities
"""


def files():
    return {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}


def test_a_cards_tune_holds_all_that_its_runs_had_and_spares_what_is_not_its_own(monkeypatch):
    Path("z.cmnd").write_text(CARD)
    Path("more.cmnd").write_text("111:mayDecay = off\n")
    added = ["StringPT:sigma = 0.3 ! mine", "include = more.cmnd", "HDSense:by = direct"]
    study = {"events": 600, "vary": B, "settings": added, "workers": 0, "progress": False}
    data = hdsense.run("z.cmnd", **study)
    study |= {"data": data, "at": {A: 0.5, B: 2.5}, "max_runs": 1, "output": "out"}
    found = hdsense.tune("z.cmnd", **study)
    assert found.values[B] > 2

    def assert_is_the_model(text, b):
        pythia = pythia_after(CARD.partition("HDSense")[0], text)
        read = [pythia.parm(name) for name in (A, B, "StringPT:sigma")]
        assert read == pytest.approx([0.5, b, 0.3], rel=1e-5)
        assert not pythia.particleData.mayDecay(111)

    assert_is_the_model(Path("out/tune.cmnd").read_text(), found.values[B])
    for each in found.eigentunes:
        text = Path(f"out/eigentunes/eigentune_{each.name}.cmnd").read_text()
        assert_is_the_model(text, each.values[B])
    # The file of a run gives the same, even without its card.
    Path("z.cmnd").rename("gone")
    of_file = hdsense.tune("out/runs/run_1.root", data=data)
    assert_is_the_model(of_file.settings(), of_file.values[B])
    Path("gone").rename("z.cmnd")

    mine = [Path("out/runs/run_1_copy.root"), Path("out/runs/run_7.root")]
    mine[0].write_bytes(Path("out/runs/run_1.root").read_bytes())
    mine[1].write_text("mine")
    before = files()
    for other in ({"only": "n_ch"}, {"priors": {B: 0.01}}):
        with pytest.raises(HDSenseError, match="does not replace"):
            hdsense.tune("z.cmnd", **study, **other, resume=True)
    assert files()[Path("out/tune.json")] == before[Path("out/tune.json")]

    # Until a forced tune is done, the earlier one stays whole.
    before = files()
    with monkeypatch.context() as patch, pytest.raises(np.linalg.LinAlgError):
        patch.setattr(card_tune, "pose", lambda *_: np.linalg.inv([[0]]))
        hdsense.tune("z.cmnd", **study, seed=5, overwrite=True)
    waiting = files()
    assert waiting.pop(Path("out/runs.new/run_1.root")) and waiting == before
    again = hdsense.tune("z.cmnd", **study, seed=5, resume=True)
    assert json.loads(Path("out/tune.json").read_text())["values"] == again.values
    assert files()[Path("out/runs/run_1.root")] != before[Path("out/runs/run_1.root")]
    assert set(files()) == set(before) and not Path("out/runs.new").exists()
    assert [files()[path] for path in mine] == [before[path] for path in mine]

    Path("out/runs/run_1.root").unlink()
    with pytest.raises(HDSenseError, match="does not replace"):
        hdsense.tune("z.cmnd", **study, resume=True)
