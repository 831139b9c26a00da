"""Histogram sets with known information, made with plain numpy and none of the package's filling.

Each event draws correlated unit Gaussians with means `mean_gradients @ θ`; the reference is θ = 0.
"""

from itertools import product

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr
from scipy.stats import norm

from hdsense.histograms.model import Covariance, HistogramSet, Observable, Parameter, Point
from hdsense.ranking.study import Study
from hdsense.stats.measurement.experiments import Experiment

BLOCKS = 32


def binned_information(edges):
    """Closed form for the mean of a unit Gaussian in these bins, the outer two being open."""
    edges = np.concatenate([[-np.inf], np.asarray(edges)[1:-1], [np.inf]])
    return float((np.diff(norm.pdf(edges)) ** 2 / np.diff(norm.cdf(edges))).sum())


def gaussian_set(
    mean_gradients=((1.0, 0.0), (0.5, 0.5)),
    *,
    events=20_000,
    seed=0,
    correlation=None,
    entries=1,
    hidden_noise=2.0,
    event_weights=None,
    direct=False,
    step=None,
    edges=None,
    fine=False,
    duplicate=False,
):
    """Observables toy/x0, toy/x1, ..., filled `entries` times per event.

    Variations are weights, whose noise `hidden_noise` raises as unseen parts of an event do, or
    with `direct` a factorial design. `event_weights(random, events)` draws nominal weights.
    """
    random = np.random.default_rng(seed)
    slopes = np.array(mean_gradients, float)
    count, size = slopes.shape
    edges = np.linspace(-2, 2, 11) if edges is None else np.asarray(edges)
    correlation = np.eye(count) if correlation is None else np.array(correlation)
    x = random.standard_normal((events, entries, count)) @ np.linalg.cholesky(correlation).T
    nominal = np.ones(events) if event_weights is None else event_weights(random, events)
    names = [f"theta{index}" for index in range(size)]
    step = step or (0.2 if direct else 0.01)
    points, weights = [Point("nominal", {})], [nominal]
    if direct:
        corners = np.array([[0] * size] * 2 ** (size - 1) + list(product((-1, 1), repeat=size)))
        signs = corners[np.arange(events) // BLOCKS % len(corners)]
        x += (step * signs @ slopes.T)[:, None, :]
        points.append(Point("pool", {}, "pool"))
        weights = [nominal * ~signs.any(axis=1), nominal]
    scores = x.sum(axis=1) @ np.linalg.solve(correlation, slopes)
    scores += hidden_noise * random.standard_normal((events, size))
    for (index, name), sign in product(enumerate(names), (1, -1)):
        kind, base = ("half", None) if direct else ("weight", "nominal")
        points.append(Point(f"{name}{sign:+d}", {name: sign * step}, kind, base))
        factor = signs[:, index] == sign if direct else 1 + sign * step * scores[:, index]
        weights.append(nominal * factor)
    columns = {f"toy/x{index}": x[:, :, index] for index in range(count)}
    if duplicate:
        columns["toy/copy"] = columns["toy/x0"]
    parameters = [Parameter(name, 0.0, log=False) for name in names]
    return filled_set(parameters, points, np.array(weights).T, columns, edges, fine=fine)


def filled_set(parameters, points, weights, columns, edges, *, fine=False):
    """Fill `columns[name]` (events, entries) under `weights` (events, points)."""
    events, slots = len(weights), len(edges) + 1
    rows, squares = np.arange(events)[:, None], weights**2
    observables, contents, groups = {}, [], {}
    for name, x in columns.items():
        slot = np.searchsorted(edges, x, side="right")
        places = (rows % BLOCKS * slots + slot).ravel(), np.arange(events + 1) * x.shape[1]
        content = csr_array((np.ones(x.size), *places), shape=(events, BLOCKS * slots))
        content.sum_duplicates()
        blocks, variances = (
            each.reshape(BLOCKS, slots, -1).swapaxes(1, 2).copy()
            for each in (content.T @ weights, content.power(2).T @ squares)
        )
        observables[name] = Observable(
            name,
            edges,
            blocks.sum(axis=0),
            variances.sum(axis=0),
            per="event" if x.shape[1] == 1 else "jet",
            fine=fine,
            entries=weights.sum(axis=0) * x.shape[1],
            moments=weights.T @ x.sum(axis=1),
            blocks=blocks,
        )
        coarse = min(slots - 2, 20)
        groups[name] = np.clip(np.arange(slots) - 1, 0, slots - 3) * coarse // (slots - 2)
        flat = (rows * coarse + groups[name][slot]).ravel()
        contents.append(np.bincount(flat, minlength=events * coarse).reshape(events, coarse))
    both = np.hstack(contents, dtype=float)
    products = np.array([(both[f::2].T * weights[f::2, 0]) @ both[f::2] for f in range(2)])
    points = [
        Point(p.name, p.values, p.kind, p.base, float((w != 0).sum()), w.sum(), (w**2).sum())
        for p, w in zip(points, np.ascontiguousarray(weights.T), strict=True)
    ]
    return HistogramSet(
        parameters,
        points,
        observables,
        np.array([weights[b::BLOCKS].sum(axis=0) for b in range(BLOCKS)]),
        Covariance("nominal", groups, products),
    )


def measured(hset, at=None, **experiment):
    """Each observable's response and errors, without a ranking."""
    study = Study(hset, [Experiment(**experiment)], at=at)
    return study.measure().flat


def histograms_only(hset):
    """What is left of a set in a format with neither blocks nor a covariance."""
    for observable in hset.observables.values():
        observable.blocks = None
    hset.block_weights = hset.covariance = None
    return hset


def scan_set(positions, mean_of, *, events=50_000, seed=0, log=False, bins=16):
    """Independent runs at `positions`, of a unit Gaussian toy/x with mean `mean_of(position)`."""
    random = np.random.default_rng(seed)
    edges = np.linspace(-4, 4, bins + 1)
    open_edges = np.concatenate([[-np.inf], edges, [np.inf]])
    sizes = np.broadcast_to(events, len(positions))
    counts = np.array(
        [
            random.multinomial(size, np.diff(ndtr(open_edges - mean_of(position))))
            for size, position in zip(sizes, positions, strict=True)
        ],
        float,
    )
    names = [f"theta{index}" for index in range(len(positions[0]))]
    points = [
        Point(f"run{row}", dict(zip(names, map(float, position), strict=True)), events=float(size))
        for row, (position, size) in enumerate(zip(positions, sizes, strict=True))
    ]
    parameters = [Parameter(name, None, log) for name in names]
    return HistogramSet(parameters, points, {"toy/x": Observable("toy/x", edges, counts, counts)})


def correlated_scan(
    slopes, correlation=None, *, runs=60, events=2000, seed=0, mean_of=None, same_seed=False
):
    """Runs in [-0.3, 0.3], each of correlated unit Gaussians toy/x0, ... in ten bins."""
    random, slopes = np.random.default_rng(seed), np.array(slopes, float)
    count, size = slopes.shape
    values, vectors = np.linalg.eigh(np.eye(count) if correlation is None else correlation)
    root, edges = vectors * np.sqrt(np.maximum(values, 0)), np.linspace(-2.5, 2.5, 11)
    positions = random.uniform(-0.3, 0.3, (runs, size))
    counts = np.zeros((count, runs, 12))
    for run, position in enumerate(positions):
        drawing = np.random.default_rng(0) if same_seed else random
        means = slopes @ position if mean_of is None else mean_of(position)
        x = drawing.standard_normal((events, count)) @ root.T + means
        for index, column in enumerate(np.clip(np.searchsorted(edges, x), 1, 10).T):
            counts[index, run] = np.bincount(column, minlength=12)
    names = [f"theta{index}" for index in range(size)]
    points = [
        Point(f"run{run}", dict(zip(names, position.tolist(), strict=True)), events=float(events))
        for run, position in enumerate(positions)
    ]
    observables = {f"toy/x{i}": Observable(f"toy/x{i}", edges, c, c) for i, c in enumerate(counts)}
    return HistogramSet([Parameter(name, 0.0, False) for name in names], points, observables)
