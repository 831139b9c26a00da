"""Which weight or file of HepMC events is which point."""

from pathlib import Path

import numpy as np

from hdsense.common.errors import HDSenseError, did_you_mean, listing
from hdsense.generation.filling.hepmc import HepMCFile
from hdsense.histograms.model import HistogramSet, Parameter, Point
from hdsense.io.readers.points.manifest import offer_draft, read_manifest
from hdsense.io.readers.points.placing import named_by_manifest, place, place_runs
from hdsense.io.readers.points.point_names import read_names
from hdsense.io.readers.points.runs import find_runs

FileRoutes = list[tuple[HepMCFile, dict[int, int]]]
"""For each file, its weights that are used, each with the row of its point."""


def find_points(files: list[HepMCFile], manifest: Path | None) -> tuple[HistogramSet, FileRoutes]:
    """Files that differ in their parameters are points. Else all are one sample, with weights."""
    if manifest is not None:
        return _by_manifest(files, manifest)
    warnings: list[str] = []
    runs = find_runs([file.path for file in files], {}, warnings) if len(files) > 1 else []
    parameters, points = place_runs(runs, "The event files") if runs else ([], {})
    if not parameters:
        found, routes = _by_weights(files)
        if len(files) > 1 and not found.parameters:
            if len({frozenset(file.weight_names) for file in files}) > 1 and found.warnings:
                raise HDSenseError(
                    f"The event files have no variation in common. {' '.join(found.warnings)} "
                    "Analyse them apart, or give their points in a manifest."
                )
            advice = offer_draft([(str(file.path), None) for file in files])
            raise HDSenseError(
                "Nothing says at which parameter values the event files were made. "
                f"{advice} Then add --manifest."
            )
        return found, routes
    order = _central_first(parameters, points)
    rows = {path: order.index(run.name) for run in runs for path in run.files}
    routes = [(file, {_nominal_column(file): rows[file.path]}) for file in files]
    routes.sort(key=lambda route: rows[route[0].path])
    found = HistogramSet(parameters, [points[name] for name in order], {}, warnings=warnings)
    if any(len(file.weight_names) > 1 for file in files):
        found.left_out["[*]"] = "of several runs, only each one's nominal is used"
    return found, routes


def _central_first(parameters: list[Parameter], points: dict[str, Point]) -> list[str]:
    """The first point gives the covariance, so it must be the one nearest to the reference."""

    def is_moved(name: str) -> bool:
        return any(points[name].values.get(p.name, p.reference) != p.reference for p in parameters)

    has_reference = all(parameter.reference is not None for parameter in parameters)
    if has_reference or not all(point.values for point in points.values()):
        return sorted(points, key=is_moved)
    values = np.array(
        [[point.values.get(p.name, np.nan) for p in parameters] for point in points.values()]
    )
    low, high = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    distances = np.nansum(
        ((values - (low + high) / 2) / np.where(high > low, high - low, 1)) ** 2, axis=1
    )
    return [list(points)[row] for row in np.argsort(distances, kind="stable")]


def _nominal_column(file: HepMCFile) -> int:
    named = read_names(file.weight_names, str(file.path))
    if named.nominal is None:
        advice = offer_draft([(str(file.path), name) for name in file.weight_names])
        raise HDSenseError(
            f"{file.path} has no nominal among {listing(file.weight_names)}. "
            + f"{named.doubt} {advice} Then add --manifest.".lstrip()
        )
    return file.weight_names.index(named.nominal)


def _by_weights(files: list[HepMCFile]) -> tuple[HistogramSet, FileRoutes]:
    """Use the weights that all files have. Each may name its nominal in its own way."""
    first = files[0]
    nominals = [file.weight_names[_nominal_column(file)] for file in files]
    variations = [
        set(file.weight_names) - {nominal} for file, nominal in zip(files, nominals, strict=True)
    ]
    common = set.intersection(*variations)
    names = [name for name in first.weight_names if name in common or name == nominals[0]]
    named = read_names(names, str(first.path))
    parameters, points = place(named, str(first.path), reweighted=True)
    routes = []
    for file, nominal in zip(files, nominals, strict=True):
        own = [nominal if name == nominals[0] else name for name in points]
        routes.append((file, {_column(file, name): row for row, name in enumerate(own)}))
    found = HistogramSet(parameters, list(points.values()), {}, warnings=named.warnings)
    found.left_out = {f"[{name}]": why for name, why in named.left_out.items()}
    if partial := sorted(set.union(*variations) - common):
        lacking = sorted(
            str(file.path)
            for file, own in zip(files, variations, strict=True)
            if not own.issuperset(partial)
        )
        found.left_out |= {f"[{name}]": "not every event file has it" for name in partial}
        found.warnings.append(
            f"These weights are not used, as not every file has them: {listing(partial)}. "
            f"Some are missing from {listing(lacking, 3)}."
        )
    if named.unread:
        unread = (
            f"These weights are not used, as their names give no values: {listing(named.unread)}."
        )
        entries = [(str(first.path), name) for name in (*points, *named.unread)]
        advice = "" if parameters else f" {offer_draft(entries)}"
        found.warnings.append((named.doubt or unread) + advice)
    return found, routes


def _column(file: HepMCFile, name: str) -> int:
    if name not in file.weight_names:
        raise HDSenseError(
            f"{file.path} has no weight {name!r}.{did_you_mean(name, file.weight_names)}"
        )
    return file.weight_names.index(name)


def _by_manifest(files: list[HepMCFile], path: Path) -> tuple[HistogramSet, FileRoutes]:
    manifest = read_manifest(path)
    reweighted = len({entry.file for entry in manifest.entries}) == 1
    parameters, points = place(
        named_by_manifest(manifest), str(path), reweighted=reweighted, linear=manifest.linear
    )
    order = list(points) if reweighted else _central_first(parameters, points)
    routes = []
    for file in files:
        # Names of weights hold for all files; otherwise each file is a point of its own.
        own = [e for e in manifest.entries if e.file and e.file.resolve() == file.path.resolve()]
        entries = manifest.entries if reweighted else own
        if not entries or (len(entries) > 1 and not reweighted):
            raise HDSenseError(f"{path} must list weights of one sample, or name {file.path} once.")
        columns = [
            _nominal_column(file) if e.weight is None else _column(file, e.weight) for e in entries
        ]
        rows = sorted(zip((order.index(entry.name) for entry in entries), columns, strict=True))
        routes.append((file, {column: row for row, column in rows}))
    if missing := set(range(len(order))) - {row for _, route in routes for row in route.values()}:
        raise HDSenseError(
            f"{path} has points whose files are not given: "
            f"{listing(order[row] for row in missing)}."
        )
    routes.sort(key=lambda route: min(route[1].values()))
    return HistogramSet(parameters, [points[name] for name in order], {}), routes
