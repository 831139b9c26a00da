"""Gradients from a tuning scan: a polynomial whose order and reach follow its quality of fit."""

from dataclasses import replace
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from hdsense.common.errors import HDSenseError, listing
from hdsense.histograms.model import Floats, HistogramSet, Parameter
from hdsense.ranking.blending import Candidate, blend
from hdsense.ranking.operators import Operator, displacements, effective_events

_ORDER_NAMES = {1: "linear", 2: "quadratic", 3: "cubic", 4: "quartic", 5: "quintic"}
_RUNS_PER_TERM = 1.5
_MOST_RUNS_FITTED = 1000
_SHORT_RUN = 0.5
_OUTLIER_FACTOR = 10.0


class Surrogate:
    """The polynomial fits that a scan can support, of which each observable takes its own."""

    def __init__(
        self, hset: HistogramSet, parameters: list[Parameter], values: Floats, rows: list[int]
    ) -> None:
        if len(rows) <= len(parameters):
            raise HDSenseError(
                f"{len(rows)} runs are too few for {len(parameters)} parameters: gradients need "
                f"{len(parameters) + 1}, and a sound fit about {2 * comb(len(parameters) + 2, 2)}."
            )
        self._hset = hset
        self._parameters = parameters
        self._values = values
        self._statistics = _run_statistics(hset)
        self.warnings = self._coverage_warnings(rows)
        self._candidates = self._make_candidates(rows)
        self._set_outliers_aside(rows)

    def choose(self, values: Floats | None, variances: Floats | None) -> Operator:
        """Return the regression that suits `values`; without them, the plainest."""
        if values is None or variances is None:
            return self._candidates[0].operator
        return blend(self._candidates, values, variances)

    def _make_candidates(self, rows: list[int]) -> list[Candidate]:
        count = len(self._parameters)
        plain = [replace(parameter, log=False) for parameter in self._parameters]
        spans = np.ptp(self._values[rows], axis=0)
        distances = np.linalg.norm(displacements(self._values, plain) / spans, axis=1)
        nearest = sorted(rows, key=lambda row: distances[row])[:_MOST_RUNS_FITTED]
        candidates = []
        for coordinates in [plain] if plain == self._parameters else [plain, self._parameters]:
            for order in _ORDER_NAMES:
                terms = comb(count + order, order)
                reach = len(nearest)
                least = terms if order == 1 else min(_RUNS_PER_TERM * terms, terms + 15)
                while reach >= least:
                    candidates.append(self._fit(coordinates, order, nearest[:reach], len(rows)))
                    reach = int(reach * 0.6)
                    least = max(2 * terms, 10)
        found = [candidate for candidate in candidates if candidate is not None]
        if not found:
            raise HDSenseError(
                "The runs of the scan do not spread in all directions, so they cannot separate "
                f"{listing(parameter.name for parameter in self._parameters)}."
            )
        return found

    def _fit(
        self, coordinates: list[Parameter], order: int, rows: list[int], available: int
    ) -> Candidate | None:
        shifts = displacements(self._values[rows], coordinates)
        sizes = np.abs(shifts).max(axis=0)
        if not sizes.all():
            return None
        powers = [
            list(factors)
            for degree in range(order + 1)
            for factors in combinations_with_replacement(range(len(coordinates)), degree)
        ]
        terms = np.column_stack([(shifts / sizes)[:, factors].prod(axis=1) for factors in powers])
        root_weights = np.sqrt(self._statistics[rows])
        weighted = terms * root_weights[:, None]
        if np.linalg.matrix_rank(weighted, rtol=1e-7) < len(powers):
            return None
        solution = np.linalg.pinv(weighted) * root_weights
        to_own_coordinate = [
            own.reference if own.log and not fitted.log else 1.0
            for own, fitted in zip(self._parameters, coordinates, strict=True)
        ]
        slopes = solution[1 : len(sizes) + 1] * (np.array(to_own_coordinate) / sizes)[:, None]
        spans = np.ptp(displacements(self._values, self._parameters), axis=0)
        runs = f"all {available}" if len(rows) == available else f"the nearest {len(rows)}"
        to_points = np.eye(len(self._hset.points))[rows]
        return Candidate(
            Operator(
                value=solution[0] @ to_points,
                slopes=slopes @ to_points,
                description=f"{_ORDER_NAMES[order]} fit to {runs} runs",
            ),
            rows,
            residual_maker=np.eye(len(rows)) - terms @ solution,
            freedom=len(rows) - len(powers),
            gradient_variance=float(((slopes * spans[:, None] / root_weights) ** 2).sum()),
        )

    def _coverage_warnings(self, rows: list[int]) -> list[str]:
        warnings = []
        points = [self._hset.points[row] for row in rows]
        usual = np.median(self._statistics[rows])
        short = [
            f"{point.name} ({point.events:,.0f} events)" if point.events else point.name
            for point, statistics in zip(points, self._statistics[rows], strict=True)
            if statistics < _SHORT_RUN * usual
        ]
        if short:
            warnings.append(
                f"Short runs, with under half the usual statistics: {listing(short)}. "
                "They count for that much less in the fit."
            )
        for parameter, values in zip(self._parameters, self._values[rows].T, strict=True):
            if not values.min() <= (parameter.reference or 0.0) <= values.max():
                warnings.append(
                    f"{parameter.name} = {parameter.reference:g} is outside the scan, which covers "
                    f"{values.min():.4g} to {values.max():.4g}. The gradients are extrapolated "
                    "and may be far off."
                )
        quadratic_terms = comb(len(self._parameters) + 2, 2)
        if len(rows) < _RUNS_PER_TERM * quadratic_terms:
            warnings.append(
                f"Too few runs: {len(rows)} cannot show whether the response to "
                f"the parameters is curved. About {2 * quadratic_terms} would."
            )
        return warnings

    def _set_outliers_aside(self, rows: list[int]) -> None:
        """Refit without the worst run while it is far worse than the others."""
        values, variances = _all_shapes(self._hset)
        outliers: list[int] = []
        while values.size and len(outliers) < min(len(rows) // 10, 10):
            widest = max(len(candidate.rows) for candidate in self._candidates)
            supple = [
                c for c in self._candidates if len(c.rows) == widest and 2 * c.freedom >= widest
            ]
            if not supple:
                break
            fits = [
                (_mean_per_run(candidate.squared_pulls(values, variances)), candidate.rows)
                for candidate in supple
            ]
            misfits, fitted = min(fits, key=lambda fit: np.median(fit[0]))
            if misfits.max() < _OUTLIER_FACTOR * max(float(np.median(misfits)), 1.0):
                break
            outliers.append(fitted[misfits.argmax()])
            self._candidates = self._make_candidates([r for r in rows if r not in outliers])
        if outliers:
            self.warnings.append(
                "Outlying runs, far from the fit to all others, are left out: "
                f"{listing((self._hset.points[row].name for row in outliers), 10)}. "
                "Check that their parameters and histograms belong together."
            )


def _mean_per_run(pulls: Floats) -> Floats:
    return np.nansum(pulls, axis=1) / np.maximum(np.isfinite(pulls).sum(axis=1), 1)


def _all_shapes(hset: HistogramSet) -> tuple[Floats, Floats]:
    """Return all bins of all observables side by side, distributions normalised."""
    values, variances = [], []
    for observable in hset.observables.values():
        slots = slice(1, -1) if observable.usable is None else observable.usable
        contents = observable.values[:, slots]
        totals = contents.sum(axis=1, keepdims=True) if observable.kind == "counts" else np.ones(1)
        if np.all(totals > 0) and np.isfinite(observable.variances[:, slots]).all():
            values.append(contents / totals)
            variances.append(observable.variances[:, slots] / totals**2)
    return (np.hstack(values), np.hstack(variances)) if values else (np.empty(0), np.empty(0))


def _run_statistics(hset: HistogramSet) -> Floats:
    """Return a number for each run that grows like its events."""
    events = effective_events(hset)
    if np.isfinite(events).all():
        return events
    values, variances = _all_shapes(hset)
    if not values.size:
        return np.ones(len(events))
    precision = np.divide(values**2, variances, out=np.zeros_like(values), where=variances > 0)
    usual = np.median(precision, axis=0)
    if not usual.any():
        return np.ones(len(events))
    return np.maximum(np.median(precision[:, usual > 0] / usual[usual > 0], axis=1), 1e-6)
