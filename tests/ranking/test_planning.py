"""The user's measurement: its size, its parameters, its errors, its experiments."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from toys import binned_information, gaussian_set

import hdsense
from hdsense import Experiment, HDSenseError
from hdsense.histograms.model import HistogramSet, Observable, Parameter, Point
from hdsense.stats.measurement.experiments import read_experiments

# Nothing here looks at the bootstrap.
rank = partial(hdsense.rank, resamples=0)

EDGES = np.linspace(-2, 2, 11)


@pytest.fixture(scope="module")
def toy():
    return gaussian_set([(1, 0.2), (0.5, 0.5), (0, 0.7)], hidden_noise=0, events=50_000)


def fisher(ranking, name="toy/x0"):
    return ranking.observables[name].fisher_per_event


def exact_set(up, down, variances=None, *, log=False, steps=(0.1, -0.1), **settings):
    """One observable /A/h at the nominal and two steps of a parameter, without noise."""
    up, down = np.array(up, float), np.array(down, float)
    values = np.pad([(up + down) / 2, up, down], ((0, 0), (1, 1)))
    errors = 1e-12 * values if variances is None else np.pad([variances] * 3, ((0, 0), (1, 1)))
    position = (lambda step: 2 * np.exp(step)) if log else (lambda step: 2 + step)
    points = [Point("nominal", {}, events=100, sum_weights=100)]
    points += [Point(f"{s}", {"c": position(s)}, events=100, sum_weights=100) for s in steps]
    observable = Observable("/A/h", np.arange(len(up) + 1.0), values, errors, **settings)
    if observable.kind == "counts":
        observable.entries = values.sum(axis=1)
    return HistogramSet([Parameter("c", 2.0, log)], points, {"/A/h": observable})


@pytest.mark.parametrize("log", [False, True])
def test_the_multinomial_formula(log):
    ranking = rank(exact_set([33, 50, 17], [27, 50, 23], log=log))
    assert fisher(ranking, "/A/h")[0, 0] == pytest.approx(0.3**2 / 0.3 + 0.3**2 / 0.2)


def test_the_rate_counts_only_on_request():
    hset = exact_set([66, 44], [54, 36])
    assert fisher(rank(hset), "/A/h")[0, 0] == pytest.approx(0, abs=1e-9)
    assert fisher(rank(hset, rate=True), "/A/h")[0, 0] == pytest.approx(1.0)


@pytest.mark.parametrize(("area", "compared"), [(1, True), (10, False)])
def test_a_tune_with_the_rate_treats_data_and_simulation_alike(area, compared):
    def simulated(values, area=1):
        counts = np.pad(
            [area * 1e6 * np.array([3 + c, 2, 1 + c]) for c in values], ((0, 0), (1, 1))
        )
        points = [Point(f"{c}", {"c": c}, events=1e6, sum_weights=1e6) for c in values]
        observable = Observable("a/h", np.arange(4.0), counts, counts, per="particle")
        return HistogramSet([Parameter("c", values[0], False)], points, {"a/h": observable})

    found = hdsense.tune(simulated([0.0, 0.1, -0.1]), data=simulated([0.05], area), rate=True)
    assert found.values["c"] == pytest.approx(0.05, abs=0.003)
    assert found.observables["a/h"].comparison.shape_only != compared
    assert ("other_normalisation" in [each.code for each in found.diagnostics]) != compared


def test_a_profile_gets_a_gaussian_matrix_from_its_errors():
    hset = exact_set([5.1, 7.3], [4.9, 6.7], [1e-6, 4e-6], kind="values")
    ranking = rank(hset)
    assert ranking.selection(1).score == pytest.approx(1 / 1e-6 + 9 / 4e-6, rel=1e-3)
    assert "Gaussian" in ranking.observables["/A/h"].treatment


def test_a_systematic_error_caps_the_information():
    hset = exact_set([55, 45], [45, 55])
    for events in (1e2, 1e6, 1e12):
        score = rank(hset, events=events, systematic=0.01).selection(1).score
        assert score == pytest.approx(2 * 0.5**2 / (0.5 / events + 0.005**2))


def test_published_errors_replace_the_statistical_ones(tmp_path):
    data = tmp_path / "data.yoda"
    data.write_text(
        "BEGIN YODA_SCATTER2D_V2 /REF/A/h\nPath: /REF/A/h\nType: Scatter2D\n---\n"
        "1.0 1.0 1.0 2.0 0.1 0.1\n2.5 0.5 0.5 4.0 0.2 0.2\nEND YODA_SCATTER2D_V2\n"
    )
    ranking = rank(exact_set([30, 25, 45], [20, 25, 55]), data=data)
    assert ranking.selection(1).score == pytest.approx(2 * 0.5**2 / 0.025**2)


def test_a_weight_file_selects_bins(tmp_path):
    weights = tmp_path / "weights"
    weights.write_text("/A/h@0:1.5 1\n")
    ranking = rank(exact_set([33, 27, 80], [27, 33, 0], steps=(0.1, -0.1)), weight_file=weights)
    assert fisher(ranking, "/A/h")[0, 0] == pytest.approx(0.6 * 2 * 0.5**2 / 0.5)


def test_uneven_steps_do_not_bias_a_curved_response():
    hset = exact_set([1, 1], [1, 1], steps=(0.3, -0.1))
    first = np.array([50 + 20 * step + 60 * step**2 for step in (0, 0.3, -0.1)])
    hset.observables["/A/h"].values[:, 1:3] = np.c_[first, 100 - first]
    hset.observables["/A/h"].entries[:] = 100
    assert fisher(rank(hset), "/A/h")[0, 0] == pytest.approx(4 * 0.2**2)


def test_planned_events_scale_scores_and_errors_but_not_matrices(toy):
    default, planned = rank(toy), rank(toy, events=5e6)
    assert default.events == 50_000
    assert fisher(planned) == pytest.approx(fisher(default))
    assert planned.selection(2).score == pytest.approx(100 * default.selection(2).score)
    assert planned.selection(2).forecast.covariance == pytest.approx(
        default.selection(2).forecast.covariance / 100, rel=1e-4
    )


def test_scales_change_the_ranking_but_not_the_expected_errors(toy):
    plain, scaled = rank(toy), rank(toy, scales={"theta1": 10})
    assert plain.selection(1).observables == ("toy/x0",)
    assert scaled.selection(1).observables == ("toy/x2",)
    assert scaled.selection(3).forecast.errors == pytest.approx(plain.selection(3).forecast.errors)
    assert any("depend on units" in note for note in plain.notes)


def test_widths_are_in_physical_units():
    ranking = rank(exact_set([55, 45], [45, 55], log=True), priors={"c": 0.2}, events=100)
    assert fisher(ranking, "/A/h")[0, 0] == pytest.approx(0.1**2)
    assert ranking.selection().forecast.errors["c"] == pytest.approx((100 + 100) ** -0.5)


def test_a_subset_of_parameters(toy):
    ranking = rank(toy, parameters="THETA1")
    assert ranking.selection(1).observables == ("toy/x2",)
    assert fisher(ranking, "toy/x2")[0, 0] == pytest.approx(
        0.49 * binned_information(EDGES), rel=0.05
    )


def test_profiled_matrices_add_up_to_the_schur_complement():
    matrices = {"mixed": np.outer([3, 3], [3, 3]), "clean": np.diag([1.0, 0])}
    ranking = rank({"parameters": ["a", "b"], "fisher": matrices}, profile="b")
    assert ranking.selection(1).observables == ("clean",)
    total = sum(result.trace for result in ranking.observables.values())
    assert total == pytest.approx(1 / np.linalg.inv(sum(matrices.values()))[0, 0])


def test_experiments_add_observable_by_observable(toy, tmp_path):
    file = tmp_path / "two.toml"
    file.write_text(
        '[[experiment]]\nevents = 1e6\nexclude = ["x0"]\n'
        "[[experiment]]\nevents = 1e5\nbins = {x2 = [-9, 0, 9]}\n"
    )
    single, both = rank(toy), rank(toy, experiments=file)
    assert both.events == 1.1e6
    assert both.observables["toy/x0"].trace == pytest.approx(
        single.observables["toy/x0"].trace / 11
    )
    assert fisher(both, "toy/x1") == pytest.approx(fisher(single, "toy/x1"))
    assert both.observables["toy/x1"].trace_error == pytest.approx(
        single.observables["toy/x1"].trace_error
    )
    halves = rank(toy, bins={"x2": [-9, 0, 9]}).observables["toy/x2"].trace
    assert both.observables["toy/x2"].trace == pytest.approx(
        (10 * single.observables["toy/x2"].trace + halves) / 11
    )


def test_each_experiment_sees_its_own_detector():
    hset = gaussian_set([(1.0,), (0.5,)])
    hset.covariance = None
    blurred = replace(hset.observables.pop("toy/x1"), name="toy/x0", detector="blurred")
    hset.observables[blurred.key] = blurred
    sharp, blunt = (fisher(rank(hset, detector=d))[0, 0] for d in ("truth", "blurred"))
    assert blunt < sharp / 3
    experiments = [Experiment(detector="truth"), Experiment(detector="blurred")]
    assert fisher(rank(hset, experiments=experiments))[0, 0] == pytest.approx((sharp + blunt) / 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "describes no experiment"),
        ("events = 5\n[[experiment]]", "outside any"),
        ("[[experiment]]\nevnts = 5", "Did you mean events"),
        ("[[experiment]]\nevents = -5", "positive number"),
        ("[[experiment]]\nsystematic = 5", "0.02 for 2%"),
        ("[[experiment]]\nsystematic = 0,02", "line 2"),
        ("[[experiment]]\nbins = {x0 = [3, 2, 1]}", "rising edges"),
        ("[[experiment]]\nobservables = 3", "list of names"),
    ],
)
def test_mistakes_in_an_experiments_file(tmp_path, text, message):
    (tmp_path / "plan.toml").write_text(text)
    with pytest.raises(HDSenseError, match=f"plan.toml.*{message}"):
        read_experiments(tmp_path / "plan.toml")


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
)
def test_an_experiments_file_reads_the_same_however_saved(tmp_path, encoding, line_end, case):
    lines = [f"[[{case('experiment')}]]", f'{case("name")} = "Genève"', f"{case('events')} = 1e5"]
    (tmp_path / "plan.toml").write_bytes(line_end.join(lines).encode(encoding))
    assert read_experiments(tmp_path / "plan.toml") == [Experiment(name="Genève", events=1e5)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"only": "x9"}, "`only` 'x9' matches no observable"),
        ({"exclude": "*"}, "No observable is left"),
        ({"profile": "theta"}, "Did you mean theta"),
        ({"profile": ["theta0", "theta1"]}, "every parameter"),
        ({"scales": {"theta0": 0}}, "positive width"),
        ({"at": {"theta0": 1}}, "needs a scan"),
        ({"k": 1, "require": ["x0", "x1"]}, "Raise `k`"),
        ({"budget": 0.5}, "too small"),
        ({"method": "best"}, "hdsense or joint"),
        ({"method": "joint", "paper": True}, "belong to the HDSense score"),
        ({"detector": "aleph"}, "not made with the detector"),
        ({"share": 90}, "fraction up to 1"),
    ],
)
def test_mistakes_in_the_options(toy, options, message):
    with pytest.raises(HDSenseError, match=message):
        rank(toy, **options)
