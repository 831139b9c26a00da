"""Handing out tasks and adding their results, so that the total is always a balanced design."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hdsense.generation.filling.tally import Tally
from hdsense.generation.workers.checkpoint import Checkpoint
from hdsense.generation.workers.executors import Executor
from hdsense.generation.workers.tasks import Job, Task
from hdsense.histograms.parts import write_part

_MOST_SEGMENTS_PER_TASK = 16
# A checkpoint holds whole rounds only.
_MOST_SEGMENTS_PER_ROUND = 400
_LEAST_EVENTS_PER_TASK = 32
_TASKS_PER_WORKER = 6


@dataclass
class State:
    """The sums over the first events of a run, or over one round."""

    totals: Tally
    checkpoint: Checkpoint = field(default_factory=Checkpoint)
    parts: list[dict[str, Any]] = field(default_factory=list)


def _rounds(job: Job, start: int, stop: int, workers: int) -> Iterator[list[Task]]:
    """Cut the events into rounds that hold all streams, with smaller tasks toward the end."""
    design, unit = job.recipe.design, max(job.recipe.segment, _LEAST_EVENTS_PER_TASK)
    cycle, number = len(design.dealing), 0
    most_units = min(_MOST_SEGMENTS_PER_TASK, _MOST_SEGMENTS_PER_ROUND // cycle)
    while start < stop:
        tasks_left = max(cycle, _TASKS_PER_WORKER * workers)
        size = unit * max(min((stop - start) // (unit * tasks_left), most_units), 1)
        end = min((start // (cycle * unit)) * cycle * unit + cycle * size, stop)
        ranges = [
            (s, design.dealt(s, start), design.dealt(s, end)) for s in range(len(design.streams))
        ]
        yield [
            Task(number, stream, first, min(first + size, last))
            for stream, begin, last in ranges
            for first in range(begin, last, size)
        ]
        start, number = end, number + 1


def generate(
    job: Job,
    executor: Executor,
    state: State,
    events: int,
    output: Path | None,
    advance: Callable[[int], None],
) -> Iterator[None]:
    """Bring `state` up to `events`. At each yield it is whole, and may be saved or abandoned."""
    design, done = job.recipe.design, state.checkpoint
    rounds = _rounds(job, done.events, events, executor.workers())
    open_tasks: dict[int, set[Task]] = {}
    partial = defaultdict[int, State](lambda: State(Tally(job.layout, len(design.points))))
    while done.events < events:
        # Few rounds are open at once, so one slow task cannot make the others pile up in memory.
        wanted = 2 * executor.workers()
        most_open = 2 + wanted // len(design.dealing)
        while sum(map(len, open_tasks.values())) < wanted and len(open_tasks) < most_open:
            if not (tasks := next(rounds, None)):
                break
            open_tasks[tasks[0].round] = set(tasks)
            for task in tasks:
                executor.submit(job, task)
        for task, filled in executor.finished():
            part, routes = partial[task.round], design.streams[task.stream].routes
            part.totals.add(filled.tally, routes)
            part.checkpoint.events += task.stop - task.start
            part.checkpoint.failed_events += task.stop - task.start - int(filled.tally.events[0])
            for index, (kind, arrays) in enumerate(filled.parts):
                assert output is not None
                name = f"{task.stream:02d}-{task.start:010d}-{index}-{job.token}"
                part.parts.append(write_part(output, kind, name, arrays, routes))
            for text in filled.warnings:
                earlier = done.pythia_warnings.get(text, task.stream)
                done.pythia_warnings[text] = min(earlier, task.stream)
            open_tasks[task.round].remove(task)
            advance(task.stop - task.start)
        while open_tasks and not open_tasks[oldest := min(open_tasks)]:
            del open_tasks[oldest]
            part = partial.pop(oldest)
            state.totals.add(part.totals)
            done.events += part.checkpoint.events
            done.failed_events += part.checkpoint.failed_events
            state.parts += sorted(part.parts, key=lambda entry: entry["name"])
        yield
