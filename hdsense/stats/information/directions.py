"""Directions in parameter space that information resolves."""

from dataclasses import dataclass

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.information.estimate import FisherEstimate
from hdsense.stats.matrices import correlation_of, positive_root

# A direction involves a parameter if its unit vector has this much of it.
INVOLVED = 0.1
# Information under this share of the diagonal is rounding error.
_ROUNDING = 1e-8


@dataclass(frozen=True)
class Directions:
    """A split of the fitted parameters' space by what stands above the simulation noise."""

    floor: Floats
    """The most information that simulation noise alone would show."""
    information: Floats
    """That of the measurement without what lies under the floor, plus the prior."""
    hidden: Floats
    """The most information that noise leaves possible in the directions under the floor."""
    resolved: Floats
    unresolved: Floats
    """Orthonormal columns that together span the space."""


def resolve(information: FisherEstimate, prior: Floats) -> Directions:
    """Find the directions along which neither the measurement nor a prior says anything."""
    size = len(prior)
    excess = max(information.transformed(row[None]).noise_ceiling for row in np.eye(size))
    diagonal = np.diag(information.with_noise)
    rounding = _ROUNDING * np.maximum(diagonal, _ROUNDING**2 * diagonal.max() or 1.0)
    correlation, sizes = correlation_of(information.noise)
    noise_root = positive_root(correlation) * sizes[:, None]
    floor = excess * noise_root @ noise_root.T + np.diag(rounding)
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
    known, hidden = measured * ratios[above] @ measured.T + prior, root @ vectors[:, ~above]
    most = hidden * (np.maximum(ratios[~above], 0) + 1) @ hidden.T
    return Directions(floor, known, most, complement, unresolved)


def standard_units(everything: FisherEstimate, prior: Floats) -> Floats:
    """Return (parameters,): each one's error if it alone were fitted, as a natural unit."""
    known = np.diag(everything.with_noise + prior)
    return np.divide(1, np.sqrt(known), out=np.ones(len(known)), where=known > 0)


def oriented(vector: Floats) -> Floats:
    """Return the unit vector whose largest component is positive."""
    return vector / np.linalg.norm(vector) * np.sign(vector[np.abs(vector).argmax()])


def directions_spanning(columns: Floats) -> Floats:
    """Return orthonormal rows with the span of `columns`, along single parameters where possible.

    Any rotation of them spans the same, so rounding would decide unless something else does.
    """
    axes = np.linalg.qr(columns)[0]
    rows = (axes @ np.linalg.eigh(axes.T * np.arange(len(axes)) @ axes)[1]).T
    return np.array([oriented(row) for row in rows]).reshape(-1, len(axes))
