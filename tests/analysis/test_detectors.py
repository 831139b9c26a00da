from pathlib import Path

import numpy as np
import pytest
from comparing import assert_same_histograms
from pythia_events import QUICK

import hdsense
from hdsense import Detector, Events, HDSenseError
from hdsense.analysis.detector_file import read_detector
from hdsense.analysis.pipeline import AnalysisPlan, shipped_detectors
from hdsense.histograms import storage

COUNT = 20_000


def seen(detector, particle, count=COUNT):
    events = Events.from_particles([[particle]] * count)
    return detector._observe(events)._record


def described(text):
    Path("detector.toml").write_text(text, "utf-8")
    return read_detector(Path("detector.toml"))


@pytest.fixture(scope="module")
def paper():
    return read_detector(next(path for path in shipped_detectors() if path.stem == "paper"))


@pytest.mark.parametrize(
    ("pid", "expected"),
    [(211, [0.8, 0.05, 0.05]), (-321, [0.2, 0.6, 0.15]), (2212, [0.2, 0.2, 0.55])],
)
def test_the_papers_confusion_matrix(paper, pid, expected):
    record = seen(paper, (pid, 0, 3, 4))
    fractions = [(record.pid == np.sign(pid) * each).sum() / COUNT for each in (211, 321, 2212)]
    assert fractions == pytest.approx(expected, abs=0.011)
    assert len(record.pid) / COUNT == pytest.approx(sum(fractions))
    assert record.momenta[abs(record.pid) == 2212, 3] == pytest.approx(np.hypot(5, 0.938272))


def test_the_papers_veto_and_its_perfect_range(paper):
    assert len(seen(paper, (130, 0, 0, 0.69), 50).pid) == 0
    assert len(seen(paper, (22, 0, 0, 0.1), 50).pid) == 50
    assert seen(paper, (321, 0, 0, 45.1), 50).pid.tolist() == [321] * 50


def test_acceptance_efficiency_and_smearing():
    detector = described(
        "[[cut]]\nmax_abs_eta = 1\n"
        '[[efficiency]]\nparticles = "Charged"\nmax_pt = 10\nvalue = 0.7\n'
        "[[smearing]]\nparticles = [22]\nconstant = 0.03\nstochastic = 0.2\n"
    )
    assert len(seen(detector, (211, 1, 0, 1.2), 50).pid) == 0
    assert len(seen(detector, (211, 11, 0, 0), 50).pid) == 50
    assert len(seen(detector, (211, 1, 0, 1.1)).pid) / COUNT == pytest.approx(0.7, abs=0.01)
    energies = seen(detector, (22, 25, 0, 0)).momenta[:, 3]
    assert energies.mean() == pytest.approx(25, rel=0.002)
    assert energies.std() / 25 == pytest.approx(0.05, rel=0.03)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[cuts]]\nmin_p = 1", "Did you mean cut"),
        ("[[cut]]\npmin = 1", "unknown key 'pmin'"),
        ('[[cut]]\nmin_p = "1"', "must be a number"),
        ('[[cut]]\nparticles = "pions"', "list of PDG ids"),
        ("[[efficiency]]\nvalue = 90", "probability from 0 to 1"),
        ("[[identification]]\nseen_as = [211, 321]\nprobabilities.211 = [0.9, 0.2]", "add up to 1"),
        ("[[efficiency]]\nvalue = 0.9 ± 0.1", 'a number with an error: "0.98 ± 0.005"'),
        ('[[efficiency]]\nvalue = "0.9 ± 1%"', "an error goes as"),
        ('[[efficiency]]\nvalue = "0.9 ± -0.01"', "an error goes as"),
        ('[[efficiency]]\nvalue = "0.5 ± 0.6"', "error of 'efficiency 1' is too large"),
        ("", "describes no step"),
    ],
)
def test_mistakes_in_a_description(text, message):
    with pytest.raises(HDSenseError, match=f"detector.toml.*{message}"):
        described(text)


@pytest.mark.parametrize(
    ("written", "shift"),
    [("0.9 ± 0.02", 0.02), ("0.9+-2e-2", 0.02), (" .9 +/- 0.02 ", 0.02), ("0.99 ± 0.02", -0.02)],
)
def test_an_error_gives_a_shifted_detector_with_the_same_random_numbers(written, shift):
    detector = described(f'[[efficiency]]\nvalue = "{written}"')
    (shifted,) = detector._shifted
    central, moved = (np.diff(seen(each, (211, 1, 0, 0)).offsets) for each in (detector, shifted))
    assert set(moved - central) == {0, np.sign(shift)}
    assert np.mean(moved - central) == pytest.approx(shift, abs=0.003)


def test_errors_of_one_name_move_together_and_others_apart():
    detector = described(
        '[[efficiency]]\nname = "tracking"\nmax_pt = 1\nvalue = "0.8 ± 0.1"\n'
        '[[efficiency]]\nname = "tracking"\nmin_pt = 1\nvalue = "0.5 ± 0.25"\n'
        '[[smearing]]\nconstant = "0.5 ± 0.25"\nstochastic = "1 ± 0"\n'
        '[[identification]]\nseen_as = [211]\nmin_p = "1 ± 1"\nprobabilities.321 = ["0.5 ± 0.25"]'
    )
    shifted = {each._nuisance.name: [rule for _, rule in each.rules] for each in detector._shifted}
    assert len(shifted) == 4
    assert [rule["value"] for rule in shifted["tracking"][:2]] == [0.9, 0.75]
    assert (shifted["smearing 1"][0]["value"], shifted["smearing 1"][2]["constant"]) == (0.8, 0.75)
    assert shifted["identification 1 probabilities 321 0"][3]["probabilities"] == {"321": [0.75]}


@pytest.mark.slow
@pytest.mark.usefixtures("short_pilot")
def test_a_run_stores_the_shifted_histograms_without_covariance_rows():
    common = {"events": 600, "analyses": "multiplicities", "vary": "StringZ:aLund"} | QUICK
    hdsense.run("zpole", detectors="tracking", output="a.root", table=True, **common)
    hset = storage.read(Path("a.root"))
    (nuisance,) = hset.nuisances
    assert (nuisance.name, nuisance.detector) == ("tracking efficiency", "tracking")
    central, moved = (
        hset.observables[f"multiplicities/n_ch@{name}"] for name in ("tracking", nuisance.shifted)
    )
    assert moved.moments[0] / central.moments[0] - 1 == pytest.approx(0.005 / 0.98, abs=0.002)
    assert central.key in hset.covariance.groups and moved.key not in hset.covariance.groups


def test_another_error_is_another_set_up():
    detectors = (described(f'[[efficiency]]\nvalue = "0.9 ± {error}"') for error in (0.01, 0.02))
    first, second = (AnalysisPlan.resolve(["control"], [each]).description for each in detectors)
    assert first != second


class _Half(Detector):
    name = "half"

    def apply(self, events):
        return events.visible[events.random(events.visible) < 0.5]


@pytest.mark.slow
@pytest.mark.usefixtures("short_pilot")
def test_one_sample_serves_several_detectors_reproducibly():
    common = {"events": 1500, "analyses": "multiplicities", "vary": "StringZ:aLund"} | QUICK
    both = hdsense.run("zpole", detectors=["truth", "paper", _Half], **common)
    means = {key: o.moments[0] / 1500 for key, o in both.observables.items() if "n_had" in key}
    assert means["multiplicities/n_had@half"] == pytest.approx(
        means["multiplicities/n_had"] / 2, rel=0.02
    )
    assert means["multiplicities/n_had@paper"] < 0.8 * means["multiplicities/n_had"]
    hdsense.run("zpole", detectors=_Half, output="a.root", **common | {"events": 700})
    resumed = hdsense.run("zpole", detectors=_Half, output="a.root", resume=True, **common)
    assert_same_histograms(resumed, hdsense.run("zpole", detectors=_Half(), **common))
    key = "multiplicities/n_ch@half"
    assert np.array_equal(resumed.observables[key].values[0], both.observables[key].values[0])
