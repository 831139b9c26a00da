"""Adding the files of independent jobs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hdsense.common.errors import HDSenseError, listing
from hdsense.common.progress import progress_bar
from hdsense.histograms import storage
from hdsense.histograms.model import SUMS, HistogramSet

_COUNTS = ("events", "sum_weights", "sum_weights2")
_STEPS = ("points ", "design ")


def read_jobs(paths: Sequence[Path]) -> HistogramSet:
    """Return one file as it is, or the sum of several."""
    return sum_of_jobs(paths) if len(paths) > 1 else storage.read(paths[0])


def sum_of_jobs(paths: Sequence[Path], progress: bool = False) -> HistogramSet:
    """Add files that differ only in their seeds, holding two in memory at a time."""
    total = storage.read(paths[0])
    sources = dict.fromkeys(_sources(total), paths[0])
    with progress_bar("files", len(paths), done=1, shown=progress) as advance:
        for path in paths[1:]:
            job = storage.read(path)
            if found := list(differences(setup_of(total), setup_of(job))):
                said = f"{paths[0]} and {path} differ: {listing(found, 4)}."
                # A seed shows a file of `run`, whose pilot chose the steps.
                if total.production.seeds and all(d.startswith(_STEPS) for d in found):
                    said += f" For the same steps, run the later jobs with --design {paths[0]}."
                raise HDSenseError(said)
            for source in _sources(job):
                if source in sources:
                    raise HDSenseError(
                        f"{sources[source]} and {path} hold the same events ({source}). "
                        "Give each job its own --seed, or its own event files."
                    )
                sources[source] = path
            _add(total, job, path)
            advance(1)
    if total.production.parts:
        total.warnings.append("Per-event tables and kept events stay with the files of the jobs.")
    total.production.parts = []
    total.provenance.pop("parts", None)
    total.provenance |= total.production.as_provenance() | {"merged": True}
    return total


def setup_of(hset: HistogramSet) -> dict[str, Any]:
    """Return all that must agree for events to be added."""
    return hset.production.setup | {
        "points": {point.name: point.values for point in hset.points},
        "bins of": {
            key: f"{len(o.edges) - 1} up to {o.edges[-1]:g}, sum {o.edges.sum():.10g}"
            for key, o in hset.observables.items()
        },
        "blocks": None if hset.block_weights is None else len(hset.block_weights),
    }


def differences(first: Any, second: Any, name: str = "") -> Iterator[str]:
    """Describe where two set-ups differ."""
    if isinstance(first, dict) and isinstance(second, dict):
        for key in first | second:
            pair = (side.get(key, "absent") for side in (first, second))
            yield from differences(*pair, f"{name} {key}".strip())  # type: ignore[call-arg]
    elif first != second:
        yield f"{name} is {first} against {second}"


def _sources(hset: HistogramSet) -> list[str]:
    seeds = [f"seed {seed}" for seed in hset.production.seeds]
    return seeds + [f"event file {digest}" for digest in hset.production.event_files]


def _add(total: HistogramSet, job: HistogramSet, path: Path) -> None:
    if total.block_weights is None or job.block_weights is None:
        raise HDSenseError(
            f"Only files of `run` and `analyze` can be merged, and {path} is neither."
        )
    total.block_weights += job.block_weights
    for key, observable in total.observables.items():
        for name in SUMS:
            if (sums := getattr(observable, name)) is not None:
                sums += getattr(job.observables[key], name)
    for row, (point, other) in enumerate(zip(total.points, job.points, strict=True)):
        if other.name != point.name:
            raise HDSenseError(f"{path} has its variations in another order.")
        counts = {name: getattr(point, name) + getattr(other, name) for name in _COUNTS}
        total.points[row] = replace(point, **counts)
    _add_covariance(total, job, path)
    total.warnings = list(dict.fromkeys(total.warnings + job.warnings))
    total.notes = list(dict.fromkeys(total.notes + job.notes))
    total.production.seeds += job.production.seeds
    total.production.event_files |= job.production.event_files
    ours, theirs = total.provenance, job.provenance
    for name in {"events", "failed_events"} & set(ours) & set(theirs):
        ours[name] += theirs[name]
    ours["finished"] = ours.get("finished", True) and theirs.get("finished", True)


def _add_covariance(total: HistogramSet, job: HistogramSet, path: Path) -> None:
    ours, theirs = total.covariance, job.covariance
    if ours is None:
        return
    if (
        theirs is not None
        and list(ours.groups) == list(theirs.groups)
        and all(np.array_equal(groups, theirs.groups[key]) for key, groups in ours.groups.items())
    ):
        ours.products += theirs.products
        return
    total.covariance = None
    total.warnings.append(
        f"{path} has other coarse bins than the first file, so the correlations could not be "
        "added and --method joint is not available. With `analyze --like FIRST` they agree."
    )
