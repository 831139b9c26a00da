"""The response of a scan: a regression on a few functions, with its error by cross-validation."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import compress
from math import comb

import numpy as np

from hdsense.common.diagnostics import Diagnostic, warning
from hdsense.common.errors import HDSenseError, listing
from hdsense.histograms.model import Booleans, Floats, HistogramSet, Parameter, Point
from hdsense.stats.response.coordinates import Stencil, effective_events
from hdsense.stats.response.learning import Learned, all_bins, training_runs
from hdsense.stats.response.noise import significant
from hdsense.stats.response.polynomials import best_order, polynomial_terms
from hdsense.stats.response.scan_bins import Regression, ScanBins
from hdsense.stats.response.terms import Ranges

_SHORT_RUN = 0.5
_DIFFERENCE_STEP = 1e-5


class Surrogate:
    """Functions of the parameters, and the runs to which each bin is fitted in them.

    The functions are the constant, the linear terms, and the curved ones that the bins have in
    common. With an `order`, they are those of Professor's polynomial, and all runs weigh alike.
    Arrays over fits hold one that leaves out each fold of the runs, and last the one to all.
    """

    def __init__(
        self,
        hset: HistogramSet,
        parameters: list[Parameter],
        values: Floats,
        order: int | None,
        plain: bool,
    ) -> None:
        runs = [row for row, point in enumerate(hset.points) if point.kind == "sample"]
        self._parameters, self._points, positions = parameters, len(values), values[runs]
        self._reference = np.array([parameter.reference for parameter in parameters], float)
        self.ranges, bins = _ranges(hset, parameters, positions), all_bins(hset, runs)
        _require_spread(polynomial_terms(self.ranges, order or 1)(positions), parameters, order)
        learned = Learned.of(bins, self.ranges, positions)
        weights = learned.weights
        sizes = effective_events(hset)[runs]
        sizes = sizes if np.isfinite(sizes).all() else np.where(weights > 0, weights, 1)
        short, outlying = sizes < _SHORT_RUN * np.median(sizes), weights == 0
        sound = ~(short | outlying)
        if plain and order is None:
            order = best_order(self.ranges, positions[sound], bins.contents[sound])
        self.order = order
        self.diagnostics = list(self._doubts([hset.points[run] for run in runs], short, outlying))
        if order is None:
            self._terms, self.functions = learned.functions
            """(fits, terms, functions), orthonormal over the ranges."""
        else:
            self._terms = polynomial_terms(self.ranges, order)
            count = len(self._terms.powers)
            weights = 1.0 * (sound | (sound.sum() < count))
            self.functions = np.tile(np.eye(count), (len(training_runs(int(weights.sum()))), 1, 1))
        self.runs = np.array(runs)[weights > 0]
        """The points that are fitted."""
        self.short = short[weights > 0]
        self.weights = weights[weights > 0] / weights[weights > 0].mean()
        self.values = values[self.runs]
        self.training = training_runs(len(self.runs))
        """(fits, runs)"""
        self.designs = self._terms(self.values) @ self.functions
        """(fits, runs, functions): the functions at the runs."""
        self.solutions = self._solved(self.designs, self.training)
        """(fits, functions, runs): from contents to coefficients."""
        self.freedom = max(len(self.runs) - self.functions.shape[2], 0)
        needed = self.functions.shape[2] if order else len(parameters) + 1
        enough = self.training.sum(axis=1) >= needed
        tested = (enough[:, None] & ~self.training).any(axis=0)
        self.tested = tested / np.sqrt(tested.mean() or 1)
        """(runs,): 0 for one without which too few are left to fit. The others stand for it."""

    def basis(self, theta: Floats) -> Floats:
        """Return (..., functions) at physical `theta`."""
        return self._terms(theta, self.functions[-1])

    def predictor(self, coefficients: Floats) -> Callable[[Floats], Floats]:
        """Return `basis(θ) @ coefficients` as a function that skips the idle terms."""
        of_terms = self.functions[-1] @ coefficients
        used = of_terms.any(axis=1) | (np.arange(len(of_terms)) == 0)
        return partial(self._terms.only(used), coefficients=of_terms[used])

    def bases(self, theta: Floats) -> Floats:
        """Return (fits, points, functions) at `theta` (points, parameters)."""
        return self._terms(theta) @ self.functions

    def weights_at(self, theta: Floats) -> Floats:
        """Return (..., points): how the points add up to a prediction."""
        return self.basis(theta) @ self.at_points(self.solutions[-1].T).T

    def stencil(self) -> Stencil:
        """Return the value and the slopes at the reference point."""
        slopes = self._basis_slopes[-1] @ self.solutions[-1]
        return Stencil(self.weights_at(self._reference), self.at_points(slopes.T).T)

    def learning_error(self, local: Regression) -> float:
        """Return the relative error on the length of an observable's slopes from the functions.

        They were learned from noisy runs too. It is a jackknife over the folds, of the slopes
        with each fold's own functions less those with the final ones.
        """
        slopes = self._basis_slopes[-1] @ local.coefficients
        along = slopes / np.where(local.scatter > 0, local.scatter, np.inf)
        changes = np.tensordot(self._relearned @ local.contents, along)
        changes /= (slopes * along).sum() or 1
        # An error from so few folds has the tails of a Student t, whose variance is larger.
        freedom = len(changes) - 1
        return float(np.sqrt((changes**2).mean() * freedom**2 / max(freedom - 2, 1)))

    @cached_property
    def _basis_slopes(self) -> Floats:
        """(fits, parameters, functions), by each parameter's own coordinate."""
        reference = self._reference
        units = np.where([p.log for p in self._parameters], reference, 1.0)
        steps = _DIFFERENCE_STEP * np.where(self.ranges.log, reference, np.ptp(self.values, axis=0))
        up, down = (self.bases(reference + sign * np.diag(steps)) for sign in (1, -1))
        return (up - down) * (units / (2 * steps))[:, None]

    @cached_property
    def _relearned(self) -> Floats:
        """(folds, parameters, runs): what a fold's own functions change of its slopes."""
        fixed = self._basis_slopes[-1] @ self._solved(self.designs[-1], self.training[:-1])
        return (self._basis_slopes @ self.solutions)[:-1] - fixed

    def _solved(self, designs: Floats, training: Booleans) -> Floats:
        roots = np.sqrt(self.weights) * training
        return np.linalg.pinv(designs * roots[:, :, None], 1e-9) * roots[:, None, :]

    @cached_property
    def held_out_leverage(self) -> float:
        """The variance that the fit's noise adds to a held-out residual, over that of the run."""
        if not self.tested.any():
            return 1.0
        noise = self.solutions / self.weights @ self.solutions.swapaxes(1, 2)
        variances = ((self.designs @ noise * self.designs).sum(axis=2) * ~self.training).sum(axis=0)
        return float(np.mean(self.weights * self.tested**2 * variances))

    def held_out_residuals(self, contents: Floats, coefficients: Floats) -> Floats:
        """Return (runs, bins): each run less the fit that lacks it, of `coefficients`."""
        found = contents.copy()
        for design, own, runs in zip(self.designs, coefficients, self.training, strict=True):
            found[~runs] -= design[~runs] @ own
        return found * self.tested[:, None]

    def regress(self, contents: Floats, variances: Floats) -> Regression:
        """Fit one observable's bins (points, bins). A run without a number has NaN."""

        def fitted(bins: Floats) -> tuple[Floats, Floats]:
            coefficients = self.solutions @ bins
            return self.designs[-1] @ coefficients[-1], self.held_out_residuals(bins, coefficients)

        bins = ScanBins.of(contents[self.runs], variances[self.runs])
        log, filled, errors, residuals = bins.fitted_by(fitted, self.weights, logs=not self.order)
        mean, coefficients = self.weights / len(self.runs), self.solutions[-1] @ filled
        return Regression(log, filled, coefficients, errors, mean @ errors, mean @ residuals**2)

    def scatter_ratios(self, regression: Regression) -> Floats:
        """Return (bins,): their scatter over what the input's errors lead one to expect.

        What chance explains is taken out, for all bins together and then for each.
        """
        expected = regression.noise * (1 + self.held_out_leverage)
        logs = np.log((regression.scatter + 1e-30 * expected + 1e-300) / (expected + 1e-300))
        known = (expected > 0) & (regression.scatter > 0)
        if not self.freedom or not (known.any() and self.tested.any()):
            return np.ones(len(logs))
        # The logarithm of a χ² / ndf has the mean −1 / ndf.
        logs, error = logs + 1 / self.freedom, np.sqrt(2 / self.freedom)
        common = significant(np.median(logs[known]), error / np.sqrt(known.sum()))
        own = common + significant(logs - common, error)
        return np.exp(np.where(known, own, common.clip(max=0)))

    def at_points(self, by_run: Floats) -> Floats:
        """Return (points, bins) for (runs, bins), with zeros at the points that are not fitted."""
        found = np.zeros((self._points, by_run.shape[1]))
        found[self.runs] = by_run
        return found

    def _doubts(self, runs: list[Point], short: Booleans, broken: Booleans) -> Iterator[Diagnostic]:
        if events := {run.name: run.events for run in compress(runs, short)}:
            yield warning("short_runs", events=events, weighted=self.order is None)
        if broken.any():
            yield warning("outlying_runs", runs=[run.name for run in compress(runs, broken)])
        if len(runs) < (wanted := least_runs(len(self._parameters))):
            yield warning("few_runs", runs=len(runs), wanted=wanted)
        limits = np.transpose([self.ranges.low, self.ranges.high]).tolist()
        for each, (low, high) in zip(self._parameters, limits, strict=True):
            if not low <= (value := each.reference or 0.0) <= high:
                yield warning("outside_scan", parameter=each.name, value=value, range=[low, high])


def least_runs(parameters: int) -> int:
    """Return how many runs can show both the response's curvature and its error."""
    return 3 * (parameters + 1)


def _ranges(hset: HistogramSet, parameters: list[Parameter], values: Floats) -> Ranges:
    """Return the box of the runs, in ln θ where they are spread more evenly in that.

    A scan that records its ranges says so itself, since later runs may crowd around a tune.
    """
    low, high, log = values.min(axis=0), values.max(axis=0), np.zeros(len(parameters), bool)
    recorded = hset.provenance.get("scan_ranges", {})
    for column, (parameter, own) in enumerate(zip(parameters, values.T, strict=True)):
        if given := recorded.get(parameter.name):
            low[column], high[column] = min(given["low"], own.min()), max(given["high"], own.max())
            log[column] = given["log"]
        elif own.min() > 0:
            # This is the logarithm of the ratio of the likelihoods, and 3 makes it clear.
            widths = np.ptp(own) / np.ptp(np.log(own))
            log[column] = np.log(widths / own).sum() > 3
    return Ranges(low, high, log)


def _require_spread(design: Floats, parameters: list[Parameter], order: int | None) -> None:
    (runs, needed), size = design.shape, len(parameters)
    if runs < needed:
        raise HDSenseError(
            f"{runs} runs are too few for {size} parameters: "
            + (f"--order {order} needs" if order else "gradients need")
            + f" {needed}, and a sound fit about {2 * max(needed, comb(size + 2, 2))}."
        )
    if np.linalg.cond(design) > 1e7:
        raise HDSenseError(
            "The runs of the scan do not spread in all directions, so they cannot separate "
            f"{listing(parameter.name for parameter in parameters)}"
            + (f" in a polynomial of --order {order}." if order else ".")
        )
