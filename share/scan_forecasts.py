"""Hold the forecasts for scans to the scatter of real tunes.

python share/scan_forecasts.py toys [--quick]
python share/scan_forecasts.py held-out SCAN
python share/scan_forecasts.py events SCAN RUN.root
python share/scan_forecasts.py pythia [--quick]

toys: histograms of Gaussians with known correlations, whose scatter has a closed form.
held-out: sets are chosen on four fifths of a real scan, and tuned to the other runs.
events: the same scan, against the covariance of a run of its analysis at its centre.
pythia: a scan that is generated here, against the correlations of the events at its centre.
"""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.stats import norm

import hdsense
from hdsense.histograms.model import Floats, HistogramSet, Observable, Parameter, Point
from hdsense.histograms.ratios import finalised
from hdsense.ranking.study import plan_study
from hdsense.stats.measurement.fluctuations import EventCovariance
from hdsense.stats.measurement.plan import measure
from hdsense.stats.response.bins import Bins

EDGES = np.linspace(-4, 4, 17)
EVENTS = 2000
DOUBTS = {"few_runs", "few_runs_for_correlations", "residuals_unusable", "scan_correlations"}


def volume(covariance: Floats) -> float:
    """Return the geometric mean of the errors along the principal axes."""
    return float(np.exp(np.linalg.slogdet(covariance)[1] / (2 * len(covariance))))


def toy_scan(runs: int, size: int, seed: int) -> tuple[HistogramSet, Floats, Floats]:
    """Return a scan of 2 × size + 2 correlated Gaussians, their slopes and their correlation."""
    random, count = np.random.default_rng(seed), 2 * size + 2
    slopes = random.normal(0, 0.6 / np.sqrt(size), (count, size))
    loadings = np.hstack([2 * slopes, random.normal(0, 0.5, (count, 2)), 0.6 * np.eye(count)])
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    positions = random.uniform(-0.5, 0.5, (runs, size))
    counts = np.zeros((count, runs, len(EDGES) + 1))
    for run, position in enumerate(positions):
        x = random.standard_normal((EVENTS, loadings.shape[1])) @ loadings.T + slopes @ position
        slots = np.searchsorted(EDGES, x) + np.arange(count) * counts.shape[2]
        counts[:, run] = np.bincount(slots.ravel(), minlength=counts[:, 0].size).reshape(count, -1)
    names = [f"theta{index}" for index in range(size)]
    points = [
        Point(f"run{run}", dict(zip(names, position.tolist(), strict=True)), events=EVENTS)
        for run, position in enumerate(positions)
    ]
    observables = {f"x{i}": Observable(f"x{i}", EDGES, c, c) for i, c in enumerate(counts)}
    parameters = [Parameter(name, 0.0, log=False) for name in names]
    return HistogramSet(parameters, points, observables), slopes, loadings @ loadings.T


def toys(quick: bool) -> None:
    open_edges = np.concatenate([[-np.inf], EDGES[1:-1], [np.inf]])
    binned = (np.diff(norm.pdf(open_edges)) ** 2 / np.diff(norm.cdf(open_edges))).sum()
    print("parameters  runs  forecast / true scatter, in volume and for the worst parameter")
    for size in (2,) if quick else (2, 5, 15):
        for runs in (50,) if quick else (20, 50, 150, 500):
            cells = []
            for seed in range(1 if quick else 4):
                scan, slopes, correlation = toy_scan(runs, size, seed)
                ranking = hdsense.rank(scan, k=size + 1, resamples=0)
                if not (found := ranking.recommendation):
                    cells.append("none, warned")
                    continue
                rows = [int(name[1:]) for name in found.observables]
                scores = binned**2 * correlation + binned * (1 - binned) * np.eye(len(slopes))
                estimator = np.linalg.pinv(slopes[rows]) / binned
                truth = estimator @ scores[np.ix_(rows, rows)] @ estimator.T / EVENTS
                ratios = np.sqrt(np.diag(found.forecast.covariance) / np.diag(truth))
                worst = ratios[np.abs(np.log(ratios)).argmax()]
                warned = any(d.level == "warning" and d.code in DOUBTS for d in ranking.diagnostics)
                ratio = volume(found.forecast.covariance) / volume(truth)
                cells.append(f"{ratio:.2f} {worst:.2f}{' warned' * warned:7}")
            print(f"{size:10}{runs:6}  {' | '.join(cells)}", flush=True)


def only_runs(scan: HistogramSet, runs: list[int]) -> HistogramSet:
    """Return the scan of some runs."""
    observables = {
        key: replace(
            each,
            values=each.values[runs],
            variances=each.variances[runs],
            entries=None if each.entries is None else each.entries[runs],
            moments=None if each.moments is None else each.moments[runs],
        )
        for key, each in scan.observables.items()
    }
    return replace(scan, points=[scan.points[run] for run in runs], observables=observables)


def tune_offsets(scan: HistogramSet, names: tuple[str, ...], tuned: list[int]) -> Floats:
    """Return the offsets in ln θ of plain χ² fits to the runs `tuned`, moved to the centre.

    This uses none of hdsense's statistics: a quintic through the scan stands for the truth, and
    each run's residuals count in units of their own errors.
    """
    values = np.array([list(point.values.values()) for point in scan.points])
    x, y = (2 * values / (values.min(axis=0) + values.max(axis=0)) - 1).T
    powers = [(i, degree - i) for degree in range(6) for i in range(degree + 1)]
    terms = np.column_stack([x**i * y**j for i, j in powers])
    solution = np.linalg.pinv(terms)
    heights = np.hstack([scan.observables[name].values[:, 1:-1] for name in names])
    variances = np.hstack([scan.observables[name].variances[:, 1:-1] for name in names])
    filled = (variances > 0).all(axis=0)
    heights, variances = heights[:, filled], variances[:, filled]
    errors = np.sqrt(np.abs(solution[0] @ variances))
    slopes = solution[[powers.index((1, 0)), powers.index((0, 1))]]
    gradients = slopes @ heights / errors
    noise = (slopes * (variances / errors**2).sum(axis=1)) @ slopes.T
    residual_maker = (np.eye(len(terms)) - terms @ solution)[tuned]
    pulls = residual_maker @ heights / np.sqrt(residual_maker**2 @ variances)
    return np.linalg.solve(gradients @ gradients.T - noise, gradients @ pulls.T).T


def held_out(folder: Path) -> None:
    scan = hdsense.load(folder)
    usual = np.median([point.events or 0 for point in scan.points])
    sound = [run for run, point in enumerate(scan.points) if (point.events or 0) > usual / 2]
    scan, sound = only_runs(scan, sound), list(range(len(sound)))
    values = np.array([list(point.values.values()) for point in scan.points])
    centre = (values.min(axis=0) + values.max(axis=0)) / 2
    at = dict(zip(scan.points[0].values, centre.tolist(), strict=True))
    offsets: dict[str, list[Floats]] = {"recommended": [], "HDSense": []}
    forecasts: dict[str, list[float]] = {"recommended": [], "HDSense": []}
    for fold in range(5):
        tuned, fitted = sound[fold::5], [run for run in sound if run not in sound[fold::5]]
        ranking = hdsense.rank(only_runs(scan, fitted), k=4, at=at, resamples=0)
        for label, found in zip(
            offsets, (ranking.recommendation, ranking.selection(4)), strict=True
        ):
            assert found and found.forecast
            offsets[label].append(tune_offsets(scan, found.observables, tuned))
            forecasts[label].append(volume(found.forecast.covariance))
    for label, parts in offsets.items():
        joined = np.vstack(parts)
        scatter = volume(joined.T @ joined / len(joined))
        print(f"{label}: {len(joined)} tunes scatter by {scatter:.2%}", end="; ")
        print(f"forecast {np.mean(forecasts[label]):.2%}")


def against_events(folder: Path, file: Path) -> None:
    scan, run = hdsense.load(folder), hdsense.load(file)
    study, events = plan_study(scan, [hdsense.Experiment()]), EventCovariance(run)
    ranking = hdsense.rank(scan, k=4, resamples=0)
    for label, found in (
        ("recommended", ranking.recommendation),
        ("HDSense", ranking.selection(4)),
    ):
        assert found and found.forecast
        gradients, rows, noise = [], [], np.zeros(1)
        for each in measure(
            study.plans, study.estimator, found.observables, yields=True, own_errors=True
        ).flat:
            response, errors = each.response, np.sqrt(each.errors.statistical["statistics"])
            ours = run.observables[each.observable.name]
            groups = np.searchsorted(response.bins.low, ours.centres, side="right") - 1
            bins = Bins.from_groups(
                np.where(np.asarray(ours.usable), groups.clip(0), -1), ours.edges
            )
            scale = response.values.sum() / bins.merge(finalised(run, ours).values[0]).sum()
            rows.append(events.jacobian(ours, bins, normalised=False)[0] * scale / errors[:, None])
            gradients.append(response.jacobian / errors)
            noise = noise + np.tensordot(errors**-2, np.asarray(response.covariances), axes=1)
        whitened = np.hstack(gradients)
        scores, inverse = whitened @ np.vstack(rows), np.linalg.inv(whitened @ whitened.T - noise)
        scatter = (
            inverse @ (scores @ events.per_event() @ scores.T / ranking.events - noise) @ inverse
        )
        forecast = volume(found.forecast.covariance)
        print(f"{label}: scatter {volume(scatter):.2%}; forecast {forecast:.2%}")


def pythia(quick: bool) -> None:
    varied = {"StringPT:sigma": 0.335, "StringFlav:probQQtoQ": 0.081}
    runs, events = (30, 160) if quick else (150, 1600)
    run = partial(hdsense.run, "zpole", analyses="multiplicities", workers=0, progress=False)
    centre = run(events=100 * events, vary=list(varied))
    random, points, parts = np.random.default_rng(0), [], []
    for index in range(runs):
        values = {name: value * random.uniform(0.6, 1.4) for name, value in varied.items()}
        settings = [f"{name} = {value}" for name, value in values.items()]
        # Only the nominal histograms are used, so one weight is the cheapest variation.
        options: dict = {"vary": "StringZ:aLund,weights", "design": "narrow", "seed": 100 + index}
        parts.append(run(events=events, settings=settings, **options))
        points.append(Point(f"run{index}", values, events=events, sum_weights=events))
    observables = {
        key: replace(
            each,
            values=np.array([part.observables[key].values[0] for part in parts]),
            variances=np.array([part.observables[key].variances[0] for part in parts]),
            entries=np.full(runs, float(events)),
            moments=None,
            blocks=None,
        )
        for key, each in centre.observables.items()
    }
    scan = HistogramSet([Parameter(n, v, log=True) for n, v in varied.items()], points, observables)
    for names in (("n_had", "n_baryon"), ("n_had", "n_ch", "n_baryon", "n_str")):
        sources = scan, centre, replace(centre, covariance=None)
        from_scan, from_events, independent = (professor_errors(each, names) for each in sources)
        print(f"{', '.join(names)}: errors over those with the events' correlations")
        print(f"  from the scan {np.round(from_scan / from_events, 2)}")
        print(f"  taken as independent {np.round(independent / from_events, 2)}")


def professor_errors(source: HistogramSet, names: tuple[str, ...]) -> Floats:
    """Return the errors of Professor's fit to `names`."""
    with TemporaryDirectory() as folder:
        weights = Path(folder, "weights")
        weights.write_text("".join(f".*/{name}$ 1\n" for name in names))
        ranking = hdsense.rank(source, weight_file=weights, require=names, events=1e5, resamples=0)
    assert ranking.recommendation
    return np.array(list(ranking.recommendation.forecast.errors.values()))


if __name__ == "__main__":
    study, short = sys.argv[1:2], "--quick" in sys.argv
    if study == ["toys"]:
        toys(short)
    elif study == ["pythia"]:
        pythia(short)
    elif study == ["held-out"] and len(sys.argv) > 2:
        held_out(Path(sys.argv[2]))
    elif study == ["events"] and len(sys.argv) > 3:
        against_events(Path(sys.argv[2]), Path(sys.argv[3]))
    else:
        sys.exit(__doc__)
