"""Doing the runs of a scan on this machine's cores, or on a Dask cluster."""

import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from hdsense.common.columns import printable
from hdsense.common.errors import HDSenseError
from hdsense.common.interpreter import Interpreter, usable_cores
from hdsense.common.progress import progress_bar, say
from hdsense.generation.scan.attempt import Work, attempt
from hdsense.generation.scan.folder import LOCK, PlannedRun
from hdsense.generation.workers.cluster import dask_client
from hdsense.generation.workers.stopping import deferred_signals, interruption
from hdsense.io.readers.scan_record import UNFINISHED

_POLL_SECONDS = 0.1
_STOP_SECONDS = 10


def run_all(
    work: Work,
    runs: Mapping[str, PlannedRun],
    workers: int | None,
    scheduler: Any,
    *,
    check_first: bool,
    progress: bool,
) -> dict[str, str]:
    """Return why each run failed that did."""
    names, failed = list(runs), {}
    with (
        deferred_signals() as signals,
        _submitting(work, list(runs), workers, scheduler) as submit,
        progress_bar("runs", len(runs), shown=progress) as advance,
    ):
        for group in (names[:1], names[1:]) if check_first else (names,):
            pending = {submit(name, runs[name]): name for name in group if not signals}
            while pending and not signals:
                for future in wait(pending, _POLL_SECONDS, FIRST_COMPLETED).done:
                    name = pending.pop(future)
                    if failure := _failure(future):
                        if check_first and name == names[0]:
                            raise HDSenseError(
                                f"The first run, {name}, failed, so no other was started: {failure}"
                            )
                        failed[name] = failure
                        if progress:
                            say(printable(f"The run {name} failed: {failure}"))
                    advance(1)
    if signals:
        say("Stopped. The finished runs are kept: go on with --resume.")
        raise interruption(signals[0])
    return dict(sorted(failed.items()))


def _failure(future: Future[str]) -> str:
    if future.cancelled():
        return "the cluster gave it up."
    if error := future.exception():
        return f"its worker failed: {type(error).__name__}: {error}"
    return future.result()


def _stop_all(analysts: list[Interpreter]) -> None:
    for analyst in analysts:
        analyst.stop()


@contextmanager
def _submitting(
    work: Work, names: list[str], workers: int | None, scheduler: Any
) -> Iterator[Callable[[str, PlannedRun], Future[str]]]:
    with ExitStack() as stack:
        if scheduler is None:
            idle: list[Interpreter] = []
            stack.callback(_stop_all, idle)
            threads = usable_cores() if workers is None else max(workers, 1)
            executor = stack.enter_context(ThreadPoolExecutor(threads))
            task = partial(attempt, work, idle=idle)
        else:
            client = stack.enter_context(dask_client(workers, scheduler))
            executor, task = client.get_executor(pure=False), partial(attempt, work)
        try:
            yield partial(executor.submit, task)
        finally:
            # Every run sees this, wherever it is, and ends its own processes.
            (work.folder / LOCK).write_text("")
            deadline = time.monotonic() + _STOP_SECONDS
            markers = [work.folder / name / UNFINISHED for name in names]
            while time.monotonic() < deadline and any(marker.exists() for marker in markers):
                time.sleep(_POLL_SECONDS)
            executor.shutdown(wait=False)
