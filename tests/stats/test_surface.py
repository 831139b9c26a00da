"""The surface through several runs, on functions that are known."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from hdsense.stats.response.surface import Surface

SIZE, COLUMNS = 3, 400
CENTRES = np.array([[1.5, -1, 1], [0.4, 0.3, -0.5], [-0.1, 0.1, 0.2]])
EVENTS = np.array([1e4, 3e4, 1e5])
NEAR = np.array([[-0.5, 0.4, 0.5]])


def fitted(function, seed=0):
    """Each run has a value, and slopes over ± one step. Return misses at NEAR, and their errors."""
    star = np.vstack([np.zeros(SIZE), np.eye(SIZE), -np.eye(SIZE)])
    points = (CENTRES[:, None] + star).reshape(-1, SIZE)
    sums = block_diag(1, np.hstack([np.eye(SIZE), -np.eye(SIZE)]) / 2)
    rows, variances = block_diag(*[sums] * len(CENTRES)), np.repeat(1 / EVENTS, len(star))
    surface = Surface(points, 0 * points, rows, rows * variances @ rows.T, np.full(SIZE, 0.2))
    noise = np.random.default_rng(seed).standard_normal((len(points), COLUMNS))
    coefficients = surface.terms @ rows @ (function(points) + noise * variances[:, None] ** 0.5)
    strengths = surface.strengths(coefficients**2)
    weights = surface.basis(NEAR).T * surface.shrinkage(strengths)
    variance = variances @ ((surface.terms @ rows).T @ weights) ** 2
    misses = (weights * coefficients).sum(axis=0) - function(NEAR)[0]
    return misses, np.sqrt(variance), np.sqrt(surface.misses(strengths, NEAR))


def rms(numbers):
    return np.sqrt(np.mean(numbers**2))


def exponentials(bend):
    """Functions with slopes of about 0.3 in each parameter, which change by `bend` over a step."""
    rates = np.random.default_rng(1).standard_normal((4, SIZE, COLUMNS)) / 2
    return lambda x: 0.3 * np.expm1(bend * x @ rates).sum(axis=0) / bend


@pytest.mark.parametrize("bend", [1e-6, 0.03, 0.1, 0.3])
def test_the_errors_hold_however_much_the_response_bends(bend):
    misses, noise, curvature = fitted(exponentials(bend))
    assert 0.75 < rms(misses / np.hypot(noise, curvature)) < 1.25


def test_a_plane_is_known_from_all_events_and_a_bend_is_followed():
    misses, noise, curvature = fitted(exponentials(1e-6))
    last_run_alone = np.sqrt((1 + (NEAR - CENTRES[-1]) ** 2 @ np.full(SIZE, 0.5)) / EVENTS[-1])
    assert rms(misses) < last_run_alone and rms(curvature) < rms(noise) / 2

    function = exponentials(0.3)
    slopes = (function(CENTRES[-1] + np.eye(SIZE)) - function(CENTRES[-1] - np.eye(SIZE))) / 2
    line = function(CENTRES[-1:]) + (NEAR - CENTRES[-1]) @ slopes
    assert rms(fitted(function)[0]) < 0.75 * rms(line - function(NEAR))


def test_a_point_whose_events_are_spread_is_the_mean_over_them():
    # With weights that sum to 1, these nodes give the mean over a Gaussian.
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    centres, spreads = np.array([[0.0], [1], [2], [1.5]]), np.array([[0], [0], [0], [0.8]])
    points = np.vstack([centres[:3], centres[3] + nodes[:, None] * spreads[3] ** 0.5])
    rows, bending = block_diag(np.eye(3), weights / weights.sum()), np.array([0.5])
    by_spread = Surface(centres, spreads, np.eye(4), np.eye(4), bending)
    by_nodes = Surface(points, 0 * points, rows, np.eye(4), bending)
    x, strength = np.linspace(-1, 3, 5)[:, None], np.array([100.0])
    first, second = (
        each.basis(x) @ (each.shrinkage(strength) * each.terms) for each in (by_spread, by_nodes)
    )
    assert first == pytest.approx(second, abs=1e-5)


def test_the_tangent_is_a_plane_with_the_value_and_slopes_of_the_surface():
    random = np.random.default_rng(0)
    points, at = random.standard_normal((12, 2)), np.array([0.3, -0.2])
    surface = Surface(points, 0 * points, np.eye(12), np.eye(12), np.array([0.5, 0.3]))
    curved, line = random.standard_normal(12), at + np.outer([-0.01, 0, 0.01, 2], [1, 2])
    flat = surface.basis(line) @ surface.tangent(at) @ curved
    assert flat[:3] == pytest.approx(surface.basis(line[:3]) @ curved, abs=1e-3)
    assert flat[3] - flat[1] == pytest.approx(100 * (flat[2] - flat[0]))
