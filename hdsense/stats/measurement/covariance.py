"""The covariance of a measurement, as its stated errors give it."""

from collections.abc import Sequence

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.measurement.plan import Measured
from hdsense.stats.measurement.whitening import Whitening

Source = tuple[int, str, str]
"""Fluctuations that go together across observables: the experiment, a publication, a label."""


def whitening_of(
    measured: Measured,
    added: Floats | float = 0.0,
    *,
    shared: bool = True,
    diagonal: bool = False,
    weighted: bool = False,
) -> Whitening:
    """Return that of one observable's χ², with its statistical errors taken as independent.

    Args:
        measured: The observable. If only its shape counts, the normalisation is free.
        added: (bins,) further variances.
        shared: Whether the shifts that it shares with other observables count, as its own.
        diagonal: Take Professor's χ²: each bin's total error, and no correlation at all.
        weighted: Whether a weight file's factors count.
    """
    errors, response = measured.errors, measured.response
    free = response.values if response.normalised else None
    factors, added = measured.chi2_factors if weighted else None, added + 0 * response.values
    if diagonal:
        return Whitening(errors.variances + added, None, free, factors)
    parts = [errors.statistical_variances + added, *errors.own.values()]
    shifts = [*errors.coherent.values()]
    if shifts and not (errors.own or errors.statistical):
        # They alone leave combinations of bins without an error, which only a matrix shows.
        parts, shifts = [*parts, np.transpose(shifts) @ shifts], []
    covariance = np.sum([part for part in parts if part.ndim == 1], axis=0)
    if matrices := [part for part in parts if part.ndim == 2]:
        covariance = np.diag(covariance) + np.sum(matrices, axis=0)
    shifts += errors.shared.values() if shared else ()
    return Whitening(covariance, np.vstack(shifts) if shifts else None, free, factors)


def is_published(measured: Measured) -> bool:
    """Whether the errors are a real measurement's, to which a simulation lends correlations."""
    return measured.table is not None and not measured.table.simulated


def sample_of(measured: Measured, label: str = "") -> Source:
    """Return which events an observable is measured on."""
    record = measured.table.record if measured.table and is_published(measured) else ""
    return id(measured.experiment), record, label


def shared_shifts(measured: Measured) -> dict[Source, Floats]:
    """Return the shifts (shifts, bins) that an observable has in common with others."""
    shared = measured.errors.shared
    return {(id(measured.experiment), "", label): each for label, each in shared.items()}


def side_by_side(parts: Sequence[dict[Source, Floats]], widths: Sequence[int]) -> Floats:
    """Join each observable's (..., rows, width) by source. Sources stand below one another."""
    heights = {source: each.shape[-2] for part in parts for source, each in part.items()}
    tops = dict(zip(heights, np.cumsum([0, *heights.values()]), strict=False))
    leading = next((each.shape[:-2] for part in parts for each in part.values()), ())
    joined = np.zeros((*leading, sum(heights.values()), sum(widths)))
    for part, width, end in zip(parts, widths, np.cumsum(widths), strict=True):
        for source, each in part.items():
            joined[..., tops[source] : tops[source] + heights[source], end - width : end] = each
    return joined


def systematic_covariances(
    measured: Sequence[Measured], weights: Sequence[Floats]
) -> dict[str, Floats]:
    """Return the covariance of Σ weights[i] @ bins[i] from each source that is not statistical."""
    found: dict[str, Floats] = {}
    shifts: dict[Source, Floats] = {}
    for each, rows in zip(measured, weights, strict=True):
        for label, covariance in each.errors.private(rows).items():
            found[label] = found.get(label, 0) + covariance
        for source, shift in shared_shifts(each).items():
            shifts[source] = shifts.get(source, 0) + shift @ rows.T
    for (_, _, label), summed in shifts.items():
        found[label] = found.get(label, 0) + summed.T @ summed
    return found
