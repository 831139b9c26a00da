"""A fit whose data press against a limit, held to a direct search for the lowest χ²."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from toys import gaussian_set
from tune_toys import facts

from hdsense.ranking.study import planned_experiments
from hdsense.stats.fit.likelihood import Likelihood
from hdsense.stats.fit.limits import held_at_limits
from hdsense.stats.fit.posterior import Posterior
from hdsense.stats.fit.region import Region, Wall
from hdsense.stats.response.terms import Ranges
from hdsense.tuning.pipeline import solve
from hdsense.tuning.problem import FitOptions, pose

ZERO, LINEAR = np.zeros(3), np.zeros(3, bool)
BOX = Region(ZERO - 5, ZERO + 5, LINEAR, list("abc"), [0, 1, 2], ZERO, ZERO, ZERO)
CURVATURE = np.array([[1, 0.5, 0.1], [0.5, 1, -0.3], [0.1, -0.3, 1]])
# The minimum scatters in other directions than those in which the χ² is flat.
SCATTER = 0.1**2 * np.array([[1, 0.8, -0.4], [0.8, 1, 0], [-0.4, 0, 1]])
STEPS = np.array([0.2, 1.0, 3.0])
NORMAL = np.array([0.6, 0, 0.8])
WALL = Wall(Ranges(NORMAL, NORMAL + 1, LINEAR), NORMAL, "")


def lowest_chi2(minimum, region, curvature=CURVATURE):
    return minimize(
        lambda theta: (theta - minimum) @ curvature @ (theta - minimum),
        ZERO,
        constraints={"type": "ineq", "fun": lambda theta: -region.excess(theta)},
        tol=1e-9,
    ).x


def posterior(minimum, region, curvature=CURVATURE, scatter=SCATTER):
    rows = STEPS[:, None] * curvature
    sources = {"noise": rows @ scatter @ rows.T}
    slopes = Likelihood(rows @ minimum, lambda theta: theta @ rows.T, sources, slope_steps=STEPS)
    return Posterior.of(slopes, region)


@pytest.mark.parametrize(
    ("minimum", "limits", "walls", "held"),
    [
        ([1.5, 0, 0], {"a": (-9, 1)}, (), 1),
        ([2.0, -1.0, 0], {"a": (-9, 1), "b": (0, 9), "c": (-3, 3)}, (), 2),
        ([2.0, -0.2, -1.6], {"a": (-9, 1), "c": (-1, 1)}, (), 2),
        ([1.0, 0.3, 1.2], {}, (WALL,), 1),
    ],
)
def test_the_values_are_the_lowest_chi2_within_the_limits(minimum, limits, walls, held):
    region = replace(BOX.within(limits), walls=walls)
    lowest = lowest_chi2(minimum, region)
    free = posterior(minimum, region)
    found = held_at_limits(free)
    assert found.values == pytest.approx(lowest, abs=0.03)
    assert np.abs(free.values - lowest).max() > 0.1
    assert np.count_nonzero(found.pressed) + len(found.pressed_walls) == len(found.held) == held
    assert region.excess(found.samples).max() < 1e-3
    assert (np.diag(found.covariance_about(found.values)) > 0.005**2).all()


@pytest.mark.parametrize("seed", range(20))
def test_the_limits_that_hold_are_found_among_many(seed):
    random = np.random.default_rng(seed)
    root, minimum = random.normal(size=(3, 4)), random.normal(0, 2, 3)
    scatter = np.diag(random.uniform(0.001, 0.01, 3) ** 2)
    region = BOX.within(dict.fromkeys("abc", (-0.5, 0.5)))
    found = held_at_limits(posterior(minimum, region, root @ root.T, scatter))
    assert found.values == pytest.approx(lowest_chi2(minimum, region, root @ root.T), abs=0.03)


def test_a_minimum_within_one_error_of_a_limit_is_not_held():
    free = posterior([1.05, 0, 0], BOX.within({"a": (-9, 1)}))
    assert held_at_limits(free) is free


@pytest.mark.slow
@pytest.mark.parametrize("widening", [1, 1.2])
def test_only_a_misfit_puts_a_value_on_its_limit(widening):
    slopes, edges = np.tile(np.eye(2), (2, 1)), np.linspace(-2, 2, 21)
    data = gaussian_set(slopes, seed=9, edges=edges / widening)
    for observable in data.observables.values():
        observable.edges = edges
    options = FitOptions(planned_experiments((), data=[data]))
    problem = pose(gaussian_set(slopes, direct=True, edges=edges), options)
    free = solve(problem)
    limit = free.values["theta0"] + 2 * free.errors["theta0"]
    found = solve(problem, limits={"theta0": (limit, 9)})
    assert list(facts(found, "at_limit")["values"]) == ["theta0"]
    assert bool(facts(found, "bad_chi2")) == (widening > 1)
    assert (found.values["theta0"] == pytest.approx(limit, abs=1e-9)) == (widening > 1)
    assert found.intervals["theta0"][1] > limit + 0.2 * free.errors["theta0"]
