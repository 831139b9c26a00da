"""Where tasks are done: in local processes, on a Dask cluster, or right here."""

import os
import subprocess
import sys
import time
from collections import Counter, deque
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, Protocol

from hdsense.common.errors import HDSenseError
from hdsense.common.progress import say
from hdsense.generation.filling.batches import Filled
from hdsense.generation.workers.tasks import Job, Task, Worker, do_task

MOST_WORKERS = 1024
_ATTEMPTS = 3
_POLL_SECONDS = 0.2
_CONNECT_SECONDS = 10
_WORKER_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # Every batch needs the same large arrays, so glibc should keep their memory for the next.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**27),
}


class Executor(Protocol):
    """Takes tasks, and gives back results in any order."""

    def workers(self) -> int:
        """Return how many tasks can be done at once."""

    def submit(self, job: Job, task: Task) -> None:
        """Queue a task."""

    def finished(self) -> list[tuple[Task, Filled]]:
        """Wait briefly, and return what has been done since."""

    def close(self) -> None:
        """Drop what is not done, and stop what this executor started."""


def make_executor(workers: int | None, scheduler: Any) -> Executor:
    """Start the workers, which then load while the parent prepares the run."""
    if scheduler is not None:
        if workers is not None:
            raise HDSenseError("-j counts local workers. With --scheduler, the cluster decides.")
        return _Dask(scheduler)
    if workers is None:
        workers = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    if not 0 <= workers <= MOST_WORKERS:
        raise HDSenseError(f"-j must be from 0 to {MOST_WORKERS}, not {workers}.")
    return _Processes(workers) if workers else _Here()


def _crashed(job: Job, task: Task, how: str) -> HDSenseError:
    return HDSenseError(f"Workers kept dying ({how}) on {job.describe(task)}.")


class _Here:
    def __init__(self) -> None:
        self._waiting: deque[Task] = deque()
        self._worker: Worker | None = None

    def workers(self) -> int:
        return 1

    def submit(self, job: Job, task: Task) -> None:
        self._worker = self._worker or Worker(job)
        self._waiting.append(task)

    def finished(self) -> list[tuple[Task, Filled]]:
        assert self._worker
        task = self._waiting.popleft()
        return [(task, self._worker.do(task))]

    def close(self) -> None:
        self._worker = None


class _Process:
    """A fresh interpreter, not multiprocessing's: that would run a user's script again."""

    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        program = [
            "-P",
            "-m",
            "hdsense.generation.workers.process",
            str(theirs.fileno()),
            str(os.getpid()),
        ]
        self.process = subprocess.Popen(
            [sys.executable, *program],
            pass_fds=[theirs.fileno()],
            stdin=subprocess.DEVNULL,
            # What an analysis prints must not end up in the results.
            stdout=2,
            env=os.environ
            | _WORKER_ENVIRONMENT
            | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )
        theirs.close()
        self.task: Task | None = None
        self._has_job = False

    def give(self, job: Job, task: Task) -> None:
        self.task = task
        # If it has died, waiting for its answer will show that.
        with suppress(OSError):
            if not self._has_job:
                self.connection.send(job)
                self._has_job = True
            self.connection.send(task)

    def stop(self) -> int:
        self.process.kill()
        self.connection.close()
        return self.process.wait()


class _Processes:
    def __init__(self, count: int) -> None:
        self._count = count
        # More start only when there are tasks for them, which spares small runs on large machines.
        self._processes = [_Process() for _ in range(min(count, 4))]
        self._waiting: deque[Task] = deque()
        self._deaths: Counter[Task] = Counter()

    def workers(self) -> int:
        return self._count

    def submit(self, job: Job, task: Task) -> None:
        self._job = job
        self._waiting.append(task)

    def finished(self) -> list[tuple[Task, Filled]]:
        self._hand_out()
        busy: dict[Connection, _Process] = {p.connection: p for p in self._processes if p.task}
        results = []
        for connection in wait(list(busy), _POLL_SECONDS):
            process = busy[connection]  # type: ignore[index]
            task, process.task = process.task, None
            assert task
            try:
                answer = process.connection.recv()
            except (EOFError, OSError):
                self._retry(process, task)
                continue
            if isinstance(answer, HDSenseError):
                raise answer
            results.append((task, answer))
            self._hand_out()
        return results

    def close(self) -> None:
        while self._processes:
            self._processes.pop().stop()

    def _hand_out(self) -> None:
        idle = [process for process in self._processes if not process.task]
        while len(idle) < len(self._waiting) and len(self._processes) < self._count:
            self._processes.append(_Process())
            idle.append(self._processes[-1])
        for process in idle[: len(self._waiting)]:
            process.give(self._job, self._waiting.popleft())

    def _retry(self, process: _Process, task: Task) -> None:
        self._processes.remove(process)
        code = process.stop()
        how = f"signal {-code}" if code < 0 else f"exit code {code}"
        self._deaths[task] += 1
        if self._deaths[task] >= _ATTEMPTS:
            raise _crashed(self._job, task, how)
        say(f"A worker died ({how}). Its events are generated again.")
        self._waiting.appendleft(task)


class _Dask:
    def __init__(self, scheduler: Any) -> None:
        import distributed

        self._distributed = distributed
        self._is_ours = isinstance(scheduler, str)
        self._futures: dict[Any, Task] = {}
        try:
            self._client = scheduler
            if self._is_ours:
                self._client = distributed.Client(
                    scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
                )
        except (OSError, ValueError) as error:
            raise HDSenseError(f"No Dask scheduler answers at {scheduler}: {error}.") from error
        if not self._client.nthreads():
            say("The cluster has no worker yet. Waiting for one.")

    def workers(self) -> int:
        try:
            return max(len(self._client.nthreads()), 1)
        except OSError as error:
            raise HDSenseError(f"The Dask scheduler is gone: {error}.") from error

    def submit(self, job: Job, task: Task) -> None:
        self._job = job
        self._futures[self._client.submit(do_task, job, task, pure=False, priority=-task.round)] = (
            task
        )

    def finished(self) -> list[tuple[Task, Filled]]:
        # distributed.wait would need this client to be the default one.
        deadline = time.monotonic() + _POLL_SECONDS
        while time.monotonic() < deadline and not any(future.done() for future in self._futures):
            time.sleep(_POLL_SECONDS / 20)
        results = []
        for future in [future for future in self._futures if future.done()]:
            task = self._futures.pop(future)
            try:
                results.append((task, future.result()))
            except self._distributed.KilledWorker as error:
                raise _crashed(self._job, task, "as Dask reports") from error
            except HDSenseError:
                raise
            except Exception as error:
                raise HDSenseError(
                    f"The cluster failed: {type(error).__name__}: {error}"
                ) from error
        return results

    def close(self) -> None:
        self._futures.clear()
        if self._is_ours:
            self._client.close()
