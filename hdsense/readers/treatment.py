"""Deciding what an object's numbers are: sums of weights, densities or plain values."""

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.readers.sheet import Kind

_LEAST_BINS = 3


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
        return min(fits, key=lambda reading: fits[reading]), "its errors are those of counts"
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


def shares_events(nominal: Floats, variances: Floats, up: Floats, down: Floats) -> float | None:
    """Return χ²/ndf of up + down − 2 nominal, in shape, as if the three were independent.

    It is about 1 or more if they are, and far less if they reweight the same events.
    """
    filled = (variances > 0) & (nominal**2 > 10 * variances)
    if (
        filled.sum() < _LEAST_BINS
        or not (up.sum() > 0 and down.sum() > 0)
        or np.array_equal(up, down)
    ):
        return None
    second = nominal.sum() * (up / up.sum() + down / down.sum()) - 2 * nominal
    return float(np.mean(second[filled] ** 2 / (6 * variances[filled])))
