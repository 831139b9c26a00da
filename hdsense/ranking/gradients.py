"""An observable's bin contents at the reference point, their gradients, and the noise on both."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hdsense.histograms.model import Booleans, Floats, HistogramSet, Observable
from hdsense.ranking.bins import Binning, Bins, UnrankableError, choose_bins, used_slots
from hdsense.ranking.design import Design, plan_regression
from hdsense.ranking.noise import (
    STAND_IN_BLOCKS,
    gradient_covariances,
    scale_deviations,
    stand_in_deviations,
)
from hdsense.ranking.operators import Operator, effective_events


@dataclass(frozen=True)
class Gradients:
    """Rows are the parameters, followed by the bends of `operator`.

    The noise is held as deviations, one for each independent block of events: their outer
    products sum to the covariance, across parameters, bins and observables alike.
    """

    bins: Bins
    operator: Operator
    values: Floats
    """(bins,). Fractions that sum to 1 for a distribution."""
    gradients: Floats
    """(rows, bins)"""
    deviations: Floats
    """(blocks, rows, bins)"""
    event_variances: Floats
    """(bins,). Variance of `values` in a measurement of one event: α/N for a distribution."""
    variance_deviations: Floats
    """(blocks, bins). Relative deviations of `event_variances`."""
    normalised: bool
    """Whether only the shape counts."""
    covariances: Floats | None = None
    """(bins, rows, rows), where it is known more exactly than the deviations give it."""

    @property
    def errors(self) -> Floats:
        """(rows, bins). Simulation errors on the gradients."""
        return np.sqrt((self.deviations**2).sum(axis=0))


class Differentiator:
    """Computes the gradients of one histogram set's observables."""

    def __init__(self, hset: HistogramSet, design: Design, *, rate: bool = False) -> None:
        self.hset = hset
        self.design = design
        self.rate = rate
        self._events = _events_at_points(hset)
        self._near = self._points_near_reference()
        pools = [row for row, point in enumerate(hset.points) if point.kind == "pool"]
        self._whole_sample = np.eye(len(hset.points))[pools[0]] if pools else self._near
        counts = np.array([p.events or np.nan for p in hset.points])
        counts = np.where(np.isfinite(counts), counts, self._events)
        self.simulated_events = float(np.round(self._whole_sample @ counts))
        """Events of the nominal sample; of all, where a design mixes points."""

    def events_at(self, point: int) -> float:
        """Return the effective number of events at a point."""
        return float(self._events[point])

    def bins(
        self, observable: Observable, binning: Binning = "default", selected: Booleans | None = None
    ) -> Bins:
        """Choose the bins in which to rank `observable`."""
        used = used_slots(observable, selected)
        totals = observable.values[:, used].sum(axis=1)
        entries = self._entries_per_event(observable, totals) @ self._near * self.simulated_events
        reference = self._near
        if observable.kind == "counts":
            reference = np.divide(reference, totals, out=np.zeros(len(totals)), where=totals > 0)
        return choose_bins(observable, used, binning, reference, float(entries))

    def gradients(
        self, observable: Observable, bins: Bins, blocks: slice | None = None
    ) -> Gradients:
        """Differentiate `observable` in `bins`, using all events or only some `blocks`."""
        if observable.blocks is None or self.hset.block_weights is None:
            return self._from_bin_errors(observable, bins)
        chosen = blocks or slice(None)
        contents = bins.merge(observable.blocks[chosen])
        return self._from_blocks(observable, bins, contents, self.hset.block_weights[chosen])

    def _from_blocks(
        self, observable: Observable, bins: Bins, contents: Floats, weights: Floats
    ) -> Gradients:
        totals = contents.sum(axis=2)
        norms = weights if self.rate else totals
        norm = self._checked(norms.sum(axis=0))[:, None]
        fractions = contents.sum(axis=0) / norm
        operator = self.design.operator(fractions, bins.merge(observable.variances) / norm**2)
        unbias = np.sqrt(len(contents) / (len(contents) - 1))
        influences = unbias * (contents - fractions * norms[:, :, None]) / norm
        values, scale = self._reference_fractions(operator, fractions)
        entries = self._entries_per_event(observable, bins.merge(observable.values).sum(axis=1))
        yields = (
            totals / self._checked(totals.sum(axis=0)) - weights / weights.sum(axis=0)
        ) * unbias
        relative = operator.value @ influences / scale / values
        relative += scale_deviations(2 * operator.model_error, len(contents), observable.name)
        return Gradients(
            bins,
            operator,
            values,
            gradients=operator.rows @ fractions / scale,
            deviations=operator.rows @ influences / scale,
            event_variances=values / self._at_reference(operator, entries),
            variance_deviations=relative - (0 if self.rate else (yields @ self._near)[:, None]),
            normalised=not self.rate,
        )

    def _from_bin_errors(self, observable: Observable, bins: Bins) -> Gradients:
        contents, variances = bins.merge(observable.values), bins.merge(observable.variances)
        counts = observable.kind == "counts"
        totals = contents.sum(axis=1)
        norm = np.ones(len(totals))
        if counts:
            norm = self._checked(self._luminosities(observable) if self.rate else totals)
        contents, variances = contents / norm[:, None], variances / norm[:, None] ** 2
        if observable.per == "pair" and not self.rate:
            # Every event fills all bins alike on average, and that part is no noise on the shape.
            variances = np.maximum(variances - contents**2 / self._events[:, None], 0)
        known = bool(np.isfinite(variances).all() and variances.any())
        if not known:
            # Only a guess at the relative sizes: a scan's residuals supply the scale.
            variances = 1e-9 * np.abs(contents if counts else contents**2)
        shape_only = counts and not self.rate
        operator = self.design.operator(
            contents, _of_fractions(contents, variances) if shape_only else variances
        )
        if counts:
            values, scale = self._reference_fractions(operator, contents)
            entries = self._entries_per_event(observable, totals)
            event_variances = values / self._at_reference(operator, entries)
        else:
            values, scale = operator.value @ contents, 1.0
            event_variances = self._near @ (variances * self._events[:, None]) * known
        exact = not known and operator.chi2_per_ndf is None
        variances = variances * (0.0 if exact else operator.variance_scale)
        if not known:
            operator = replace(operator, chi2_per_ndf=None)
        covariances = gradient_covariances(
            self.hset, self.design.shifts, operator.rows / scale, contents, variances, counts
        )
        return Gradients(
            bins,
            operator,
            values,
            gradients=operator.rows @ contents / scale,
            deviations=stand_in_deviations(covariances, observable.name),
            event_variances=event_variances,
            variance_deviations=np.ones(len(values))
            * scale_deviations(2 * operator.model_error, STAND_IN_BLOCKS, observable.name),
            normalised=shape_only,
            covariances=covariances,
        )

    def _reference_fractions(self, operator: Operator, contents: Floats) -> tuple[Floats, float]:
        """Return fractions that sum to 1, and the sum that they had."""
        fitted, nearby = operator.value @ contents, self._near @ contents
        # A polynomial can dip toward zero in a sparse bin, where 1/α would invent information.
        values = np.maximum(fitted, 0.2 * nearby)
        if not values.sum() > 0:
            raise UnrankableError("it is empty at the reference point")
        return np.maximum(values / values.sum(), 1e-12), float(values.sum())

    def _at_reference(self, operator: Operator, positive: Floats) -> float:
        return float(max(operator.value @ positive, 0.2 * self._near @ positive))

    def _checked(self, norms: Floats) -> Floats:
        if not np.all(norms > 0):
            empty = self.hset.points[int(np.argmin(norms > 0))].name
            raise UnrankableError(f"it is empty or negative at the point {empty}")
        return norms

    def _luminosities(self, observable: Observable) -> Floats:
        """Return what puts each point's sums of weights on one footing, rates intact."""
        sums = {point.name: point.sum_weights or point.events for point in self.hset.points}
        if observable.finalised or not all(sums.values()):
            return np.ones(len(sums))
        return np.array([sums[point.base or point.name] for point in self.hset.points], float)

    def _entries_per_event(self, observable: Observable, totals: Floats) -> Floats:
        """Return the multinomial N of one event at each point, for bins that hold `totals`."""
        whole = np.nansum(observable.values, axis=1)
        share = np.divide(totals, whole, out=np.zeros(len(whole)), where=whole > 0)
        weights = np.array([p.sum_weights or p.events or np.nan for p in self.hset.points])
        if observable.entries is not None and np.isfinite(weights).all():
            return observable.entries / weights * share
        entries = _effective_entries(observable) / self._events
        return np.where(np.isfinite(entries), entries, 1.0) * share

    def _points_near_reference(self) -> Floats:
        """Weigh the points into a positive stand-in for the reference, to choose bins by."""
        if isinstance(self.design.fit, Operator):
            return self.design.fit.value
        shifts = self.design.shifts
        distances = np.linalg.norm(shifts / np.ptp(shifts, axis=0), axis=1)
        distances[[point.kind != "sample" for point in self.hset.points]] = np.inf
        weights = np.where(distances <= np.sort(distances)[:3].max(), self._events, 0)
        return weights / weights.sum()


def _of_fractions(fractions: Floats, variances: Floats) -> Floats:
    """Return the variances of independent bins once these are divided by their sum."""
    return variances * (1 - 2 * fractions) + fractions**2 * variances.sum(axis=1, keepdims=True)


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


def estimate_gradients(
    hset: HistogramSet, at: Mapping[str, float] | None = None
) -> dict[str, Gradients]:
    """Return the gradients, in default bins, of every observable that has any."""
    differentiator = Differentiator(hset, plan_regression(hset, at))
    found = {}
    for key, observable in hset.observables.items():
        with suppress(UnrankableError):
            found[key] = differentiator.gradients(observable, differentiator.bins(observable))
    return found
