"""An observable's bin contents at the reference point, their Jacobian, and the noise on both."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdsense.histograms.model import Booleans, Floats, HistogramSet, Observable
from hdsense.histograms.ratios import finalised
from hdsense.stats.response.bins import Bins, UnrankableError
from hdsense.stats.response.blocks import ratio_deviations
from hdsense.stats.response.coordinates import bases_of, effective_events
from hdsense.stats.response.design import Design
from hdsense.stats.response.noise import (
    STAND_IN_BLOCKS,
    jacobian_covariances,
    scale_deviations,
    stand_in_deviations,
)
from hdsense.stats.response.scan_bins import Regression

# A polynomial can dip toward zero in a sparse bin, where 1/α would invent information. So a
# fitted content counts as no less than this share of that in the nearest runs.
_LEAST_SHARE_OF_NEARBY = 0.2
# Histograms that differ by less than this are the same but for rounding.
_ROUNDING = 1e-11


@dataclass(frozen=True)
class BinResponse:
    """How an observable's bins depend on the parameters.

    The noise is held as deviations, one for each independent block of events: their outer
    products sum to the covariance, across parameters, bins and observables alike.
    """

    bins: Bins
    normalised: bool
    """Whether only the shape counts."""
    scale: float
    """All contents are divided by this, so that a distribution's `values` sum to 1."""
    contents: Floats
    """(points, bins)"""
    variances: Floats
    """(points, bins), by the input's own errors; only a guess unless `has_errors`."""
    has_errors: bool
    values: Floats
    """(bins,), at the reference point."""
    jacobian: Floats
    """(parameters, bins)"""
    deviations: Floats
    """(blocks, parameters, bins)"""
    event_variances: Floats
    """(bins,). Variance of `values` in a measurement of one event: α/N for a distribution."""
    variance_deviations: Floats
    """(blocks, bins). Relative deviations of `event_variances`."""
    covariances: Floats | None = None
    """(bins, parameters, parameters), where it is known better than the deviations give it."""
    regression: Regression | None = None
    """For a scan, the bins over its whole range."""
    chi2_per_ndf: float | None = None
    """Of that fit, if the input has errors to judge it by."""

    @property
    def jacobian_errors(self) -> Floats:
        """(parameters, bins). The simulation's errors on the Jacobian."""
        return np.sqrt((self.deviations**2).sum(axis=0))


class ResponseEstimator:
    """Estimates the responses of one histogram set's observables."""

    def __init__(self, hset: HistogramSet, design: Design) -> None:
        self.hset, self.design, self.stencil = hset, design, design.stencil
        self.events = _events_at_points(hset)
        """(points,): the effective number of events."""
        self.weights = np.array([p.sum_weights or p.events or np.nan for p in hset.points])
        """(points,): the sums of event weights, and NaN where they are unknown."""
        self.nearby = self._points_near_reference()
        """(points,): weighs the points into a stand-in for the reference that stays positive."""

    @cached_property
    def whole_sample(self) -> Floats:
        """(points,): picks the nominal sample; all events, where a design mixes points."""
        pools = [row for row, point in enumerate(self.hset.points) if point.kind == "pool"]
        return np.eye(len(self.events))[pools[0]] if pools else self.nearby

    @cached_property
    def simulated_events(self) -> float:
        """The number of events in `whole_sample`."""
        counts = np.array([point.events or np.nan for point in self.hset.points])
        counts = np.where(np.isfinite(counts), counts, self.events)
        return float(np.round(self.whole_sample @ counts))

    def contents(
        self, observable: Observable, bins: Bins, *, rate: bool = False
    ) -> tuple[Floats, Floats | None]:
        """Return (points, bins) on one footing, and the deviations of its blocks if they count.

        In a scan they do not: its runs scatter by more than their noise.
        """
        normalised = observable.kind == "counts" and not rate
        if observable.blocks is None or self.design.scan:
            return self._with_errors(observable, bins, normalised)[0], None
        sums = bins.merge(observable.blocks)
        denominators = self._denominators(observable, bins, sums, normalised)
        return ratio_deviations(sums * (1.0 if normalised else observable.factor), denominators)

    def response(
        self, observable: Observable, bins: Bins, *, rate: bool = False, rows: Floats | None = None
    ) -> BinResponse:
        """Differentiate `observable` in `bins` (eqs. 16 to 18).

        With `rate`, a distribution's number of entries counts as well as its shape.
        Other sums over the points, `rows` (rows, points), may take the place of the slopes.
        """
        counts = observable.kind == "counts"
        normalised = counts and not rate
        contents, variances, has_errors = self._with_errors(observable, bins, normalised)
        block_deviations = regression = chi2_per_ndf = covariances = None
        noise_scale, relative = np.full(1, float(has_errors)), np.zeros((STAND_IN_BLOCKS, 1))
        if scan := self.design.scan:
            regression = scan.regress(contents, variances)
            local = regression.linearised(regression.predict(scan.basis(self.design.reference)))
            contents, variances = scan.at_points(local.contents), scan.at_points(local.variances)
            ratios = scan.scatter_ratios(regression)
            relative = scale_deviations(2 * scan.learning_error(local), observable.name)
            noise_scale = np.maximum(ratios, float(has_errors))
            chi2_per_ndf = float(np.exp(np.log(ratios).mean())) if has_errors else None
        elif observable.blocks is not None:
            contents, block_deviations = self.contents(observable, bins, rate=rate)
        if counts:
            values = self._kept_positive(contents)
            if not (scale := float(values.sum())) > 0:
                raise UnrankableError("it is empty at the reference point")
            values = np.maximum(values / scale, 1e-12)
            entries = self.entries_per_event(observable, bins.merge(observable.values).sum(axis=1))
            event_variances = values / self._kept_positive(entries)
        else:
            values, scale = self.stencil.value @ contents, 1.0
            event_variances = self.in_one_event(variances) * has_errors
        contents, variances = contents / scale, variances / scale**2
        slopes = _without_rounding(self.stencil.slopes if rows is None else rows, contents)
        if block_deviations is None:
            covariances = jacobian_covariances(
                self.hset, self.design.shifts, slopes, contents, variances * noise_scale, counts
            )
            deviations = stand_in_deviations(covariances, observable.name)
        else:
            deviations = slopes @ block_deviations / scale
            relative = np.zeros((len(deviations), 1))
            if counts:
                relative = self.stencil.value @ block_deviations / scale / values
            if normalised:
                relative -= self._entry_deviations(observable, bins)
        return BinResponse(
            bins,
            normalised,
            scale,
            contents,
            variances,
            has_errors,
            values,
            slopes @ contents,
            deviations,
            event_variances,
            relative * np.ones(len(values)),
            covariances,
            regression and regression.divided_by(scale),
            chi2_per_ndf,
        )

    def in_one_event(self, variances: Floats) -> Floats:
        """Return (bins,): the variance in one event by the input's `variances` (points, bins)."""
        if scan := self.design.scan:
            return scan.weights @ variances[scan.runs] / len(scan.runs) * self.simulated_events
        return self.nearby @ (variances * self.events[:, None])

    def changes_shape(self, observable: Observable) -> Booleans:
        """Return (parameters,): which move any of the finest bins, be it only by noise."""
        contents = np.nan_to_num(observable.values)
        totals = contents.sum(axis=1, keepdims=True)
        shapes = contents / np.where(totals == 0, 1, totals)
        return np.asarray(_without_rounding(self.stencil.slopes, shapes).any(axis=1))

    def entries_per_event(self, observable: Observable, totals: Floats) -> Floats:
        """Return the multinomial N of one event at each point, for bins that hold `totals`."""
        whole = np.nansum(observable.values, axis=1)
        share = np.divide(totals, whole, out=np.zeros(len(whole)), where=whole > 0)
        if observable.entries is not None and np.isfinite(self.weights).all():
            return observable.entries / self.weights * share
        entries = _effective_entries(observable) / self.events
        return np.where(np.isfinite(entries), entries, 1.0) * share

    def _with_errors(
        self, observable: Observable, bins: Bins, normalised: bool
    ) -> tuple[Floats, Floats, bool]:
        """Return (points, bins) on one footing, their variances, and whether those are known."""
        observable = finalised(self.hset, observable)
        contents, variances = bins.merge(observable.values), bins.merge(observable.variances)
        counts = observable.kind == "counts"
        if counts:
            norms = contents.sum(axis=1) if normalised else self._luminosities(observable)
            if self.design.scan:
                # A run whose histogram is empty has no number for it.
                norms = np.where(contents.sum(axis=1) > 0, norms, np.nan)[:, None]
            else:
                norms = self._checked(norms[:, None])
            contents, variances = contents / norms, variances / norms**2
        if observable.per == "pair" and normalised:
            # Every event fills all bins alike on average, and that part is no noise on the shape.
            variances = np.maximum(variances - contents**2 / self.events[:, None], 0)
        if self.design.scan:
            if np.isfinite(contents).mean(axis=0).min() <= 0.5:
                raise UnrankableError(
                    "most runs of the scan have no entries for it, or for a bin of it"
                )
            variances = variances + 0 * contents
        if np.isfinite(variances[np.isfinite(contents)]).all() and np.nan_to_num(variances).any():
            return contents, variances, True
        # Only a guess at the relative sizes: a scan's residuals supply the scale.
        return contents, 1e-9 * np.abs(contents if counts else contents**2), False

    def _denominators(
        self, observable: Observable, bins: Bins, sums: Floats, normalised: bool
    ) -> Floats:
        """Return (blocks, points, bins or 1): what the `sums` of each block are divided by."""
        assert self.hset.block_weights is not None
        if normalised:
            found = sums.sum(axis=2, keepdims=True)
        elif observable.denominator is None:
            found = self.hset.block_weights[:, :, None]
        else:
            denominator = self.hset.observables[observable.denominator]
            found = np.asarray(denominator.blocks)
            one_bin = len(denominator.edges) == 2
            found = found.sum(axis=2, keepdims=True) if one_bin else bins.merge(found)
        self._checked(found.sum(axis=0))
        return found

    def _entry_deviations(self, observable: Observable, bins: Bins) -> Floats:
        """Return (blocks, 1): the relative deviations of the entries per event."""
        sums = bins.merge(np.asarray(observable.blocks))
        weights = np.asarray(self.hset.block_weights)
        entries, deviations = ratio_deviations(sums.sum(axis=2), weights)
        return (deviations / entries @ self.nearby)[:, None]

    def _kept_positive(self, positive: Floats) -> Floats:
        least = _LEAST_SHARE_OF_NEARBY * self.nearby @ positive
        return np.maximum(self.stencil.value @ positive, least)

    def _checked(self, norms: Floats) -> Floats:
        if not np.all(norms > 0):
            empty = self.hset.points[int(np.argmin((norms > 0).all(axis=1)))].name
            raise UnrankableError(f"it is empty or negative at the point {empty}")
        return norms

    def _luminosities(self, observable: Observable) -> Floats:
        """Return what puts each point's sums of weights on one footing, rates intact."""
        if observable.finalised or np.isnan(self.weights).any():
            return np.ones(len(self.weights))
        if observable.blocks is not None:
            return self.weights
        return self.weights[bases_of(self.hset)]

    def _points_near_reference(self) -> Floats:
        if not self.design.scan:
            return self.stencil.value
        shifts = self.design.shifts
        distances = np.linalg.norm(shifts / np.ptp(shifts, axis=0), axis=1)
        distances[np.isin(range(len(shifts)), self.design.scan.runs, invert=True)] = np.inf
        weights = np.where(distances <= np.sort(distances)[:3].max(), self.events, 0)
        return weights / weights.sum()


def _without_rounding(slopes: Floats, contents: Floats) -> Floats:
    """Return `slopes`, with zeros for each parameter that changes no bin beyond rounding."""
    moves = np.abs(slopes @ contents) > _ROUNDING * np.abs(slopes) @ np.abs(contents)
    return slopes * moves.any(axis=1, keepdims=True)


def _effective_entries(observable: Observable) -> Floats:
    variances = np.nansum(observable.variances, axis=1)
    squares = np.nansum(observable.values, axis=1) ** 2
    return np.divide(squares, variances, out=np.full(len(squares), np.nan), where=variances > 0)


def _events_at_points(hset: HistogramSet) -> Floats:
    """Return effective events; where unknown, those of the median histogram, or else 1."""
    events = effective_events(hset)
    if np.isfinite(events).all():
        return events
    entries = [_effective_entries(o) for o in hset.observables.values() if o.kind == "counts"]
    entries = [each for each in entries if np.isfinite(each).all()]
    guess = np.maximum(np.median(entries, axis=0), 1) if entries else 1.0
    return np.where(np.isfinite(events), events, guess)
