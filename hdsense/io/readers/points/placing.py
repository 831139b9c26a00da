"""Parameters and points from values, wherever those were read."""

from collections import Counter
from collections.abc import Collection

from hdsense.common.errors import HDSenseError, listing
from hdsense.histograms.model import HistogramSet, Parameter, Point
from hdsense.io.readers.points.manifest import Manifest
from hdsense.io.readers.points.point_names import NamedPoints, Values, read_names
from hdsense.io.readers.points.runs import ScanRun, telling_name
from hdsense.io.readers.sheet import Placed, is_nominal

_MOST_POINTS_LISTED = 9
_MOST_VALUES_LISTED = 5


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
    references = named.references
    if not references and named.nominal is None:
        references = _centre_of_a_star(named.values)
    parameters, points = [], {}
    for name in names:
        least = min(each[name] for each in (references, *named.values.values()) if name in each)
        parameters.append(Parameter(name, references.get(name), least > 0 and name not in linear))
    for name, values in named.values.items():
        base = (named.nominal or "nominal") if reweighted and name != named.nominal else None
        points[name] = Point(name or "nominal", values, "weight" if base else "sample", base)
    return parameters, points


def place_runs(runs: list[ScanRun], source: str) -> Placed:
    """Make each run a sample, by its values or else by its name."""
    # A weight named "0" is the nominal, but a run of that name is only the first.
    nominals = [run for run in runs if is_nominal(name := telling_name(run)) and name != "0"]
    if any(run.values for run in runs):
        nominal = nominals[0].name if len(nominals) == 1 else None
        values = _nominal_first({run.name: run.values for run in runs}, nominal)
        named = NamedPoints(nominal, values, nominals[0].values if nominal else {})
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
    references, values = manifest.references, {each.name: each.values for each in manifest.entries}
    nominal = next((name for name in values if values[name].items() <= references.items()), None)
    return NamedPoints(nominal, _nominal_first(values, nominal), references)


def _nominal_first(values: Values, nominal: str | None) -> Values:
    return dict(sorted(values.items(), key=lambda point: point[0] != nominal))


def _centre_of_a_star(values: Values) -> dict[str, float]:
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
