"""A scan's model, whose errors are measured on runs that it has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.fit.likelihood import RESPONSE, SIMULATION, HeldOut, Likelihood
from hdsense.stats.fit.model import Model, slopes_of, total
from hdsense.stats.fit.patterns import OF_SIMULATION, Patterns, pattern_weights, signal_power
from hdsense.stats.fit.region import Region
from hdsense.stats.fit.scatter import held_out_covariance, tail_freedom
from hdsense.stats.information.formulas import relative_eigensystem
from hdsense.stats.measurement.covariance import is_published, sample_of, whitening_of
from hdsense.stats.measurement.fluctuations import Fluctuations
from hdsense.stats.measurement.plan import Measured
from hdsense.stats.response.estimator import ResponseEstimator
from hdsense.stats.response.noise import significant
from hdsense.stats.response.relevance import without_idle_terms
from hdsense.stats.response.scan_bins import Regression


@dataclass(frozen=True)
class _Scatter:
    """One observable's bins in their own units, and what their scatter between runs is made of."""

    bins: Regression
    residuals: Floats
    """(runs, bins), of the fit to all."""
    pulls: Floats
    """The same over each run's own error, and then scaled to a length of 1 in each bin."""
    noise: Fluctuations
    """That of a run, in units of the input's errors."""
    error: Floats
    """(bins,): the variance of the prediction, from its noise and its misfit."""


class ScanModel(Model):
    """See `Model`. The last of the fits has all runs, and only chooses the summaries."""

    correlations = "scan"

    def __init__(
        self,
        estimator: ResponseEstimator,
        measured: Sequence[Measured],
        region: Region,
        near: Floats,
    ) -> None:
        super().__init__(measured, region, near)
        assert estimator.design.scan is not None
        self._estimator, self._scan = estimator, estimator.design.scan
        self.samples, self._last = len(self._scan.runs), (near, self._scan.basis(near))
        solution = self._last[1] @ self._scan.solutions[-1]
        self._leverage = float((solution**2 / self._scan.weights).sum(axis=1).mean())
        """The variance that the runs' noise leaves in a prediction here, over that of a run."""
        self._regressions = [
            each.response.regression for each in measured if each.response.regression
        ]

    def moved(self, measured: Sequence[Measured], near: Floats) -> "ScanModel":
        return ScanModel(self._estimator, measured, self.region, near)

    def predict(self, place: int, theta: Floats) -> Floats:
        # All observables ask for the same points in turn.
        if not np.array_equal(theta, self._last[0]):
            self._last = theta, self._scan.basis(theta)
        return self._regressions[place].predict(self._last[1])

    def basis(self, theta: Floats) -> Floats:
        """Return the functions (..., functions) at physical `theta`."""
        return self._scan.basis(theta)

    def total_noise(self, place: int) -> Fluctuations:
        scatter = self._scatters[place]
        own = self.fluctuations(place).scaled(
            np.sqrt(self.measured[place].errors.statistical_variances)
        )
        shown = scatter.pulls.any(axis=0)
        draws = scatter.pulls * np.sqrt((own.draws**2).sum(axis=0) + scatter.error)
        return Fluctuations(draws, own.independent + scatter.error * ~shown, own.removed)

    def trials(self, draws: Floats) -> Floats:
        return np.asarray(draws * np.sqrt(len(draws)))

    def simulation_variances(self, place: int) -> Floats:
        return self._scatters[place].error

    def fluctuations(self, place: int) -> Fluctuations:
        noise = self._scatters[place].noise
        return noise.as_correlations() if is_published(self.measured[place]) else noise

    @cached_property
    def _scatters(self) -> list[_Scatter]:
        return [self._scatter(place) for place in range(len(self.measured))]

    def _scatter(self, place: int) -> _Scatter:
        predictions = self.predict(place, self.near)
        each, scan, fitted = self.measured[place], self._scan, self._regressions[place]
        # Logarithms are matched to the bins where data and prediction together put them.
        mean = predictions.mean(axis=0) if each.data is not None else each.response.values
        spread = predictions.var(axis=0) + self._split(each, fitted.linearised(mean))[2]
        trust = spread / (spread + each.errors.variances)
        anchor = np.maximum(
            mean + trust * (self.observed(place) - mean), predictions.min(axis=0) / 2
        )
        bins = fitted.linearised(anchor)
        ratios, noise, error = self._split(each, bins)
        residuals = bins.contents - scan.designs[-1] @ bins.coefficients
        expected = bins.variances + error / scan.weights[:, None]
        pulls = residuals / np.sqrt(np.where(expected > 0, expected, np.inf))
        lengths = np.linalg.norm(pulls, axis=0)
        pulls /= np.where(lengths > 0, lengths, 1)
        # The residuals show the noise as far as they are not misfit, nor far too small for it.
        freedom, stated = scan.freedom, bins.noise * each.response.has_errors
        seen = scan.weights @ residuals**2 / (freedom + 1) / np.where(stated > 0, stated, np.inf)
        share = np.minimum(noise / ratios, 1) * (seen > 0)
        unseen = np.maximum(1 - share * freedom / (freedom + 1), 1 - 2 * ratios)
        found = Fluctuations(pulls * share * np.sqrt(seen), noise * unseen, pulls[:0])
        return _Scatter(bins, residuals, pulls, found, error)

    def _split(self, each: Measured, bins: Regression) -> tuple[Floats, Floats, Floats]:
        """Split each bin's scatter between runs.

        Return that and a run's noise, both over what the input's errors say, and then the
        variance of the prediction.
        """
        leverage, stated = self._scan.held_out_leverage, bins.noise * each.response.has_errors
        ratios = self._scan.scatter_ratios(bins)
        excess = np.where(stated > 0, stated * (ratios - 1).clip(0), bins.scatter / (1 + leverage))
        # An event that fills a bin many times scatters by more than the errors say, up to about
        # the bin's own content.
        counted = each.observable.kind == "counts" and self._estimator.hset.points[0].events
        most = 2 * bins.coefficients[0] ** 2 / self._estimator.simulated_events if counted else 0.0
        repeated = np.minimum(excess, most) * (stated > 0)
        noise = 1 + repeated / np.where(stated > 0, stated, np.inf)
        return ratios, noise, excess - repeated + self._leverage * (stated + excess)

    @cached_property
    def _noise_whitenings(self) -> Floats:
        """(fits, functions, functions): makes the noise alike in all functions but the constant."""
        solutions = self._scan.solutions[:, 1:]
        variances, axes = np.linalg.eigh(solutions / self._scan.weights @ solutions.swapaxes(1, 2))
        return (
            axes.swapaxes(1, 2) / np.sqrt(np.where(variances > 1e-12, variances, np.inf))[..., None]
        )

    def _learn(self, place: int) -> Patterns:
        each, scan, scatter = self.measured[place], self._scan, self._scatters[place]
        coefficients = scan.solutions @ scatter.bins.contents
        roots = np.sqrt(scan.weights) * scan.training
        residuals = (scatter.bins.contents - scan.designs @ coefficients) * roots[:, :, None]
        lengths = np.linalg.norm(residuals, axis=1, keepdims=True)
        pulls = residuals / np.where(lengths > 0, lengths, np.inf)
        whitening = whitening_of(each, scatter.error, shared=False)
        noise = np.sqrt(scatter.bins.scatter / (1 + scan.held_out_leverage))
        evened = self._noise_whitenings @ coefficients[:, 1:]
        weights, bent = pattern_weights(evened, noise, each, whitening)
        across = weights.swapaxes(1, 2)
        power = ((evened @ across) ** 2).sum(axis=1) + 1e-300
        scatters = ((pulls * noise @ across) ** 2).sum(axis=1) + 1e-20 * power
        freedom = evened.shape[1] + bent * (noise**2 @ across**2) / scatters
        shares = signal_power(power, scatters, freedom) / power
        response = coefficients[:, 1:] @ across * shares[:, None]
        own = self.fluctuations(place).scaled(np.sqrt(each.errors.statistical_variances))
        sources = {
            OF_SIMULATION: Fluctuations(
                pulls * np.sqrt(scatter.error), scatter.error * ~pulls[-1].any(axis=0), own.removed
            ),
            sample_of(each): replace(own, draws=pulls * np.linalg.norm(own.draws, axis=0)),
        }
        return self._with_noise(place, weights, np.array([response, response]), sources)

    def _weights(self, places: Sequence[int], plain: bool) -> list[Floats]:
        scan = self._scan
        if plain:
            slopes = slopes_of(scan.bases, self.region, self.near.mean(axis=0))
            contents = (self._scatters[place].bins.contents for place in places)
            jacobians = (slopes @ scan.solutions @ each for each in contents)
            return [self._plain_weights(*pair)[:-1] for pair in zip(places, jacobians, strict=True)]
        stack, functions = self.stack(places), scan.functions[:, 1:, 1:]
        strengths, axes = np.linalg.eigh(stack.solved[-1] @ stack.response[-1].T)
        targets = functions[-1] @ axes[:, strengths > 1e-6 + 1e-13 * strengths[-1]]
        return [each[:-1] for each in stack.on_bins(targets.T @ functions @ stack.solved)]

    def _drawn(self, draws: Floats, weights: Floats) -> Floats:
        """Each run goes through the weights that were learned without it."""
        found = np.zeros((len(draws), weights.shape[1]))
        for runs, own in zip(self._scan.training, weights, strict=False):
            found[~runs] = draws[~runs] @ own.T
        return found

    def _covariance_of(self, draws: Floats, local: Floats, independent: Floats) -> Floats:
        """What differs from `independent` only by chance is left as that."""
        ratios, root, _ = relative_eigensystem(
            held_out_covariance(draws, independent) + local, independent
        )
        logs = significant(np.log(ratios.clip(1e-12)), np.sqrt(2 / max(self._scan.freedom, 1)))
        return root * np.exp(logs) @ root.T

    def _judge(self, places: Sequence[int], weights: list[Floats]) -> Likelihood:
        scan, pairs = self._scan, zip(places, weights, strict=True)
        parts = zip(*(self._summed(place, own) for place, own in pairs), strict=True)
        observed, runs, draws, local, independent = map(total, parts)
        coefficients, residuals = self._refitted(runs)
        scaled = residuals / np.sqrt(self.samples)
        # The held-out runs scatter by their own noise, which the data do not have, by what the
        # noise of the others leaves in a fit, and by the misfit.
        noise = held_out_covariance(draws, independent) + local + 1e-9 * independent
        left = held_out_covariance(scaled, independent, less=draws) - local
        ratios, root, _ = relative_eigensystem(left, noise)
        leverage = scan.held_out_leverage
        misfits = significant((ratios - leverage).clip(0), 2 * np.sqrt(leverage / self.samples))
        sources = self._of_measurement(places, weights)
        sources |= {SIMULATION: self._leverage * noise, RESPONSE: root * misfits @ root.T}
        # The tails are those of the misfit, and thin out as it counts for less.
        shares = relative_eigensystem(sources[RESPONSE], total(sources.values()))[0].clip(1e-6, 1)
        freedom = tail_freedom(scaled, held_out_covariance(scaled, independent))
        freedom /= shares.mean() ** 2 if len(shares) else 1
        held_out = HeldOut(scan.values, residuals, independent) if scan.tested.all() else None
        return Likelihood(observed, scan.predictor(coefficients), sources, freedom, held_out)

    def _summed(self, place: int, weights: Floats) -> tuple[Floats, ...]:
        """Return what one observable adds to the summaries.

        That is to those of the data and of each run, to the draws of a run's noise and the rest
        of its covariance, and to the covariance if all bins were independent.
        """
        scatter, mean = self._scatters[place], weights.mean(axis=0)
        bins, has_errors = scatter.bins, self.measured[place].response.has_errors
        noise = scatter.noise.scaled(np.sqrt(bins.noise * has_errors))
        return (
            mean @ self.observed(place),
            (bins.contents - scatter.residuals) @ mean.T + self._drawn(scatter.residuals, weights),
            self._drawn(noise.draws, weights),
            noise.local(mean),
            mean * (bins.noise + scatter.error) @ mean.T,
        )

    def _refitted(self, summaries: Floats) -> tuple[Floats, Floats]:
        """Fit summaries (runs, summaries). Return the coefficients, and held-out residuals."""
        scan = self._scan
        coefficients = scan.solutions @ summaries
        if scan.order is None and summaries.size:
            coefficients = without_idle_terms(scan.designs, summaries, scan.weights * scan.training)
        residuals = scan.held_out_residuals(summaries, coefficients)
        return coefficients[-1], residuals * np.sqrt(scan.weights)[:, None]
