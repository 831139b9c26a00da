"""The sampler and the numbers that sum up a posterior, against closed forms and a grid."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import truncnorm

from hdsense.stats.fit.likelihood import Likelihood
from hdsense.stats.fit.posterior import Posterior
from hdsense.stats.fit.region import Region
from hdsense.stats.fit.sampling import least_particles, sample
from hdsense.stats.fit.scatter import held_out_covariance, tail_freedom
from hdsense.stats.measurement.whitening import Whitening
from hdsense.tuning.eigentunes import eigentunes


def posterior_of(predict, observed, errors, size=1, low=0.0, high=1.0, log=False):
    ends, middle = np.outer([low, high], np.ones(size)), np.full(size, (low + high) / 2)
    names = [f"p{index}" for index in range(size)]
    region = Region(*ends, np.full(size, log), names, [*range(size)], middle, middle, 0 * middle)
    likelihood = Likelihood(np.array(observed), predict, {"data": np.diag(np.square(errors))})
    return Posterior.of(likelihood, region)


@pytest.mark.parametrize(("peak", "side"), [(0.02, 0), (-0.2, -1), (1.2, 1)])
def test_a_gaussian_at_an_edge_is_cut_off(peak, side):
    found = posterior_of(lambda theta: theta, [peak], [0.1])
    truth = truncnorm(-peak / 0.1, (1 - peak) / 0.1, peak, 0.1)
    assert found.samples.std() == pytest.approx(truth.std(), rel=0.05)
    assert found.intervals[0] == pytest.approx(truth.ppf([0.1587, 0.8413]), abs=0.1 * truth.std())
    assert found.pressed[0] == side and not found.left_free[0]


def test_a_free_parameter_stays_in_the_middle_of_its_own_coordinate():
    found = posterior_of(lambda theta: 1e-4 * theta, [0.0], [1.0], low=0.01, high=100, log=True)
    assert found.values[0] == pytest.approx(1, rel=0.15) and found.left_free[0]


def test_values_and_eigentunes_lie_in_a_curved_valley():
    def radius(theta):
        return np.linalg.norm(theta, axis=-1, keepdims=True)

    found = posterior_of(radius, [0.9], [0.005], size=2)
    assert radius(found.samples.mean(axis=0)) < 0.83 and found.is_split
    assert found.values == pytest.approx([0.9 / np.sqrt(2)] * 2, abs=0.02)
    values = dict(zip("ab", found.values, strict=True))
    steps = eigentunes(
        values, found.covariance_about(found.values), found.samples, dict.fromkeys("ab", (0, 1))
    )
    assert [np.hypot(*each.values.values()) for each in steps[:2]] == pytest.approx(
        [0.9] * 2, abs=0.035
    )


@pytest.mark.slow
def test_many_parameters_keep_their_spread_among_the_fewest_particles():
    """Each of eight pairs lies along its own parabola, so that its first is spread evenly."""

    def deviance(units):
        return (((units[..., 8:] - 0.1 - 3 * (units[..., :8] - 0.5) ** 2) / 0.05) ** 2).sum(axis=-1)

    found = sample(deviance, 2, least_particles(16), 16)
    assert found[..., :8].std(axis=1).mean() == pytest.approx(12**-0.5, rel=0.1)


def test_chance_does_not_spread_the_axes_of_a_covariance():
    draws = np.random.default_rng(0).standard_normal((80, 20)) / np.sqrt(80) * np.r_[3, np.ones(19)]
    found = np.linalg.eigvalsh(held_out_covariance(draws, np.eye(20)))
    assert np.linalg.eigvalsh(draws.T @ draws)[0] < 0.4 and 0.7 < found[0] < found[-2] < 1.35
    assert found[-1] == pytest.approx(9, rel=0.35)


def test_heavy_tails_are_found():
    random = np.random.default_rng(0)
    normal = random.standard_normal((400, 5))
    assert tail_freedom(normal, np.eye(5)) >= 30
    assert 4 <= tail_freedom(normal / np.sqrt(random.chisquare(5, (400, 1)) / 5), np.eye(5)) <= 7


@settings(max_examples=25)
@given(st.integers(0, 1000), st.booleans(), st.booleans(), st.integers(0, 8))
def test_a_whitening_inverts_its_covariance(seed, dense, free, shifts):
    random = np.random.default_rng(seed)
    root, moves = random.standard_normal((6, 12)), random.standard_normal((shifts, 6))
    own, scale = root @ root.T if dense else np.diag(random.uniform(0.1, 2, 6)), random.random(6)
    found = Whitening(own if dense else np.diag(own), moves, scale if free else None)
    expected = np.linalg.inv(own + moves.T @ moves + free * 1e8 * np.outer(scale, scale))
    assert found.on_bins(np.eye(6) @ found) == pytest.approx(expected, abs=1e-5)
    assert found.precisions == pytest.approx(np.diag(expected), abs=1e-5)
    assert found.rank == 6 - free
