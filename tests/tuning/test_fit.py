"""Values and errors against closed forms, and against the scatter of repeated experiments."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from toys import gaussian_set, histograms_only, scan_set
from tune_toys import LINES, X, array, data_at, facts, function_scan, write_data

import hdsense
from hdsense.histograms.runs import with_points
from hdsense.tuning.eigentunes import eigentunes

JACOBIAN = np.array([np.r_[np.ones(6), X**2], np.r_[X, -np.ones(6)]])
OFFSET = np.repeat([5.0, 3.0], 6)
SHIFT = 0.03 * np.r_[1 + X, np.ones(6)]
DATA = OFFSET + [0.8, 1.3] @ JACOBIAN + 0.02 * np.random.default_rng(0).standard_normal(12)
COVARIANCE = 0.02**2 * np.eye(12) + np.outer(SHIFT, SHIFT)


@pytest.fixture
def data(tmp_path):
    parts = zip(LINES, (slice(6), slice(6, 12)), strict=True)
    tables = {name: (DATA[part], {"stat": 0.02, "scale": SHIFT[part]}) for name, part in parts}
    return write_data(tmp_path / "data.yaml", tables)


def assert_sampled(found, values, covariance):
    """The samples give a mean to about 0.02 of an error, and a variance to about 3%."""
    errors = np.sqrt(np.diag(covariance))
    assert np.abs(array(found.values) - values).max() < 0.06 * errors.min()
    assert np.abs((found.covariance - covariance) / np.outer(errors, errors)).max() < 0.08
    assert array(found.intervals) == pytest.approx(
        np.c_[values - errors, values + errors], abs=0.1 * errors.max()
    )


def least_squares(weight, jacobian=JACOBIAN, data=DATA - OFFSET):
    covariance = np.linalg.inv(jacobian @ weight @ jacobian.T)
    values = covariance @ jacobian @ weight @ data
    residuals = data - values @ jacobian
    return values, covariance, residuals @ weight @ residuals


def test_a_linear_model_gives_generalised_least_squares(data):
    values, covariance, chi2 = least_squares(np.linalg.inv(COVARIANCE))
    found = hdsense.tune(function_scan(LINES), **data)
    assert_sampled(found, values, covariance)
    assert (found.chi2, found.ndf) == (pytest.approx(chi2, rel=1e-3), 10)
    assert not found.warnings


def test_uncorrelated_quotes_professors_errors_beside_the_true_scatter(data):
    weight = np.diag(1 / np.diag(COVARIANCE))
    values, claimed, chi2 = least_squares(weight)
    true = claimed @ JACOBIAN @ weight @ COVARIANCE @ weight @ JACOBIAN.T @ claimed
    found = hdsense.tune(function_scan(LINES), **data, uncorrelated=True)
    assert array(found.values) == pytest.approx(values, abs=1e-4)
    assert found.chi2 == pytest.approx(chi2, rel=1e-3)
    assert array(found.errors) == pytest.approx(np.sqrt(np.diag(claimed)), rel=1e-3)
    assert array(found.full_errors) == pytest.approx(np.sqrt(np.diag(true)), rel=0.04)


def test_a_fixed_parameter_stays_where_it_is_put(data):
    weight = np.linalg.inv(COVARIANCE)
    values, covariance, _ = least_squares(weight, JACOBIAN[1:], DATA - OFFSET - 0.79 * JACOBIAN[0])
    found = hdsense.tune(function_scan(LINES), **data, parameters="b", at={"a": 0.79})
    assert_sampled(found, values, covariance)
    assert found.settings().splitlines()[1] == "a 0.79"


def test_a_prior_is_one_more_measurement(data):
    weight = np.linalg.inv(np.pad(COVARIANCE, (0, 1)) + np.diag(np.r_[np.zeros(12), 0.01**2]))
    jacobian, measured = np.c_[JACOBIAN, [1, 0]], np.r_[DATA - OFFSET, 0.78]
    values, covariance, chi2 = least_squares(weight, jacobian, measured)
    found = hdsense.tune(function_scan(LINES), **data, priors={"a": 0.01}, at={"a": 0.78})
    assert_sampled(found, values, covariance)
    assert (found.chi2, found.ndf) == (pytest.approx(chi2, rel=1e-3), 11)


def test_a_weight_file_moves_the_values_but_adds_no_information(data, tmp_path):
    (tmp_path / "weights").write_text("toy/line 10\ntoy/bowl 10\n")
    plain = hdsense.tune(function_scan(LINES), **data, uncorrelated=True)
    even = hdsense.tune(function_scan(LINES), **data, weight_file=tmp_path / "weights")
    assert array(even.errors) == pytest.approx(array(plain.full_errors), rel=0.04)
    (tmp_path / "weights").write_text("toy/line 1000\ntoy/bowl 0.001\n")
    uneven = hdsense.tune(function_scan(LINES), **data, weight_file=tmp_path / "weights")
    alone = hdsense.tune(function_scan(LINES), **data, uncorrelated=True, only="line")
    assert array(uneven.values) == pytest.approx(array(alone.values), abs=0.06 * alone.errors["a"])


def test_a_curved_model_has_the_minimum_that_a_direct_search_finds(tmp_path):
    def model(a, b):
        return 2 + a * b * X + (a - b) ** 2 * X**2 + a**3

    measured = model(1.4, 0.5) + 0.05 * np.random.default_rng(1).standard_normal(6)
    data = write_data(tmp_path / "data.yaml", {"toy/y": (measured, {"stat": 0.05})})
    direct = minimize(lambda theta: (((model(*theta) - measured) / 0.05) ** 2).sum(), [1.4, 0.5])
    found = hdsense.tune(function_scan({"toy/y": model}), **data)
    assert np.abs((array(found.values) - direct.x) / array(found.errors)).max() < 0.15
    assert found.chi2 == pytest.approx(direct.fun, abs=0.05)


def test_the_errors_are_those_that_the_ranking_forecasts():
    data = gaussian_set(events=2_000, seed=1, correlation=[[1, 0.6], [0.6, 1]], step=0.2)
    simulation = gaussian_set(events=200_000, correlation=[[1, 0.6], [0.6, 1]], step=0.2)
    forecast = hdsense.rank(simulation, data=data, k=2).recommendation.forecast
    assert hdsense.tune(simulation, data=data).errors == pytest.approx(forecast.errors, rel=0.05)


def shifted_data(seed, shift, events, **options):
    """The toy's events, generated at θ₀ = `shift`: the edges move the other way."""
    data = gaussian_set(
        [[1.0]], events=events, seed=seed, edges=np.linspace(-2, 2, 11) - shift, **options
    )
    for observable in data.observables.values():
        observable.edges = np.linspace(-2, 2, 11)
    return data


def pulls(tunes, errors="errors", truth=0.1):
    return np.array([(t.values["theta0"] - truth) / getattr(t, errors)["theta0"] for t in tunes])


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.slow
@pytest.mark.parametrize(("simulated", "measured"), [(12_000, 1_500), (2_000, 12_000)])
def test_pulls_hold_with_one_measurement_twice_whether_data_or_simulation_are_few(
    simulated, measured
):
    tunes = [
        hdsense.tune(
            gaussian_set([[1.0]], events=simulated, seed=seed, direct=True, duplicate=True),
            data=shifted_data(1000 + seed, 0.1, measured, duplicate=True),
        )
        for seed in range(60)
    ]
    assert 0.8 < rms(pulls(tunes)) < 1.2
    assert abs(pulls(tunes).mean()) < 0.35
    assert rms(pulls(tunes, "naive_errors")) > 1.25
    # The toy is nearly linear, and noise must not pass for curvature.
    assert np.median([t.error_sources["theta0"].get("response", 0) for t in tunes]) < 0.001
    assert sum(tune.probability < 0.003 for tune in tunes) <= 2


@pytest.mark.slow
def test_pulls_hold_for_runs_left_out_of_a_scan():
    positions = np.random.default_rng(0).uniform(0.5, 2, (80, 1))
    runs = scan_set(positions, lambda theta: np.log(theta[0]), events=3_000, log=True)
    runs.observables["toy/copy"] = replace(runs.observables["toy/x"], name="toy/copy")
    scan, truth = with_points(runs, range(40)), positions[40:, 0]
    tunes = [hdsense.tune(scan, data=with_points(runs, [row])) for row in range(40, 80)]
    found = np.array(
        [pulls([tune], truth=true)[0] for tune, true in zip(tunes, truth, strict=True)]
    )
    assert 0.8 < rms(found) < 1.25
    ratios = [tune.errors["theta0"] / tune.naive_errors["theta0"] for tune in tunes]
    assert np.median(ratios) == pytest.approx(np.sqrt(2), rel=0.2)


def test_unknown_correlations_are_warned_of():
    simulation = histograms_only(gaussian_set([[1.0]], step=0.2))
    found = hdsense.tune(simulation, data=shifted_data(1, 0.1, 5_000))
    assert abs(pulls([found])[0]) < 3
    assert found.correlations is None and "errors are too small" in found.warnings[0]


def test_k_tunes_to_the_recommended_set_and_predicts_the_rest(tmp_path):
    functions = LINES | {"toy/weak": lambda a, b: 1 + 0.01 * a * X}
    scan, data = function_scan(functions), data_at(tmp_path / "data.yaml", 0.6, 1.2, functions)
    found = hdsense.tune(scan, **data, k=1)
    advised = hdsense.rank(scan, **data, k=1).recommendation.observables
    assert tuple(name for name, each in found.observables.items() if each.fitted) == advised
    assert found.errors == pytest.approx(hdsense.tune(scan, **data, only=advised).errors)
    assert found.of_all.errors == pytest.approx(hdsense.tune(scan, **data).errors)
    weak = found.observables["toy/weak"]
    assert weak.comparison.after == pytest.approx(functions["toy/weak"](0.6, 1.2), abs=2e-5)
    assert weak.comparison.before == pytest.approx(functions["toy/weak"](1, 1), abs=1e-5)
    assert weak.chi2_before == pytest.approx(((0.004 * X / 0.02) ** 2).sum(), rel=1e-2)


@settings(max_examples=20)
@given(st.integers(1, 6), st.integers(0, 1000), st.floats(0.01, 100))
def test_eigentunes_span_the_covariance_and_stay_within_limits(size, seed, room):
    root = np.random.default_rng(seed).standard_normal((size, size))
    values = {f"p{index}": 1.0 for index in range(size)}
    found = eigentunes(values, root @ root.T, root[:0], dict.fromkeys(values, (1 - room, np.inf)))
    assert all(array(each.values).min() >= 1 - room for each in found)
    steps = np.array([(array(each.values) - 1) / each.reached for each in found])
    assert steps.T @ steps / 2 == pytest.approx(root @ root.T, abs=1e-7)


@pytest.mark.slow
def test_uncorrelated_agrees_with_apprentice_on_the_aleph_data(shared):
    scan = hdsense.load(shared / "public/scans/pythia_lep_aLund_bLund")
    options = {"data": shared / "public/refdata/ALEPH_1996_S3486095.yoda", "uncorrelated": True}
    x_p = hdsense.tune(scan, only="d09*", order=3, **options)
    assert array(x_p.values) == pytest.approx([0.76, 0.96], abs=0.01)
    assert array(x_p.errors) == pytest.approx([0.04, 0.04], abs=0.005)
    many = hdsense.tune(scan, only=["d0*", "d1[0128]*"], **options)
    assert array(many.values) == pytest.approx([1.30, 1.70], abs=0.02)
    assert array(many.by_order[3]) == pytest.approx([0.96, 1.33], abs=0.01)
    assert (many.chi2, many.ndf) == (pytest.approx(4100, rel=0.02), 292)
    codes = {each.code for each in many.diagnostics if each.level == "warning"}
    assert codes >= {"bad_chi2", "order_matters"}
    assert facts(many, "bad_chi2")["chi2_and_bins"] and facts(many, "bad_chi2")["sigmas"]


def test_finely_booked_pseudo_data_keep_their_bins():
    """The slack on a wide bin's edges once took in fine bins of its neighbours."""
    run = gaussian_set([[1.0]], events=4_000, edges=np.linspace(-6, 6, 1201), fine=True, step=0.2)
    found = hdsense.tune(run, data=run)
    assert found.chi2 < 0.01 * found.ndf and not found.warnings


@pytest.mark.slow
def test_the_noise_of_many_idle_bins_does_not_hold_a_run_back():
    slopes, truth = [[0.5], *[[0.0]] * 25], 0.2

    def tuned(seed):
        data = gaussian_set(slopes, events=10_000, seed=1000 + seed)
        data.observables["toy/x0"] = shifted_data(seed + 500, 0.5 * truth, 10_000).observables[
            "toy/x0"
        ]
        return hdsense.tune(gaussian_set(slopes, events=15_000, seed=seed, direct=True), data=data)

    tunes = [tuned(seed) for seed in range(8)]
    assert 0.5 < rms(pulls(tunes, truth=truth)) < 1.4
    assert np.mean([tune.values["theta0"] for tune in tunes]) == pytest.approx(truth, abs=0.04)


@pytest.mark.slow
def test_seeds_agree_within_the_simulations_errors_where_the_model_misses_the_data():
    # Where the data tell of the parameters, they are a fifth wider than any run. The χ² of all
    # bins hardly shows that, since the idle ones are described.
    slopes = np.vstack([np.tile(0.3 * np.eye(3), (2, 1)), np.zeros((20, 3))])
    edges = np.linspace(-2, 2, 31)
    data, wider = (
        gaussian_set(slopes, events=30_000, seed=99, edges=edges / factor) for factor in (1, 1.2)
    )
    for name in list(data.observables)[:6]:
        data.observables[name] = replace(wider.observables[name], edges=edges)
    runs = (gaussian_set(slopes, seed=seed, direct=True, edges=edges) for seed in range(10))
    tunes = [hdsense.tune(run, data=data) for run in runs]
    shares = [[each["simulation"] for each in tune.error_sources.values()] for tune in tunes]
    values, errors = (
        np.array([array(getattr(t, key)) for t in tunes]) for key in ("values", "errors")
    )
    assert 0.7 < rms(values.std(axis=0, ddof=1)) / rms(errors * np.sqrt(shares)) < 1.2
