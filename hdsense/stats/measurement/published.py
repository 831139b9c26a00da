"""A published table in the bins and units of a response, with its errors by source."""

import re
from collections.abc import Mapping
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np
from scipy.sparse import csr_array

from hdsense.common.errors import listing
from hdsense.histograms.model import Booleans, Floats, Integers, Observable
from hdsense.histograms.published import PublishedData, PublishedTable
from hdsense.histograms.ratios import finalised
from hdsense.stats.measurement.bin_errors import STATISTICS, BinErrors
from hdsense.stats.measurement.binning import Binning, choose_bins, used_slots
from hdsense.stats.measurement.pairing import Pairing, pair_bins
from hdsense.stats.response.bins import UnrankableError
from hdsense.stats.response.estimator import ResponseEstimator

TOTAL = "total"

_ROUNDED_AREA = 0.005
_SAME_AREA = 0.02
# The scatter of ln(data / simulation) that no tune could be expected to mend.
_FAR_OFF = 0.2
_NORMALISED = (
    "the values add up to a unit area or probability, and the simulation's do not. Only the shape "
    "is used"
)
_UNDIVIDED = (
    "the values are taken as divided by the bin widths, but fit far better as contents per bin. "
    "If they are, give them in a table under the heading `count`"
)
_DIVIDED = (
    "the values are taken as contents per bin, but fit far better as divided by the bin widths. "
    "If they are, head their column `density`"
)
_LUMPED = re.compile(r"(tot(al)?|sys(t(ematics?)?)?|exp|unlisted|err(ors?)?|unc(ertainty)?|[\W_])*")


def table_in_bins(
    estimator: ResponseEstimator,
    observable: Observable,
    table: PublishedTable,
    binning: Binning,
    selected: Booleans | None,
) -> Pairing:
    """Pair a table with an observable, so that `to_bins` gives contents per event.

    A bin that only some runs of a scan fill is kept. It is NaN in the others.
    """
    plotted, is_scan = finalised(estimator.hset, observable), estimator.design.scan is not None
    pairing = pair_bins(plotted, used_slots(plotted, partly_filled=is_scan), table, selected)
    if observable.kind != "counts":
        return pairing
    bins, to_bins = pairing.bins, pairing.to_bins / (np.nan_to_num(table.sum_weights or 0) or 1)
    if table.simulated and (observable.fine or binning != "default"):
        # Pseudo-data come in the finely booked bins, which no one would publish.
        wanted = choose_bins(estimator, observable, binning, selected).of_slot
        first_slots = np.flatnonzero(np.diff(np.maximum.accumulate(bins.of_slot), prepend=-1))
        groups = wanted[first_slots]
        bins, kept = bins.regrouped(groups, observable.edges), np.flatnonzero(groups >= 0)
        merged = bins.of_slot[first_slots[kept]]
        to_bins = _ones_at(merged, kept, (len(bins.low), len(groups))) @ to_bins
    if not (to_bins @ np.nan_to_num(table.values)).sum() > 0:
        raise UnrankableError("the data have no positive area")
    pairing = replace(pairing, bins=bins, to_bins=to_bins)
    return pairing if table.simulated else _with_doubts(pairing, plotted, table)


def _with_doubts(pairing: Pairing, plotted: Observable, table: PublishedTable) -> Pairing:
    """Look for the marks of a table that is scaled otherwise than the simulation."""
    bins, values, remarks = pairing.bins, np.nan_to_num(table.values), pairing.remarks
    theirs, ours = pairing.to_bins @ values, bins.merge(plotted.values)
    noise = np.sqrt(np.nansum(bins.merge(plotted.variances), axis=0))
    filled = (theirs > 0) & (_FAR_OFF * ours.sum(axis=0) > 2 * noise)
    if filled.sum() > 3:
        misfit = np.log(theirs[filled] / ours.sum(axis=0)[filled])
        widths = np.log(bins.high - bins.low)[filled] * (1 if table.undivided else -1)
        if misfit.std() > _FAR_OFF and (misfit + widths).std() < misfit.std() / 2:
            remarks += (_DIVIDED if table.undivided else _UNDIVIDED,)
    area = np.nansum(values * (table.high - table.low))
    is_normalised = np.isclose([area, values.sum()], 1, rtol=_ROUNDED_AREA).any()
    is_alike = np.allclose(ours.sum(axis=1), theirs.sum(), rtol=_SAME_AREA, atol=0)
    has_height = len(values) > 1 and plotted.finalised and table.sum_weights is None
    shape_only = bool(has_height and is_normalised and not is_alike)
    return replace(pairing, remarks=remarks + (_NORMALISED,) * shape_only, shape_only=shape_only)


def _ones_at(rows: Integers, columns: Integers, shape: tuple[int, int]) -> csr_array:
    return csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)


def pairing_warnings(pairings: Mapping[str, Pairing]) -> list[str]:
    """Name the bins that are left out, reason by reason, and what was assumed."""
    left_out: dict[str, list[str]] = {}
    assumed: dict[str, list[str]] = {}
    for name, pairing in pairings.items():
        for remark in pairing.remarks:
            assumed.setdefault(remark, []).append(name)
        for reason, rows in pairing.unpaired.items():
            left_out.setdefault(reason, []).append(f"{name} ({listing(rows, 3)})")
    return [
        f"Bins of the data are left out of {listing(names, 4)}, as {reason}."
        for reason, names in left_out.items()
    ] + [f"In the data for {listing(names, 4)}, {how}." for how, names in assumed.items()]


def correlation_of_source(label: str, chosen: Mapping[str, str | float]) -> str | float:
    """Return how a source is correlated: as the last glob of `chosen` that fits says, or by habit.

    A named source is one coherent shift. A lumped error seldom is, so it counts as statistics do.
    """
    label = label.lower()
    fitting = [how for glob, how in chosen.items() if fits_label(label, glob)]
    if fitting:
        return fitting[-1]
    if "uncor" in label or re.search(r"(mc|sys).*stat|stat.*mc", label):
        return "independent"
    return "statistical" if "stat" in label or _LUMPED.fullmatch(label) else "shared"


def fits_label(label: str, glob: str) -> bool:
    """Whether a glob fits an error's label, in any case."""
    return label.lower() == glob.lower() or fnmatchcase(label.lower(), glob.lower())


def sources_of(table: PublishedTable) -> dict[str, Floats]:
    """Return a table's errors by label, also where it has only totals."""
    return {STATISTICS: table.errors} if table.simulated else table.sources or {TOTAL: table.errors}


def published_errors(
    data: PublishedData,
    table: PublishedTable,
    to_bins: csr_array,
    correlations: Mapping[str, str | float],
) -> BinErrors:
    """Return the errors on `to_bins @ table.values`."""
    errors = BinErrors()
    sources = {label: np.nan_to_num(shifts) for label, shifts in sources_of(table).items()}
    for matrix in (each for each in data.matrices if table.name in each.rows):
        owners = np.repeat(list(matrix.rows), [len(rows) for rows in matrix.rows.values()])
        rows, label = matrix.rows[table.name], f"{matrix.label} of {table.record}"
        columns = np.flatnonzero(owners == table.name)
        part = to_bins @ _ones_at(rows, columns, (len(table.values), len(owners)))
        if len(matrix.rows) == 1:
            errors.own[label] = part @ matrix.covariance @ part.T
        else:
            errors.add_part_of_matrix(label, matrix.covariance, part)
        for replaced in set(sources) & set(sources if matrix.replaces is None else matrix.replaces):
            sources[replaced] = sources[replaced].copy()
            sources[replaced][rows] = 0
    kinds = {label: correlation_of_source(label, correlations) for label in sources}
    if not errors.own and not correlations and set(kinds.values()) == {"shared"}:
        # Coherent shifts alone would leave combinations of bins with no error at all.
        kinds = dict.fromkeys(kinds, "statistical")
    for label, shifts in sources.items():
        if kinds[label] in ("statistical", "independent"):
            shifts = np.sqrt(to_bins**2 @ shifts**2)
        else:
            shifts = to_bins @ shifts
        shared = kinds[label] == "shared" and table.record
        errors.add(f"{label} of {table.record}" if shared else label, shifts, kinds[label])
    return errors
