"""Directions in parameter space that information resolves, and the errors expected along them."""

from dataclasses import dataclass

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.ranking.fisher import Information
from hdsense.ranking.results import Forecast
from hdsense.ranking.space import ParameterSpace

# A direction involves a parameter if its unit vector has this much of it.
INVOLVED = 0.1
_ROUNDING = 1e-8


@dataclass(frozen=True)
class Directions:
    """A split of the fitted parameters' space by what stands above the simulation noise."""

    floor: Floats
    """The information that noise alone could feign."""
    information: Floats
    """That of the measurement without what lies under the floor, plus the prior."""
    resolved: Floats
    unresolved: Floats
    """Orthonormal columns that together span the space."""


def resolve(information: Information, prior: Floats) -> Directions:
    """Find the directions along which neither the measurement nor a prior says anything."""
    size = len(prior)
    ceiling = max(information.transformed(row[None]).noise_ceiling for row in np.eye(size))
    diagonal = np.diag(information.plain)
    rounding = _ROUNDING * np.maximum(diagonal, _ROUNDING**2 * diagonal.max() or 1.0)
    floor = ceiling * _positive_part(information.noise) + np.diag(rounding)
    root = np.linalg.cholesky(floor)
    inverse_root = np.linalg.inv(root)
    ratios, vectors = np.linalg.eigh(inverse_root @ information.unbiased @ inverse_root.T)
    above = ratios > 1
    measured = root @ vectors[:, above]
    blind = np.linalg.qr(inverse_root.T @ vectors[:, ~above])[0]
    with_prior = blind[np.diag(prior) > 0]
    prior_shares, mixtures = np.linalg.eigh(with_prior.T @ with_prior)
    unresolved = blind @ mixtures[:, prior_shares < INVOLVED**2]
    complement = np.linalg.eigh(unresolved @ unresolved.T)[1][:, : size - unresolved.shape[1]]
    return Directions(floor, measured * ratios[above] @ measured.T + prior, complement, unresolved)


def _positive_part(matrix: Floats) -> Floats:
    sizes = np.sqrt(np.abs(np.diag(matrix)))
    scale = np.outer(sizes, sizes)
    eigenvalues, vectors = np.linalg.eigh(np.divide(matrix, scale, out=0 * matrix, where=scale > 0))
    return vectors * np.maximum(eigenvalues, 0) @ vectors.T * scale


def forecast(information: Information, space: ParameterSpace, *, correlated: bool) -> Forecast:
    """Return the Cramér-Rao errors of a fit that holds the unresolved directions fixed."""
    directions = resolve(information, space.prior)
    basis, shown = directions.resolved, slice(space.interest)
    covariance = basis @ np.linalg.inv(basis.T @ directions.information @ basis) @ basis.T
    # A change δI of the information moves a variance by −cᵀ δI c, for its column c.
    uncertainties = [
        information.transformed(column[None]).trace_error / float(2 * abs(column[index]) or 1)
        for index, column in enumerate(covariance[shown])
    ]
    covariance = (covariance * np.outer(space.units, space.units))[shown, shown]
    names = [parameter.name for parameter in space.parameters]
    involved = np.linalg.norm(directions.unresolved[shown], axis=1) > INVOLVED
    axes, lengths, _ = np.linalg.svd(directions.unresolved[shown], full_matrices=False)
    unresolved = axes[:, lengths > INVOLVED].T * space.units[shown]
    return Forecast(
        covariance,
        errors=dict(zip(names, np.sqrt(np.abs(np.diag(covariance))).tolist(), strict=True)),
        unresolved=np.array([oriented(vector) for vector in unresolved]).reshape(-1, len(names)),
        lower_bounds=tuple(name for name, is_in in zip(names, involved, strict=True) if is_in),
        correlated=correlated,
        uncertainties=dict(zip(names, uncertainties, strict=True)),
    )


def oriented(vector: Floats) -> Floats:
    """Return the unit vector whose largest component is positive."""
    return vector / np.linalg.norm(vector) * np.sign(vector[np.abs(vector).argmax()])


def direction_in_words(vector: Floats, names: list[str]) -> str:
    """Write a direction as, for example, "0.81 aLund + 0.59 bLund"."""
    vector = oriented(vector)
    order = [index for index in np.argsort(-np.abs(vector)) if abs(vector[index]) > INVOLVED]
    terms = [f"{'+' if vector[i] > 0 else '−'} {abs(vector[i]):.2f} {names[i]}" for i in order]
    return " ".join(terms).removeprefix("+ ")
