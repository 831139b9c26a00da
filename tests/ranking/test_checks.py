"""Each warning appears when it should, and a sound input draws none."""

from dataclasses import replace

import numpy as np
import pytest
from toys import filled_set, gaussian_set, histograms_only

import hdsense
from hdsense.histograms.model import Parameter, Point


def warnings_of(hset, **options):
    return " ".join(hdsense.rank(hset, resamples=0, **options).warnings)


@pytest.mark.parametrize("direct", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_a_sound_input_draws_no_warning(direct, seed):
    hset = gaussian_set(direct=direct, seed=seed, edges=np.linspace(-3, 3, 13))
    assert warnings_of(hset) == ""
    assert warnings_of(histograms_only(hset)) == ""


@pytest.mark.parametrize("strip", [lambda hset: hset, histograms_only])
def test_mean_weight(strip):
    hset = gaussian_set()
    for row, factor in ((3, 1.007), (4, 0.993)):
        point = hset.points[row]
        hset.points[row] = replace(
            point,
            sum_weights=point.sum_weights * factor,
            sum_weights2=point.sum_weights2 * factor**2,
        )
        hset.block_weights[:, row] *= factor
    text = warnings_of(strip(hset))
    assert "mean weight moves away from 1 with theta1" in text
    assert float(text.partition("(")[2][:5]) == pytest.approx(0.7, abs=0.05)
    assert "theta0" not in text


def test_few_effective_events():
    wild = gaussian_set(event_weights=lambda random, n: random.lognormal(0, 2, n))
    assert "Few effective events, because the weights scatter" in warnings_of(wild)
    assert "Few effective events: " in warnings_of(gaussian_set(events=640))


def test_curvature():
    assert "curved over the step" in warnings_of(gaussian_set(direct=True, step=0.9))


@pytest.mark.parametrize(("power", "warns"), [(1.8, True), (0.6, False)])
def test_the_bias_that_a_run_quotes_is_that_of_its_steps(power, warns):
    """A rare rate goes as θ to a `power`. Its bias is (sinh(kh) / kh)² − 1."""
    events, levels = 32 * 16_000, (-0.3, 0.3)
    quantiles = np.random.default_rng(0).permuted(
        np.tile((np.arange(events) + 0.5) / events, (3, 1)), axis=1
    )
    rates = 0.02 * np.exp(power * np.array([0, *levels]))
    x = (quantiles < rates[:, None]).reshape(-1, 1) - 0.5
    points = [Point("nominal", {}), *(Point(f"at{h}", {"x": h}, "half") for h in levels)]
    weights = np.repeat(np.eye(3), events, axis=0)
    hset = filled_set(
        [Parameter("x", 0.0, log=False)], points, weights, {"toy/n": x}, np.arange(-1.0, 2)
    )
    (found,) = [each for each in hdsense.rank(hset).diagnostics if each.code == "step_bias"]
    expected = (np.sinh(power * 0.3) / (power * 0.3)) ** 2 - 1
    assert found.facts["bias"] == pytest.approx(expected, abs=0.012)
    assert (list(found.facts["observables"]), "smaller step" in warnings_of(hset)) == (
        ["toy/n"] * warns,
        warns,
    )


def test_a_shifted_gaussian_is_curved_but_not_biased():
    """The whole of its curvature would suggest 6%."""
    ranking = hdsense.rank(gaussian_set([(1, 0)], direct=True, step=0.3, events=100_000))
    (found,) = [each.facts for each in ranking.diagnostics if each.code == "step_bias"]
    assert abs(found["bias"]) < 3 * found["error"] < 0.02


def test_overflow():
    assert "toy/x0 (32%)" in warnings_of(gaussian_set(edges=np.linspace(-1, 1, 9)))


def test_a_parameter_that_nothing_responds_to():
    text = warnings_of(gaussian_set([(1, 0), (0.5, 0)]))
    assert "No observable responds to theta1" in text
    assert "direction" not in text


def test_a_direction_that_nothing_constrains():
    text = warnings_of(gaussian_set([(0.6, 0.8), (0.3, 0.4)]))
    assert "direction (0.8" in text
    assert "theta0 − 0." in text


@pytest.mark.parametrize("seed", range(3))
def test_several_open_directions_do_not_depend_on_rounding(seed):
    gradients = np.array([[1, 1, 0, 0], [0, 0, 1, 2.0]])
    mixed = np.random.default_rng(seed).standard_normal((2, 2)) @ gradients
    ranking = hdsense.rank({"parameters": list("abcd"), "fisher": {"x": mixed.T @ mixed}})
    (facts,) = (each.facts for each in ranking.diagnostics if each.code == "blind_directions")
    expected = np.array([[0.5, 0.5, 0, 0], [0, 0, 0.8, 0.2]])
    for vectors in (facts["vectors"], ranking.recommendation.forecast.unresolved):
        assert np.square(vectors) == pytest.approx(expected, abs=1e-6)


def test_pure_noise_gives_no_advice():
    ranking = hdsense.rank(gaussian_set([(0, 0), (0, 0)]))
    assert ranking.selections == []
    assert "none is recommended" in repr(ranking)


def test_an_empty_observable_is_left_out_with_its_reason():
    hset = gaussian_set()
    hset.observables["toy/x1"].values[:] = 0
    hset.observables["toy/x1"].blocks[:] = 0
    ranking = hdsense.rank(hset)
    assert list(ranking.observables) == ["toy/x0"]
    assert "empty" in ranking.left_out["toy/x1"]
    assert any("toy/x1" in warning for warning in ranking.warnings)


def test_missing_errors_are_pointed_out():
    hset = histograms_only(gaussian_set())
    hset.observables["toy/x1"].variances[:] = np.nan
    assert "no errors for toy/x1" in warnings_of(hset)


def test_members_that_only_avoid_overlap_are_pointed_out_and_not_advised():
    """With parallel matrices, the score of two is highest if the second holds nothing."""
    sizes = {"strong": 1.0, "nearly as strong": 0.9, "useless": 1e-5}
    fisher = {name: size * np.ones((2, 2)) for name, size in sizes.items()}
    ranking = hdsense.rank({"parameters": ["a", "b"], "fisher": fisher})
    assert ranking.selection(2).observables == ("strong", "useless")
    assert ranking.selection().observables == ("strong",)
    assert any("almost no information (useless)" in text for text in ranking.warnings)


def test_such_members_of_larger_sets_get_a_note():
    fisher = {f"strong {i}": (1 - i / 100) * np.eye(1) for i in range(20)} | {"useless": [[1e-5]]}
    ranking = hdsense.rank({"parameters": ["a"], "fisher": fisher}, beta=0.2)
    assert "useless" not in ranking.selection(2).observables
    assert "useless" in ranking.selection(6).observables
    assert not ranking.warnings
    assert any("almost no information (useless)" in note for note in ranking.notes)


def test_sizes_up_to_k_are_reported_but_noise_is_not_advised():
    ranking = hdsense.rank(gaussian_set([(1, 0), (0, 0), (0, 1)]), k=3)
    assert [selection.k for selection in ranking.selections] == [1, 2, 3]
    assert set(ranking.selection().observables) == {"toy/x0", "toy/x2"}


def test_a_parameter_that_rules_through_its_units_is_named():
    matrices = {"parameters": ["a", "b", "c"], "fisher": {"x": np.diag([30.0, 1, 1])}}
    assert "a holds 94% of all traces" in warnings_of(matrices)
    assert warnings_of(matrices, scales={"a": 0.2}) == ""
