"""A plane through several runs, and the curvature that they show: a Gaussian process.

The plane is free. What bends away from it has the prior covariance τ exp(−|z − z′|² / 2), which
holds terms of every order (Rasmussen and Williams, 2006, sections 2.7 and 9.4). Any sum over the
runs' points is a measurement of it: a value, a slope, or the corners less the centre.
"""

import numpy as np

from hdsense.histograms.model import Floats

# Before the runs show more, a response is taken to bend over one step by about this share of
# its change. So does one that is proportional to θ, over a step of 0.7 in ln θ.
_USUAL_BEND = 0.2
_AMPLITUDES = np.geomspace(1e-2, 1e4, 60)[:, None]


class Surface:
    """Its terms are the plane's, and then one for each way in which the runs can depart from it.

    The terms have independent noise, but for the plane's among themselves. Positions are in steps.

    Args:
        points: (points, parameters), the mean position of each one's events.
        spreads: (points, parameters), the variance of that position.
        rows: (rows, points), the sums that are measured.
        noise: (rows, rows), their covariance for a bin that has a variance of 1 in one event.
        bending: (parameters,), the change of z over one step.
    """

    def __init__(
        self, points: Floats, spreads: Floats, rows: Floats, noise: Floats, bending: Floats
    ) -> None:
        self._bending, self._flat = bending, points.shape[1] + 1
        self._centres, self._widths = points * bending, 1 + spreads * bending**2
        widths = self._widths[:, None] + self._widths - 1
        distances = (self._centres[:, None] - self._centres) ** 2 / widths + np.log(widths)
        prior = rows @ np.exp(-distances.sum(axis=2) / 2) @ rows.T
        white = np.linalg.inv(np.linalg.cholesky(noise))
        axes, triangle = np.linalg.qr(white @ rows @ _plane(points), mode="complete")
        plane, rest = np.split(axes.T @ white, [self._flat])
        sizes, axes = np.linalg.eigh(rest @ prior @ rest.T)
        self.terms = np.vstack([np.linalg.solve(triangle[: self._flat], plane), axes.T @ rest])
        """(terms, rows): from the measurements to the coefficients, before `shrinkage`."""
        self.noise = np.diag(self.terms @ noise @ self.terms.T)
        """(terms,): their variances."""
        self._sizes, self._maps = np.maximum(sizes, 0)[:, None], self.terms @ rows
        self._prior = self.terms[: self._flat] @ prior @ self.terms.T

    def basis(self, x: Floats) -> Floats:
        """Return (..., terms) at positions (..., parameters)."""
        bends = self._covariances(x) - _plane(x) @ self._prior
        return np.concatenate([_plane(x), bends[..., self._flat :]], axis=-1)

    def tangent(self, x: Floats) -> Floats:
        """Return (terms, terms): from coefficients to those of the plane that touches at `x`."""
        moves = 1e-4 * np.eye(len(x))
        slopes = (self.basis(x + moves) - self.basis(x - moves)) / 2e-4
        plane = np.vstack([self.basis(x) - x @ slopes, slopes])
        return np.pad(plane, ((0, len(self.terms) - len(plane)), (0, 0)))

    def strengths(self, squares: Floats, count: int = 1) -> Floats:
        """Return τ (columns,), as the mean of ln τ under a half-Cauchy prior on √τ.

        Args:
            squares: (terms, columns), the squared coefficients over the variance in one event.
            count: How many independent ones each is the mean of.
        """
        usual = _USUAL_BEND * np.sqrt(squares[1 : self._flat].sum(axis=0)) + 1e-100
        tried = (_AMPLITUDES * usual / (self._bending**2).sum()) ** 2
        variances = 1 + tried[:, None] * self._sizes
        deviances = count * (squares[self._flat :] / variances + np.log(variances)).sum(axis=1)
        chances = np.exp((deviances.min(axis=0) - deviances) / 2) / (_AMPLITUDES + 1 / _AMPLITUDES)
        return np.exp((chances * np.log(tried)).sum(axis=0) / chances.sum(axis=0))

    def shrinkage(self, strengths: Floats) -> Floats:
        """Return (terms, columns): the factors on the coefficients that predict best."""
        factors = strengths / (1 + strengths * self._sizes)
        return np.vstack([np.ones((self._flat, len(strengths))), factors])

    def misses(self, strengths: Floats, x: Floats) -> Floats:
        """Return (columns,): the variance that curvature leaves, on average over positions `x`."""
        plane, flat = _plane(x), self._flat
        whole = 1 + plane * (plane @ self._prior[:, :flat] - 2 * self._covariances(x)[:, :flat]) @ (
            np.ones(flat)
        )
        factors = self.shrinkage(strengths)[flat:]
        learned = self.basis(x)[:, flat:] ** 2 @ (factors * (2 - factors * self._sizes))
        return strengths * np.maximum(whole[:, None] - learned, 0).mean(axis=0)

    def _covariances(self, x: Floats) -> Floats:
        """Return (..., terms): the prior's, between the response at `x` and each coefficient."""
        z, pulls = x * self._bending, self._centres / self._widths
        constant = (self._centres * pulls + np.log(self._widths)).sum(axis=1)
        return np.exp(z @ pulls.T - (z**2 @ (1 / self._widths).T + constant) / 2) @ self._maps.T


def _plane(x: Floats) -> Floats:
    return np.insert(x, 0, 1.0, axis=-1)
