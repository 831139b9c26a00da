"""The pure formulas, and the fast paths against them."""

import doctest
import importlib
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from toys import binned_information, correlated_scan, filled_set, gaussian_set, measured

import hdsense
from hdsense.histograms.model import Parameter, Point
from hdsense.ranking.evidence import from_histograms
from hdsense.ranking.study import Study
from hdsense.ranking.validation.results import Judged, SizeResult
from hdsense.stats.information import formulas
from hdsense.stats.information.estimate import single_estimate
from hdsense.stats.information.space import parameter_space

EDGES = np.linspace(-2, 2, 11)


@pytest.mark.parametrize("module", ["hdsense.stats.information.formulas", "hdsense.api.rank"])
def test_the_examples_in_docstrings_run(module):
    result = doctest.testmod(importlib.import_module(module))
    assert result.attempted and not result.failed


@pytest.mark.parametrize("toy", [{}, {"direct": True}, {"entries": 3}])
def test_the_fast_path_is_the_multinomial_formula(toy):
    for each in measured(gaussian_set(events=3200, **toy), events=500):
        response, entries = each.response, 500 * toy.get("entries", 1)
        plain = formulas.multinomial_fisher(response.values, response.jacobian, entries)
        assert single_estimate(each).with_noise == pytest.approx(plain)


@given(st.integers(0, 10_000))
def test_profiling_gives_the_inverse_of_the_marginal_covariance(seed):
    root = np.random.default_rng(seed).standard_normal((4, 8))
    information = root @ root.T
    mapping = formulas.profiling_map(information, 2)
    expected = np.linalg.inv(np.linalg.inv(information)[:2, :2])
    assert mapping @ information @ mapping.T == pytest.approx(expected)


@pytest.mark.parametrize("source", ["events", "scan"])
def test_a_search_sees_the_errors_of_a_forecast_within_a_tenth(source):
    slopes = [(1, 0), (0.5, 0.5), (0, 0.6)]
    hset = (
        gaussian_set(slopes, events=6400)
        if source == "events"
        else correlated_scan(slopes, runs=200)
    )
    experiment = hdsense.Experiment(sources={"tilt": {"*": np.linspace(-0.02, 0.02, 10).tolist()}})
    study = Study(hset, [experiment])
    design = study.estimator.design
    space = parameter_space(design.parameters, (), (), {}, {})
    fit = from_histograms(study, space, False, []).fit
    pairs = np.array(list(combinations(range(3), 2)))
    expected = np.array([fit.estimate(pair.tolist()).unbiased for pair in pairs])
    assert np.linalg.slogdet(fit.matrices(pairs))[1] == pytest.approx(
        np.linalg.slogdet(expected)[1], abs=0.4
    )


def pair_set(seed):
    """Each event has four unit Gaussians, and fills the sums of its six pairs."""
    random = np.random.default_rng(seed)
    x = random.standard_normal((6400, 4))
    sums = np.column_stack([x[:, i] + x[:, j] for i, j in combinations(range(4), 2)]) / np.sqrt(2)
    scores = 0.3 * x.sum(axis=1) + 4 * random.standard_normal(len(x))
    points = [Point("nominal", {})]
    points += [Point(f"{s}", {"mu": s}, "weight", "nominal") for s in (0.01, -0.01)]
    weights = 1 + np.outer(scores, [0, 0.01, -0.01])
    hset = filled_set([Parameter("mu", 0, False)], points, weights, {"pairs": sums}, EDGES)
    hset.observables["pairs"].per = "pair"
    hset.observables["pairs"].entries /= 6
    return hset


@pytest.mark.slow
def test_a_pair_observable_is_unbiased_and_its_errors_cover():
    truth = 2 * 0.3**2 * binned_information(EDGES)
    found = [single_estimate(measured(pair_set(seed), events=1)[0]) for seed in range(400)]
    traces, errors = np.array([(each.unbiased[0, 0], each.trace_error) for each in found]).T
    assert traces.mean() == pytest.approx(truth, rel=0.02)
    assert 0.60 <= np.mean(np.abs(traces - truth) < errors) <= 0.76
    assert np.mean([each.with_noise for each in found]) > 1.02 * truth


def test_pairs_that_stand_in_for_data_have_the_scatter_of_single_events():
    hset = pair_set(0)
    (found,) = measured(hset, data=hset)
    x = np.random.default_rng(1).standard_normal((20_000, 4))
    sums = np.column_stack([x[:, i] + x[:, j] for i, j in combinations(range(4), 2)]) / np.sqrt(2)
    counts = (np.digitize(sums, EDGES)[:, :, None] == np.arange(1, len(EDGES))).sum(axis=1)
    scatter = counts.var(axis=0) / counts.sum(axis=1).mean() ** 2 / 6400
    assert sum(found.errors.statistical.values()) == pytest.approx(scatter, rel=0.1)


def test_delta_is_one_for_the_best_pick_and_logarithmic_below():
    judged = [Judged((), value, value, 0) for value in (1.0, 10.0, 1e4)]
    deltas = [SizeResult(1, judged, 3, picked, 0, []).delta("trace") for picked in range(3)]
    assert deltas == pytest.approx([1, 0.75, 0])


def paper_toy():
    """Four copies each of five unit gradients, with the two overlaps that Table 1 fixes.

    Its rows give P = 1.531 for one of each set, and 3.498 for four copies and the nearest other.
    """
    # With unit traces P = 2/K Σ |g_i · g_j|, so the six pairs of copies leave this for the four.
    nearest = (3.498 * 2.5 - 6) / 4
    rest = (1.5308 * 2.5 - nearest) / 9
    gram = np.full((5, 5), rest) + (1 - rest) * np.eye(5)
    gram[0, 4] = gram[4, 0] = nearest
    gradients = np.repeat(np.linalg.cholesky(gram), 4, axis=0)
    fisher = {f"O{index}": np.outer(each, each) for index, each in enumerate(gradients)}
    return {"parameters": [f"theta{index}" for index in range(5)], "fisher": fisher}


@pytest.mark.parametrize(
    ("beta", "score", "sets"),
    [(None, 3.906, 5), (-0.1, 6.749, 2), (0, 5.0, None), (0.1, 4.234, 5), (1, -2.654, 5)],
)
def test_table_1_of_the_paper(beta, score, sets):
    best = hdsense.rank(paper_toy(), k=5, beta=beta, method="hdsense").selection(5)
    assert best.score == pytest.approx(score, abs=1e-3)
    assert best.beta == pytest.approx(0.143 if beta is None else beta, abs=5e-4)
    assert sets in (None, len({int(name[1:]) // 4 for name in best.observables}))
