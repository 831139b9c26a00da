"""The response of a card's observables, from all the runs of its tune."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from hdsense.histograms.model import Floats, HistogramSet, Observable
from hdsense.stats.response.bins import UnrankableError
from hdsense.stats.response.coordinates import physical_values
from hdsense.stats.response.design import plan_regression
from hdsense.stats.response.estimator import BinResponse, ResponseEstimator
from hdsense.stats.response.surface import Surface
from hdsense.stats.response.terms import Ranges

# A step changes no parameter by more than this in ln θ, and no observable by more than this many
# of one event's standard deviations.
_WIDEST_STEP, _MOST_DISTANCE = 0.7, 0.55
# The steps over which the strongest parameter's response changes its form.
_SMOOTH_STEPS = 3.5
# Responses lie between those that are linear in θ and in ln θ. The plane is in this power of θ.
_POWER = 0.5


class CardResponse:
    """Every run's values and slopes, and the `Surface` through them.

    Args:
        estimator: That of the largest run with variations, whose bins all are taken in.
        responses: Its observables.
        runs: All of them. Each gives a value, and the slopes in the parameters that it varies.
    """

    def __init__(
        self,
        estimator: ResponseEstimator,
        responses: Sequence[tuple[Observable, BinResponse]],
        runs: Sequence[HistogramSet],
    ) -> None:
        self.runs, self._estimator = list(runs), estimator
        values = [self._values(run) for run in runs]
        self.centres = np.array([each[0] for each in values])
        """(runs, parameters)"""
        pool = estimator.whole_sample * estimator.events
        self.event_precisions = [_inverse(pool @ response.variances) for _, response in responses]
        """For each observable (bins,): 1 / the variance in one event."""
        self.steps, effects, self.shares = self._steps(
            [each for _, each in responses], np.vstack(values)
        )
        """The box from the largest run's point to one step above it, and the share of each step
        that a run should take. A strong parameter needs little, and would carry the others far."""
        rows = [self._rows(run) for run in runs]
        self._first_rows = np.cumsum([0, *map(len, rows)])
        self.measured = [
            self._measure(observable, response, values, rows) for observable, response in responses
        ]
        """For each observable the rows (rows, bins), and their deviations (blocks, rows, bins)."""
        noise = sum(
            np.tensordot(deviations * precisions, deviations, ([0, 2], [0, 2]))
            for (_, deviations), precisions in zip(
                self.measured, self.event_precisions, strict=True
            )
        ) / sum(map(np.count_nonzero, self.event_precisions))
        noise *= block_diag(*(np.ones((len(each), len(each))) for each in rows))
        # The weight of a parameter that has no effect has no noise either.
        noise += 1e-6 * np.eye(len(noise)) / estimator.simulated_events
        moments = [_moments(run, self.position(at)) for run, at in zip(runs, values, strict=True)]
        self.surface = Surface(
            np.vstack([means for means, _ in moments]),
            np.vstack([spreads for _, spreads in moments]),
            block_diag(*rows),
            noise,
            np.sqrt((effects + 1e-12) / (effects.max() + 1e-12)) / _SMOOTH_STEPS,
        )

    def position(self, theta: Floats) -> Floats:
        """Return physical values (..., parameters) as the surface takes them."""
        steps, units = self.steps, self.steps.units(theta)
        rates = _POWER * steps.stretch(np.ones(len(steps.log)))
        return np.where(steps.log, np.expm1(rates * units * steps.log) / rates, units)

    def generated(self, place: int, run: int) -> tuple[Floats, Floats]:
        """Return an observable (bins,) and its deviations in the events at one run's centre.

        A bin that happens to be empty would have none. So past the first run, they are taken from
        the centres of all runs, and scaled to this one's events.
        """
        rows, deviations = (each[..., self._first_rows[:-1], :] for each in self.measured[place])
        events = np.array([each.points[0].events for each in self.runs], float)
        pooled = events @ deviations / np.sqrt(events.sum() * events[run])
        return rows[run], pooled if run else deviations[:, 0]

    def _values(self, run: HistogramSet) -> Floats:
        own = {each.name: each for each in run.parameters}
        return physical_values(run, [own[each.name] for each in self._estimator.design.parameters])

    def _steps(self, responses: list[BinResponse], values: Floats) -> tuple[Ranges, Floats, Floats]:
        """Return the steps, how far each moves the observable that it moves most, and `shares`."""
        design = self._estimator.design
        squares = [
            (each.jacobian**2 - each.jacobian_errors**2) @ precisions
            for each, precisions in zip(responses, self.event_precisions, strict=True)
        ]
        slopes, start = np.sqrt(np.max(squares, axis=0).clip(0)), design.reference
        logs = np.array([each.log for each in design.parameters])
        widest = _WIDEST_STEP * np.where(logs, 1, np.abs(values).max(axis=0))
        widest = np.maximum(widest, np.abs(design.shifts).max(axis=0) * ~logs)
        steps = widest / np.maximum(widest * slopes / _MOST_DISTANCE, 1)
        ends = np.where(logs, start * np.exp(steps * logs), start + steps)
        return (
            Ranges(start, ends, logs & (values > 0).all(axis=0)),
            steps * slopes,
            np.sqrt(steps / widest),
        )

    def _rows(self, run: HistogramSet) -> Floats:
        """Return (rows, points): the value, the change over each step, and second differences."""
        if len(run.points) == 1:
            return np.ones((1, 1))
        design = plan_regression(run)
        stencil, seconds = design.stencil, design.second_differences
        steps = np.linalg.norm(stencil.slopes @ self.steps.units(self._values(run)), axis=1)
        bends = [each.coefficients for each in seconds]
        return np.vstack([stencil.value, stencil.slopes / steps[:, None], *bends])

    def _measure(
        self,
        observable: Observable,
        response: BinResponse,
        values: list[Floats],
        rows: list[Floats],
    ) -> tuple[Floats, Floats]:
        design, found = self._estimator.design, []

        def contents(run: HistogramSet) -> tuple[Floats, ...]:
            own, rate = run.observables[observable.key], not response.normalised
            both = ResponseEstimator(run, design).contents(own, response.bins, rate=rate)
            return tuple(np.asarray(each) / response.scale for each in both)

        for run, points, sums in zip(self.runs, values, rows, strict=True):
            try:
                found.append([sums @ each for each in contents(run)])
            except UnrankableError:
                # A small run leaves a bin of a profile empty. The largest stands in for it.
                stand_in = sums @ design.weights_at(points)
                found.append([stand_in @ each for each in contents(self._estimator.hset)])
        # The runs are independent, so their blocks can be joined.
        blocks = min(len(deviations) for _, deviations in found)
        joined = [each.reshape(-1, blocks, *each.shape[1:]).sum(axis=0) for _, each in found]
        return np.vstack([each for each, _ in found]), np.concatenate(joined, axis=1)


def _moments(run: HistogramSet, points: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the variance of the position of each point's events.

    Most points hold the events of all corners, but for the level of one parameter.
    """
    kinds = np.array([point.kind for point in run.points])
    if not len(halves := points[kinds == "half"]):
        return points, 0 * points
    low, high = halves.min(axis=0), halves.max(axis=0)
    mixed = (low < points) & (points < high) & (kinds != "sample")[:, None]
    return np.where(mixed, (low + high) / 2, points), mixed * (high - low) ** 2 / 4


def _inverse(variances: Floats) -> Floats:
    return np.divide(1, variances, out=0 * variances, where=variances > 0)
