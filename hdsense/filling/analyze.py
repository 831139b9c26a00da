"""Analysing events that were made elsewhere, or earlier."""

import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hdsense.analysis.pipeline import (
    HADRON_ANALYSES,
    LEPTON_ANALYSES,
    AnalysisPlan,
    AnalysisSpec,
    DetectorSpec,
    several,
)
from hdsense.analysis.record import FINAL
from hdsense.analysis.species import assumptions
from hdsense.common.errors import HDSenseError
from hdsense.common.output import guarding_files, require_apart, require_writable
from hdsense.common.progress import progress_bar
from hdsense.filling.arrays import array_batches
from hdsense.filling.batches import Batch, fill_batches
from hdsense.filling.event_points import find_points
from hdsense.filling.hepmc import HepMCFile
from hdsense.filling.layout import Layout
from hdsense.filling.provenance import library_versions
from hdsense.filling.totals import Routes, Totals
from hdsense.histograms import storage
from hdsense.histograms.model import HistogramSet, Parameter, Point, Production
from hdsense.histograms.parts import read_parts, remove_unlisted_parts, write_part
from hdsense.readers.objects import checked_points
from hdsense.readers.points.placing import place
from hdsense.readers.points.point_names import read_names

Analyses = AnalysisSpec | Sequence[AnalysisSpec]
Detectors = DetectorSpec | Sequence[DetectorSpec]
Data = str | PathLike[str] | Sequence[str | PathLike[str]]


@dataclass
class _Source:
    """Events at the points of a set. The first batch is of the first point."""

    parameters: list[Parameter]
    points: list[Point]
    batches: Iterable[tuple[Batch, Routes]]
    provenance: dict[str, Any]
    default_analyses: Sequence[str]
    warnings: list[str]
    """Complete only when the batches have been read."""
    left_out: dict[str, str]
    production: Production = field(default_factory=Production)


@guarding_files
def analyze(
    *files: str | PathLike[str],
    analyses: Analyses = (),
    detectors: Detectors = (),
    data: Data = (),
    manifest: str | PathLike[str] | None = None,
    events: int | None = None,
    seed: int = 1,
    like: str | PathLike[str] | None = None,
    table: bool = False,
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> HistogramSet:
    """Run analyses over HepMC files, or over the events that a run has kept.

    Args:
        files: With named weights, or one or more for each point; or one file of `run`.
        analyses: As for `run`, like `detectors`, `table`, `output`, `overwrite` and `progress`.
        data: Published tables, for analyses that take their bins from them.
        manifest: Says which weight or file is which point, where names do not.
        events: The most to read from each HepMC file.
        seed: For detectors and random numbers.
        like: An earlier output whose coarse bins to take, so that the two merge in full.

    Returns:
        Every observable's histogram at every point, for `rank` or `tune`.

    Examples:
        With a `zpole.root` from a run with `keep_events=True`:

        >>> import hdsense
        >>> histograms = hdsense.analyze("zpole.root", analyses="b_fragmentation", progress=False)
        >>> len(histograms.parameters)
        5
    """
    paths = [Path(file) for file in files]
    if not paths:
        raise HDSenseError("Give the event files to analyse.")
    if events is not None and not (events >= 1 and events % 1 == 0):
        raise HDSenseError(f"The number of events must be a whole number from 1, not {events}.")
    if output is not None:
        require_apart([Path(output)], paths)
        require_writable(Path(output), overwrite=overwrite)
    elif table:
        raise HDSenseError("table needs an output file.")
    if not storage.is_ours(paths[0]):
        source = _from_hepmc(
            paths, Path(manifest) if manifest else None, events and int(events), seed
        )
    elif len(paths) > 1 or manifest or events:
        raise HDSenseError(
            "Kept events are analysed whole, one run at a time, without -n or --manifest."
        )
    else:
        source = _from_kept(paths[0])
    path = None if output is None else Path(output)
    plan = _plan(analyses or source.default_analyses, detectors, data)
    hset = _fill(source, plan, Path(like) if like else None, path if table else None, progress)
    if path:
        storage.write(hset, path)
        remove_unlisted_parts(path, hset.production.parts)
    return hset


def analyze_arrays(
    events: tuple[Any, Mapping[str, Any]] | Iterable[tuple[Any, Mapping[str, Any]]],
    points: Mapping[str, Mapping[str, float]] | None = None,
    *,
    analyses: Analyses = (),
    detectors: Detectors = (),
    data: Data = (),
    sqrt_s: float | None = None,
    seed: int = 1,
) -> HistogramSet:
    """Run analyses over arrays of final-state particles.

    Args:
        events: A pair of particles and weights, or an iterable of such pairs. Particles have
            `pid`, `px`, `py`, `pz` and `E` in GeV, with one list for each event: an awkward
            array, or a mapping of arrays in which pid 0 is padding. Weights are by name, and
            include "nominal".
        points: Each weight's parameter values, unless its name gives them, as "a=0.7" does.
        analyses: As for `run`, like `detectors` and `data`.
        sqrt_s: By default each event's invariant mass.
        seed: For detectors and random numbers.

    Returns:
        Every observable's histogram at every point, for `rank` or `tune`.

    Examples:
        >>> import hdsense
        >>> particles = {"pid": [[211, -211], [321, 0]], "pz": [[1, -1], [2, 0]]}
        >>> particles |= {"px": [[0, 0], [0, 0]], "py": [[0, 0], [0, 0]], "E": [[2, 2], [3, 0]]}
        >>> weights = {"nominal": [1, 1], "a=1.1": [1.2, 0.8]}
        >>> histograms = hdsense.analyze_arrays(
        ...     (particles, weights), {"nominal": {"a": 1}}, analyses="multiplicities"
        ... )
        >>> histograms.histogram("multiplicities/n_ch", "a=1.1").values()[:3].tolist()
        [0.0, 0.8, 1.2]
    """
    pairs: Iterator[Any] = iter(
        [events] if isinstance(events, tuple) and isinstance(events[-1], Mapping) else events
    )
    first = next(pairs, None)
    if first is None:
        raise HDSenseError("There are no events.")
    named = read_names(list(first[1]), "The weights", checked_points(points, list(first[1])))
    if named.unread and len(first[1]) > 1:
        raise HDSenseError(
            f"Give the parameter values of the weight {named.unread[0]!r} in points. "
            f"{named.doubt}".strip()
        )
    parameters, placed = place(named, "The weights", reweighted=True)

    def batches() -> Iterator[tuple[Batch, Routes]]:
        done = 0
        for particles, weights in chain([first], pairs):
            for batch in array_batches(particles, weights, list(placed), sqrt_s, (seed, 0), done):
                done += len(batch.numbers)
                yield batch, [(row, row) for row in range(len(placed))]

    warnings = named.warnings
    source = _Source(
        parameters,
        list(placed.values()),
        _noting_species(batches(), warnings),
        {"source": "arrays"},
        LEPTON_ANALYSES,
        warnings,
        {},
    )
    plan = _plan(analyses or source.default_analyses, detectors, data)
    return _fill(source, plan, None, None, progress=False)


def _from_hepmc(paths: list[Path], manifest: Path | None, most: int | None, seed: int) -> _Source:
    files = [HepMCFile(path) for path in paths]
    prints = [file.fingerprint for file in files]
    if len(set(prints)) < len(prints):
        twice = [
            str(path) for path, each in zip(paths, prints, strict=True) if prints.count(each) > 1
        ]
        raise HDSenseError(f"{twice[0]} and {twice[1]} hold the same events.")
    found = find_points(files, manifest)
    warnings = list(found.warnings)

    def batches() -> Iterator[tuple[Batch, Routes]]:
        for file, route in found.routes:
            for batch in file.batches(list(route), (seed, file.fingerprint), most):
                yield batch, list(enumerate(route.values()))
            warnings.extend(file.warnings)

    provenance = {"source": "HepMC"}
    production = Production(event_files=dict(zip(prints, map(str, paths), strict=True)))
    default = LEPTON_ANALYSES if files[0].has_lepton_beams else HADRON_ANALYSES
    return _Source(
        found.parameters,
        found.points,
        _noting_species(batches(), warnings),
        provenance,
        default,
        warnings,
        found.left_out,
        production,
    )


def _noting_species(
    batches: Iterable[tuple[Batch, Routes]], warnings: list[str]
) -> Iterator[tuple[Batch, Routes]]:
    """Outside events come without a particle table, so say at the end what was assumed."""
    pids: set[int] = set()
    for batch, routes in batches:
        pids.update(np.unique(batch.record.pid[batch.record.status == FINAL]).tolist())
        yield batch, routes
    warnings.extend(assumptions(sorted(pids)))


def _from_kept(path: Path) -> _Source:
    run = storage.read(path)
    batches = (
        (Batch.from_arrays(part), part["routes"].tolist())
        for part in read_parts(path, run, "events")
    )
    kept = ("source", "card", "failed_events")
    provenance = {key: value for key, value in run.provenance.items() if key in kept}
    return _Source(
        run.parameters,
        run.points,
        batches,
        provenance,
        list(run.production.setup.get("analyses", ())),
        run.warnings,
        {},
        run.production,
    )


def _plan(analyses: Analyses, detectors: Detectors, data: Data) -> AnalysisPlan:
    return AnalysisPlan.resolve(several(analyses), several(detectors), several(data))


def _fill(
    source: _Source,
    plan: AnalysisPlan,
    like: Path | None,
    table_beside: Path | None,
    progress: bool,
) -> HistogramSet:
    pipeline, warnings, token = plan.build(), list(plan.warnings), secrets.token_hex(4)
    batches = iter(source.batches)
    first = next(batches, None)
    if first is None:
        raise HDSenseError("There are no events.")
    layout = Layout.from_pilot(
        pipeline.bookings, plan.build().process(first[0].record), len(source.points), warnings
    )
    layout = _like(layout, like) if like else layout
    totals, count, parts = Totals(layout, len(source.points)), 0, []
    with progress_bar("events", None, shown=progress) as advance:
        for batch, routes in chain([first], batches):
            central = any(point == 0 for _, point in routes)
            keep = ("table",) if table_beside else ()
            filled = fill_batches(
                [batch], pipeline, layout, batch.weights.shape[1], covariance=central, keep=keep
            )
            totals.add(filled.tally, routes)
            for kind, arrays in filled.parts:
                assert table_beside is not None
                parts.append(
                    write_part(table_beside, kind, f"{count:010d}-{token}", arrays, routes)
                )
            count += len(batch.numbers)
            advance(len(batch.numbers))
    warnings = list(dict.fromkeys([*source.warnings, *warnings, *pipeline.warnings]))
    setup = source.production.setup | plan.description
    production = replace(source.production, setup=setup, parts=parts)
    provenance = source.provenance | production.as_provenance()
    provenance |= {"versions": library_versions(), "events": count}
    hset = totals.histogram_set(source.parameters, source.points, provenance, warnings)
    hset.left_out = source.left_out
    return hset


def _like(layout: Layout, path: Path) -> Layout:
    other = storage.read(path)
    same = [b.key for b in layout.bookings] == list(other.observables) and all(
        np.array_equal(booking.edges, other.observables[booking.key].edges)
        for booking in layout.bookings
    )
    if not same or other.covariance is None:
        raise HDSenseError(
            f"--like needs a file with the same observables and their correlations, and {path} is "
            "none."
        )
    return replace(layout, groups=other.covariance.groups)
