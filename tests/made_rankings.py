"""Rankings of any size and shape, made up without running a search."""

from dataclasses import replace

import numpy as np

from hdsense.histograms.model import Parameter
from hdsense.ranking.results import (
    Forecast,
    ObservableResult,
    Ranking,
    Recommendation,
    Response,
    Selection,
    Tie,
)

AWKWARD = ["</script><b>bold</b>", "=1+1", r"$\frac{", "$x$", '_日本語 & "it\'s"', "__proto__"]


def made_ranking(
    names=4, parameters=2, *, sizes=20, bare=False, method="hdsense", negative_from=99
):
    """`names` and `parameters` are counts or lists. A `bare` ranking is of ready matrices."""
    random = np.random.default_rng(1)
    if isinstance(names, int):
        names = [f"/ALEPH_1996_S3486095/d{index:02}-x01-y01" for index in range(names)]
    if isinstance(parameters, int):
        parameters = [f"StringFlav:probQQtoQ{index}" for index in range(parameters)]
    results = [
        _observable(name, 0.8**index, len(parameters), random, bare)
        for index, name in enumerate(names)
    ]
    flat = np.array([result.fisher_per_event.ravel() for result in results])
    flat /= np.linalg.norm(flat, axis=1, keepdims=True)
    selections = [
        _selection(results, k, parameters, bare, method, -1 if k >= negative_from else 1)
        for k in range(1, min(sizes, len(names)) + 1)
    ]
    return Ranking(
        parameters=[Parameter(name, None if bare else 0.5, not bare) for name in parameters],
        observables={result.name: result for result in results},
        selections=selections,
        advised=min(3, len(selections)),
        advice="A further observable adds little.",
        events=1e6,
        overlap=flat @ flat.T,
        method=method,
        criterion="D" if method == "joint" else None,
    )


def with_recommendation(ranking, places=(3, 0, 2), **fields):
    """Recommend the observables at `places`, which are not HDSense's set of that size."""
    everything, parameters = (
        list(ranking.observables.values()),
        [p.name for p in ranking.parameters],
    )
    own = _selection([everything[i] for i in places], len(places), parameters, True, "joint", 1)
    steps = [
        _selection([everything[i] for i in places], k + 1, parameters, True, "joint", 1).forecast
        for k in range(len(places))
    ]
    recommendation = Recommendation(
        own.observables,
        "Chosen in a joint fit.",
        "As asked.",
        own.forecast,
        "events",
        share=0.9,
        error_growth=dict.fromkeys(own.observables, (2.5,) + (1.0,) * (len(parameters) - 1)),
        hdsense=ranking.selection(len(places)),
        steps=tuple(steps),
    )
    return replace(ranking, recommendation=replace(recommendation, **fields))


def with_titles(ranking, titles):
    pairs = zip(ranking.observables.items(), titles, strict=False)
    titled = {name: replace(result, title=title) for (name, result), title in pairs}
    return replace(ranking, observables=ranking.observables | titled)


def _observable(name, strength, parameters, random, bare):
    edges = np.linspace(0, 2, 21)
    centres = (edges[1:] + edges[:-1]) / 2
    values = np.exp(-((centres - random.uniform(0.5, 1.5)) ** 2))
    values /= values.sum()
    shapes = np.array([centres - values @ centres, centres**2 - values @ centres**2])
    gradients = strength**0.5 * random.normal(size=(parameters, 2)) @ shapes * values
    fisher = gradients / values @ gradients.T
    if bare:
        return ObservableResult(name, fisher, 0.0)
    errors = 0.01 * strength**0.5 * np.sqrt(values) * np.ones_like(gradients)
    response = Response(edges[:-1], edges[1:], values, gradients, errors, True, False)
    return ObservableResult(name, fisher, 0.03 * np.trace(fisher), mean=1.0, response=response)


def _selection(results, k, parameters, bare, method, sign):
    members = results[:k]
    total = 1e6 * sum(result.fisher_per_event for result in members)
    strengths, directions = np.linalg.eigh(total)
    seen = strengths > 1e-9 * strengths.max()
    covariance = directions / strengths.clip(strengths[seen].min()) @ directions.T
    forecast = Forecast(
        covariance,
        dict(zip(parameters, np.sqrt(np.diag(covariance)).tolist(), strict=True)),
        directions[:, ~seen].T,
        () if seen.all() else tuple(parameters),
        correlated=method == "joint",
    )
    tied = not bare and k == 2 and len(results) > 2
    frequencies = {result.name: 1.0 for result in members}
    if tied:
        frequencies |= {results[1].name: 0.6, results[2].name: 0.4}
    return Selection(
        k,
        tuple(result.name for result in members),
        score=sign * float(np.trace(total)),
        beta=0.0 if k == 1 else 0.5 / k,
        drops={result.name: 1e6 * result.trace / np.trace(total) for result in members},
        proven=True,
        score_error=0.0 if bare else 0.02 * np.trace(total),
        beta_error=0.0 if bare or k == 1 else 0.01,
        frequencies={} if bare else frequencies,
        tie=Tie((results[1].name,), (results[2].name,), 4e6) if tied else None,
        share=k / len(results) if method == "joint" else None,
        forecast=forecast,
    )
