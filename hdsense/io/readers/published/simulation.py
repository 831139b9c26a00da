"""A simulation's histograms at their nominal point, as pseudo-data."""

import math

import numpy as np

from hdsense.common.errors import HDSenseError, listing
from hdsense.histograms.binning import quantile_groups, tail_refined_levels
from hdsense.histograms.model import HistogramSet, Observable, Parameter, Point
from hdsense.histograms.places import labelled
from hdsense.histograms.published import PublishedData, PublishedTable
from hdsense.histograms.ratios import finalised
from hdsense.io.readers.points.point_names import read_names
from hdsense.io.readers.sheet import NOMINAL, Binned, EventCount, Sheet

MERGED_BINS = 20
LEAST_ENTRIES = 25


def as_plotted(name: str, binned: Binned, source: str, *, least_bins: int = 2) -> PublishedTable:
    """Return the bins that have values. Sums of weights in `least_bins` go over the widths."""
    used, low, high = binned.usable[1:-1], binned.edges[:-1], binned.edges[1:]
    divided = binned.kind == "counts" and len(low) >= least_bins
    widths = high - low if divided else 1.0
    values, errors = binned.values[1:-1] / widths, np.sqrt(binned.variances[1:-1]) / widths
    table = PublishedTable(name, low[used], high[used], values[used], errors[used])
    table.title, table.origin = binned.title, source
    table.notes += ["divided by the bin widths"] * divided
    # The source's own labels or integers replace the edges that our axis gave them.
    if binned.labels:
        places = labelled(binned.labels)[np.flatnonzero(used)]
        table.low, table.high = places.low, places.high
        table.labels = list(places.labels or ()) if binned.discrete else None
    elif binned.discrete and np.all(table.high - table.low == 1):
        table.high, table.discrete = table.low, True
    return table


def from_sheet(sheet: Sheet) -> PublishedData:
    """Take the nominal objects of another program's file."""
    data = PublishedData({}, left_out=dict(sheet.left_out), warnings=list(sheet.warnings))
    nominal = sheet.contents(_nominal_variation(sheet))
    for name, binned in nominal.objects.items():
        if name not in sheet.left_out:
            is_raw = binned.kind == "counts" and not binned.ours.get("finalised", binned.finalised)
            table = as_plotted(name, binned, sheet.source)
            data.tables[name] = _as_pseudo_data(table, nominal.counter, is_raw=is_raw)
    return data


def from_histogram_set(hset: HistogramSet, source: str) -> PublishedData:
    """Take every observable of a set. Finely booked ones are merged to bins worth measuring."""
    row = _nominal_row(hset.parameters, hset.points, source)
    point, data = hset.points[row], PublishedData({}, left_out=dict(hset.left_out))
    shifted = {nuisance.shifted for nuisance in hset.nuisances}
    seen = [o for o in hset.observables.values() if not o.auxiliary and o.detector not in shifted]
    one_detector = len({observable.detector for observable in seen}) == 1
    for observable in (finalised(hset, each) for each in seen):
        name = observable.name if one_detector else observable.key
        table = _of_observable(name, observable, row, source)
        is_raw = observable.kind == "counts" and not observable.finalised
        data.tables[name] = _as_pseudo_data(table, point, is_raw=is_raw)
    data.notes.append(f"{source}: the pseudo-data are the point {point.name or 'nominal'}.")
    return data


def _as_pseudo_data(
    table: PublishedTable, counter: EventCount | Point, *, is_raw: bool
) -> PublishedTable:
    table.simulated, table.record = True, table.origin
    if np.isfinite(table.errors).all():
        table.sources = {"stat": table.errors.copy()}
    else:
        table.notes.append("it lacks errors")
    if is_raw:
        table.sum_weights = counter.sum_weights or counter.events or math.nan
    return table


def _of_observable(name: str, observable: Observable, row: int, source: str) -> PublishedTable:
    edges, values, variances = observable.edges, observable.values[row], observable.variances[row]
    usable = np.ones(len(values), bool) if observable.usable is None else observable.usable
    total, notes = values[1:-1].sum(), []
    if observable.kind == "counts" and observable.fine and usable[1:-1].all() and total > 0:
        least = LEAST_ENTRIES * (variances[1:-1].sum() / total)
        groups = quantile_groups(values[1:-1], tail_refined_levels(MERGED_BINS), least)
        notes.append(f"its {len(groups)} fine bins are merged")
        starts = np.flatnonzero(np.diff(groups, prepend=-1, append=-1))
        edges, slots = edges[starts], [0, *(starts + 1)]
        values, variances = np.add.reduceat(values, slots), np.add.reduceat(variances, slots)
        usable = usable[slots]
    binned = Binned(edges, values, variances, observable.kind, usable, observable.discrete)
    binned.labels, binned.title = observable.labels, observable.title or observable.label
    table = as_plotted(name, binned, source, least_bins=1)
    table.notes[:0] = notes
    return table


def _nominal_variation(sheet: Sheet) -> str:
    if NOMINAL in sheet.variations or not sheet.variations:
        return NOMINAL
    if sheet.described:
        parameters, points = sheet.described
        return list(points)[_nominal_row(parameters, list(points.values()), sheet.source)]
    if len(sheet.variations) == 1:
        return next(iter(sheet.variations))
    nominal = read_names(list(sheet.variations), sheet.source, sheet.values).nominal
    if nominal is None:
        raise _no_nominal(sheet.source, list(sheet.variations))
    return nominal


def _nominal_row(parameters: list[Parameter], points: list[Point], source: str) -> int:
    if len(points) == 1:
        return 0
    reference = {parameter.name: parameter.reference for parameter in parameters}
    for row, point in enumerate(points):
        at_reference = None not in reference.values() and all(
            math.isclose(value, reference.get(name) or 0.0) for name, value in point.values.items()
        )
        if point.kind == "sample" and at_reference and parameters:
            return row
    raise _no_nominal(source, [point.name for point in points])


def _no_nominal(source: str, names: list[str]) -> HDSenseError:
    return HDSenseError(
        f"{source} has no nominal point to take as pseudo-data, only {listing(names)}. "
        "Give the histograms of one run."
    )
