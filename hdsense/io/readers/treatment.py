"""Deciding what an object's numbers are: sums of weights, densities or plain values."""

import numpy as np

from hdsense.histograms.model import Booleans, Floats, HistogramSet, Integers
from hdsense.io.readers.sheet import Kind

GUESSED = "its errors are those of counts"
_LEAST_BINS = 3
# Fewer entries than this may all fall in one bin by chance.
_LEAST_ENTRIES = 10
_SAME_EVENTS_BELOW = 0.25


def decide(kind: Kind, values: Floats, variances: Floats, widths: Floats) -> tuple[Kind, str]:
    """Resolve an open `kind` from (points, usable bins) of values, and give the reason."""
    if kind not in ("plotted", "tabulated"):
        return kind, ""
    if len(widths) < 2 or np.any(values.sum(axis=0) < 0):
        return "values", "no distribution"
    readings: dict[Kind, Floats] = {"counts": np.ones(len(widths))} if kind == "tabulated" else {}
    readings["density"] = widths
    known = np.isfinite(variances).all() and variances.any()
    fits = {
        r: _misfit_as_counts(values * f, variances * f**2) for r, f in readings.items() if known
    }
    if fits and min(fits.values()) < np.inf:
        return min(fits, key=lambda reading: fits[reading]), GUESSED
    for reading, factor in reversed(readings.items()):
        if np.allclose(values @ factor, 1, rtol=2e-3):
            return reading, "it has unit area"
    if known:
        return "values", "its errors are not those of counts"
    if kind == "tabulated" and (np.all(values % 1 == 0) or np.allclose(widths, widths[0])):
        return "counts", "assumed, as it has no errors"
    return "density", "assumed, as it has no errors"


def _misfit_as_counts(sums: Floats, squares: Floats) -> float:
    """For counts Σw²/Σw is about the same in all bins. Return its scatter, or infinity."""
    sums, squares = sums.sum(axis=0), squares.sum(axis=0)
    filled = (sums > 0) & (sums**2 > 5 * squares) & (squares > 0)
    if filled.sum() < _LEAST_BINS:
        return np.inf
    scatter, spread = np.log(squares[filled] / sums[filled]).std(), np.log(sums[filled]).std()
    return float(scatter) if scatter < 0.2 * spread else np.inf


def divided_by_widths(values: Floats, variances: Floats, widths: Floats) -> bool:
    """Whether uneven bins that come as counts are densities, as after ROOT's Scale(c, "width")."""
    if np.allclose(widths, widths[0], rtol=1e-3):
        return False
    if np.isnan(variances).any() or np.array_equal(values, variances):
        # Without errors of its own, only a unit area or whole counts behind it can tell.
        areas, sums = values @ widths, values.sum(axis=1)
        has_unit_area = np.allclose(areas, 1, rtol=1e-4) and not np.allclose(sums, 1, rtol=1e-4)
        return has_unit_area or (_are_whole(values * widths) and not _are_whole(values))
    sums, squares = values.sum(axis=0), variances.sum(axis=0)
    filled = (sums > 0) & (sums**2 > 5 * squares) & (squares > 0)
    if filled.sum() < 2:
        return False
    # Σw²/Σw is the mean weight. It is much the same in all bins, unless it goes as 1 / width.
    weights, log_widths = np.log(squares[filled] / sums[filled]), np.log(widths[filled])
    tolerance = 0.3 if filled.sum() > _LEAST_BINS else 0.02
    scatter = (weights + log_widths).std()
    return bool(log_widths.std() > 1e-3 and scatter < tolerance * weights.std())


def _are_whole(values: Floats) -> bool:
    return bool((np.abs(values - np.round(values)) <= np.minimum(1e-6 * abs(values), 1e-3)).all())


def with_all_variances(
    values: Floats, variances: Floats, usable: Booleans, *, is_distribution: bool
) -> Floats:
    """Fill in missing variances, (points, slots): from those that are given, or else as Poisson."""
    missing = np.isnan(variances) & usable
    if not missing.any():
        return variances
    given = usable & ~missing & (variances > 0)
    if not given.any():
        is_poisson = is_distribution and _are_whole(values[:, usable])
        return np.where(missing, np.abs(values), variances) if is_poisson else variances
    # A distribution's variance goes with its content, and a plain value's does not.
    sizes = np.abs(values) if is_distribution else np.ones(values.shape)
    of_bin, size_of_bin = np.where(given, variances, 0).sum(axis=0), (sizes * given).sum(axis=0)
    overall = np.full(len(of_bin), of_bin.sum() / (size_of_bin.sum() or 1))
    ratios = np.divide(of_bin, size_of_bin, out=overall, where=size_of_bin > 0)
    return np.where(missing, sizes * ratios, variances)


def is_scaled(values: Floats, variances: Floats, sizes: Floats, *, stated: bool) -> bool:
    """Whether a distribution has been scaled, given each point's sum of event weights.

    Raw sums of weights grow with their sample, and must be divided by it to give a yield.
    """
    if values.any() and (abs(values - variances) <= 1e-5 * values).all():
        return False
    totals = values.sum(axis=1)
    if stated or (abs(totals - 1) < 1e-3).all():
        return True
    if not (np.all(totals > 0) and np.all(sizes > 0)):
        return False
    per_event = np.log(totals / sizes).std()
    return bool(np.log(sizes).std() > 0.1 and np.log(totals).std() < 0.3 * per_event)


def only_bin(values: Floats, variances: Floats, inner: Integers) -> int | None:
    """Return the slot of a yield: the only bin, or the only one that many entries fill.

    Rivet books a yield at many beam energies, and a run fills the bin of its own.
    """
    filled = inner if len(inner) == 1 else inner[values[:, inner].any(axis=0)]
    if len(filled) != 1:
        return None
    is_sparse = values[:, filled] ** 2 <= _LEAST_ENTRIES * np.nan_to_num(variances[:, filled])
    return None if is_sparse.any() and len(inner) > 1 else int(filled[0])


def look_reweighted(hset: HistogramSet) -> bool:
    """Whether variations of unknown origin, given as samples, share the nominal's events.

    Take χ²/ndf of up + down − 2 nominal, in shape, as if the three were independent. It is about
    1 or more if they are, and far less if they reweight the same events.
    """
    chi2s, distributions = [], [o for o in hset.observables.values() if o.kind == "counts"]
    for name in (parameter.name for parameter in hset.parameters):
        variations = enumerate(hset.points[1:], 1)
        moved = sorted((p.values[name], row) for row, p in variations if list(p.values) == [name])
        for observable in distributions if len(moved) > 1 else ():
            nominal, down, up = observable.values[[0, moved[0][1], moved[-1][1]], 1:-1]
            variances = observable.variances[0, 1:-1]
            filled = (variances > 0) & (nominal**2 > 10 * variances)
            differ = up.sum() > 0 and down.sum() > 0 and not np.array_equal(up, down)
            if filled.sum() >= _LEAST_BINS and differ:
                second = nominal.sum() * (up / up.sum() + down / down.sum()) - 2 * nominal
                chi2s.append(np.mean(second[filled] ** 2 / (6 * variances[filled])))
    return bool(chi2s and np.median(chi2s) < _SAME_EVENTS_BELOW)
