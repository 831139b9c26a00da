from functools import partial

import numpy as np
import pytest
from toys import binned_information, measured, scan_set

import hdsense
from hdsense import HDSenseError
from hdsense.stats.information.estimate import single_estimate

# Nothing here looks at the bootstrap.
rank = partial(hdsense.rank, resamples=0)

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


def traces_of(scans, at):
    found = [single_estimate(measured(s, at, events=1)[0]) for s in scans]
    return np.array([(np.trace(each.unbiased), each.trace_error) for each in found]).T


def test_a_wide_scan_gives_the_local_gradients():
    ranking = rank(scan_set(POSITIONS, curved), at=AT)
    assert diagonal(ranking) == pytest.approx(TRUTH, rel=0.05)
    assert not warns(ranking, "fit")


def test_log_coordinates_scale_the_gradients():
    ranking = rank(scan_set(POSITIONS, curved, log=True), at=AT)
    assert diagonal(ranking) == pytest.approx(TRUTH * [0.8**2, 1.2**2], rel=0.05)


@pytest.mark.slow
def test_errors_of_a_noisy_scan_cover():
    positions = np.random.default_rng(2).uniform(-0.1, 0.1, (25, 2))
    scans = (
        scan_set(positions, lambda p: p @ [0.6, 0.3], events=10_000, seed=s) for s in range(120)
    )
    traces, errors = traces_of(scans, {"theta0": 0, "theta1": 0})
    assert traces.mean() == pytest.approx(0.45 * UNIT, rel=0.03)
    assert 0.58 < np.mean(np.abs(traces - 0.45 * UNIT) < errors) < 0.78


def pulls_of(scans, truth, at):
    traces, errors = traces_of(scans, at)
    return (traces - truth) / errors


@pytest.mark.slow
def test_a_lucky_fit_to_few_runs_does_not_shrink_the_errors():
    positions = np.array([[-0.2], [-0.1], [0.1], [0.2]])
    scans = (scan_set(positions, lambda p: p[0], bins=2, seed=seed) for seed in range(200))
    pulls = pulls_of(scans, binned_information(np.array([-4.0, 0, 4])), {"theta0": 0})
    assert 0.6 < np.mean(np.abs(pulls) < 1) < 0.76
    assert np.abs(pulls).max() < 4


@pytest.mark.slow
def test_errors_of_a_wide_scan_allow_for_the_polynomial():
    random, centre, pulls = np.random.default_rng(3), np.array(list(AT.values())), []
    for seed, phase in enumerate(np.random.default_rng(4).uniform(0, np.pi, (60, 2))):
        scan = scan_set(
            random.uniform(0.3, 1.7, (60, 2)),
            lambda p, phase=phase: 0.3 * (np.sin(2 * (p - centre) + phase) - np.sin(phase)).sum(),
            seed=seed,
        )
        pulls += [*pulls_of([scan], UNIT * 0.6**2 * (np.cos(phase) ** 2).sum(), AT)]
    assert 0.55 < np.mean(np.abs(pulls) < 1) < 0.85
    assert np.mean(np.abs(pulls) > 3) <= 0.05


@pytest.mark.slow
def test_a_bias_that_all_fits_share_seldom_exceeds_three_errors():
    def saturating(position):
        return 0.3 * np.sin(2 * (position[0] - 0.8)) - 0.4 * np.tanh(2 * (position[1] - 1.2))

    layouts = np.random.default_rng(3).uniform(0.3, 1.7, (60, 60, 2))
    scans = (scan_set(each, saturating, seed=seed) for seed, each in enumerate(layouts))
    assert np.mean(np.abs(pulls_of(scans, UNIT * (0.6**2 + 0.8**2), AT)) > 3) <= 0.05


@pytest.mark.slow
def test_an_observable_that_ignores_a_scan_is_not_advised():
    scans = (scan_set(POSITIONS[:40], lambda _: 0, seed=seed) for seed in range(40))
    rankings = [rank(scan) for scan in scans]
    assert not any(ranking.advised or ranking.recommendation for ranking in rankings)


def test_the_centre_is_the_default_and_is_stated():
    ranking = rank(scan_set(POSITIONS, curved))
    assert [p.reference for p in ranking.parameters] == pytest.approx([1, 1], abs=0.03)
    assert any("centre" in note for note in ranking.notes)


def test_a_short_run_is_named_and_does_no_harm():
    events = np.where(np.arange(120) == 7, 60, 50_000)
    ranking = rank(scan_set(POSITIONS, curved, events=events), at=AT)
    assert warns(ranking, "run7 (60 events)")
    assert diagonal(ranking) == pytest.approx(TRUTH, rel=0.05)


def test_a_mislabelled_run_is_named_and_left_out():
    hset = scan_set(POSITIONS, curved)
    values = hset.observables["toy/x"].values
    values[11] = np.roll(values[11], 1)
    ranking = rank(hset, at=AT)
    assert any("Outlying" in warning and "run11" in warning for warning in ranking.warnings)
    assert diagonal(ranking) == pytest.approx(TRUTH, rel=0.05)


def test_histograms_that_were_never_reset_draw_a_warning():
    hset = scan_set(POSITIONS, curved)
    observable = hset.observables["toy/x"]
    observable.values = observable.variances = np.cumsum(observable.values, axis=0)
    assert warns(rank(hset), "The fit does not describe the runs")


def test_a_point_outside_and_too_few_runs_draw_warnings():
    assert warns(rank(scan_set(POSITIONS, curved), at={"theta0": 2.0}), "outside the scan")
    assert warns(rank(scan_set(POSITIONS[:5], curved)), "Too few runs")
    with pytest.raises(HDSenseError, match="3 runs are too few for 3 parameters"):
        rank(scan_set(np.random.default_rng(0).random((3, 3)), np.sum))


def test_two_runs_give_the_gradient_between_them():
    ranking = rank(scan_set([[0.9], [1.1]], lambda p: p[0] - 1, events=10**6))
    assert diagonal(ranking) == pytest.approx([UNIT], rel=0.05)


def test_parameters_that_move_together_count_as_one():
    line = np.linspace(0.5, 1.5, 15)
    ranking = rank(scan_set(np.c_[line, 2 * line], lambda p: 0.5 * p[0]))
    assert [parameter.name for parameter in ranking.parameters] == ["theta0+theta1"]
    assert diagonal(ranking) == pytest.approx([0.25 * UNIT], rel=0.05)
    assert warns(ranking, "moves together")


@pytest.mark.slow
def test_the_public_lep_scan(shared):
    scan = shared / "public/scans/pythia_lep_aLund_bLund"
    hset = hdsense.load(scan)
    at = {"StringZ:aLund": 0.68, "StringZ:bLund": 0.98}
    ranking = rank(hset, at=at, k=4)
    (result,) = (r for name, r in ranking.observables.items() if name.endswith("d18-x01-y01"))
    assert np.diag(result.fisher_per_event) == pytest.approx([0.080, 0.149], rel=0.15)
    assert warns(ranking, "(391 events)")
    assert not {"d09", "d17"} <= {name[-11:-8] for name in ranking.recommendation.observables}
    with_data = rank(hset, at=at, k=2, data=shared / "public/refdata/ALEPH_1996_S3486095.yoda")
    assert "published errors" in with_data.observables[result.name].treatment
    assert with_data.selection().score > 0


@pytest.mark.slow
def test_the_other_public_scans(shared):
    cumulative = rank(shared / "public/scans/pythia_lep_5par_cumulative", k=2)
    assert warns(cumulative, "Do not trust the HDSense ranking")
    assert len(cumulative.recommendation.forecast.unconstrained) == 5
    (repeated,) = (each for each in cumulative.warnings if "twice" in each)
    assert "99 files in all" in repeated
    assert rank(shared / "public/scans/mcnntunes_pp_5par", k=2).selections
