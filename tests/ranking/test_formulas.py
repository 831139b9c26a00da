"""The pure formulas, and the fast paths against them."""

import doctest
import importlib
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import eigvalsh
from toys import binned_information, correlated_scan, filled_set, gaussian_set, measured

import hdsense
from hdsense.histograms.model import Parameter, Point
from hdsense.ranking.study import plan_study
from hdsense.ranking.validation.results import Judged, SizeResult
from hdsense.stats.information import formulas
from hdsense.stats.information.correlated_fit import CorrelatedFit
from hdsense.stats.information.least_squares import LeastSquaresFit, single_estimate
from hdsense.stats.measurement.covariance import MeasurementCovariance
from hdsense.stats.measurement.fit_input import fit_input
from hdsense.stats.measurement.plan import measure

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
        assert single_estimate(MeasurementCovariance([each])).with_noise == pytest.approx(plain)


@given(st.integers(0, 10_000), st.integers(1, 5))
def test_the_sandwich_map_gives_the_scatter_of_a_fit(seed, size):
    random = np.random.default_rng(seed)
    jacobian = random.standard_normal((size, 9)) * 10 ** random.uniform(-3, 3, (size, 1))
    root = np.eye(9) + 0.2 * random.standard_normal((9, 9))
    curvature, score = jacobian @ jacobian.T, jacobian @ root @ root.T @ jacobian.T
    mapping = formulas.sandwich_map(curvature, score, 1e-9)
    estimator = np.linalg.pinv(jacobian.T)
    scatter = estimator @ root @ root.T @ estimator.T
    found = np.linalg.inv(mapping @ curvature @ mapping.T)
    assert np.diag(found) == pytest.approx(np.diag(scatter), rel=1e-4)


@given(st.integers(0, 10_000))
def test_profiling_gives_the_inverse_of_the_marginal_covariance(seed):
    root = np.random.default_rng(seed).standard_normal((4, 8))
    information = root @ root.T
    mapping = formulas.profiling_map(information, 2)
    expected = np.linalg.inv(np.linalg.inv(information)[:2, :2])
    assert mapping @ information @ mapping.T == pytest.approx(expected)


def test_shrinking_removes_chance_correlations_and_keeps_real_ones():
    draws = np.random.default_rng(0).standard_normal((20, 100, 2)) / 10
    draws[1] = draws[0]
    root = formulas.shrunk_covariance_root(draws, np.tile(np.eye(2), (20, 1, 1)), 100)
    before, after = (np.einsum("ina,jna->ij", each, each) / 2 for each in (draws, root))
    chance = np.triu_indices(18, 1)
    assert after[2:, 2:][chance].std() < 0.5 * before[2:, 2:][chance].std()
    assert after[0, 1] / after[0, 0] > 0.95


@pytest.mark.parametrize("source", ["events", "scan"])
def test_a_search_sees_the_same_information_as_a_forecast(source):
    slopes = [(1, 0), (0.5, 0.5), (0, 0.6)]
    hset = gaussian_set(slopes, events=6400) if source == "events" else correlated_scan(slopes)
    experiment = hdsense.Experiment(sources={"tilt": {"*": np.linspace(-0.02, 0.02, 10).tolist()}})
    study = plan_study(hset, [experiment])
    fits = [
        LeastSquaresFit(fit_input(study.plans, study.estimator, study.names).covariance, np.eye(2))
    ]
    if source == "events":
        parts = measure(study.plans, study.estimator, study.names).flat
        fits.append(CorrelatedFit(study.estimator, parts, np.eye(2)))
    pairs = np.array(list(combinations(range(3), 2)))
    for fit in fits:
        expected = np.array([fit.estimate(pair.tolist()).unbiased for pair in pairs])
        assert fit.matrices(pairs) == pytest.approx(expected)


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
    found = [
        single_estimate(MeasurementCovariance(measured(pair_set(seed), events=1)))
        for seed in range(400)
    ]
    traces, errors = np.array([(each.unbiased[0, 0], each.trace_error) for each in found]).T
    assert traces.mean() == pytest.approx(truth, rel=0.02)
    assert 0.60 <= np.mean(np.abs(traces - truth) < errors) <= 0.76
    assert np.mean([each.with_noise for each in found]) > 1.02 * truth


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


@given(st.integers(0, 1000), st.integers(1, 5))
def test_capping_lowers_only_the_directions_that_exceed_the_share(seed, size):
    roots = np.random.default_rng(seed).standard_normal((2, 6, size, size + 3))
    matrices, references = roots @ roots.swapaxes(2, 3)
    matrices *= np.geomspace(0.003, 3, 6)[:, None, None]
    lowered = formulas.capped(matrices, references, 0.6)
    for before, after, reference in zip(matrices, lowered, references, strict=True):
        expected = np.minimum(eigvalsh(before, reference), 0.6)
        np.testing.assert_allclose(eigvalsh(after, reference), expected, rtol=1e-7)
