"""Laying out a scan of any generator, and running it."""

import math
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from hdsense.common.errors import HDSenseError, listing
from hdsense.common.output import guarding_files
from hdsense.common.progress import say
from hdsense.generation.scan.attempt import Work
from hdsense.generation.scan.design import Answer, quadratic_terms, suggested_runs
from hdsense.generation.scan.folder import MOST_RUNS, ScanRecord, claimed, lay_out, read_record
from hdsense.generation.scan.planning import Scan, continued, new_record, run_folders
from hdsense.generation.scan.ranges import Range, read_ranges
from hdsense.generation.scan.results import finished_runs
from hdsense.generation.scan.running import run_all
from hdsense.generation.scan.templates import Template, check_templates

_CARD_EVENTS = 10_000
_File = str | PathLike[str]


@guarding_files
def scan(
    ranges: _File,
    *,
    output: _File,
    templates: _File | Sequence[_File] = (),
    command: str | None = None,
    card: _File | None = None,
    runs: int | None = None,
    events: float | None = None,
    analyses: Any = (),
    data: Any = (),
    around: _File | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    timeout: float | None = None,
    resume: bool = False,
    progress: bool = True,
) -> Scan:
    """Lay out runs over ranges of parameters in Professor's format, and perhaps do them.

    Args:
        ranges: A file with lines `name low high`, each perhaps followed by `log`.
        output: The scan's folder. One that holds a scan is extended.
        templates: Files to put in each run's folder, with `{name}`, `{seed}`, `{events}` and
            the run's number `{N}` filled in.
        command: A shell command to run in each run's folder. It is filled in likewise.
        card: A Pythia card, in place of templates and a command.
        runs: How many there should be over the whole ranges, or else `around` that tune.
        events: For each new run; with a card, 10,000 by default.
        analyses: Names, files, classes or instances. Without a card, they are applied to each
            run's HepMC.
        data: Published tables, whose bins the analyses take.
        around: The JSON of a tune, near whose answer the new runs are put.
        seed: The design and each run's own seed are derived from it.
        workers: Runs at a time; by default one for each core.
        scheduler: A Dask client or its scheduler's address. Its workers must see `output`.
        timeout: The seconds after which a run is stopped.
        resume: Also do the runs that failed or were stopped in an earlier call.
        progress: Whether to report on standard error.

    Returns:
        The `folder`, its `ranges`, its `runs`, those `finished`, those that `failed` with the
        reasons, and `warnings`.

    Examples:
        >>> import pathlib, hdsense
        >>> _ = pathlib.Path("ranges.txt").write_text("width 0.2 0.5")
        >>> _ = pathlib.Path("input.txt").write_text("sigma = {width}, seed = {seed}")
        >>> made = hdsense.scan("ranges.txt", templates="input.txt", output="runs", progress=False)
        >>> made.runs[:2]
        ['0000', '0001']
    """
    for flag, number, most in (("--runs", runs, MOST_RUNS), ("-n", events, 10**11)):
        if number is not None and not (1 <= number <= most and number % 1 == 0):
            raise HDSenseError(f"{flag} must be a whole number from 1 to {most:,}, not {number}.")
    if (timeout is not None and not 0 < timeout < math.inf) or (workers or 0) < 0:
        raise HDSenseError("--timeout and -j must be positive numbers.")
    if card and (templates or command):
        raise HDSenseError("--card makes the runs itself. Give it without -t and --command.")
    folder, given, tell = Path(output), read_ranges(Path(ranges)), say if progress else str
    named = [templates] if isinstance(templates, str | PathLike) else templates
    files = [Template.read(Path(each)) for each in named]
    shell = Template("--command", command, is_command=True) if command else None
    texts = files + ([shell] if shell else [])
    filling, allowed, warnings = _filling(card, analyses, data, given, str(ranges), tell)
    earlier = read_record(folder)
    # What a call leaves unsaid stays as it was.
    seed = (earlier.seed if earlier else 1) if seed is None else int(seed)
    before = earlier.runs[-1].events if earlier and earlier.runs else None
    size = int(events or before or _CARD_EVENTS * bool(card)) or None
    warnings += [] if card else check_templates(texts, given, size)
    answer = (
        Answer.read(Path(around), earlier.ranges if earlier else given, allowed) if around else None
    )
    with claimed(folder) as token:
        record = continued(folder, new_record(given, seed, files, filling), size, warnings)
        advice = _extend(record, runs and int(runs), size, answer, texts, warnings)
        lay_out(folder, record, files)
        folders, finished = run_folders(folder, record), finished_runs(folder)
        left = {name: run for name, run in folders.items() if name not in finished}
        is_proven = len(left) < len(folders)
        if not (shell or card):
            left = {name: run for name, run in left.items() if filling and run.events()}
        elif is_proven and not resume and (tried := [n for n in left if left[n].was_started]):
            warnings.append(f"These runs did not finish: {listing(tried)}. Add --resume.")
            left = {name: run for name, run in left.items() if name not in tried}
        for line in [advice, *(f"warning: {warning}" for warning in warnings)]:
            tell(line)
        # A run that has failed may lie at a bad point, so it is not the first to be tried.
        names, planned = sorted(left, key=lambda name: left[name].was_started), record.named_runs
        work = Work(folder.absolute(), token, shell, filling, timeout)
        failed = run_all(
            work, {name: planned[name] for name in names}, workers, scheduler,
            check_first=not is_proven, progress=progress,
        ) if names else {}  # fmt: skip
    finished = finished_runs(folder) & folders.keys()
    return Scan(folder, record.ranges, list(folders), sorted(finished), failed, warnings)


def _filling(
    card: _File | None,
    analyses: Any,
    data: Any,
    ranges: dict[str, Range],
    source: str,
    tell: Callable[[str], object],
) -> tuple[Any, dict[str, tuple[float, float]], list[str]]:
    """Return what fills the histograms, if we do; the generator's limits; and warnings."""
    if not (card or analyses):
        if data:
            raise HDSenseError("--data gives analyses their bins. Add -a, or give it to the tune.")
        return None, {}, []
    from hdsense.analysis.pipeline import several
    from hdsense.generation.filling.sources import plan_analyses
    from hdsense.generation.pythia.card import read_card
    from hdsense.generation.scan.filling import Filling, checked_limits

    if not card:
        plan = plan_analyses(analyses, (), data)
        return Filling(plan), {}, list(plan.warnings)
    steering = read_card(str(card))
    for note in steering.notes:
        tell(note)
    limits = checked_limits(steering, ranges, source)
    filling = Filling.of_card(steering, several(analyses), several(data))
    return filling, limits, [*steering.warnings, *filling.plan.warnings]


def _extend(
    record: ScanRecord,
    runs: int | None,
    events: int | None,
    answer: Answer | None,
    templates: Sequence[Template],
    warnings: list[str],
) -> str:
    """Add the runs that are asked for, and return the advice on their number."""
    before, dimensions, have = record.ranges, len(record.ranges), record.runs_of(answer)[1]
    suggested, least = suggested_runs(dimensions), quadratic_terms(dimensions)
    count = runs or have or (0 if record.runs and not answer else suggested)
    if count > have:
        record.extend(count, events, answer, templates)
    elif count < have:
        warnings.append(f"This design has {have} runs already, and all are kept.")
    elif events != record.runs[-1].events:
        warnings.append("-n holds for new runs only. Raise --runs to add some.")
    warnings += [
        f"The tune is pressed against the range of {name}, which is now {each.low:.4g} to "
        f"{each.high:.4g}. Check that the generator allows that."
        for name, each in record.ranges.items()
        if each != before[name]
    ]
    if len(record.runs) < least:
        warnings.append(f"{len(record.runs)} runs do not fix a quadratic, which needs {least}.")
    new = f"Laying out {count - have} new runs{' around the tune' * bool(answer)}. "
    parameters = f"{dimensions} parameter{'s' * (dimensions > 1)}"
    return new * (count > have) + f"For {parameters}, {suggested} runs are suggested."
