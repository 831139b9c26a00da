"""A tune says when not to believe it, and refuses what cannot be fitted."""

import numpy as np
import pytest
from scipy.stats import norm
from toys import gaussian_set
from tune_toys import LINES, X, array, data_at, facts, function_scan, write_data

import hdsense
from hdsense import HDSenseError
from hdsense.tuning.problem import FitOptions, pose

FIVE = {f"toy/y{index}": lambda a, b, index=index: index + a + b * X for index in range(5)}


def five_tables(tmp_path, first):
    tables = {name: (function(1, 1), {"stat": 0.02}) for name, function in FIVE.items()}
    return write_data(tmp_path / "data.yaml", tables | {"toy/y0": (first, {"stat": 0.02})})


def test_a_shape_that_no_parameter_gives_is_named_and_scales_the_errors(tmp_path):
    data = five_tables(tmp_path, 1 + X + 0.5 * (X**2 - np.mean(X**2)))
    found = hdsense.tune(function_scan(FIVE), **data)
    assert list(facts(found, "bad_chi2")["chi2_and_bins"]) == ["toy/y0"]
    assert not facts(found, "bad_chi2")["sigmas"] and len(found.warnings) == 1
    assert found.error_scale == pytest.approx(np.sqrt(found.chi2 / 28), rel=1e-2)
    assert found.errors["a"] == pytest.approx(found.error_scale * 0.02 / np.sqrt(30), rel=0.04)
    assert f"{found.error_scale:.2g} times as wide" in found.warnings[0]


def test_a_bad_chi2_never_widens_a_prior(tmp_path):
    functions = {"toy/y": lambda a, b: a + 0.001 * b * X}
    data = write_data(tmp_path / "d.yaml", {"toy/y": (1 + 0.3 * X**2, {"stat": 0.02})})
    found = hdsense.tune(function_scan(functions), **data, priors={"b": 0.05}, at={"b": 0.7})
    assert found.error_scale > 5 and found.unconstrained == ("b",)
    assert (found.values["b"], found.errors["b"]) == pytest.approx((0.7, 0.05), abs=0.003)


def test_the_errors_grow_smoothly_with_chi2(tmp_path):
    wiggle, scan = X**2 - np.mean(X**2), function_scan(FIVE)
    sizes = 0.02 * np.sqrt(np.array([28, 36, 44, 52, 60, 68]) / (wiggle @ wiggle))
    tunes = (hdsense.tune(scan, **five_tables(tmp_path, 1 + X + size * wiggle)) for size in sizes)
    scales = [tune.error_scale for tune in tunes]
    assert scales[:2] == pytest.approx([1, 1], abs=0.01) and scales[-1] > 1.45
    assert 0 <= np.diff(scales).min() <= np.diff(scales).max() < 0.2


def test_an_observable_that_wants_other_values_pulls_against_the_rest(tmp_path):
    found = hdsense.tune(function_scan(FIVE), **five_tables(tmp_path, 1.07 + X))
    # Its a differs from that of the other four by this many errors, in one of two directions.
    chance = np.exp(-0.5 * 0.07**2 / (0.02**2 / 6 + 0.02**2 / 24))
    tension = facts(found, "bad_chi2") or facts(found, "tension")
    # The runs' chance correlations can only make the test more cautious.
    assert list(tension["sigmas"]) == ["toy/y0"]
    assert 0.85 < tension["sigmas"]["toy/y0"] / norm.isf(chance / 2) < 1.001


def test_a_ranking_warns_of_the_same_observables_before_it_advises_them(tmp_path):
    data = five_tables(tmp_path, 1.07 + X + 0.5 * (X**2 - np.mean(X**2)))
    ranking = hdsense.rank(function_scan(FIVE), **data, require="y0", k=2)
    found = hdsense.tune(function_scan(FIVE), **data)
    for key in ("chi2_and_bins", "sigmas"):
        assert list(facts(ranking, "bad_chi2")[key]) == ["toy/y0"]
        assert list(facts(found, "bad_chi2")[key]) == ["toy/y0"]
    assert facts(ranking, "advised_disagree") == {"observables": ["toy/y0"]}
    sound = hdsense.rank(function_scan(FIVE), **five_tables(tmp_path, 1 + X))
    assert not any(facts(sound, code) for code in ("bad_chi2", "not_described", "tension"))


def test_a_choice_that_moves_the_tune_is_warned_of(tmp_path):
    data = five_tables(tmp_path, 1.5 + X)
    found = hdsense.tune(function_scan(FIVE), **data, k=1, require="y0")
    assert list(facts(found, "choice_matters")["differences"]) == ["a"]
    assert facts(found, "bad_chi2_of_all") and found.error_scale == 1


def test_a_minimum_beyond_the_scan_stops_at_its_edge(tmp_path):
    found = hdsense.tune(function_scan(LINES), **data_at(tmp_path / "data.yaml", 2.03, 1))
    assert facts(found, "at_edge")["values"] == {"a": pytest.approx(2, abs=3e-3)}
    assert found.intervals["a"][1] <= 2
    assert all(each.values["a"] <= 2 for each in found.eigentunes)


def test_a_run_is_followed_only_as_far_as_its_response_holds():
    def tuned(shift):
        data = gaussian_set([[1.0]], seed=1, edges=np.linspace(-2, 2, 11) - shift)
        data.observables["toy/x0"].edges = np.linspace(-2, 2, 11)
        return hdsense.tune(gaussian_set([[1.0]], events=60_000, direct=True, step=0.2), data=data)

    assert not tuned(0.1).warnings
    assert list(facts(tuned(0.3), "beyond_steps")["steps"]) == ["theta0"]
    assert 0.3 < facts(tuned(0.8), "at_edge")["values"]["theta0"] < 0.4


def test_a_flat_direction_is_named(tmp_path):
    functions = {"toy/y": lambda a, b: 1 + (a + b) * X}
    found = hdsense.tune(
        function_scan(functions), **data_at(tmp_path / "d.yaml", 1, 0.6, functions)
    )
    # a is spread evenly from 0 to 1.6, and b follows it.
    assert found.values["a"] + found.values["b"] == pytest.approx(1.6, abs=2e-3)
    assert array(found.values) == pytest.approx([0.8, 0.8], abs=0.04)
    assert array(found.errors) == pytest.approx([1.6 / np.sqrt(12)] * 2, rel=0.05)
    assert found.covariance[0, 1] < -0.99 * found.errors["a"] * found.errors["b"]
    assert facts(found, "flat_directions")


@pytest.mark.parametrize("kind", ["scan", "run"])
def test_noise_on_a_dead_parameter_is_no_measurement_and_spoils_no_other(kind, tmp_path):
    if kind == "scan":
        functions = {"toy/y": lambda a, b: 1 + a * np.linspace(-1, 1, 60)}
        data = data_at(tmp_path / "data.yaml", 0.7, 1, functions, error=0.005)
        found, truth = hdsense.tune(function_scan(functions, noise=0.05), **data), 0.7
    else:
        options = {"mean_gradients": [[1.0, 0.0]], "edges": np.linspace(-2, 2, 101)}
        data = gaussian_set(events=100_000, seed=1, **options)
        found, truth = hdsense.tune(gaussian_set(direct=True, **options), data=data), 0.0
    live, dead = found.values
    assert found.unconstrained == (dead,) == tuple(facts(found, "flat_directions")["unconstrained"])
    width = np.ptp(found.ranges[dead])
    assert (
        found.errors[dead]
        > 0.24 * width
        > 1.5 * abs(found.values[dead] - np.mean(found.ranges[dead]))
    )
    assert abs(found.values[live] - truth) / 3 < found.errors[live] < 0.05


def test_noise_on_a_run_seldom_narrows_a_dead_parameter():
    data, narrowed = gaussian_set([[1.0, 0.0]], events=20_000, seed=99), []
    for seed in range(10):
        run = gaussian_set([[1.0, 0.0]], events=6400, seed=seed, direct=True, step=1.0)
        model = pose(run, FitOptions([hdsense.Experiment(data=data)])).model({})
        found = model.likelihood([0])
        slopes = (found.predict(np.eye(2)) - found.predict(np.zeros(2))) @ found.whitening
        narrowed.append(np.linalg.inv(slopes @ slopes.T)[1, 1] ** -1)
    # The prior over two steps each way has a precision of 12 / 4².
    assert np.median(narrowed) < 0.5 * 12 / 4**2


def test_a_second_minimum_is_named(tmp_path):
    functions = {"toy/y": lambda a, b: b + (a - 1) ** 2 * X}
    found = hdsense.tune(
        function_scan(functions), **data_at(tmp_path / "d.yaml", 0.4, 1, functions)
    )
    assert facts(found, "second_minimum") is not None
    assert abs(found.values["a"] - 1) == pytest.approx(0.6, abs=0.02) and found.chi2 < 2
    assert found.intervals["a"] == pytest.approx((0.4, 1.6), abs=0.02)


def test_a_result_that_moves_with_the_order_is_warned_of(tmp_path):
    functions = {"toy/y": lambda a, b: np.exp(2 * a) * (2 + X) + 20 * b}
    scan, data = function_scan(functions), data_at(tmp_path / "data.yaml", 0.6, 1, functions)
    found = hdsense.tune(scan, **data, order=2, uncorrelated=True)
    by_order = facts(found, "order_matters")["by_order"]
    assert by_order["3"] == pytest.approx(
        found.by_order[3][facts(found, "order_matters")["parameter"]]
    )
    cubic = hdsense.tune(scan, **data, order=3, uncorrelated=True)
    assert found.by_order[3] == pytest.approx(cubic.values, abs=1e-3)
    assert found.full_errors["a"] > abs(found.values["a"] - 0.6) / 3 > found.errors["a"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ((np.ones(3), {"stat": 0.1}, [10, 11, 12, 13]), "toy/line: none of its bins matches"),
        ((np.ones(6), {}), "toy/line: the data have no errors"),
    ],
)
def test_data_that_cannot_be_fitted_are_refused_by_name(table, message, tmp_path):
    with pytest.raises(HDSenseError, match=message):
        hdsense.tune(function_scan(LINES), **write_data(tmp_path / "d.yaml", {"toy/line": table}))


def test_fewer_bins_than_parameters_leave_a_direction_open(tmp_path):
    data = write_data(tmp_path / "d.yaml", {"toy/line": ([5.0], {"stat": 0.1})})
    found = hdsense.tune(function_scan(LINES), **data)
    assert found.ndf == 0 and facts(found, "flat_directions")
    with pytest.raises(HDSenseError, match="fewer independent bins than the 2 parameters"):
        hdsense.tune(function_scan(LINES), **data, uncorrelated=True)


def test_what_is_left_out_of_a_fit_is_named(tmp_path):
    line = (LINES["toy/line"](1, 1), {"stat": [0.1] * 5 + [0]}, [0, 1, 2, 3, 4.5, 5, 6])
    data = write_data(tmp_path / "data.yaml", {"toy/line": line, "toy/bowl": (np.ones(6), {})})
    found = hdsense.tune(function_scan(LINES), **data)
    assert sum("Bins of the data are left out of toy/line" in each for each in found.warnings) == 1
    assert facts(found, "bins_without_errors") == {"bins": {"toy/line": [1, 6]}}
    assert "Left out, because the data have no errors: toy/bowl." in found.warnings
    assert found.ndf == 1


def test_a_singular_covariance_is_named_and_costs_its_degrees_of_freedom(tmp_path):
    line = (LINES["toy/line"](1, 1), {"first": 0.1, "second": 0.1 * X, "third": 0.1 * X**2})
    data = write_data(tmp_path / "data.yaml", {"toy/line": line})
    experiment = hdsense.Experiment(correlations={"*": "observable"})
    found = hdsense.tune(function_scan(LINES), **data, experiments=[experiment])
    assert facts(found, "singular_covariance") == {"observables": ["toy/line"]}
    assert found.ndf == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": None}, "needs data"),
        ({"events": 1000}, "`events` belongs to the tune of a card"),
        ({"workers": 0}, "`workers` belongs to the tune of a card"),
        ({"require": "line"}, "`require` belongs to the choice of a set"),
        ({"priors": {"c": 1}}, "names no parameter"),
        ({"at": {"a": 7}, "parameters": "b"}, "a = 7 is outside the scan"),
        ({"order": 0}, "from 1 to 10"),
    ],
)
def test_options_that_make_no_sense_are_refused(options, message, tmp_path):
    with pytest.raises(HDSenseError, match=message):
        hdsense.tune(function_scan(LINES), **data_at(tmp_path / "data.yaml", 1, 1) | options)
