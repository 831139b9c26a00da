"""What `tune` would get from any subset of the observables."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from hdsense.histograms.model import Booleans, Floats, Integers
from hdsense.stats.fit.likelihood import RESPONSE, SIMULATION, Likelihood
from hdsense.stats.fit.model import Model, slopes_of
from hdsense.stats.fit.patterns import Stack
from hdsense.stats.fit.region import LEFT_FREE
from hdsense.stats.fit.scan_model import ScanModel
from hdsense.stats.information.directions import oriented
from hdsense.stats.information.estimate import FisherEstimate, outer_sum
from hdsense.stats.information.fit import Fit
from hdsense.stats.information.forecast import Forecast
from hdsense.stats.information.formulas import nearest_positive, relative_eigensystem
from hdsense.stats.information.space import ParameterSpace
from hdsense.stats.measurement.covariance import is_published

# A publication's total errors may be as correlated as the simulation's noise, or not at all.
_LENT = 0.5
_FLOATS_PER_BATCH = 2**20


class SubsetFit(Fit):
    """For variations around one point. Forecasts come from the very likelihood of a tune.

    A search takes the covariance from which that likelihood's weights are learned. With `plain`,
    the forecasts are for Professor's χ².
    """

    def __init__(self, model: Model, space: ParameterSpace, *, plain: bool = False) -> None:
        self.model, self.space, self.correlations = model, space, model.correlations
        owners = [each.observable.name for each in model.measured]
        self.names = list(dict.fromkeys(owners))
        self._owners = np.array([self.names.index(name) for name in owners])
        exact = model.correlations and not any(map(is_published, model.measured))
        self.kind = "correlated" if exact else "least_squares"
        self.kind = "professor" if plain or model.weighted else self.kind
        self._likelihoods: dict[frozenset[int], Likelihood] = {}
        region = model.region
        sizes = np.where([p.log for p in space.fitted], region.reference[space.columns], 1.0)
        self._to_fitted = (
            np.equal.outer(space.columns, region.columns) * (sizes * space.units)[:, None]
        )
        """(fitted, free): takes derivatives by θ to those by the ranking's coordinates."""

    def likelihood(self, members: Sequence[int]) -> Likelihood:
        """Return that of a tune to a subset."""
        if (key := frozenset(members)) not in self._likelihoods:
            places = np.flatnonzero(np.isin(self._owners, members)).tolist()
            self._likelihoods[key] = self._planned(
                self.model.likelihood(places, plain=self.kind == "professor")
            )
        return self._likelihoods[key]

    def estimate(self, members: Sequence[int]) -> FisherEstimate:
        found = self.likelihood(members)
        assert found.slope_deviations is not None
        deviations = self.space.from_input @ found.slope_deviations @ found.whitening
        whitened = self._slopes(found.predict)[0] @ found.whitening
        return FisherEstimate(whitened, deviations, 0 * deviations[:, 0], outer_sum(deviations))

    def matrices(self, subsets: Integers) -> Floats:
        step = max(_FLOATS_PER_BATCH * 50 // self.work_per_subset(subsets.shape[1]), 1)
        batches = (subsets[start : start + step] for start in range(0, len(subsets), step))
        return np.concatenate([self._information(*self._products(each)) for each in batches])

    def work_per_subset(self, size: int) -> int:
        rows, (fits, functions, _) = size * self._rows.shape[1], self._stack.response.shape
        parameters = len(self.space.fitted) ** 2 * (len(self.model.near) + 5)
        return int(fits * rows * (rows + functions) * (100 + rows) + 400 * parameters + 100_000)

    def forecast(self, members: Sequence[int], responding: Booleans) -> Forecast:
        found, likelihood = super().forecast(members, responding), self.likelihood(members)
        priors = {"priors": self.space.prior} | self._range_prior
        shares = likelihood.variance_shares(self._slopes(likelihood.predict), priors)
        limits = {
            n: s for n, s in zip(found.errors, shares, strict=False) if n not in found.lower_bounds
        }
        return replace(found, limited_by=limits)

    def hidden_gain(self) -> Floats:
        """Return (fitted,): by what factor what noise may hide would lower the errors of all.

        The response of a single fold is mostly noise where that matters. Its size is known to a
        share of √(2 / patterns), and twice that may be information.
        """
        drawn, rest, _, held_out = self._tables
        squares = held_out.swapaxes(1, 2) @ np.linalg.solve(
            rest + drawn * (1 + 1e-3 * np.eye(len(rest[0]))), held_out
        )
        known = self.matrices(np.arange(len(self.names))[None])[0]
        noise = (
            self._from_functions @ squares.mean(axis=0) @ self._from_functions.T - known
        ) / len(squares)
        hidden = nearest_positive(noise) * 2 * np.sqrt(2 / len(rest[0]))
        variances = (
            np.diag(np.linalg.pinv(known + self.space.prior + more)) for more in (0, hidden)
        )
        return np.sqrt(next(variances) / np.maximum(next(variances), 1e-300))

    @cached_property
    def correlation(self) -> Floats:
        """(names, names): the largest correlation between any patterns of two observables."""
        covariance, rows = self._covariance(1.0)[-1], self._rows
        sizes = np.sqrt(np.diag(covariance))
        found = np.abs(covariance / np.outer(sizes, sizes) - np.eye(len(sizes)))
        return np.asarray(found[rows].max(axis=1)[:, rows].max(axis=2))

    @property
    def _range_prior(self) -> dict[str, Floats]:
        return {}

    def _planned(self, likelihood: Likelihood) -> Likelihood:
        """The simulation that a measurement is tuned with can be as large as it needs."""
        kept = {k: v for k, v in likelihood.sources.items() if k not in (SIMULATION, RESPONSE)}
        return replace(likelihood, sources=kept)

    def _slopes(self, predict: Callable[[Floats], Floats]) -> Floats:
        """Return (points, fitted, outputs)."""
        return self._to_fitted @ slopes_of(predict, self.model.region, self.model.near)

    @cached_property
    def _stack(self) -> Stack:
        return self.model.stack(range(len(self._owners)), _LENT)

    @cached_property
    def _rows(self) -> Integers:
        """(names, width): each one's patterns, filled up with one that is empty."""
        owners = np.repeat(self._owners, self._stack.widths)
        rows = np.full(
            (len(self.names), max(np.bincount(owners, minlength=1).max(), 1)), len(owners)
        )
        for name, row in enumerate(rows):
            row[: (owners == name).sum()] = np.flatnonzero(owners == name)
        return rows

    def _covariance(self, lent: float) -> Floats:
        return np.sum(self._parts(self.model.stack(range(len(self._owners)), lent)), axis=0)

    @staticmethod
    def _parts(stack: Stack) -> tuple[Floats, Floats]:
        """Return (fits, patterns + 1, patterns + 1): the drawn covariance, and the rest."""
        drawn, rest = (
            np.pad(each.swapaxes(1, 2) @ each, ((0, 0), (0, 1), (0, 1)))
            for each in (stack.draws, stack.shifts)
        )
        diagonal = np.arange(rest.shape[1])
        rest[:, diagonal, diagonal] += np.pad(stack.private, ((0, 0), (0, 1)), constant_values=1)
        return drawn, rest

    @cached_property
    def _tables(self) -> tuple[Floats, ...]:
        stack = self._stack
        responses = (
            np.pad(r, ((0, 0), (0, 0), (0, 1))).swapaxes(1, 2)
            for r in (stack.response, stack.held_out)
        )
        return (*self._parts(stack), *responses)

    def _products(self, subsets: Integers) -> tuple[Floats, Floats]:
        """Return G Σ⁻¹ Gᵀ for each subset: with one G from the held-out fold, and with neither."""
        rows = self._rows[subsets.astype(np.int64)].reshape(len(subsets), -1)
        drawn, rest, learned, held_out = self._tables
        chance = self._stack.chance((rows < len(drawn[0]) - 1).sum(axis=1))
        pairs, own = (
            (slice(None), rows[:, :, None], rows[:, None, :]),
            np.eye(rows.shape[1], dtype=bool),
        )
        covariance = rest[pairs] + drawn[pairs] * np.where(
            own, 1, 1 - np.reshape(chance, (-1, 1, 1))
        )
        # The empty pattern may stand in a subset many times.
        covariance *= own | (rows < len(drawn[0]) - 1)[:, None, :]
        weights = np.linalg.solve(covariance, learned[:, rows]).swapaxes(2, 3)
        to_fitted = self._from_functions
        return tuple(
            to_fitted @ (weights @ each[:, rows]).mean(axis=0) @ to_fitted.T
            for each in (held_out, learned)
        )

    @cached_property
    def _from_functions(self) -> Floats:
        return self.space.from_input[:, self.model.region.columns]

    def _information(self, responses: Floats, squares: Floats) -> Floats:
        """Weights W respond as H = W G and scatter as S = W Σ Wᵀ, so they deliver Hᵀ S⁻¹ H."""
        whitened = responses.swapaxes(1, 2) @ relative_eigensystem(squares, squares)[2]
        return whitened @ whitened.swapaxes(1, 2)


class ScanSubsetFit(SubsetFit):
    """For a scan, with its ranges as a prior P. The errors are the rms over the points θ of the
    model: the information is the inverse of ⟨(F(θ) + P)⁻¹⟩, in shares of the ranges.
    """

    model: ScanModel

    def estimate(self, members: Sequence[int]) -> FisherEstimate:
        found = self.likelihood(members)
        whitened = self._slopes(found.predict) @ found.whitening
        return FisherEstimate.exact(self._over_points(whitened @ whitened.swapaxes(1, 2)))

    def resampled(self, members: Sequence[int], draws: Floats) -> Floats:
        """The runs give a variance to a share of √(2 / runs), whatever the subset."""
        changes = np.sqrt(2 / self.model.samples) * draws[:, 0] / draws[:, 0].std()
        return np.exp(changes)[:, None, None] * self.matrices(np.array([members]))

    def forecast(self, members: Sequence[int], responding: Booleans) -> Forecast:
        found = super().forecast(members, responding | True)
        shown, units = slice(self.space.interest), self.space.units[: self.space.interest]
        widths = np.diag(self._range_prior["range"])[shown] ** -0.5 * units
        shares, axes = np.linalg.eigh(found.covariance / np.outer(widths, widths))
        free = tuple(
            n for n, w in zip(found.errors, widths, strict=True) if found.errors[n] > LEFT_FREE * w
        )
        unresolved = np.linalg.qr(axes[:, shares > LEFT_FREE**2] * widths[:, None])[0].T
        return replace(
            found,
            unresolved=np.array([oriented(each) for each in unresolved]).reshape(-1, len(widths)),
            lower_bounds=free,
            unconstrained=free,
            uncertainties=dict.fromkeys(found.errors, float(np.sqrt(0.5 / self.model.samples))),
        )

    def hidden_gain(self) -> Floats:
        return np.ones(len(self.space.fitted))

    def matrices_at(self, subsets: Integers, points: Integers) -> list[Floats]:
        """Return `matrices` at each of some of the model's points alone."""
        squares = self._products(subsets)[1]
        return [self._through(self._basis_slopes[[point]], squares) for point in points]

    def alone_at_reference(self) -> Floats:
        """Return (names, fitted, fitted): each observable's own information, with no prior."""
        region = self.model.region
        slopes = self._to_fitted @ slopes_of(self.model.basis, region, region.reference)[:, 1:]
        return slopes @ self._products(np.arange(len(self.names))[:, None])[1] @ slopes.T

    @cached_property
    def _range_prior(self) -> dict[str, Floats]:
        region = self.model.region
        precisions = region.range_precisions(region.reference[region.columns])
        return {"range": self._to_fitted * precisions @ self._to_fitted.T}

    def _planned(self, likelihood: Likelihood) -> Likelihood:
        return likelihood

    def _slopes(self, predict: Callable[[Floats], Floats]) -> Floats:
        """A share of a range counts the same everywhere, and as much as at the reference point."""
        region, near = self.model.region, self.model.near
        stretch = region.stretch(near[:, region.columns]) / region.stretch(
            region.reference[region.columns]
        )
        return self._to_fitted @ (slopes_of(predict, region, near) * stretch[:, :, None])

    @cached_property
    def _stack(self) -> Stack:
        parts = self.model.stack(range(len(self._owners))).parts
        return Stack([each.of_last_fit() for each in parts], self.model.samples, _LENT)

    @cached_property
    def _from_functions(self) -> Floats:
        return np.eye(self._stack.response.shape[1])

    @cached_property
    def _basis_slopes(self) -> Floats:
        return self._slopes(self.model.basis)[:, :, 1:]

    def _information(self, responses: Floats, squares: Floats) -> Floats:
        return self._through(self._basis_slopes, squares)

    def _through(self, slopes: Floats, squares: Floats) -> Floats:
        """Take the information on the functions to the parameters, by their slopes at points."""
        return self._over_points(slopes @ squares[:, None] @ slopes.swapaxes(1, 2))

    def _over_points(self, information: Floats) -> Floats:
        """Take (..., points, fitted, fitted) to the information behind the mean covariance."""
        priors = self._range_prior["range"] + self.space.prior
        return np.linalg.inv(np.linalg.inv(information + priors).mean(axis=-3)) - self.space.prior


def subset_fit(model: Model, space: ParameterSpace, *, plain: bool = False) -> SubsetFit:
    """Return the kind that suits `model`."""
    return (ScanSubsetFit if isinstance(model, ScanModel) else SubsetFit)(model, space, plain=plain)
