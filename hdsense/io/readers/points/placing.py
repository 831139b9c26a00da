"""Parameters and points from values, wherever those were read."""

from collections import Counter
from collections.abc import Collection, Mapping

from hdsense.common.errors import HDSenseError, listing
from hdsense.histograms.model import HistogramSet, Parameter, Point
from hdsense.io.readers.points.manifest import Manifest
from hdsense.io.readers.points.point_names import NamedPoints, read_names
from hdsense.io.readers.points.runs import ScanRun, telling_name
from hdsense.io.readers.sheet import is_nominal

_MOST_POINTS_LISTED = 9
_MOST_VALUES_LISTED = 5

Placed = tuple[list[Parameter], dict[str, Point]]
"""The points are by the name that the input has for them, the nominal first."""


def place(
    named: NamedPoints, source: str, *, reweighted: bool, linear: Collection[str] = ()
) -> Placed:
    """Make points, which all reweight the nominal or are all samples of their own."""
    if reweighted and named.nominal is None:
        raise HDSenseError(
            f"{source} has no nominal among {listing([*named.values, *named.unread])}. "
            "In a manifest, the point without values is the nominal."
        )
    names = dict.fromkeys(name for values in named.values.values() for name in values)
    references = named.references or (
        {} if named.nominal is not None else _centre_of_a_star(named.values)
    )
    parameters = []
    for name in names:
        taken = [values[name] for values in (references, *named.values.values()) if name in values]
        parameters.append(
            Parameter(name, references.get(name), min(taken) > 0 and name not in linear)
        )
    base = named.nominal or "nominal"
    points = {
        name: Point(name or "nominal", values, "weight", base)
        if reweighted and name != named.nominal
        else Point(name or "nominal", values)
        for name, values in named.values.items()
    }
    return parameters, points


def place_runs(runs: list[ScanRun], source: str) -> Placed:
    """Make each run a sample, by its values or else by its name."""
    # A weight named "0" is the nominal, but a run of that name is only the first.
    nominals = [run for run in runs if is_nominal(name := telling_name(run)) and name != "0"]
    if any(run.values for run in runs):
        nominal = nominals[0] if len(nominals) == 1 else None
        ordered = sorted(runs, key=lambda run: run is not nominal)
        named = NamedPoints(
            nominal.name if nominal else None,
            {run.name: run.values for run in ordered},
            nominal.values if nominal else {},
        )
        return place(named, source, reweighted=False)
    by_name = {telling_name(run): run.name for run in runs}
    named = read_names(list(by_name), source)
    if len(named.values) < len(runs):
        return [], {run.name: Point(run.name, {}) for run in runs}
    parameters, points = place(named, source, reweighted=False)
    return parameters, {by_name[name]: point for name, point in points.items()}


def doubt_about_runs(runs: list[ScanRun]) -> str:
    """Say why the numbers in the runs' names were not trusted, if that is so."""
    return read_names([telling_name(run) for run in runs], "The runs").doubt


def points_note(hset: HistogramSet) -> str:
    """Say which points were taken, so that a misread name or card is seen."""
    if len(hset.points) > _MOST_POINTS_LISTED:
        taken = {
            name: sorted({p.values[name] for p in hset.points if name in p.values})
            for name in (parameter.name for parameter in hset.parameters)
        }
        if any(len(values) > _MOST_VALUES_LISTED for values in taken.values()):
            return f"Points taken: {len(hset.points)}. `hdsense ls` shows where they lie."
        said = (f"{k} = {', '.join(f'{v:g}' for v in each)}" for k, each in taken.items() if each)
        return f"Points taken: {len(hset.points)}, with {'; '.join(said)}."
    references = {p.name: p.reference for p in hset.parameters if p.reference is not None}
    told = []
    for point in hset.points:
        values = ", ".join(f"{k} = {v:g}" for k, v in (point.values or references).items())
        told.append(f"{point.name} ({values})" if values else point.name)
    return f"Points taken: {'; '.join(told)}."


def named_by_manifest(manifest: Manifest) -> NamedPoints:
    """Return the points by their entries' names."""
    references = manifest.references
    at_reference = [
        e.name for e in manifest.entries if all(references.get(k) == v for k, v in e.values.items())
    ]
    ordered = sorted(manifest.entries, key=lambda entry: entry.name not in at_reference[:1])
    return NamedPoints(
        next(iter(at_reference), None), {entry.name: entry.values for entry in ordered}, references
    )


def _centre_of_a_star(values: Mapping[str, dict[str, float]]) -> dict[str, float]:
    """Return the run from which all others step along one axis; of three in a row, the middle."""
    rows = list(values.values())
    if not rows or any(row.keys() != rows[0].keys() for row in rows):
        return {}
    varied = [name for name in rows[0] if len({row[name] for row in rows}) > 1]
    if len(varied) == 1 and len(rows) == len({row[varied[0]] for row in rows}) == 3:
        return sorted(rows, key=lambda row: row[varied[0]])[1]
    usual = {name: Counter(row[name] for row in rows).most_common(1)[0][0] for name in rows[0]}
    changes = [sum(row[name] != usual[name] for name in usual) for row in rows]
    return usual if min(changes) == 0 and max(changes) == 1 and len(varied) > 1 else {}
