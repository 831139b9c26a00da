"""A scan's response and errors. Each rule in them has a test here that fails without it."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from toys import correlated_scan
from tune_toys import X, array, data_at, facts, function_scan, write_data

import hdsense
from hdsense.histograms.model import Observable
from hdsense.histograms.runs import with_points
from hdsense.stats.response.design import plan_regression

pytestmark = pytest.mark.slow


def misses(scan, function, size, name="toy/y"):
    """The rms error of the response at new points."""
    response, points = (
        plan_regression(scan).scan,
        np.random.default_rng(9).uniform(0.02, 1.98, (200, size)),
    )
    observable = scan.observables[name]
    fitted = response.regress(observable.values[:, 1:-1], observable.variances[:, 1:-1])
    truth = np.array([function(*point) for point in points])
    return np.sqrt(np.mean((fitted.predict(response.basis(points)) - truth) ** 2))


def test_curvature_is_followed_with_fewer_runs_than_a_quadratic_has_terms():
    def model(*theta):
        return np.mean(theta) * X + (theta[0] - 1) * (theta[1] - 1) - (theta[2] - 1) ** 2 * X**2

    scan = function_scan({"toy/y": model}, names="abcdefghij", runs=55, noise=0.01)
    assert misses(scan, model, 10) < 0.02


def test_an_exponential_is_fitted_by_its_logarithm():
    def model(*theta):
        return np.exp(np.arange(1, 7) @ np.array(theta) / 8 * (1 + X / 2))

    assert misses(function_scan({"toy/y": model}, names="abcdef", runs=30), model, 6) < 1e-3


def test_a_response_that_is_steep_at_one_end_gets_a_bent_coordinate():
    def model(*theta):
        return np.log(theta[0] + 0.02) * (X + theta[1]) + np.mean(theta)

    scan = function_scan({"toy/y": model}, names="abcdef", runs=120, noise=1e-3)
    assert misses(scan, model, 6) < 0.01


def test_a_grid_is_followed_between_its_levels():
    def model(a, b):
        return (a - 0.5) ** 2 * (1 + X) + a * b

    scan = function_scan({"toy/y": model}, runs=18)
    for row, point in enumerate(scan.points):
        point.values.update(a=row % 3, b=row // 3 % 3)
        scan.observables["toy/y"].values[row, 1:-1] = model(row % 3, row // 3 % 3)
    assert misses(scan, model, 2) < 1e-3


def test_runs_that_are_even_in_the_logarithm_make_that_the_prior(tmp_path):
    functions = {"toy/y": lambda a, b: a * X}
    scan = function_scan(functions, runs=60)
    for point in scan.points:
        point.values["b"] = 10 ** (2 * point.values["b"] - 2)
    found = hdsense.tune(scan, **data_at(tmp_path / "d.yaml", 1, 1, functions))
    assert found.intervals["b"] == pytest.approx((0.043, 23), rel=0.2)
    assert found.values["b"] == pytest.approx(1, rel=0.2)


def test_the_noise_of_the_runs_is_not_counted_as_that_of_precise_data(tmp_path):
    functions = {"toy/y": lambda a, b: a + b * np.linspace(-1, 1, 25)}
    scan = function_scan(functions, runs=200, noise=0.1)
    found = hdsense.tune(scan, **data_at(tmp_path / "d.yaml", 1.1, 0.9, functions, error=1e-3))
    one_run, all_runs = 0.1 / 5, 0.1 / 5 / np.sqrt(200)
    assert all_runs < found.errors["a"] < one_run / 4
    assert np.abs((array(found.values) - [1.1, 0.9]) / array(found.errors)).max() < 3
    assert "More events" in " ".join(found.notes)


def test_a_misfit_is_part_of_the_errors_and_the_tune_proves_that(tmp_path):
    functions = {"toy/y": lambda a, b: a + b * X + 0.05 * np.sin(300 * a * b)}
    found = hdsense.tune(
        function_scan(functions, runs=90),
        **data_at(tmp_path / "d.yaml", 1.1, 0.9, functions, error=1e-3),
    )
    assert found.errors["a"] == pytest.approx(0.05 / np.sqrt(2), rel=0.25)
    assert found.error_sources["a"]["response"] > 0.9 and "More runs" in " ".join(found.notes)
    assert found.coverage.runs == 20 and 0.5 < found.coverage.held < 0.85
    assert facts(found, "coverage")["held"] == found.to_dict()["coverage"]["held"]


def test_many_idle_observables_neither_hold_a_tune_back_nor_hide_a_weak_one():
    runs = correlated_scan([(0.5,), *[(0,)] * 30], runs=46, events=2000)
    scan, truths = with_points(runs, range(40)), [p.values["theta0"] for p in runs.points[40:]]
    tunes = [hdsense.tune(scan, data=with_points(runs, [row])) for row in range(40, 46)]
    pulls = [
        (t.values["theta0"] - truth) / t.errors["theta0"]
        for t, truth in zip(tunes, truths, strict=True)
    ]
    assert np.sqrt(np.mean(np.square(pulls))) < 2
    assert np.median([tune.errors["theta0"] for tune in tunes]) < 1.3 * 2 / np.sqrt(2000)


def test_chance_correlations_among_many_observables_cost_no_precision():
    scan = correlated_scan([(0.3,)] * 12, runs=41, events=4000)
    found = hdsense.tune(with_points(scan, range(40)), data=with_points(scan, [40]))
    assert found.errors["theta0"] < 1.3 / (0.3 * np.sqrt(12 * 4000))


def test_pseudo_data_in_sparse_bins_do_not_pull_the_tune_down():
    scan = function_scan({"toy/y": lambda a: np.ones(1500)}, names="a", runs=16)
    random, edges = np.random.default_rng(0), np.arange(1501.0)
    scan.points[-1].values["a"] = 1.0
    counts = np.array([random.poisson(1e4 * (7 + p.values["a"]), 1502) for p in scan.points]) * 1.0
    counts[-1] = random.poisson(8, 1502)
    sizes = [1e4] * 15 + [1.0]
    scan.points = [
        replace(p, events=1e3 * size) for p, size in zip(scan.points, sizes, strict=True)
    ]
    scan.observables["toy/y"] = Observable("toy/y", edges, counts, counts)
    found = hdsense.tune(with_points(scan, range(15)), data=with_points(scan, [15]))
    assert found.values["a"] == pytest.approx(1, abs=3 * np.sqrt(8 / 1500))


def test_one_published_measurement_twice_is_recommended_once(tmp_path):
    scan = correlated_scan([(1,), (1,), (0.8,)], [[1, 1, 0], [1, 1, 0], [0, 0, 1]])
    for each in scan.observables.values():
        each.kind = "values"
    means = {name: each.values[:, 1:-1].mean(axis=0) for name, each in scan.observables.items()}
    tables = {
        name: (y, {"stat": 3 * np.sqrt(y)}, np.linspace(-2.5, 2.5, 11)) for name, y in means.items()
    }
    found = hdsense.rank(scan, **write_data(tmp_path / "d.yaml", tables), k=2, resamples=0)
    assert "toy/x2" in found.recommendation.observables


def spectrum_scan(runs=20):
    """10,000 events of an exponential, whose last bin is empty in all runs."""
    edges, random = np.array([0, 1, 2, 3, 5, 7, 16, 20.0]), np.random.default_rng(0)

    def chances(a):
        return -np.diff(np.exp(-(0.9 + a / 10) * edges))

    scan = function_scan({"toy/y": chances}, names="a", runs=runs)
    counts = np.pad(
        [random.poisson(1e4 * chances(p.values["a"])) for p in scan.points], ((0, 0), (1, 1))
    )
    scan.observables["toy/y"] = Observable(
        "toy/y", edges, counts / 1e4, counts / 1e8, kind="values"
    )
    return scan, chances(1), edges


def test_a_bin_that_is_empty_in_all_runs_has_the_error_of_an_entry(tmp_path):
    scan, values, edges = spectrum_scan()
    assert not scan.observables["toy/y"].values[:, -2].any()
    found = hdsense.tune(
        scan, **write_data(tmp_path / "d.yaml", {"toy/y": (values, {"stat": 0.03 * values}, edges)})
    )
    assert found.chi2 < 6 and found.ndf == 6 and not found.warnings


def test_a_bin_without_a_number_in_some_runs_is_taken_from_the_others(tmp_path):
    functions = {"toy/y": lambda a, b: np.array([a, a, b])}
    scan = function_scan(functions, noise=1e-3)
    scan.observables["toy/y"].values[[3, 8], 3] = np.nan
    found = hdsense.tune(scan, **data_at(tmp_path / "d.yaml", 0.5, 1.4, functions))
    assert found.values["b"] == pytest.approx(1.4, abs=0.003) and not found.warnings
    scan.observables["toy/y"].values[:30, 3] = np.nan
    found = hdsense.tune(scan, **data_at(tmp_path / "d.yaml", 0.5, 1.4, functions))
    assert found.unconstrained == ("b",) and "left out of toy/y (2 to 3)" in str(found.warnings)


def test_runs_that_crowd_around_the_answer_sharpen_it(tmp_path):
    functions = {"toy/y": lambda a, b: a + b * X + 0.02 * np.sin(30 * a + 20 * b * X)}
    wide, narrow = (function_scan(functions, runs=runs, noise=1e-4) for runs in (70, 30))
    data = data_at(tmp_path / "d.yaml", 0.6, 1.3, functions, error=1e-3)
    first, random = hdsense.tune(wide, **data), np.random.default_rng(1)
    for row in range(len(narrow.points)):
        point = array(first.values) + 2 * array(first.errors) * random.standard_normal(2)
        wide.points[row + 40] = replace(
            wide.points[row + 40], values=dict(zip("ab", point, strict=True))
        )
        wide.observables["toy/y"].values[row + 40, 1:-1] = functions["toy/y"](*point)
    second = hdsense.tune(wide, **data)
    assert facts(second, "zoomed") and not facts(first, "zoomed")
    assert second.ranges == first.ranges and second.start == first.start
    assert (array(second.errors) < array(first.errors) / 3).all()
    assert np.abs((array(second.values) - [0.6, 1.3]) / array(second.errors)).max() < 3


def test_memory_grows_like_the_bins():
    x = np.linspace(-1, 1, 6000)
    runs = function_scan({"toy/y": lambda a, b: 5 + a + b * x}, runs=15, noise=0.1)
    experiment = hdsense.Experiment(systematic=0.01, correlations={"systematic": "observable"})
    tracemalloc.start()
    hdsense.tune(
        with_points(runs, range(14)), data=with_points(runs, [14]), experiments=[experiment]
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(x) ** 2 * 8 / 3
