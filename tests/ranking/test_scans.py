import numpy as np
import pytest
from toys import binned_information, scan_set

import hdsense
from hdsense import HDSenseError

UNIT = binned_information(np.linspace(-4, 4, 17))
POSITIONS = np.random.default_rng(1).uniform(0.3, 1.7, (120, 2))
AT = {"theta0": 0.8, "theta1": 1.2}
TRUTH = UNIT * np.array([0.6 * 2 * 0.8, -0.8 / 1.2]) ** 2


def curved(position):
    return 0.6 * position[0] ** 2 - 0.8 * np.log(position[1]) - 0.5


def diagonal(ranking):
    return np.diag(ranking.observables["toy/x"].fisher_per_event)


def warns(ranking, text):
    return any(text in warning for warning in ranking.warnings)


def test_a_wide_scan_gives_the_local_gradients():
    ranking = hdsense.rank(scan_set(POSITIONS, curved), at=AT)
    assert diagonal(ranking) == pytest.approx(TRUTH, rel=0.05)
    assert not warns(ranking, "fit")
    assert "linear fit to all" not in ranking.observables["toy/x"].treatment


def test_log_coordinates_scale_the_gradients():
    ranking = hdsense.rank(scan_set(POSITIONS, curved, log=True), at=AT)
    assert diagonal(ranking) == pytest.approx(TRUTH * [0.8**2, 1.2**2], rel=0.05)


def test_errors_of_a_noisy_scan_cover():
    positions = np.random.default_rng(2).uniform(-0.1, 0.1, (25, 2))
    results = [
        hdsense.rank(
            scan_set(positions, lambda p: p @ [0.6, 0.3], events=10_000, seed=seed),
            at={"theta0": 0, "theta1": 0},
            resamples=0,
        ).observables["toy/x"]
        for seed in range(120)
    ]
    traces, errors = np.array([(result.trace, result.trace_error) for result in results]).T
    assert traces.mean() == pytest.approx(0.45 * UNIT, rel=0.03)
    assert 0.58 < np.mean(np.abs(traces - 0.45 * UNIT) < errors) < 0.78


def test_the_centre_is_the_default_and_is_stated():
    ranking = hdsense.rank(scan_set(POSITIONS, curved))
    assert [p.reference for p in ranking.parameters] == pytest.approx([1, 1], abs=0.03)
    assert any("centre" in note for note in ranking.notes)


def test_a_short_run_is_named_and_does_no_harm():
    events = np.where(np.arange(120) == 7, 60, 50_000)
    ranking = hdsense.rank(scan_set(POSITIONS, curved, events=events), at=AT)
    assert warns(ranking, "run7 (60 events)")
    assert diagonal(ranking) == pytest.approx(TRUTH, rel=0.05)


def test_a_mislabelled_run_is_named_and_left_out():
    hset = scan_set(POSITIONS, curved)
    values = hset.observables["toy/x"].values
    values[11] = np.roll(values[11], 1)
    ranking = hdsense.rank(hset, at=AT)
    assert any("Outlying" in warning and "run11" in warning for warning in ranking.warnings)
    assert diagonal(ranking) == pytest.approx(TRUTH, rel=0.05)


def test_histograms_that_were_never_reset_draw_a_warning():
    hset = scan_set(POSITIONS, curved)
    observable = hset.observables["toy/x"]
    observable.values = observable.variances = np.cumsum(observable.values, axis=0)
    assert warns(hdsense.rank(hset), "The fit does not describe the runs")


def test_a_point_outside_and_too_few_runs_draw_warnings():
    assert warns(hdsense.rank(scan_set(POSITIONS, curved), at={"theta0": 2.0}), "outside the scan")
    assert warns(hdsense.rank(scan_set(POSITIONS[:5], curved)), "Too few runs")
    with pytest.raises(HDSenseError, match="3 runs are too few for 3 parameters"):
        hdsense.rank(scan_set(np.random.default_rng(0).random((3, 3)), np.sum))


def test_two_runs_give_the_gradient_between_them():
    ranking = hdsense.rank(scan_set([[0.9], [1.1]], lambda p: p[0] - 1, events=10**6))
    assert diagonal(ranking) == pytest.approx([UNIT], rel=0.05)


def test_parameters_that_move_together_count_as_one():
    line = np.linspace(0.5, 1.5, 15)
    ranking = hdsense.rank(scan_set(np.c_[line, 2 * line], lambda p: 0.5 * p[0]))
    assert [parameter.name for parameter in ranking.parameters] == ["theta0+theta1"]
    assert diagonal(ranking) == pytest.approx([0.25 * UNIT], rel=0.05)
    assert warns(ranking, "moves together")


def test_the_public_lep_scan(shared):
    scan = shared / "public/scans/pythia_lep_aLund_bLund"
    hset = hdsense.load(scan)
    at = {"StringZ:aLund": 0.68, "StringZ:bLund": 0.98}
    ranking = hdsense.rank(hset, at=at)
    (result,) = (r for name, r in ranking.observables.items() if name.endswith("d18-x01-y01"))
    assert np.diag(result.fisher_per_event) == pytest.approx([0.080, 0.149], rel=0.15)
    assert warns(ranking, "(391 events)")
    with_data = hdsense.rank(hset, at=at, data=shared / "public/refdata/ALEPH_1996_S3486095.yoda")
    assert "published errors" in with_data.observables[result.name].treatment
    assert with_data.selection().score > 0


def test_the_other_public_scans(shared):
    cumulative = hdsense.rank(shared / "public/scans/pythia_lep_5par_cumulative")
    assert warns(cumulative, "Do not trust this ranking")
    assert hdsense.rank(shared / "public/scans/mcnntunes_pp_5par").selections
