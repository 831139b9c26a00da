"""Sequential Monte Carlo in the unit cube (Del Moral, Doucet and Jasra, 2006).

Particles start evenly spread, and the likelihood is switched on in steps. So no starting point is
needed, and a second minimum keeps its share. Many posteriors are sampled in one array, which a
check on held-out runs needs and emcee cannot do.
"""

from collections.abc import Callable

import numpy as np

from hdsense.histograms.model import Floats

Deviance = Callable[[Floats], Floats]
"""From points (problems, particles, parameters) to −2 ln p (problems, particles)."""

_MOST_MOVES = 30
# Particles move until no parameter is more correlated than this with where they began.
_MEMORY = 0.8


def least_particles(size: int) -> int:
    """Return how many keep their full spread, for so many parameters."""
    return 40 + 20 * size


def sample(
    deviance: Deviance, problems: int, particles: int, size: int, kept_steps: int = 4
) -> Floats:
    """Return (problems, particles × kept_steps, size). The seed is fixed."""
    random = np.random.default_rng(0)
    points = random.random((problems, particles, size))
    values, power = deviance(points), np.zeros((problems, 1))
    strides = np.full((2, problems, 1, 1), 0.7)
    kept: list[Floats] = []
    while len(kept) <= kept_steps:
        if power.min() < 1:
            rise = _largest_rise(values, 1 - power)
            power = np.where(rise == 1 - power, 1, power + rise)
            chosen = _resampled(_weights(values, rise), random)
            points = np.take_along_axis(points, chosen[..., None], axis=1)
            values = np.take_along_axis(values, chosen, axis=1)
        start = points.copy()
        for move in range(_MOST_MOVES):
            stride, propose = strides[move % 2], (_gaussian_move, _difference_move)[move % 2]
            # Each half learns its moves from the other, or the cloud would shrink onto itself.
            halves = points.reshape(2 * problems, -1, size)
            others = halves[np.arange(2 * problems) ^ 1]
            trials, bias = propose(halves, others, stride.repeat(2, axis=0), random)
            trials, bias = trials.reshape(points.shape), bias.reshape(values.shape)
            found = deviance(np.clip(trials, 0, 1))
            accepted = random.exponential(size=values.shape) > power * (found - values) / 2 - bias
            accepted &= ((trials > 0) & (trials < 1)).all(axis=2)
            points[accepted], values[accepted] = trials[accepted], found[accepted]
            stride *= np.exp(2 * accepted.mean(axis=1) - 0.6)[:, None, None]
            np.minimum(stride, 1, out=stride)
            jumps = ((points - start) ** 2).mean(axis=1) / (start.var(axis=1) + 1e-300)
            if move % 2 and 1 - np.median(jumps.min(axis=1)) / 2 < _MEMORY:
                break
        if power.min() == 1:
            kept.append(points.copy())
    return np.concatenate(kept[1:], axis=1)


def _weights(values: Floats, rise: Floats) -> Floats:
    weights = np.exp(-rise * (values - values.min(axis=1, keepdims=True)) / 2)
    return weights / weights.sum(axis=1, keepdims=True)


def _largest_rise(values: Floats, room: Floats) -> Floats:
    """Return the rise of the likelihood's power that leaves half of the particles effective."""
    low, high = np.full_like(room, -50.0), np.ones_like(room)
    for _ in range(12):
        middle = (low + high) / 2
        squares = (_weights(values, room * np.exp(middle)) ** 2).sum(axis=1, keepdims=True)
        enough = squares * values.shape[1] < 2
        low, high = np.where(enough, middle, low), np.where(enough, high, middle)
    return room * np.exp(np.minimum(low, 0))


def _resampled(weights: Floats, random: np.random.Generator) -> np.ndarray:
    count = weights.shape[1]
    marks = (np.arange(count) + random.random()) / count
    return np.minimum([np.searchsorted(row, marks) for row in weights.cumsum(axis=1)], count - 1)


def _gaussian_move(
    points: Floats, others: Floats, stride: Floats, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Step within the Gaussian of `others`, in coordinates in which the cube is a Gaussian too."""
    from scipy.special import ndtr, ndtri

    normal, cloud = ndtri(points), ndtri(others)
    centre = cloud.mean(axis=1, keepdims=True)
    covariance = (cloud - centre).swapaxes(1, 2) @ (cloud - centre) / cloud.shape[1]
    identity = np.eye(points.shape[2])
    root = np.linalg.cholesky(covariance + identity * (1e-9 * covariance + 1e-30)).swapaxes(1, 2)
    pulls = (normal - centre) @ np.linalg.inv(root)
    moved = np.sqrt(1 - stride**2) * pulls + stride * random.standard_normal(points.shape)
    trials = centre + moved @ root
    return ndtr(trials), (moved**2 - pulls**2 - trials**2 + normal**2).sum(axis=2) / 2


def _difference_move(
    points: Floats, others: Floats, stride: Floats, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Step along the line between two `others`, which follows a valley or jumps between minima."""
    count = others.shape[1]
    lines = others[:, random.permutation(count)] - others[:, random.permutation(count)]
    lengths = np.minimum(stride * random.exponential(size=(*points.shape[:2], 1)), 1)
    # Half of the steps are in only some of the parameters, where few are tied together.
    shares = np.where(random.random(lengths.shape) < 0.5, 1, 2 / points.shape[2])
    lengths = np.where(shares < 1, random.random(lengths.shape), lengths)
    return points + lengths * lines * (random.random(points.shape) < shares), np.zeros(
        points.shape[:2]
    )
