"""Scans of known functions, and data for them, made with plain numpy."""

import numpy as np

from hdsense.histograms.model import HistogramSet, Observable, Parameter, Point


def function_scan(functions, *, names=("a", "b"), runs=40, noise=1e-7, seed=0):
    """Runs in the box from 0 to 2. Each observable's bins are `functions[name](*θ)`.

    Under 15 runs show no correlations, so that bins count as exactly independent.
    """
    random = np.random.default_rng(seed)
    positions = random.uniform(0, 2, (runs, len(names)))
    positions[:2] = [[0], [2]]
    observables = {}
    for name, function in functions.items():
        values = np.array([function(*position) for position in positions], float)
        values = np.pad(values + noise * random.standard_normal(values.shape), ((0, 0), (1, 1)))
        edges, variances = np.arange(values.shape[1] - 1.0), np.full(values.shape, noise**2)
        observables[name] = Observable(name, edges, values, variances, kind="values")
    points = [
        Point(f"run{row}", dict(zip(names, position.tolist(), strict=True)), events=1e4)
        for row, position in enumerate(positions)
    ]
    return HistogramSet([Parameter(name, None, log=False) for name in names], points, observables)


def write_data(path, tables):
    """Write a HEPData record. `tables[name]` is values, and then each error's label and sizes."""
    import yaml

    documents = [{"comment": "A toy."}]
    for name, (values, errors, *edges) in tables.items():
        edges = edges[0] if edges else np.arange(len(values) + 1)
        rows = [{"value": float(value), "errors": []} for value in values]
        for label, sizes in errors.items():
            for row, size in zip(rows, np.broadcast_to(sizes, len(rows)), strict=True):
                row["errors"].append({"label": label, "symerror": float(size)})
        bins = [{"low": float(edges[i]), "high": float(edges[i + 1])} for i in range(len(rows))]
        documents.append(
            {
                "name": name,
                "independent_variables": [{"header": {"name": "x"}, "values": bins}],
                "dependent_variables": [{"header": {"name": "y"}, "values": rows}],
            }
        )
    path.write_text(yaml.safe_dump_all(documents))
    return {"data": path, "data_map": {name: name for name in tables}}


def facts(result, code):
    """The facts of a finding, or None if it was not made."""
    return next((each.facts for each in result.diagnostics if each.code == code), None)


def array(by_name):
    return np.array(list(by_name.values()))


X = np.linspace(-1, 1, 6)
LINES = {"toy/line": lambda a, b: 5 + a + b * X, "toy/bowl": lambda a, b: 3 + a * X**2 - b}


def data_at(path, a, b, functions=LINES, error=0.02):
    return write_data(path, {name: (f(a, b), {"stat": error}) for name, f in functions.items()})
