"""Analysing events that were made elsewhere, or earlier."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

from hdsense.analysis.pipeline import LEPTON_ANALYSES
from hdsense.common.errors import HDSenseError
from hdsense.common.output import guarding_files, require_apart, require_writable
from hdsense.generation.filling.arrays import array_batches
from hdsense.generation.filling.batches import Batch
from hdsense.generation.filling.sources import (
    Analyses,
    Data,
    Detectors,
    EventSource,
    fill_from,
    from_hepmc,
    from_kept,
    plan_analyses,
)
from hdsense.generation.filling.tally import Routes
from hdsense.histograms import storage
from hdsense.histograms.model import HistogramSet
from hdsense.histograms.parts import remove_unlisted_parts
from hdsense.io.readers.points.given import checked_points
from hdsense.io.readers.points.placing import place
from hdsense.io.readers.points.point_names import read_names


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
            A named pipe serves as a file. One file without variations gives a single point.
        analyses: Names, files, classes or instances. By default those of the run that kept the
            events, or else the usual ones for the beams.
        detectors: Names, files, classes or instances; "truth" is no detector.
        data: Published tables, for analyses that take their bins from them.
        manifest: Says which weight or file is which point, where names do not.
        events: The most to read from each HepMC file.
        seed: For detectors and random numbers.
        like: An earlier output whose coarse bins to take, so that the two merge in full.
        table: Store a row for each event beside `output`, for `validate`.
        output: The ROOT file to write, if any.
        overwrite: Whether `output` may be replaced.
        progress: Whether to report on standard error.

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
    is_kept = storage.is_ours(paths[0])
    if is_kept and (len(paths) > 1 or manifest or events):
        raise HDSenseError(
            "Kept events are analysed whole, one run at a time, without -n or --manifest."
        )
    path, manifest, like = (Path(each) if each else None for each in (output, manifest, like))
    with ExitStack() as pipes:
        source = (
            from_kept(paths[0])
            if is_kept
            else from_hepmc(paths, manifest, events and int(events), seed, pipes)
        )
        plan = plan_analyses(analyses or source.default_analyses, detectors, data)
        hset = fill_from(source, plan, like, path if table else None, progress)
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
        analyses: Names, files, classes or instances; by default those for lepton beams.
        detectors: Names, files, classes or instances; "truth" is no detector.
        data: Published tables, for analyses that take their bins from them.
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

    described = HistogramSet(parameters, list(placed.values()), {}, warnings=named.warnings)
    described.provenance["source"] = "arrays"
    plan = plan_analyses(analyses or LEPTON_ANALYSES, detectors, data)
    return fill_from(EventSource(described, batches()), plan)
