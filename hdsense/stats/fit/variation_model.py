"""The model of variations around one point: a run of our own, event weights, or templates."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.fit.likelihood import RESPONSE, SIMULATION, Likelihood
from hdsense.stats.fit.model import Model, raised_to
from hdsense.stats.fit.patterns import (
    OF_SIMULATION,
    Patterns,
    doubt_of_slopes,
    pattern_weights,
    signal_power,
)
from hdsense.stats.fit.region import Region
from hdsense.stats.information.estimate import outer_sum
from hdsense.stats.information.formulas import relative_eigensystem
from hdsense.stats.measurement.covariance import is_published, sample_of, whitening_of
from hdsense.stats.measurement.fluctuations import EventCovariance, Fluctuations
from hdsense.stats.measurement.plan import Measured
from hdsense.stats.response.coordinates import displacements
from hdsense.stats.response.estimator import ResponseEstimator
from hdsense.stats.response.noise import jacobian_covariances, significant, stand_in_deviations

_FOLDS = 4


class VariationModel(Model):
    """See `Model`. The response is linear, and there is one summary for each free parameter.

    Its weights W = G Σ⁻¹ are learned without a fold of the blocks, and applied to the prediction
    of that fold. So the noise on G neither stiffens the fit nor holds it back.
    For `planning`, the weights ignore the noise on the prediction, as a large run's would.
    """

    def __init__(
        self,
        estimator: ResponseEstimator,
        measured: Sequence[Measured],
        region: Region,
        near: Floats,
        *,
        planning: bool = False,
    ) -> None:
        super().__init__(measured, region, near)
        self._estimator, self._design = estimator, estimator.design
        stencil, hset = self._design.stencil, estimator.hset
        self._maps = np.vstack([stencil.value, stencil.slopes])
        self._planning = planning
        self._tangent = np.eye(len(self._maps))[1:][region.columns]
        """(free parameters, terms): the slopes of the basis."""
        logs = [each.log for each in self._design.parameters]
        self._steps = np.where(logs, region.reference, 1.0)[region.columns]
        """The changes of θ that those are for."""
        self._events = None if hset.covariance is None else EventCovariance(hset)
        self.correlations = "events" if self._events else None
        self.samples = estimator.events[self._events.point] if self._events else np.inf
        self._terms, self._own = cache(self._measure), cache(self._fluctuations_of)
        self._blocks = cache(self._blocks_of)
        self._fits: dict[int, tuple[Floats, Floats]] = {}

    def predict(self, place: int, theta: Floats) -> Floats:
        return self.basis(theta) @ self.fitted(place)[0]

    def total_noise(self, place: int) -> Fluctuations:
        variances = self.measured[place].errors.statistical_variances
        return self.fluctuations(place).scaled(
            np.sqrt(variances + self.simulation_variances(place))
        )

    def trials(self, draws: Floats) -> Floats:
        return _normal_numbers(len(draws)) @ draws

    def simulation_variances(self, place: int) -> Floats:
        return ((self._near_root @ self.fitted(place)[1]) ** 2).sum(axis=(0, 1))

    def fluctuations(self, place: int) -> Fluctuations:
        own = self._own(place)
        return own.as_correlations() if is_published(self.measured[place]) else own

    def basis(self, theta: Floats) -> Floats:
        """Return (..., terms) at physical `theta`."""
        return np.insert(displacements(theta, self._design.parameters), 0, 1.0, axis=-1)

    def fitted(self, place: int) -> tuple[Floats, Floats]:
        """Return an observable's coefficients (terms, bins), and their deviations by block."""
        if place not in self._fits:
            self._fits[place] = self._fit(place)
        return self._fits[place]

    @property
    def _near_root(self) -> Floats:
        """A few rows whose products are the mean products of the basis `near` the answer."""
        return np.asarray(np.linalg.qr(self.basis(self.near), mode="r")) / np.sqrt(len(self.near))

    def _fit(self, place: int) -> tuple[Floats, Floats]:
        return self._terms(place)

    def _measure(self, place: int) -> tuple[Floats, Floats]:
        """Return the coefficients, with the deviations of real blocks or by the bins' errors."""
        observable, response = self.measured[place].observable, self.measured[place].response
        coefficients = np.vstack([self._maps[0] @ response.contents, response.jacobian])
        moves = np.insert(response.jacobian.any(axis=1), 0, True)[:, None]
        if (found := self._blocks(place)) is not None:
            return coefficients, moves * self._maps @ found
        covariances = jacobian_covariances(
            self._estimator.hset, self._design.shifts, moves * self._maps, response.contents,
            response.variances * response.has_errors, observable.kind == "counts",
        )  # fmt: skip
        return coefficients, stand_in_deviations(covariances, observable.name)

    def _blocks_of(self, place: int) -> Floats | None:
        """Return (blocks, points, bins): the deviations of the contents, if there are blocks."""
        observable, response = self.measured[place].observable, self.measured[place].response
        found = self._estimator.contents(observable, response.bins, rate=not response.normalised)[1]
        return None if found is None else found / response.scale

    def _fluctuations_of(self, place: int) -> Fluctuations:
        each = self.measured[place]
        if self._events is None:
            return Fluctuations.unknown(len(each.response.values))
        return self._events.fluctuations(self._estimator, each.observable, each.response)

    def _folds(self, place: int) -> tuple[Floats, Floats]:
        """Return the slopes (folds, free parameters, bins) without each fold, and of each alone."""
        slopes, deviations = (self._tangent @ each for each in self.fitted(place))
        sums = np.array([deviations[fold::_FOLDS].sum(axis=0) for fold in range(_FOLDS)])
        sums *= _FOLDS * np.sqrt(1 - 1 / len(deviations))
        return slopes - sums / (_FOLDS - 1), slopes + sums

    def _learn(self, place: int) -> Patterns:
        each, (learned, held_out) = self.measured[place], self._folds(place)
        variances = self.simulation_variances(place) * (not self._planning)
        whitening = whitening_of(each, variances, shared=False)
        # Rounding is the least noise, so that an exact input has all its patterns.
        deviations = self._tangent @ self.fitted(place)[1]
        deviations = np.concatenate(
            [deviations, 1e-8 * np.eye(len(self._tangent))[:, :, None] * learned[0]]
        )
        roots = np.sqrt(np.abs(whitening.precisions))
        across = outer_sum(deviations * roots) / len(roots)
        even = relative_eigensystem(across, across)[2].T
        noise = np.sqrt(((even @ deviations) ** 2).sum(axis=0).mean(axis=0) * _FOLDS / (_FOLDS - 1))
        weights, bent = pattern_weights(even @ learned, noise, each, whitening)
        # An observable that does not clearly respond stays only to explain others' fluctuations.
        across = weights.swapaxes(1, 2)
        power = ((even @ learned @ across) ** 2).sum(axis=1) + 1e-300
        scatters = ((even @ deviations @ across[:, None]) ** 2).sum(axis=1).mean(axis=1)
        scatters = scatters * _FOLDS / (_FOLDS - 1) + 1e-20 * power
        shares = signal_power(power, scatters, len(even) + bent) / power
        share = shares.max(axis=1, initial=0)[:, None, None]
        sources = {
            OF_SIMULATION: self._own(place).as_correlations().scaled(np.sqrt(variances)),
            sample_of(each): self.fluctuations(place).scaled(
                np.sqrt(each.errors.statistical_variances)
            ),
        }
        return self._with_noise(
            place,
            weights,
            np.array([learned @ across * share, held_out @ across]),
            sources,
        )

    def _weights(self, places: Sequence[int], plain: bool) -> list[Floats]:
        if plain:
            return [self._plain_weights(place, self._folds(place)[0]) for place in places]
        stack = self.stack(places)
        return stack.on_bins(stack.solved)

    def _judge(self, places: Sequence[int], weights: list[Floats]) -> Likelihood:
        observed, coefficients, deviations = np.zeros((3, 1))
        for place, own in zip(places, weights, strict=True):
            mean, (terms, blocks) = own.mean(axis=0), self._terms(place)
            observed = observed + mean @ self.observed(place)
            coefficients = coefficients + terms @ mean.T
            deviations = deviations + blocks @ own.swapaxes(1, 2)[np.arange(len(blocks)) % _FOLDS]
        coefficients, deviations, response = self._fit_summaries(
            coefficients + deviations.sum(axis=0) * np.sqrt(1 - 1 / len(deviations)),
            deviations - deviations.mean(axis=0),
            dict(zip(places, weights, strict=True)),
        )
        noise = (self._near_root @ deviations).reshape(-1, len(observed))
        sources, let_in = self._sources(places, weights)
        sources |= {SIMULATION: noise.T @ noise + let_in, RESPONSE: response}
        slopes = self._tangent @ coefficients, self._tangent @ deviations
        sources[SIMULATION] += doubt_of_slopes(*slopes, np.sum([*sources.values()], axis=0))
        return Likelihood(
            observed,
            lambda theta: self.basis(theta) @ coefficients,
            sources,
            slope_deviations=deviations[:, 1:],
            slope_steps=self._steps,
        )

    def _sources(
        self, places: Sequence[int], weights: list[Floats]
    ) -> tuple[dict[str, Floats], Floats]:
        """Return the measurement's covariances, less and beside the part that more events remove.

        That part comes in through the noise on the weights, which their folds show (jackknife).
        """
        sources, size = self._of_measurement(places, weights), weights[0].shape[1]
        let_in, between_folds = np.zeros((2, size, size))
        apart = [(each - each.mean(axis=0)).reshape(1, _FOLDS * size, -1) for each in weights]
        for label, found in self._of_measurement(places, apart).items():
            scatter = np.einsum("fafb->ab", found.reshape(_FOLDS, size, _FOLDS, size)) / _FOLDS
            between_folds += scatter
            if self._planning:
                # Where the folds' weights cancel in their mean, noise would pass for precision.
                sources[label] += scatter
            else:
                kept = raised_to(sources[label] - (_FOLDS - 1) * scatter, sources[label], 0)
                let_in, sources[label] = let_in + sources[label] - kept, kept
        if not self._planning:
            let_in += self._through_misfit(places, weights, between_folds)
        return sources, let_in

    def _through_misfit(
        self, places: Sequence[int], weights: list[Floats], scatter: Floats
    ) -> Floats:
        """Return what the noise on the weights makes of residuals that no error accounts for.

        They are smooth and lie in the precise bins, so it is far more than their χ² suggests.
        `scatter` is that between the folds' summaries, as the measurement's errors would give it.
        """
        basis, rows = self.basis(self.near).mean(axis=0), np.concatenate(weights, axis=2)
        terms, deviations = (
            np.concatenate(each, axis=-1) for each in zip(*map(self.fitted, places), strict=True)
        )
        residuals = np.concatenate([self.observed(place) for place in places]) - basis @ terms
        slopes, mean = self._tangent @ terms, rows.mean(axis=0)
        residuals -= np.linalg.lstsq(mean @ slopes.T, mean @ residuals)[0] @ slopes
        expected = scatter + outer_sum((rows - mean) @ (basis @ deviations).T) / _FOLDS
        pulls = (rows - mean) @ residuals @ relative_eigensystem(expected, expected)[2]
        excess = max((pulls**2).mean() - 1, 0)
        return (_FOLDS - 1) * expected * significant(excess, np.sqrt(2 / pulls[1:].size))

    def _fit_summaries(
        self, coefficients: Floats, deviations: Floats, weights: dict[int, Floats]
    ) -> tuple[Floats, Floats, Floats]:
        """Return the coefficients, their deviations, and the covariance that curvature adds."""
        points, blocks = np.zeros(1), np.zeros((1, len(self._design.values), 1))
        for place, own in weights.items():
            mean, found = own.mean(axis=0), self._blocks(place)
            points = points + self.measured[place].response.contents @ mean.T
            blocks = blocks if found is None else blocks + found @ mean.T
        changes = self._bends()
        bends = changes @ points
        # Noise alone would show some curvature.
        seen, noise = bends.T @ bends, outer_sum((changes @ blocks).swapaxes(1, 2))
        return coefficients, deviations, raised_to(seen - noise, seen + noise, 0)

    def _bends(self) -> Floats:
        """Return (changes, points): what curvature may add to the prediction `near` the answer.

        One kind is the curvature that the steps show. The other is that of θ against ln θ.
        """
        design = self._design
        shifts = displacements(self.near, design.parameters)
        measured = np.zeros((len(shifts), len(design.values)))
        for second in design.second_differences:
            moved = second.steps > 0
            sizes = np.mean((shifts[:, moved] / second.steps[moved]) ** 2, axis=1)
            measured += np.outer(sizes, second.coefficients)
        logs = shifts * [parameter.log for parameter in design.parameters]
        changes = np.vstack([measured, (np.expm1(logs) - logs) @ self._maps[1:]])
        return changes / np.sqrt(len(shifts))


@cache
def _normal_numbers(count: int) -> Floats:
    """The same for all observables, so that their trials go together."""
    return np.random.default_rng(0).standard_normal((256, count))
