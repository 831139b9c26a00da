"""Whether the model describes each observable, and whether they agree on the parameters."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hdsense.common.diagnostics import Diagnostic, warning
from hdsense.histograms.model import Floats
from hdsense.stats.fit.model import Model, raised_to, slopes_of
from hdsense.stats.information.formulas import relative_eigensystem
from hdsense.stats.measurement.covariance import (
    Source,
    sample_of,
    shared_shifts,
    side_by_side,
    whitening_of,
)
from hdsense.stats.measurement.whitening import Whitening
from hdsense.stats.response.noise import significant

# The chance that sound data get a warning, from each of the tests.
_FALSE_ALARM = 0.003


@dataclass(frozen=True)
class Agreement:
    """One observable against a prediction. A weight file's factors do not count here."""

    name: str
    chi2: float
    bins: int
    """Those that are independent: a shape has one fewer."""
    probability: float
    """Of so large a χ², given the correlations between the bins."""
    tension_chance: float
    """That it would pull the parameters so far from where the others have them."""

    @property
    def tension(self) -> float:
        """`tension_chance` in standard deviations."""
        from scipy.special import ndtri

        return abs(float(ndtri(max(self.tension_chance, 1e-300) / 2)))


@dataclass(frozen=True)
class Goodness:
    """Several observables against the prediction at one point."""

    observables: list[Agreement]
    chi2: float
    ndf: int
    probability: float
    error_scale: float
    """The factor on the data's errors that takes from χ² / ⟨χ²⟩ − 1 all that is not chance."""
    curvature: Floats
    """Half the χ²'s second derivative by the free parameters, without their priors."""

    @property
    def is_bad(self) -> bool:
        """Whether chance would not give so large a χ²."""
        return self.probability < _FALSE_ALARM

    @property
    def misfits(self) -> dict[str, list[float]]:
        """The χ² and the bins of the observables that the prediction does not describe."""
        least = _FALSE_ALARM / len(self.observables)
        return {e.name: [e.chi2, e.bins] for e in self.observables if e.probability < least}

    @property
    def pulling(self) -> dict[str, float]:
        """The tension of the observables that pull against the rest."""
        least = _FALSE_ALARM / len(self.observables)
        return {e.name: e.tension for e in self.observables if e.tension_chance < least}


@dataclass(frozen=True)
class _Term:
    """One observable in the χ². Arrays end in its whitened bins."""

    whitening: Whitening
    residuals: Floats
    jacobian: Floats
    shifts: dict[Source, Floats]
    draws: Floats
    """Of the statistical noise, as the simulation correlates it."""
    independent: Floats
    """Each bin's variance besides the draws."""


def goodness_of(
    model: Model, places: Sequence[int], theta: Floats, *, uncorrelated: bool = False
) -> Goodness:
    """Judge the prediction at `theta`, the point that `model` is near.

    The χ² takes statistical errors as independent, and profiles the shared shifts. It is held
    against its true distribution, by mean and variance. With `uncorrelated` it is Professor's.
    """
    region = model.region
    terms = [_term(model, place, theta, uncorrelated) for place in places]
    widths = [len(term.residuals) for term in terms]
    shifts = side_by_side([term.shifts for term in terms], widths)
    rows = np.hstack([np.vstack([term.residuals, term.jacobian]) for term in terms])
    nuisances = np.linalg.solve(np.eye(len(shifts)) + shifts @ shifts.T, shifts @ rows.T).T
    parts = np.split(rows - nuisances @ shifts, np.cumsum(widths)[:-1], axis=1)
    found, means, variances = [], [], []
    squares: dict[Source, Floats] = {}
    for place, term, part, tension in zip(
        places, terms, parts, _tensions(model, terms, parts), strict=True
    ):
        drawn, trials = (term.draws**2).sum(axis=0), model.trials(term.draws)
        sample = sample_of(model.measured[place])
        squares[sample] = squares.get(sample, 0) + (own := (trials**2).sum(axis=1))
        means.append(float((term.independent + drawn).sum()))
        variances.append(2 * term.independent @ (term.independent + 2 * drawn))
        chi2 = float(part[0] @ part[0])
        chance = _chance(chi2, means[-1], variances[-1] + own.var())
        name = model.measured[place].observable.name
        found.append(Agreement(name, chi2, term.whitening.rank, chance, tension))
    priors, free = int(np.count_nonzero(region.prior_precisions)), len(region.names)
    ndf = max(sum(each.bins for each in found) + priors - free, 0)
    total = sum(each.chi2 for each in found) + float(nuisances[0] @ nuisances[0])
    total += float(region.prior_term(theta[region.columns]))
    share = ndf / (ndf + free)
    mean = (sum(means) + priors) * share
    variance = (sum(variances) + sum(each.var() for each in squares.values()) + 2 * priors) * share
    excess = (
        significant(float(max(total / mean - 1, 0)), 1.5 * np.sqrt(variance) / mean) if mean else 0
    )
    curvature = np.hstack(parts)[1:] @ rows[1:].T
    return Goodness(
        found,
        total,
        ndf,
        _chance(total, mean, variance),
        _widening(model, places, theta, float(excess)),
        curvature,
    )


def disagreement(
    goodness: Goodness, *, scale: float | None = None, uncorrelated: bool = False
) -> Iterator[Diagnostic]:
    """Give one warning if the model does not describe the data, with the observables at fault."""
    misfits, pulling = goodness.misfits, goodness.pulling
    if goodness.is_bad:
        yield warning(
            "bad_chi2", chi2=goodness.chi2, ndf=goodness.ndf, scale=scale or goodness.error_scale,
            uncorrelated=uncorrelated, chi2_and_bins=misfits, sigmas=pulling,
        )  # fmt: skip
    elif pulling:
        yield warning("tension", sigmas=pulling)
    elif misfits:
        yield warning("not_described", chi2_and_bins=misfits)


def _term(model: Model, place: int, theta: Floats, uncorrelated: bool) -> _Term:
    each, simulated = model.measured[place], model.simulation_variances(place)
    diagonal, added = uncorrelated or model.weighted, simulated * (not uncorrelated)
    whitening = whitening_of(each, added, shared=False, diagonal=diagonal)
    noise, precisions = model.total_noise(place), whitening.precisions
    assumed = each.errors.statistical_variances + added
    # A shape's free normalisation takes its share from all bins alike.
    independent = whitening.rank / len(precisions) + (noise.independent - assumed) * precisions
    return _Term(
        whitening,
        (model.observed(place) - model.predict(place, theta)) @ whitening,
        slopes_of(lambda at: model.predict(place, at), model.region, theta) @ whitening,
        {} if diagonal else {key: shift @ whitening for key, shift in shared_shifts(each).items()},
        noise.draws @ whitening,
        independent - ((noise.removed @ whitening) ** 2).sum(axis=0),
    )


def _widening(model: Model, places: Sequence[int], theta: Floats, excess: float) -> float:
    """Return the factor on the data's errors that divides the χ² by 1 + `excess`."""
    from scipy.optimize import brentq

    if excess < 1e-4:
        return 1.0
    residuals = np.concatenate([model.observed(p) - model.predict(p, theta) for p in places])
    own = np.concatenate([model.measured[p].errors.variances for p in places])
    simulated = np.concatenate([model.simulation_variances(p) for p in places])

    def chi2(factor: float) -> float:
        return float((residuals**2 / (factor**2 * own + simulated)).sum())

    wanted = chi2(1) / (1 + excess)
    most = 2 * np.sqrt((residuals**2 / own).sum() / wanted)
    return float(brentq(lambda factor: chi2(factor) - wanted, 1, most))


def _tensions(model: Model, terms: list[_Term], profiled: list[Floats]) -> list[float]:
    """Return the chance of each one's slope of χ², at the minimum that the others have.

    That two observables fluctuate together is left out, so the test is cautious.
    """
    region = model.region
    prior = np.diag(
        region.prior_precisions + region.range_precisions(model.near[0, region.columns])
    )
    slopes = np.array([part[1:] @ part[0] for part in profiled])
    curvatures = np.array([part[1:] @ part[1:].T for part in profiled])
    scatters = []
    for term, part in zip(terms, profiled, strict=True):
        drawn = term.draws @ part[1:].T
        scatters.append(drawn.T @ drawn + part[1:] * np.maximum(term.independent, 0) @ part[1:].T)
    scatter = raised_to(np.array(scatters), curvatures)
    gains = curvatures @ np.linalg.inv(curvatures.sum(axis=0) - curvatures + prior)
    misses = slopes - (gains @ (slopes.sum(axis=0) - slopes)[:, :, None])[:, :, 0]
    spreads = scatter + gains @ (scatter.sum(axis=0) - scatter + prior) @ gains.swapaxes(1, 2)
    whitenings = relative_eigensystem(spreads, spreads)[2]
    chi2 = ((misses[:, None] @ whitenings) ** 2).sum(axis=(1, 2))
    ranks = whitenings.any(axis=1).sum(axis=1) * (len(terms) > 1)
    return [_chance(value, rank, 2 * rank) for value, rank in zip(chi2, ranks, strict=True)]


def _chance(value: float, mean: float, variance: float) -> float:
    """Return the upper tail of the scaled χ² with these moments (Satterthwaite, 1946)."""
    from scipy.special import chdtrc

    if not (mean > 0 and variance > 0):
        return 1.0
    return float(chdtrc(2 * mean**2 / variance, 2 * value * mean / variance))
