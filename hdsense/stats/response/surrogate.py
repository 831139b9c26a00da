"""The polynomials that a tuning scan can support. docs/method.md says what each choice buys."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from math import comb

import numpy as np

from hdsense.common.diagnostics import Diagnostic, warning
from hdsense.common.errors import HDSenseError, listing
from hdsense.histograms.model import Floats, HistogramSet, Parameter
from hdsense.stats.response.averaging import average_fits
from hdsense.stats.response.coordinates import displacements, effective_events
from hdsense.stats.response.polynomial import Polynomial, enough_entries
from hdsense.stats.response.stencil import Stencil

_HIGHEST_ORDER = 5
# With fewer runs for each coefficient, a fit follows the noise and its χ² says little.
_RUNS_PER_TERM = 1.5
# The residuals of n runs take an n × n matrix.
_MOST_RUNS_FITTED = 1000
# Each local fit takes this share of the runs of the one before.
_NEAREST_SHARE = 0.6
_SHORT_RUN = 0.5
# No sound run has a χ² this many times the median.
_OUTLIER_FACTOR = 10.0
# These many observables are enough to judge runs and orders by.
_MOST_JUDGED = 200


class Surrogate:
    """Gives each observable its gradients, and all of them one polynomial to predict with."""

    def __init__(
        self,
        hset: HistogramSet,
        parameters: list[Parameter],
        values: Floats,
        runs: list[int],
        order: int | None = None,
    ) -> None:
        needed = comb(len(parameters) + (order or 1), order or 1)
        if len(runs) < needed:
            raise HDSenseError(
                f"{len(runs)} runs are too few for {len(parameters)} parameters: "
                + (f"--order {order} needs" if order else "gradients need")
                + f" {needed}, and a sound fit about {2 * max(needed, comb(len(values.T) + 2, 2))}."
            )
        self._parameters, self._values, self._order = parameters, values, order
        self._all_shapes = _shapes(hset)
        self._shapes = [(c, v) for c, v in self._all_shapes if np.isfinite(v).all() and v.any()]
        self.run_sizes = _run_sizes(hset, self._shapes)
        self.diagnostics = self._check_coverage(hset, runs)
        if order is not None and len(sound := self._sound_runs(runs)) >= needed:
            runs = sound
        self.candidates = self.fit_all(runs)
        if order is None and (outliers := self._set_outliers_aside(runs)):
            names = [hset.points[run].name for run in outliers]
            self.diagnostics.append(warning("outlying_runs", runs=names))

    def stencil_for(self, contents: Floats | None, variances: Floats | None) -> Stencil:
        """Return the regression that suits (points, bins); without them, that of `polynomial`."""
        if contents is None or variances is None:
            return self.polynomial.stencil
        return average_fits(self.candidates, contents, variances)

    @cached_property
    def polynomial(self) -> Polynomial:
        """The fit to all runs that best predicts a further one, by generalised cross-validation."""
        return self._best_fit(freedom_power=2)

    @cached_property
    def closest_polynomial(self) -> Polynomial:
        """The fit to all runs whose residuals hold least besides noise, however noisy it is."""
        return self._best_fit(freedom_power=1)

    def _best_fit(self, freedom_power: int) -> Polynomial:
        fits, squares, strengths = self._misfits
        if not len(squares):
            return fits[0]
        freedom = np.array([fit.freedom for fit in fits])
        # A fit with few degrees of freedom must win by more than luck.
        errors = squares / freedom**freedom_power * (1 + 2 / freedom_power * np.sqrt(2 / freedom))
        return fits[int((strengths @ (errors / errors.min(axis=1, keepdims=True))).argmin())]

    @cached_property
    def _misfits(self) -> tuple[list[Polynomial], Floats, Floats]:
        """Return the fits to all runs, their sums of squares (tests, fits), and each test's weight.

        Each observable is tested in its bins, and along its strongest response, where a misfit
        moves a tune. Strong observables count most.
        """
        fits = self.fit_all(self.candidates[0].runs, whole_range=True)
        fits = [fit for fit in fits if fit.freedom] or fits
        runs, squares, strengths = fits[0].runs, [], []
        for contents, variances in self._all_shapes if len(fits) > 1 else ():
            usual = np.nan_to_num(np.sqrt(np.median(variances[runs], axis=0)))
            usual = usual if usual.any() else np.abs(contents[runs]).mean(axis=0)
            pulls = contents[runs][:, usual > 0] / usual[usual > 0]
            if pulls.size:
                response = np.linalg.svd(fits[0].stencil.slopes[:, runs] @ pulls, False)[2][0]
                residuals = np.array([fit.residual_maker @ pulls for fit in fits])
                for part in ((residuals**2).sum(axis=2), (residuals @ response) ** 2):
                    squares.append(part @ self.run_sizes[runs] + 1e-9)
                    strengths.append(np.std(pulls @ response) + 1e-9)
        return fits, np.array(squares), np.array(strengths)

    def fit_all(self, runs: list[int], *, whole_range: bool = False) -> list[Polynomial]:
        """Fit every order, in θ and in ln θ, to all runs.

        Unless they are to serve the `whole_range`, also fit ever fewer of the nearest runs.
        """
        plain = [replace(parameter, log=False) for parameter in self._parameters]
        spans = np.ptp(self._values[runs], axis=0)
        distances = np.linalg.norm(displacements(self._values, plain) / spans, axis=1)
        nearest = sorted(runs, key=lambda run: distances[run])[:_MOST_RUNS_FITTED]
        wanted, weights = [(self._order or 0, runs, False)], np.ones(len(distances))
        if self._order is None:
            wanted, weights = [], self.run_sizes
            for log in [False] if plain == self._parameters else [False, True]:
                for order in range(1, _HIGHEST_ORDER + 1):
                    terms, reach = comb(len(plain) + order, order), len(nearest)
                    least = terms if order == 1 else min(_RUNS_PER_TERM * terms, terms + 15)
                    while reach >= least:
                        wanted.append((order, nearest[:reach], log))
                        reach, least = (
                            int(reach * _NEAREST_SHARE) * (not whole_range),
                            max(2 * terms, 10),
                        )
        fits = []
        for order, fitted, log in wanted:
            with suppress(np.linalg.LinAlgError):
                fits.append(
                    Polynomial(
                        self._parameters,
                        self._values,
                        fitted,
                        weights,
                        order,
                        log=log,
                        whole_range=whole_range,
                    )
                )
        if not fits:
            raise HDSenseError(
                "The runs of the scan do not spread in all directions, so they cannot separate "
                f"{listing(parameter.name for parameter in self._parameters)}"
                + (f" in a polynomial of --order {self._order}." if self._order else ".")
            )
        return fits

    def _sound_runs(self, runs: list[int]) -> list[int]:
        least = _SHORT_RUN * np.median(self.run_sizes[runs])
        return [run for run in runs if self.run_sizes[run] >= least]

    def _check_coverage(self, hset: HistogramSet, runs: list[int]) -> list[Diagnostic]:
        found = []
        if short := [hset.points[run] for run in sorted({*runs} - {*self._sound_runs(runs)})]:
            events = {point.name: point.events for point in short}
            found.append(warning("short_runs", events=events, weighted=self._order is None))
        for parameter, values in zip(self._parameters, self._values[runs].T, strict=True):
            low, high, value = float(values.min()), float(values.max()), parameter.reference or 0.0
            if not low <= value <= high:
                name = parameter.name
                found.append(
                    warning("outside_scan", parameter=name, value=value, range=[low, high])
                )
        quadratic_terms = comb(len(self._parameters) + 2, 2)
        if len(runs) < _RUNS_PER_TERM * quadratic_terms:
            found.append(warning("few_runs", runs=len(runs), wanted=2 * quadratic_terms))
        return found

    def _set_outliers_aside(self, runs: list[int]) -> list[int]:
        """Refit without the worst run while it is far worse than the others."""
        outliers: list[int] = []
        while self._shapes and len(outliers) < min(len(runs) // 10, 10):
            widest = len(self.candidates[0].runs)
            fits = [fit for fit in self.candidates if 2 * fit.freedom >= len(fit.runs) == widest]
            if not fits:
                break
            contents, variances = map(np.hstack, zip(*self._shapes, strict=True))
            filled = enough_entries(contents, variances)
            pulls = (fit.squared_pulls(contents, variances, filled) for fit in fits)
            per_run = (p.sum(axis=1) / np.maximum(np.count_nonzero(p, axis=1), 1) for p in pulls)
            misfits = min(per_run, key=lambda each: float(np.median(each)))
            if misfits.max() < _OUTLIER_FACTOR * max(float(np.median(misfits)), 1.0):
                break
            outliers.append(fits[0].runs[misfits.argmax()])
            self.candidates = self.fit_all([run for run in runs if run not in outliers])
        return outliers


def _shapes(hset: HistogramSet) -> list[tuple[Floats, Floats]]:
    """Return contents and variances of evenly picked observables, distributions normalised."""
    found, observables = [], list(hset.observables.values())
    for observable in observables[:: -(-len(observables) // _MOST_JUDGED) or 1]:
        slots = slice(1, -1) if observable.usable is None else observable.usable
        contents, variances = observable.values[:, slots], observable.variances[:, slots]
        totals = contents.sum(axis=1, keepdims=True) if observable.kind == "counts" else np.ones(1)
        if np.all(totals > 0) and np.isfinite(contents).all():
            found.append((contents / totals, variances / totals**2))
    return found


def _run_sizes(hset: HistogramSet, shapes: list[tuple[Floats, Floats]]) -> Floats:
    """Return a number for each run that grows like its events."""
    events = effective_events(hset)
    if np.isfinite(events).all():
        return events
    if not shapes:
        return np.ones(len(events))
    contents, variances = map(np.hstack, zip(*shapes, strict=True))
    precision = np.divide(contents**2, variances, out=0 * contents, where=variances > 0)
    usual = np.median(precision, axis=0)
    if not usual.any():
        return np.ones(len(events))
    return np.maximum(np.median(precision[:, usual > 0] / usual[usual > 0], axis=1), 1e-6)
