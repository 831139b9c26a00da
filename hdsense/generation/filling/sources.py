"""Events that were made elsewhere or earlier, and the histograms that they fill."""

import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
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
from hdsense.common.progress import progress_bar
from hdsense.generation.filling.batches import Batch, fill_batches
from hdsense.generation.filling.event_points import find_points
from hdsense.generation.filling.hepmc import HepMCFile
from hdsense.generation.filling.layout import Layout
from hdsense.generation.filling.provenance import library_versions
from hdsense.generation.filling.totals import Routes, Totals
from hdsense.histograms import storage
from hdsense.histograms.model import HistogramSet, Parameter, Point, Production
from hdsense.histograms.parts import read_parts, write_part

Analyses = AnalysisSpec | Sequence[AnalysisSpec]
Detectors = DetectorSpec | Sequence[DetectorSpec]
Data = str | PathLike[str] | Sequence[str | PathLike[str]]


@dataclass
class EventSource:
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
    notes: Sequence[str] = ()


def from_hepmc(
    paths: list[Path], manifest: Path | None, most: int | None, seed: int, pipes: ExitStack
) -> EventSource:
    files = [HepMCFile(path, pipes) for path in paths]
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
    return EventSource(
        found.parameters,
        found.points,
        noting_species(batches(), warnings),
        provenance,
        default,
        warnings,
        found.left_out,
        production,
    )


def noting_species(
    batches: Iterable[tuple[Batch, Routes]], warnings: list[str]
) -> Iterator[tuple[Batch, Routes]]:
    """Outside events come without a particle table, so say at the end what was assumed."""
    pids: set[int] = set()
    for batch, routes in batches:
        pids.update(np.unique(batch.record.pid[batch.record.status == FINAL]).tolist())
        yield batch, routes
    warnings.extend(assumptions(sorted(pids)))


def from_kept(path: Path) -> EventSource:
    run = storage.read(path)
    batches = (
        (Batch.from_arrays(part), part["routes"].tolist())
        for part in read_parts(path, run, "events")
    )
    kept = ("source", "card", "failed_events")
    provenance = {key: value for key, value in run.provenance.items() if key in kept}
    return EventSource(
        run.parameters,
        run.points,
        batches,
        provenance,
        list(run.production.setup.get("analyses", ())),
        run.warnings,
        {},
        run.production,
        run.notes,
    )


def plan_analyses(analyses: Analyses, detectors: Detectors, data: Data) -> AnalysisPlan:
    return AnalysisPlan.resolve(several(analyses), several(detectors), several(data))


def fill_from(
    source: EventSource,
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
    hset.left_out, hset.notes = source.left_out, list(source.notes)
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
