"""Whether the model describes each observable, and whether they agree on the parameters."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hdsense.common.diagnostics import Diagnostic, warning
from hdsense.histograms.model import Floats
from hdsense.stats.fit.best_fit import BestFit
from hdsense.stats.measurement.covariance import MeasurementCovariance

# The chance that sound data have any observable named, by each of the two tests.
_FALSE_ALARM = 0.003
# Errors are never exact. With very many bins, a χ² that is only this much too large is no news.
_LEAST_EXCESS = 1.5
_BAD_PROBABILITY = 0.003


@dataclass(frozen=True)
class Agreement:
    """One observable against the best fit. A weight file's factors do not count here."""

    name: str
    chi2: float
    bins: int
    """Those that are independent: a shape has one fewer."""
    expected: float
    """The mean χ² of a correct model. Entries of one event that share a bin raise it."""
    probability: float
    """Of so large a χ², given the correlations between the bins."""
    tension: float
    """How far it pulls the parameters from where the others have them, in standard deviations."""
    own_chi2: float | None
    """Its χ² at its own best fit, if even that is too large."""
    pulls_against_rest: bool


@dataclass(frozen=True)
class Goodness:
    """All observables against the best fit."""

    observables: list[Agreement]
    chi2: float
    ndf: int
    probability: float
    error_scale: float
    """√(χ² / its expected value) if the χ² is too large to be chance, and otherwise 1."""


def goodness_of(fit: BestFit) -> Goodness:
    """Judge a fit. Each χ² is held against its true distribution, by mean and variance."""
    chi2, assumed = fit.chi2, fit.chi2.covariance
    weights, nuisances = chi2.weights(fit.values), chi2.nuisances(fit.values)
    tensions, least = _tensions(fit), _FALSE_ALARM / len(assumed.measured)
    found, variances, by_run = [], [], []
    for place, each in enumerate(assumed.measured):
        whitening = assumed.whitening(place, weighted=False)
        shifts = assumed.shifts(place)[0][: len(nuisances)]
        residuals = np.asarray(each.data) - weights @ each.response.contents - nuisances @ shifts
        value, bins = float(((residuals @ whitening) ** 2).sum()), independent_bins(assumed, place)
        draws, true = _true_covariance(fit, place, whitening.T)
        mean, variance = float(np.trace(true)), 2 * float((true**2).sum())
        probability, own = _chance(value, mean, variance), None
        if probability < least and value > _LEAST_EXCESS * mean:
            alone = chi2.of_one(place)
            best = alone.minimum_from(fit.values)
            own = value * min(float(alone(best) - alone.prior_term(best)) / _term(fit, place), 1)
            own = (
                own if _chance(own, mean, variance) < least and own > _LEAST_EXCESS * mean else None
            )
        name, tension = each.observable.name, _in_sigmas(tensions[place])
        pulling = tensions[place] < least
        found.append(Agreement(name, value, bins, mean, probability, tension, own, pulling))
        variances.append(variance)
        by_run.append(draws)
    priors = int(np.count_nonzero(chi2.region.prior_precisions))
    ndf = sum(each.bins for each in found) + priors - len(fit.values)
    total = sum(e.chi2 for e in found) + float(nuisances @ nuisances + chi2.prior_term(fit.values))
    share = ndf / (ndf + len(fit.values))
    mean = (sum(each.expected for each in found) + priors) * share
    variance = (sum(variances) + _between_observables(fit, by_run) + 2 * priors) * share
    probability = _chance(total, mean, variance)
    scale = np.sqrt(total / mean) if probability < _BAD_PROBABILITY else 1.0
    return Goodness(found, total, ndf, probability, float(scale))


def disagreements(goodness: Goodness) -> Iterator[Diagnostic]:
    """Name the observables that the model cannot describe, and those that pull against the rest."""
    found = goodness.observables
    if misfits := {e.name: [e.own_chi2, e.bins] for e in found if e.own_chi2 is not None}:
        yield warning("not_described", chi2_and_bins=misfits)
    if pulling := {each.name: each.tension for each in found if each.pulls_against_rest}:
        yield warning("tension", sigmas=pulling)


def independent_bins(covariance: MeasurementCovariance, place: int) -> int:
    """Return how many combinations of one observable's bins the χ² compares."""
    errors = np.sqrt(np.diag(covariance.private_covariance(place)))
    if covariance.diagonal:
        errors = np.hypot(errors, np.linalg.norm(covariance.shifts(place)[0], axis=0))
    in_errors = errors[:, None] * covariance.whitening(place, weighted=False)
    return int(np.linalg.matrix_rank(in_errors, tol=1e-6))


def _term(fit: BestFit, place: int) -> float:
    alone = fit.chi2.of_one(place)
    return max(float(alone(fit.values) - alone.prior_term(fit.values)), 1e-300)


def _true_covariance(fit: BestFit, place: int, rows: Floats) -> tuple[Floats, Floats]:
    """Return the draws and the covariance of `rows` @ bins, without the shifts that are fitted."""
    truth = fit.truth
    statistical = np.diag(np.sum(list(truth.measured[place].errors.statistical.values()), axis=0))
    others = truth.private_covariance(place) - statistical
    if truth.diagonal:
        others += truth.shifts(place)[0].T @ truth.shifts(place)[0]
    draws, local = truth.statistical(place, rows)
    return draws, draws.T @ draws + local + rows @ others @ rows.T


def _between_observables(fit: BestFit, draws: list[Floats]) -> float:
    """Return what correlations between observables add to the variance of the whole χ²."""
    added = 0.0
    for sample in {fit.truth.sample_of(place) for place in range(len(draws))}:
        own = [
            d for place, d in enumerate(draws) if len(d) and fit.truth.sample_of(place) == sample
        ]
        if len(own) > 1:
            stacked = np.hstack(own)
            gram = stacked @ stacked.T if len(stacked) < len(stacked.T) else stacked.T @ stacked
            added += 2 * ((gram**2).sum() - sum(((each.T @ each) ** 2).sum() for each in own))
    return float(added)


def _tensions(fit: BestFit) -> list[float]:
    """Return the chance of each observable's slope of χ² at the minimum, where the others undo it.

    Observables that share events fluctuate together. That is left out, so the test is cautious.
    """
    chi2, count = fit.chi2, len(fit.chi2.parts)
    if count == 1:
        return [1.0]
    residuals = chi2.profiled(chi2.data - chi2.weights(fit.values) @ chi2.contents)
    curvature = fit.curvature + (fit.jacobian - chi2.profiled(fit.jacobian)) @ fit.jacobian.T
    sizes = np.sqrt(np.diag(curvature))
    eigenvalues, vectors = np.linalg.eigh(curvature / np.outer(sizes, sizes))
    to_units = (vectors / np.sqrt(np.maximum(eigenvalues, 1e-15))).T / sizes
    jacobian, identity = to_units @ fit.jacobian, np.eye(len(sizes))
    noises = [_true_covariance(fit, i, rows) for i, rows in enumerate(chi2.on_bins(jacobian))]
    total = np.sum([covariance - draws.T @ draws for draws, covariance in noises], axis=0)
    total += to_units * chi2.region.prior_precisions @ to_units.T
    samples: dict[object, Floats] = {}
    for place, (draws, _) in enumerate(noises):
        if len(draws):
            samples[fit.truth.sample_of(place)] = samples.get(fit.truth.sample_of(place), 0) + draws
    total += sum(each.T @ each for each in samples.values())
    # At a limit the slopes do not cancel, and what they have in common is no tension.
    common, chances = jacobian @ residuals, []
    common -= to_units @ (chi2.region.prior_precisions * (fit.values - chi2.region.prior_centres))
    for part, (_, own) in zip(chi2.parts, noises, strict=True):
        share = jacobian[:, part] @ jacobian[:, part].T
        slope = jacobian[:, part] @ residuals[part] - share @ common
        rest, axes = np.linalg.eigh(total - own)
        others = share @ axes * np.sqrt(np.maximum(rest, 0))
        spread = (identity - share) @ own @ (identity - share) + others @ others.T
        variances, axes = np.linalg.eigh(spread)
        kept = variances > max(1e-4 * variances[-1], 1e-9 * np.trace(own))
        value = float(((slope @ axes[:, kept]) ** 2 / variances[kept]).sum())
        chances.append(_chance(value, float(kept.sum()), 2.0 * kept.sum()))
    return chances


def _chance(value: float, mean: float, variance: float) -> float:
    """Return the upper tail of the scaled χ² with these moments (Satterthwaite)."""
    from scipy.special import chdtrc

    if not (mean > 0 and variance > 0):
        return 1.0
    return float(chdtrc(2 * mean**2 / variance, 2 * value * mean / variance))


def _in_sigmas(chance: float) -> float:
    from scipy.special import ndtri

    return abs(float(ndtri(max(chance, 1e-300) / 2)))
