"""The set to act on, its forecast, and the bounds where it resolves nothing."""

import json
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from toys import binned_information, correlated_scan, gaussian_set, histograms_only, scan_set

import hdsense
from hdsense.histograms.model import Observable
from hdsense.reporting.messages import for_command_line
from hdsense.stats.response.design import plan_regression

BINNED = binned_information(np.linspace(-2.5, 2.5, 11))
SLOPES = np.array([(1.0, 0.0), (1.0, 0.0), (0.8, 0.3), (0.0, 0.6), (0.0, 0.0)])
CORRELATION = np.eye(5)
CORRELATION[0, 1] = CORRELATION[1, 0] = 1
CORRELATION[:2, 2] = CORRELATION[2, :2] = 0.7


def codes(ranking, level="warning"):
    return {each.code: each.facts for each in ranking.diagnostics if each.level == level}


def matrices(**gradients):
    fisher = {name: np.outer(each, each) for name, each in gradients.items()}
    size = len(next(iter(gradients.values())))
    return {"parameters": list("abcdef"[:size]), "fisher": fisher}


def best_fit_scatter(names, events=2000):
    """Closed form: the binned scores have the variance BINNED, and the covariance ρ BINNED²."""
    rows = [int(name[-1]) for name in names]
    scores = np.where(CORRELATION == 1, BINNED, CORRELATION * BINNED**2)[np.ix_(rows, rows)]
    information = BINNED**2 * SLOPES[rows].T @ np.linalg.pinv(scores) @ SLOPES[rows]
    return np.sqrt(np.diag(np.linalg.inv(events * information)))


@pytest.fixture(scope="module")
def scan():
    return correlated_scan(SLOPES, CORRELATION, runs=400, seed=1)


@pytest.fixture(scope="module")
def ranked(scan):
    return hdsense.rank(scan, k=3, resamples=0)


def test_a_scan_forecasts_the_scatter_of_a_fit_with_its_correlations(scan, ranked):
    forecast = ranked.recommendation.forecast
    assert (ranked.recommendation.correlations, forecast.fit) == ("scan", "correlated")
    expected = best_fit_scatter(ranked.recommendation.observables)
    assert list(forecast.errors.values()) == pytest.approx(expected, rel=0.1)
    names = ["toy/x0", "toy/x1", "toy/x2", "toy/x3"]
    whole = hdsense.rank(scan, require=names, k=4, resamples=0).recommendation.forecast
    assert list(whole.errors.values()) == pytest.approx(best_fit_scatter(names), rel=0.1)
    independent = np.diag(np.linalg.inv(2000 * BINNED * SLOPES.T @ SLOPES)) ** 0.5
    assert whole.errors["theta0"] > 1.4 * independent[0]


def test_one_measurement_twice_is_taken_once(scan):
    pair, ranked = ["toy/x0", "toy/x1"], hdsense.rank(scan, k=2, resamples=0)
    chosen = set(ranked.recommendation.observables)
    assert len(chosen & set(pair)) == 1 and "toy/x4" not in chosen
    assert ranked.recommendation.alternatives[(chosen & set(pair)).pop()][0] in pair
    twice = hdsense.rank(scan, require=[*chosen, *pair], k=3, resamples=0).recommendation
    assert twice.forecast.errors == pytest.approx(ranked.recommendation.forecast.errors, rel=0.05)


@pytest.mark.slow
def test_joint_and_share_work_on_a_scan(scan):
    joint = hdsense.rank(scan, method="joint", k=2, resamples=10).selection(2)
    assert "toy/x3" in joint.observables and joint.forecast.correlated
    found = hdsense.rank(scan, share=0.7, resamples=0).recommendation
    assert len(found.observables) == 2 and found.share > 0.7


def test_few_runs_make_a_rough_forecast():
    rough = hdsense.rank(correlated_scan(SLOPES, CORRELATION, runs=30), resamples=0)
    assert codes(rough)["scan_correlations"]["uncertainty"] > 0.12


def test_runs_that_share_a_seed_are_named_and_keep_their_errors():
    scan = correlated_scan(
        [(1,)], runs=80, same_seed=True, events=20_000, mean_of=lambda p: 0.2 * p
    )
    ranking = hdsense.rank(scan, resamples=0)
    assert codes(ranking)["residuals_unusable"]["reason"] == "too_smooth"
    expected = (20_000 * BINNED * 0.2**2) ** -0.5
    assert ranking.recommendation.forecast.errors["theta0"] == pytest.approx(expected, rel=0.15)


def test_a_strong_observable_that_is_poorly_modelled_does_not_hide_a_weak_one():
    def means(position):
        return np.array([position[0] + 0.2 * np.sin(300 * position[0]), 0.4 * position[0]])

    ranking = hdsense.rank(correlated_scan([(1,), (1,)], runs=80, mean_of=means, events=8000), k=1)
    assert ranking.selection(1).observables == ("toy/x0",)
    assert ranking.recommendation.observables == ("toy/x1",)


def test_dead_parameters_change_neither_the_set_nor_its_errors():
    slopes = np.pad([(1, 0), (0.9, 0.1), (0, 0.5), (0.3, 0)], ((0, 0), (0, 4)))
    scan = correlated_scan(slopes, runs=150)
    every = hdsense.rank(scan, k=2, resamples=0).recommendation
    live = hdsense.rank(scan, k=2, resamples=0, parameters=["theta0", "theta1"]).recommendation
    assert set(every.observables) == set(live.observables) == {"toy/x0", "toy/x2"}
    assert every.forecast.unconstrained == ("theta2", "theta3", "theta4", "theta5")
    for name, error in live.forecast.errors.items():
        assert every.forecast.errors[name] == pytest.approx(error, rel=0.05)


@pytest.mark.parametrize("events", [500, 50])
def test_a_bin_that_an_event_fills_many_times_holds_no_more_than_its_scatter_allows(events):
    """Each event has a geometric number of particles, of mean 30 a, spread over five bins."""
    random, scan = np.random.default_rng(0), correlated_scan([(0,)], runs=12, events=500)
    for point in scan.points:
        point.values["theta0"] *= 3
    totals = [random.geometric(1 / (30 + 30 * p.values["theta0"]), 500).sum() for p in scan.points]
    counts = np.pad([random.multinomial(n, [0.2] * 5) for n in totals], ((0, 0), (1, 1))) * 1.0
    scan.observables = {"eta": Observable("eta", np.arange(6.0), counts, counts)}
    error = hdsense.rank(scan, events=events, resamples=0).recommendation.forecast.errors["theta0"]
    assert 0.7 < error * np.sqrt(events) < 1.6


def test_a_yield_counts_in_a_scan_but_not_in_the_hdsense_table():
    hset = correlated_scan([(0.2,)], runs=200)
    random = np.random.default_rng(1)
    rates = [1000 * np.exp(2 * point.values["theta0"]) for point in hset.points]
    counts = np.pad(random.poisson(np.outer(rates, [0.5, 0.5])), ((0, 0), (1, 1))).astype(float)
    hset.observables["toy/yield"] = Observable("toy/yield", np.arange(3.0), counts, counts)
    ranking = hdsense.rank(hset, k=1, resamples=0)
    assert ranking.selection(1).observables == ("toy/x0",)
    assert ranking.recommendation.observables == ("toy/yield",)
    assert ranking.recommendation.forecast.errors["theta0"] == pytest.approx(4000**-0.5, rel=0.12)


def test_the_recommendation_is_for_the_whole_scan_unless_a_point_is_given():
    def crossing(position):
        return position[0] * np.array([1.3 + 2 * position[0], 1.1])

    scan = correlated_scan([(1,), (1,)], runs=150, mean_of=crossing, events=20_000)
    whole = hdsense.rank(scan, resamples=0).recommendation
    assert whole.observables == ("toy/x1",)
    point = min(whole.over_range, key=lambda each: each.share_of_best)
    assert point.best == ("toy/x0",)
    expected = (1.1 / (1.3 + 4 * point.values["theta0"])) ** 2
    # The bins' errors are those at the reference point, which is right only to first order.
    assert point.share_of_best == pytest.approx(expected, abs=0.15)
    local = hdsense.rank(scan, at={"theta0": 0.2}, resamples=0).recommendation
    assert local.observables == ("toy/x0",)
    expected = (20_000 * BINNED) ** -0.5 / 2.1
    assert local.forecast.errors["theta0"] == pytest.approx(expected, rel=0.12)


def test_the_recommendation_is_the_best_by_brute_force_whatever_the_units():
    gradients = np.random.default_rng(0).standard_normal((9, 3))
    best = max(combinations(range(9), 3), key=lambda s: abs(np.linalg.det(gradients[list(s)])))
    for units in ([1, 1, 1], [1e6, 1, 1e-4]):
        ranking = hdsense.rank(matrices(**{f"x{i}": g * units for i, g in enumerate(gradients)}))
        assert set(ranking.recommendation.observables) == {f"x{index}" for index in best}
        assert not ranking.recommendation.forecast.lower_bounds


@pytest.mark.parametrize("option", [{"paper": True}, {"beta": 0.2}, {"method": "hdsense"}])
def test_hdsense_is_recommended_on_request(option):
    source = matrices(x=(10, 0), y=(9, 1e-3), z=(0, 0.1))
    assert set(hdsense.rank(source, beta=0).recommendation.observables) == {"x", "y"}
    assert set(hdsense.rank(source).recommendation.observables) == {"x", "z"}
    ranking = hdsense.rank(source, **option)
    assert ranking.recommendation.observables == ranking.selection().observables
    assert "HDSense" in ranking.recommendation.basis


def test_k_is_the_size_even_if_the_last_adds_nothing():
    source = matrices(x=(1, 0), y=(0, 1), faint=(0.005, 0))
    assert hdsense.rank(source, k=3).recommendation.observables[-1] == "faint"
    assert set(hdsense.rank(source, budget=3).recommendation.observables) == {"x", "y"}


def test_an_open_direction_gives_not_constrained_and_spares_the_rest():
    forecast = hdsense.rank(matrices(x=(1, 1, 0), y=(0, 0, 2))).recommendation.forecast
    assert forecast.lower_bounds == forecast.unconstrained == ("a", "b")
    assert forecast.errors["c"] == pytest.approx(0.5)


@pytest.mark.slow
def test_a_lower_bound_lies_under_the_true_error_and_not_far_under():
    slopes = np.array([(1, 1), (0.5, 0.56)])
    truth = np.sqrt(np.linalg.inv(20_000 * 0.94 * slopes.T @ slopes)[0, 0])
    forecasts = [
        hdsense.rank(gaussian_set(slopes, seed=seed), resamples=0).selection(2).forecast
        for seed in range(20)
    ]
    bounds = [each.errors["theta0"] for each in forecasts if "theta0" in each.lower_bounds]
    assert len(bounds) > 15
    assert truth / 5 < min(bounds) and max(bounds) < truth


def test_the_errors_without_a_member_are_those_of_the_rest():
    hset = gaussian_set([(1, 0), (0.6, 0.6), (0, 0.3)], correlation=0.3 * np.eye(3) + 0.7)
    found = hdsense.rank(hset, k=3, resamples=0).recommendation
    for name, factors in found.error_growth.items():
        rest = hdsense.rank(hset, exclude=name, k=2, resamples=0).recommendation.forecast
        expected = [rest.errors[each] / error for each, error in found.forecast.errors.items()]
        assert factors == pytest.approx(expected, rel=1e-6)


def test_what_noise_hides_is_marked_as_a_bound():
    slopes = [(1, 0), (0, 0.5), *[(0.01, 0.03)] * 12]
    small, large = (
        hdsense.rank(gaussian_set(slopes, events=n, hidden_noise=noise), k=2, resamples=0)
        for n, noise in ((20_000, 9), (20_000, 0))
    )
    assert small.recommendation.share_is_bound and not large.recommendation.share_is_bound
    assert "theta1" in small.recommendation.growth_bounds["toy/x1"]


@pytest.mark.parametrize("strip", [lambda hset: hset, histograms_only])
def test_rounding_error_is_no_information_and_spoils_nothing(strip):
    hset = gaussian_set([(1, 0), (0.5, 0)], events=3200)
    for row, factor in ((3, 1 + 2e-16), (4, 1 - 2e-16)):
        hset.points[row] = replace(
            hset.points[0],
            name=f"{row}",
            values=hset.points[row].values,
            kind="weight",
            base="nominal",
        )
        hset.block_weights[:, row] = hset.block_weights[:, 0]
        for each in hset.observables.values():
            each.values[row], each.variances[row] = each.values[0] * factor, each.variances[0]
            each.blocks[:, row] = each.blocks[:, 0] * factor
    ranking = hdsense.rank(strip(hset), k=2)
    assert codes(ranking)["no_response"] == {"parameters": ["theta1"], "noisy": False}
    by_default = hdsense.rank(strip(hset))
    assert by_default.advised == len(by_default.recommendation.observables) == 1
    forecast, alone = ranking.recommendation.forecast, hdsense.rank(hset, k=2, parameters="theta0")
    assert forecast.lower_bounds == forecast.unconstrained == ("theta1",)
    assert forecast.errors["theta0"] == pytest.approx(
        alone.recommendation.forecast.errors["theta0"], rel=0.01
    )
    assert hdsense.rank(hset, parameters="theta1").recommendation is None


def test_warnings_are_data_and_name_arguments_or_flags():
    ranking = hdsense.rank({"parameters": list("abc"), "fisher": {"x": np.diag([30.0, 1, 1])}})
    (found,) = (each for each in ranking.to_dict()["diagnostics"] if each["level"] == "warning")
    assert (found["code"], found["facts"]) == (
        "ruled_by_units",
        {"parameter": "a", "share": 30 / 32},
    )
    assert "`scales`" in ranking.warnings[0] and "--" not in " ".join(
        ranking.warnings + ranking.notes
    )
    assert "--scale" in for_command_line(ranking).warnings[0]


def test_the_json_holds_the_recommendation(ranked):
    found = json.loads(json.dumps(ranked.to_dict(), allow_nan=False))["recommendation"]
    assert found["observables"] == list(ranked.recommendation.observables)
    assert "scan" in found["basis"]
    errors = np.sqrt(np.diag(found["forecast"]["covariance"]))
    assert list(found["forecast"]["errors"].values()) == pytest.approx(errors)


def test_a_scan_predicts_anywhere_and_order_gives_the_plain_polynomial():
    positions = np.random.default_rng(0).uniform(0.3, 1.7, (80, 2))
    hset = scan_set(positions, lambda p: 0.3 * p[0] ** 2 - 0.4 * p[1], events=10**6)
    counts, elsewhere = hset.observables["toy/x"].values, np.array([[0.45, 1.5], [1.5, 0.5]])
    truth = scan_set(elsewhere, lambda p: 0.3 * p[0] ** 2 - 0.4 * p[1], events=10**9)
    predicted = plan_regression(hset).weights_at(elsewhere) @ counts / 1e6
    assert predicted == pytest.approx(truth.observables["toy/x"].values / 1e9, abs=1e-3)

    def quadratic(p):
        return np.column_stack([np.ones(len(p)), p, p**2, p[:, 0] * p[:, 1]])

    coefficients = np.linalg.lstsq(quadratic(positions), counts)[0]
    plain = plan_regression(hset, order=2).weights_at(elsewhere) @ counts
    assert plain == pytest.approx(quadratic(elsewhere) @ coefficients, abs=1e-6)
    assert (
        "order 2 fitted to 80 runs;" in hdsense.rank(hset, order=2).observables["toy/x"].treatment
    )
    with pytest.raises(hdsense.HDSenseError, match="`order` needs a scan"):
        hdsense.rank(gaussian_set(events=640), order=2)
