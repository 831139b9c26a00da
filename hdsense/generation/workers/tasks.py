"""A piece of work, and doing it on any worker."""

import threading
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from threadpoolctl import ThreadpoolController

from hdsense._version import __version__
from hdsense.analysis.pipeline import AnalysisPlan
from hdsense.common.errors import HDSenseError
from hdsense.generation.filling.batches import Parts, fill_batch
from hdsense.generation.filling.layout import Layout
from hdsense.generation.filling.tally import Tally
from hdsense.generation.pythia.generator import Generator, Recipe, segment_seed
from hdsense.generation.pythia.instance import VERSION as PYTHIA_VERSION

# Analyses get several segments at once, which spreads the fixed cost of each array operation.
_SEGMENTS_PER_BATCH = 4
_LEAST_BATCH = 128
# Each takes about 5 MB with lepton beams. These cover a design of up to 16 parameters.
_MOST_GENERATORS = 33


@dataclass(frozen=True)
class Task:
    """A range of one stream's events."""

    round: int
    stream: int
    start: int
    stop: int


@dataclass(frozen=True)
class Job:
    """What all tasks of a run share."""

    token: str
    recipe: Recipe
    plan: AnalysisPlan
    layout: Layout
    seed: int
    history: bool
    keep: tuple[str, ...]
    versions: tuple[str, str] = (__version__, PYTHIA_VERSION)

    def describe(self, task: Task) -> str:
        """Say how to make a task's events again."""
        size, segments = self.recipe.segment, self.recipe.segments(task.start, task.stop)
        seeds = ", ".join(str(segment_seed(self.seed, task.stream, s)) for s in segments[:16])
        values = self.recipe.design.streams[task.stream].values or "the reference point"
        place = f"events {task.start} to {task.stop} at {values}"
        return f"{place} (Pythia seeds {seeds}, {size} events each)"


class Filled(NamedTuple):
    """What a task gives."""

    tally: Tally
    parts: Parts
    warnings: list[str]
    """Those of Pythia when it started."""


class Worker:
    """Keeps a job's pipeline and generators between its tasks."""

    def __init__(self, job: Job) -> None:
        if job.versions != (__version__, PYTHIA_VERSION):
            raise HDSenseError(
                f"A worker has hdsense {__version__} and Pythia {PYTHIA_VERSION}, but the run has "
                f"{' and '.join(job.versions)}. Install the same on all machines."
            )
        self.job = job
        self._pipeline = job.plan.build()
        self._generators: dict[int, Generator] = {}
        self._threads = ThreadpoolController()

    def do(self, task: Task) -> Filled:
        """Generate, analyse and sum."""
        job, generator = self.job, self._generator(task.stream)
        size = max(job.recipe.segment * _SEGMENTS_PER_BATCH, _LEAST_BATCH)
        cuts = [task.start, *range(task.start // size * size + size, task.stop, size), task.stop]
        tally, parts = Tally(job.layout, 1 + len(job.recipe.design.weights)), []
        with self._threads.limit(limits=1):
            for start, stop in pairwise(cuts):
                batch = generator.events(job.seed, start, stop, job.history)
                parts += fill_batch(
                    tally, batch, self._pipeline, covariance=task.stream == 0, keep=job.keep
                )
        return Filled(tally, parts, generator.warnings)

    def _generator(self, stream: int) -> Generator:
        if stream not in self._generators:
            if len(self._generators) >= _MOST_GENERATORS:
                # Streams come round in turn, so the newest is the one needed last.
                self._generators.popitem()
            self._generators[stream] = Generator(self.job.recipe, stream)
        return self._generators[stream]


_lock = threading.Lock()
_workers: dict[str, Worker] = {}


def do_task(job: Job, task: Task) -> Filled:
    """Do a task in this process. Pythia is not thread-safe, so threads take turns."""
    with _lock:
        if job.token not in _workers:
            _workers.clear()
            _workers[job.token] = Worker(job)
        return _workers[job.token].do(task)
