"""A fit at the model's limits, for data that the model does not describe.

A posterior takes the truth to lie within the limits, and so a pull beyond them to be noise. It then
takes the same noise off the other parameters. With a misfit the pull is real, and that would spoil
them. At a minimum on a limit, the χ² may have any slope across it (Karush, Kuhn and Tucker).
"""

from dataclasses import replace

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.fit.likelihood import Likelihood
from hdsense.stats.fit.model import slopes_of
from hdsense.stats.fit.posterior import Posterior
from hdsense.stats.information.formulas import relative_eigensystem

LIMIT = "limit"
"""The error source for the distance from a limit that a parameter is held at."""


def held_at_limits(free: Posterior) -> Posterior:
    """Return the posterior whose values lie on the limits that the data press against.

    They press if the minimum lies over one error beyond. The summary across such a limit gives
    way to that distance, which then says nothing of any other direction.
    """
    from scipy.linalg import block_diag, null_space

    likelihood, region = free.likelihood, free.region
    if likelihood.slope_steps is None or not (region.limits or region.walls):
        return free

    def excess(theta: Floats) -> Floats:
        return region.excess(theta[..., region.columns])

    normals = slopes_of(excess, region, region.completed(free.values))
    across, held = likelihood.slope_steps[:, None] * normals, list[int]()

    def along(limits: list[int]) -> Floats:
        return null_space(np.vstack([across[:, limits].T, np.zeros(len(across))]))

    def beyond(limits: list[int]) -> Floats:
        return _beyond(free, along(limits), normals, limits)

    # Holding one limit can free another, so each is judged with the others held.
    for _ in range(4 * normals.shape[1]):
        distances, errors = beyond(held)
        for each in held:
            distances[each], errors[each] = beyond([*{*held} - {each}])[:, each]
        wrong = (distances / errors - 1) * np.where(np.isin(range(len(errors)), held), -1, 1)
        if wrong.max() <= 0:
            break
        held = sorted({*held} ^ {int(wrong.argmax())})
    if not held:
        return free
    kept = along(held)
    sources = {k: np.pad(kept.T @ c @ kept, (0, len(held))) for k, c in likelihood.sources.items()}
    sources[LIMIT] = block_diag(0 * kept.T @ kept, np.diag(errors[held] / free.scale) ** 2)

    def predict(theta: Floats) -> Floats:
        return np.concatenate([likelihood.predict(theta) @ kept, excess(theta)[..., held]], axis=-1)

    changed = Likelihood(np.append(likelihood.observed @ kept, distances[held]), predict, sources)
    return replace(Posterior.of(changed, region, free.scale), held=tuple(held))


def _beyond(free: Posterior, kept: Floats, normals: Floats, held: list[int]) -> Floats:
    """Return (2, limits): how far past each the minimum lies, and the error of that.

    Args:
        free: The response is taken as linear around its values.
        kept: (summaries, combinations), those along the limits that are `held`.
        normals: (parameters, limits), the slopes of their excess.
        held: The limits that the minimum lies on.
    """
    likelihood, region, start = free.likelihood, free.region, free.values
    theta, excess, size = region.completed(start), region.excess(start), len(start)
    covariance = kept.T @ likelihood.covariance @ kept * free.scale**2
    whitening = kept @ relative_eigensystem(covariance, covariance)[2]
    slopes = slopes_of(likelihood.predict, region, theta) @ whitening
    prior = np.diag(region.prior_precisions + region.range_precisions(start))
    pull = slopes @ (likelihood.residuals(theta) @ whitening)
    pull += region.prior_precisions * (region.prior_centres - start)
    bound = normals[:, held]
    system = np.block([[slopes @ slopes.T + prior, bound], [bound.T, 0 * bound.T @ bound]])
    inverse = np.linalg.inv(system)[:size]
    distances = excess + inverse @ np.append(pull, -excess[held]) @ normals
    variances = (normals * (inverse[:, :size] @ normals)).sum(axis=0)
    # A limit that the held ones decide has no variance left, and cannot be pressed against.
    is_open = variances > 1e-12 * (normals**2 / np.diag(prior)[:, None]).sum(axis=0)
    return np.array([distances * is_open, np.sqrt(np.where(is_open, variances, 1))])
