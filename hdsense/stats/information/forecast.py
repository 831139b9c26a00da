"""The errors to expect from a fit: the Cramér-Rao bound (eq. 2), with honest limits."""

from dataclasses import dataclass, field, replace

import numpy as np

from hdsense.histograms.model import Booleans, Floats
from hdsense.stats.information.directions import (
    INVOLVED,
    directions_spanning,
    resolve,
    standard_units,
)
from hdsense.stats.information.estimate import FisherEstimate
from hdsense.stats.information.space import ParameterSpace

# An error is only a bound once unresolved directions hold this share of its variance.
_UNRESOLVED_SHARE = 0.2
# A bound that rests on rounding error is this many times the error of the parameter fitted alone.
_UNCONSTRAINED_FACTOR = 1e3
# A relative error over this says nothing about a positive parameter.
_LARGEST_RELATIVE_ERROR = 1.0


@dataclass(frozen=True)
class Forecast:
    """Expected errors from fitting a set of observables, in the parameters' coordinates."""

    covariance: Floats
    """Over `Ranking.parameters`. Along `unresolved` directions it is a lower bound."""
    errors: dict[str, float]
    """Square roots of the diagonal: relative errors for parameters in log coordinates."""
    unresolved: Floats
    """(directions, parameters): unit vectors along which no information rises above noise."""
    lower_bounds: tuple[str, ...]
    """Parameters that the set does not resolve. Their errors are those of the most information
    that the simulation's noise leaves possible."""
    correlated: bool
    """Whether the true correlations were used. If not, observables count as independent."""
    uncertainties: dict[str, float] = field(default_factory=dict)
    """The relative simulation error on each of `errors`."""
    unconstrained: tuple[str, ...] = ()
    """Those of `lower_bounds` for which even the bound is too large to mean anything."""
    fit: str = "correlated"
    """The fit that it is for: "correlated" uses the full covariance; "least_squares" takes the
    statistical errors as independent; "professor" takes all errors so."""
    fitted: tuple[str, ...] = ()
    """Always empty: a forecast is for the whole set."""
    limited_by: dict[str, dict[str, float]] = field(default_factory=dict)
    """By parameter, the share of its variance that each error source gives, the largest first."""

    def widened(self, factors: Floats) -> "Forecast":
        """Return a copy with each parameter's error multiplied by its factor."""
        errors = (np.array(list(self.errors.values())) * factors).tolist()
        covariance = self.covariance * np.outer(factors, factors)
        return replace(
            self, covariance=covariance, errors=dict(zip(self.errors, errors, strict=True))
        )


def forecast(
    estimate: FisherEstimate,
    space: ParameterSpace,
    responding: Booleans,
    fit: str,
    correlations: str | None,
) -> Forecast:
    """Return the errors of a fit of all parameters.

    Those that are not `responding` in any observable are held fixed, so that the noise on their
    gradients does not spoil the errors of the others.
    """
    own_units = standard_units(estimate, space.prior)
    prior = space.prior * np.outer(own_units, own_units)
    standard = estimate.transformed(np.diag(own_units * responding))
    directions, shown = resolve(standard, prior), slice(space.interest)
    # Where priors close every direction, what noise might hide is not counted on.
    hidden = directions.hidden * bool(directions.unresolved.size)
    covariance = _inverse(directions.information + hidden)
    variances, from_hidden = np.diag(covariance), np.diag(covariance @ hidden @ covariance)
    # A change δI of the information moves a variance by −cᵀ δI c, for its column c.
    uncertainties = [
        standard.transformed(column[None]).trace_error / float(2 * abs(column[index]) or 1)
        for index, column in enumerate(covariance[shown])
    ]
    units = (own_units * space.units)[shown]
    errors = np.sqrt(variances[shown]) * units
    bounded = (from_hidden > _UNRESOLVED_SHARE * variances)[shown]
    too_wide = (errors > _LARGEST_RELATIVE_ERROR) & [each.log for each in space.parameters]
    hopeless = too_wide | (np.sqrt(variances[shown]) > _UNCONSTRAINED_FACTOR)
    names = np.array([parameter.name for parameter in space.parameters])
    axes, lengths, _ = np.linalg.svd(directions.unresolved[shown], full_matrices=False)
    return Forecast(
        covariance[shown, shown] * np.outer(units, units),
        errors=dict(zip(names.tolist(), errors.tolist(), strict=True)),
        unresolved=directions_spanning(axes[:, lengths > INVOLVED] * units[:, None]),
        lower_bounds=tuple(names[bounded].tolist()),
        correlated=correlations is not None,
        fit=fit,
        uncertainties=dict(zip(names.tolist(), uncertainties, strict=True)),
        unconstrained=tuple(names[bounded & hopeless].tolist()),
    )


def _inverse(matrix: Floats) -> Floats:
    """Invert a positive matrix whose diagonal spans many orders of magnitude."""
    sizes = np.sqrt(np.maximum(np.diag(matrix), 1e-100))
    scale = np.outer(sizes, sizes)
    eigenvalues, vectors = np.linalg.eigh(matrix / scale)
    return vectors / np.maximum(eigenvalues, 1e-13) @ vectors.T / scale
