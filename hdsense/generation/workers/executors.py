"""Where tasks are done: in local processes, on a Dask cluster, or right here."""

import time
from collections import Counter, deque
from contextlib import ExitStack
from multiprocessing.connection import wait
from typing import Any

from hdsense.common.errors import HDSenseError
from hdsense.common.interpreter import DiedError, Interpreter, usable_cores
from hdsense.common.progress import say
from hdsense.generation.workers.cluster import dask_client
from hdsense.generation.workers.tasks import Filled, Job, Task, Worker, do_task

MOST_WORKERS = 1024
_ATTEMPTS = 3
_POLL_SECONDS = 0.2


class Executor:
    """Takes tasks, and gives back results in any order. This one does them in this process."""

    def __init__(self) -> None:
        self._waiting: deque[Task] = deque()
        self._worker: Worker | None = None

    def workers(self) -> int:
        """Return how many tasks can be done at once."""
        return 1

    def submit(self, job: Job, task: Task) -> None:
        """Queue a task."""
        self._job = job
        self._waiting.append(task)

    def finished(self) -> list[tuple[Task, Filled]]:
        """Wait briefly, and return what has been done since."""
        self._worker, task = self._worker or Worker(self._job), self._waiting.popleft()
        return [(task, self._worker.do(task))]

    def close(self) -> None:
        """Drop what is not done, and stop what this executor started."""
        self._worker = None

    def _crashed(self, task: Task, how: str) -> HDSenseError:
        return HDSenseError(f"Workers kept dying ({how}) on {self._job.describe(task)}.")


def make_executor(workers: int | None, scheduler: Any) -> Executor:
    """Start the workers, which then load while the parent prepares the run."""
    if scheduler is not None:
        return _Dask(workers, scheduler)
    workers = usable_cores() if workers is None else workers
    if not 0 <= workers <= MOST_WORKERS:
        raise HDSenseError(f"-j must be from 0 to {MOST_WORKERS}, not {workers}.")
    return _Processes(workers) if workers else Executor()


class _Processes(Executor):
    def __init__(self, count: int) -> None:
        super().__init__()
        self._count = count
        # More start only when there are tasks for them, which spares small runs on large machines.
        self._idle = [Interpreter(do_task.__module__) for _ in range(min(count, 4))]
        self._busy: dict[Interpreter, Task] = {}
        self._deaths: Counter[Task] = Counter()

    def workers(self) -> int:
        return self._count

    def finished(self) -> list[tuple[Task, Filled]]:
        self._hand_out()
        ready, results = wait([each.connection for each in self._busy], _POLL_SECONDS), []
        for process in [each for each in self._busy if each.connection in ready]:
            try:
                results.append((self._busy[process], process.answer()))
                self._idle.append(process)
            except DiedError as error:
                self._retry(self._busy[process], str(error))
            del self._busy[process]
            self._hand_out()
        return results

    def close(self) -> None:
        for process in (*self._idle, *self._busy):
            process.stop()

    def _hand_out(self) -> None:
        while len(self._idle) < min(len(self._waiting), self._count - len(self._busy)):
            self._idle.append(Interpreter(do_task.__module__))
        while self._idle and self._waiting:
            process = self._idle.pop(0)
            self._busy[process] = self._waiting.popleft()
            process.ask(do_task, self._job, self._busy[process])

    def _retry(self, task: Task, how: str) -> None:
        self._deaths[task] += 1
        if self._deaths[task] >= _ATTEMPTS:
            raise self._crashed(task, how)
        say(f"A worker died ({how}). Its events are generated again.")
        self._waiting.appendleft(task)


class _Dask(Executor):
    def __init__(self, workers: int | None, scheduler: Any) -> None:
        self._stack = ExitStack()
        self._client = self._stack.enter_context(dask_client(workers, scheduler))
        self._futures: dict[Any, Task] = {}

    def workers(self) -> int:
        try:
            return max(len(self._client.nthreads()), 1)
        except OSError as error:
            raise HDSenseError(f"The Dask scheduler is gone: {error}.") from error

    def submit(self, job: Job, task: Task) -> None:
        self._job = job
        future = self._client.submit(do_task, job, task, pure=False, priority=-task.round)
        self._futures[future] = task

    def finished(self) -> list[tuple[Task, Filled]]:
        from distributed import KilledWorker

        # distributed.wait would need this client to be the default one.
        deadline = time.monotonic() + _POLL_SECONDS
        while time.monotonic() < deadline and not any(future.done() for future in self._futures):
            time.sleep(_POLL_SECONDS / 20)
        results = []
        for future in [future for future in self._futures if future.done()]:
            task = self._futures.pop(future)
            try:
                results.append((task, future.result()))
            except KilledWorker as error:
                raise self._crashed(task, "as Dask reports") from error
            except HDSenseError:
                raise
            except Exception as error:
                cause = f"{type(error).__name__}: {error}"
                raise HDSenseError(f"The cluster failed: {cause}") from error
        return results

    def close(self) -> None:
        self._futures.clear()
        self._stack.close()
