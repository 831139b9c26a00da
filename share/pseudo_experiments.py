"""Fit independent Pythia samples with the chosen histograms, and hold the scatter to the forecast.

python share/pseudo_experiments.py ZPOLE.root FOLDER [--quick]

The samples are generated away from the reference point. The fit is a plain least-squares fit to
all bins, and uses none of the summaries behind the forecast. Like the forecast, it holds the
unresolved directions fixed.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import hdsense
from hdsense.histograms.model import Floats, HistogramSet
from hdsense.ranking.results import Forecast
from hdsense.reporting.figures.saving import save_figure
from hdsense.reporting.figures.style import BLUE, RED, hep_style, new_figure
from hdsense.stats.response.bins import Bins
from hdsense.stats.response.design import plan_regression
from hdsense.stats.response.estimator import ResponseEstimator

K = 4
EVENTS_PER_SAMPLE = 1500
SAMPLES_PER_RUN = 32
TRUTH = {"StringPT:sigma": 0.345, "StringFlav:probStoUD": 0.21}


def fits(
    template: HistogramSet, samples: list[HistogramSet], names: tuple[str, ...], axes: Floats
) -> Floats:
    """Return the ln θ / θ_reference of each block of `samples`, fitted along `axes` alone."""
    stored = template.covariance
    assert stored is not None
    estimator = ResponseEstimator(template, plan_regression(template))
    starts = dict(
        zip(
            stored.groups,
            np.cumsum([0, *(g.max() + 1 for g in stored.groups.values())]),
            strict=False,
        )
    )
    normalising, halves, residuals = [], [], []
    for name in names:
        observable = template.observables[name]
        bins = Bins.from_groups(stored.groups[name], observable.edges)
        contents = bins.merge(observable.values[0])
        fractions = contents / contents.sum()
        rows = np.eye(stored.products.shape[1])[starts[name] : starts[name] + len(contents)]
        normalising.append((rows - fractions[:, None] * rows.sum(axis=0)) / contents.sum())
        halves.append(
            [estimator.response(observable, bins, slice(h, None, 2)).jacobian for h in (0, 1)]
        )
        seen = np.vstack(
            [bins.merge(np.asarray(each.observables[name].blocks)[:, 0]) for each in samples]
        )
        residuals.append(seen / seen.sum(axis=1, keepdims=True) - fractions)
    jacobian = np.vstack(normalising)
    precision = np.linalg.pinv(
        jacobian @ stored.products.sum(axis=0) @ jacobian.T, 1e-10, hermitian=True
    )
    first, second = (axes.T @ np.hstack(half) for half in zip(*halves, strict=True))
    # Gradients from different halves of the template, so that their noise does not shrink the fit.
    curvature = (first @ precision @ second.T + second @ precision @ first.T) / 2
    pulls = (first + second) / 2 @ precision @ np.hstack(residuals).T
    return (axes @ np.linalg.solve(curvature, pulls)).T


def resolved_axes(forecast: Forecast) -> tuple[Floats, Floats]:
    """Return the forecast errors along the principal axes that are resolved, and those axes."""
    variances, axes = np.linalg.eigh(forecast.covariance)
    resolved = slice(len(variances) - len(forecast.unresolved))
    return np.sqrt(variances[resolved]), axes[:, resolved]


def along_axes(found: Floats, forecast: Forecast, truth: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the forecast error, the scatter and the mean offset along each resolved axis."""
    errors, axes = resolved_axes(forecast)
    offsets = (found - truth) @ axes
    return errors, offsets.std(axis=0, ddof=1), offsets.mean(axis=0)


@hep_style()
def figure(results: dict[str, tuple[Floats, Floats, Floats]], samples: int) -> Figure:
    """Draw scatter against forecast along each principal axis."""
    drawn = new_figure(6.4, 5.4)
    upper, lower = drawn.subplots(2, 1, sharex=True, height_ratios=(2, 1))
    for (label, (forecast, scatter, _)), colour, shift in zip(
        results.items(), (RED, BLUE), (-0.08, 0.08), strict=True
    ):
        places, errors = np.arange(1, len(scatter) + 1) + shift, scatter / np.sqrt(2 * samples)
        upper.plot(places, forecast, "_", c=colour, ms=22, label=f"{label}: forecast")
        upper.errorbar(places, scatter, errors, fmt="o", c=colour, label=f"{label}: {samples} fits")
        lower.errorbar(places, scatter / forecast, errors / forecast, fmt="o", c=colour)
    upper.set(yscale="log", ylabel=r"error on $\ln\theta$")
    upper.legend(fontsize="small")
    lower.axhspan(0.85, 1.15, color="0.92", zorder=0)
    lower.set(
        xlabel="principal axis of the forecast",
        ylabel="fits / forecast",
        xticks=range(1, 6),
        ylim=(0.7, 1.3),
    )
    return drawn


def main(file: Path, folder: Path, quick: bool) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    template, size = hdsense.load(file), 60 if quick else EVENTS_PER_SAMPLE
    samples = [
        hdsense.run(
            "zpole",
            events=size * SAMPLES_PER_RUN,
            settings=[f"{name} = {value}" for name, value in TRUTH.items()],
            vary="StringPT:sigma",
            seed=1000 + number,
            output=folder / f"samples{number}.root",
            resume=True,
            progress=False,
        )
        for number in range(1 if quick else 8)
    ]
    truth = np.array(
        [
            np.log(TRUTH[p.name] / (p.reference or 1)) if p.name in TRUTH else 0
            for p in template.parameters
        ]
    )
    results, common = {}, None
    for label, method in (("HDSense", "hdsense"), ("joint", "joint")):
        best = hdsense.rank(template, k=K, method=method, events=size).selection()
        assert best.forecast is not None
        found = fits(template, samples, best.observables, resolved_axes(best.forecast)[1])
        forecast, scatter, offsets = results[label] = along_axes(found, best.forecast, truth)
        print(f"{label}: {', '.join(best.observables)}")
        for row in zip(forecast, scatter, scatter / forecast, offsets / forecast, strict=True):
            print(
                "  forecast {:.4f}  scatter {:.4f}  ratio {:.2f}  offset / error {:+.2f}".format(
                    *row
                )
            )
        # Volumes compare only in the same directions: those that HDSense's pick resolves.
        common = resolved_axes(best.forecast)[1] if common is None else common
        volume = np.linalg.slogdet(np.atleast_2d(np.cov((found @ common).T)))[1] / common.shape[1]
        print(
            f"  geometric mean of the scatter in {common.shape[1]} directions: "
            f"{np.exp(volume / 2):.4f}"
        )
    save_figure(figure(results, len(found)), folder / "pseudo_experiments")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]), "--quick" in sys.argv)
