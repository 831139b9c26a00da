"""Events that were made elsewhere or earlier, and the histograms that they fill."""

import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import chain
from os import PathLike
from pathlib import Path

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
from hdsense.analysis.species import PDG_TABLE, assumptions
from hdsense.common.errors import HDSenseError
from hdsense.common.progress import progress_bar
from hdsense.generation.filling.batches import Batch, fill_batch
from hdsense.generation.filling.event_points import find_points
from hdsense.generation.filling.hepmc import HepMCFile
from hdsense.generation.filling.layout import Layout
from hdsense.generation.filling.provenance import library_versions
from hdsense.generation.filling.tally import Routes, Tally
from hdsense.generation.filling.totals import histogram_set
from hdsense.histograms import storage
from hdsense.histograms.model import FOLDS, HistogramSet
from hdsense.histograms.parts import read_parts, write_part

Analyses = AnalysisSpec | Sequence[AnalysisSpec]
Detectors = DetectorSpec | Sequence[DetectorSpec]
Data = str | PathLike[str] | Sequence[str | PathLike[str]]


@dataclass
class EventSource:
    """Events at the points of a set. The first batch is of the first point."""

    described: HistogramSet
    """Without observables. Its warnings are complete only when the batches have been read."""
    batches: Iterable[tuple[Batch, Routes]]
    default_analyses: Sequence[str] = LEPTON_ANALYSES


def from_hepmc(
    paths: list[Path], manifest: Path | None, most: int | None, seed: int, pipes: ExitStack
) -> EventSource:
    """Return the first `most` events of each file."""
    files = [HepMCFile(path, pipes) for path in paths]
    prints = [file.fingerprint for file in files]
    if len(set(prints)) < len(prints):
        twice = [
            str(path) for path, each in zip(paths, prints, strict=True) if prints.count(each) > 1
        ]
        raise HDSenseError(f"{twice[0]} and {twice[1]} hold the same events.")
    described, routes = find_points(files, manifest)
    described.provenance["source"] = "HepMC"
    described.production.event_files = dict(zip(prints, map(str, paths), strict=True))

    def batches() -> Iterator[tuple[Batch, Routes]]:
        for file, route in routes:
            for batch in file.batches(list(route), (seed, file.fingerprint), most):
                yield batch, list(enumerate(route.values()))
            described.warnings += file.warnings

    default = LEPTON_ANALYSES if files[0].has_lepton_beams else HADRON_ANALYSES
    return EventSource(described, batches(), default)


def from_kept(path: Path) -> EventSource:
    """Return the events that a run has kept."""
    run = storage.read(path)
    parts = read_parts(path, run, "events")
    batches = ((Batch.from_arrays(part), part["routes"].tolist()) for part in parts)
    kept = ("source", "card", "failed_events")
    provenance = {key: value for key, value in run.provenance.items() if key in kept}
    described = replace(run, observables={}, covariance=None, left_out={}, provenance=provenance)
    return EventSource(described, batches, list(run.production.setup.get("analyses", ())))


def plan_analyses(analyses: Analyses, detectors: Detectors, data: Data) -> AnalysisPlan:
    """Resolve the arguments of a public function."""
    return AnalysisPlan.resolve(several(analyses), several(detectors), several(data))


def fill_from(
    source: EventSource,
    plan: AnalysisPlan,
    like: Path | None = None,
    table_beside: Path | None = None,
    progress: bool = False,
    *,
    correlations: bool = True,
) -> HistogramSet:
    """Analyse all events. Without `correlations` no covariance is kept, and the fewest blocks."""
    pipeline, warnings, token = plan.build(), list(plan.warnings), secrets.token_hex(4)
    described, batches = source.described, iter(source.batches)
    first = next(batches, None)
    if first is None:
        raise HDSenseError("There are no events.")
    layout = Layout(pipeline.bookings, FOLDS, None)
    if correlations:
        pilot = plan.build().process(first[0].record)
        layout = Layout.from_pilot(pipeline.bookings, pilot, len(described.points), warnings)
    layout = _like(layout, like) if like else layout
    totals, keep = Tally(layout, len(described.points)), ["table"] if table_beside else []
    count, parts, without_table = 0, [], set[int]()
    with progress_bar("events", None, shown=progress) as advance:
        for batch, routes in chain([first], batches):
            tally, record = Tally(layout, batch.weights.shape[1]), batch.record
            central, name = any(point == 0 for _, point in routes), f"{count:010d}-{token}"
            for kind, arrays in fill_batch(tally, batch, pipeline, covariance=central, keep=keep):
                assert table_beside is not None
                parts.append(write_part(table_beside, kind, name, arrays, routes))
            totals.add(tally, routes)
            if record.particle_table is PDG_TABLE:
                without_table.update(np.unique(record.pid[record.status == FINAL]).tolist())
            count += len(record)
            advance(len(record))
    warnings = [*described.warnings, *assumptions(without_table), *warnings, *pipeline.warnings]
    described.warnings = list(dict.fromkeys(warnings))
    described.production.setup |= plan.description
    described.production.parts = parts
    described.provenance |= {"versions": library_versions(), "events": count}
    return histogram_set(totals, described)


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
