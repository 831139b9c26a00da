"""Means, profiles, yields and normalised distributions, from the sums that a set stores."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hdsense.histograms.model import Booleans, HistogramSet, Observable, Parameter

# A mean of one event has no spread to take an error from.
_LEAST_EFFECTIVE_EVENTS = 1 + 1e-6


def finalised(hset: HistogramSet, observable: Observable) -> Observable:
    """Return `factor` × numerator / denominator at every point, as an outside file would hold it.

    A distribution ("counts") comes as heights times bin widths. A bin whose denominator is empty
    has no number: see `usable_bins`. An observable that is no ratio is returned as it is.

    By the delta method, R = N / D has the variance (V_N − 2 R C + R² V_D) / D². For sums over
    independent events, N = Σ w n and D = Σ w d, that is Σ w² (n − R d)² / D².
    """
    if observable.denominator is None:
        return observable
    denominator = hset.observables[observable.denominator]
    totals, total_variances = denominator.values, denominator.variances
    if len(denominator.edges) == 2:
        totals = totals.sum(axis=1, keepdims=True)
        total_variances = total_variances.sum(axis=1, keepdims=True)
    shared = observable.covariances_with_denominator
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = observable.values / totals
        crossed = 0 if shared is None else 2 * ratios * shared
        spread = observable.variances - crossed + ratios**2 * total_variances
        variances = np.maximum(spread, 0) / totals**2
    booked = np.ones(ratios.shape[1], bool) if observable.usable is None else observable.usable
    filled = np.isfinite(ratios)
    if observable.kind == "values":
        filled &= totals**2 > _LEAST_EFFECTIVE_EVENTS * total_variances
        filled[:, [0, -1]] = False
    usable = booked & usable_bins(filled, observable.kind, hset.parameters)
    return replace(
        observable,
        values=np.where(usable, np.where(filled, observable.factor * ratios, np.nan), 0.0),
        variances=np.where(usable, np.where(filled, observable.factor**2 * variances, np.nan), 0.0),
        usable=usable,
        gaps=~booked if observable.gaps is None else observable.gaps,
        finalised=True,
        denominator=None,
        factor=1.0,
        covariances_with_denominator=None,
        entries=None,
        moments=None,
        blocks=None,
    )


def usable_bins(filled: Booleans, kind: str, parameters: Sequence[Parameter]) -> Booleans:
    """Return the slots that can be used, given which of (points, slots) have a number.

    In a scan, a plain value can be had from the runs that fill it. All else needs every point.
    """
    is_scan = bool(parameters) and all(each.reference is None for each in parameters)
    return np.asarray(filled.any(axis=0) if is_scan and kind == "values" else filled.all(axis=0))
