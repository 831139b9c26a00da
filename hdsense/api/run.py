"""Running a card."""

from collections.abc import Sequence
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any

from hdsense.analysis.pipeline import AnalysisSpec, DetectorSpec, several
from hdsense.api.loops.precision import require_precision, run_to_precision
from hdsense.common.errors import HDSenseError
from hdsense.common.output import allow_update, guarding_files, require_writable
from hdsense.generation.manager import Run, require_event_count
from hdsense.generation.preparation import RunRequest
from hdsense.generation.pythia.card import read_card
from hdsense.generation.workers.checkpoint import read_checkpoint
from hdsense.generation.workers.executors import make_executor
from hdsense.histograms.model import HistogramSet


@guarding_files
def run(
    card: str | PathLike[str],
    *,
    events: float | None = None,
    analyses: AnalysisSpec | Sequence[AnalysisSpec] = (),
    vary: str | Sequence[str] = (),
    by: str | None = None,
    design: str | None = None,
    detectors: DetectorSpec | Sequence[DetectorSpec] = (),
    settings: str | Sequence[str] = (),
    subrun: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    checkpoint_seconds: float = 30,
    table: bool = False,
    keep_events: bool = False,
    progress: bool = True,
    data: Any = (),
    precision: float | None = None,
) -> HistogramSet:
    """Generate events with Pythia, and return histograms at every variation.

    Args:
        card: A Pythia card, or the name of a shipped one. Arguments win over its lines.
        events: In all, over every point that is generated. With `precision`, the most.
        analyses: Names such as "jets:R=0.7", files, classes or instances.
        vary: Settings, each perhaps followed by ",direct", ",weights", ",linear", ",step=0.1",
            or ",up" or ",down" to step to that side only.
        by: "weights" or "direct", to force one method on all.
        design: "steps", which a pilot chooses; "narrow", small fixed steps with less bias and
            more noise; "sphere", the paper's 150 weights; or the ".root" file of a run that
                this one is to be merged with.
        detectors: Names, files, classes or instances; "truth" is no detector.
        settings: Lines to add to the card.
        subrun: Which `Main:subrun` of the card to take.
        seed: The same seed gives the same histograms on any number of workers.
        workers: Local processes; by default one for each core, and with 0 none but this one.
        scheduler: A Dask client, or its scheduler's address, in place of local processes.
        output: The ROOT file for checkpoints and the result.
        overwrite: Whether `output` may be replaced.
        resume: Go on from `output`, or extend it.
        checkpoint_seconds: The least time between checkpoints.
        table: Store a row for each event beside `output`, for `validate`.
        keep_events: Store the events beside `output`, for `analyze`.
        progress: Whether to report on standard error.
        data: Published tables, whose bins the analyses take.
        precision: Go on until the recommended set's forecast errors are known to this share.

    Returns:
        Every observable's histogram at every point, for `rank` or `tune`.

    Examples:
        >>> import hdsense
        >>> histograms = hdsense.run(
        ...     "zpole", events=2000, analyses="multiplicities", vary="StringZ:aLund",
        ...     workers=0, progress=False,
        ... )
        >>> list(histograms.observables)[:2]
        ['multiplicities/n_had', 'multiplicities/n_ch']
    """
    path = None if output is None else Path(output)
    keep = [kind for kind, wanted in (("table", table), ("events", keep_events)) if wanted]
    if path is None and (keep or resume):
        raise HDSenseError("resume, table and keep_events need an output file.")
    require_event_count(events)
    require_precision(precision)
    if path is not None:
        if resume:
            allow_update(path)
        require_writable(path, overwrite=True)
    steering = read_card(str(card), several(settings), subrun)
    if path is not None and path.is_file() and not (overwrite or resume):
        raise HDSenseError(f"{path} exists. Choose another -o, or add --resume or --force.")
    earlier = read_checkpoint(path) if path and resume and path.exists() else None
    study = RunRequest(
        several(analyses), several(detectors), several(data), several(vary), by, design
    )
    with closing(make_executor(workers, scheduler)) as executor:
        current = Run(
            steering, study, executor, seed=seed, path=path, keep=keep, earlier=earlier,
            checkpoint_seconds=checkpoint_seconds, progress=progress,
        )  # fmt: skip
        stored = current.checkpoint
        if precision or (stored.precision and not events):
            return run_to_precision(current, precision, events, study.data)
        stored.precision = stored.most_events = None
        wanted = current.events_wanted(events or stored.requested_events)
        current.announce(f"{wanted:,} events")
        return current.generate(wanted)
