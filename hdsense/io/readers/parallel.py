"""Reading many files on all cores.

Workers are fresh interpreters that import this module alone. Unlike those of `multiprocessing`,
they neither fork a notebook's threads nor run the caller's script again.
"""

import gc
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TypeVar

from hdsense.common.progress import progress_bar

T = TypeVar("T")

# A worker takes about this long to start, and is given at least twice as much to do.
_START_SECONDS = 0.6
_MOST_WORKERS = 15


def usable_cores() -> int:
    """Return the number of cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def read_all(read: Callable[[Path], T], files: list[Path]) -> list[T]:
    """Call a module's function on each file. The first few tell whether workers are worth it."""
    results, quickest = [], float("inf")
    for file in files[:3]:
        started = time.process_time()
        results.append(read(file))
        quickest = min(quickest, time.process_time() - started)
    rest = files[3:]
    seconds = quickest * len(rest)
    workers = min(usable_cores() - 1, _MOST_WORKERS, int(seconds / (3 * _START_SECONDS)))
    each = int((len(rest) - _START_SECONDS / quickest) / (workers + 1)) if workers else 0
    shares = [rest[place * each : (place + 1) * each] for place in range(workers if each else 0)]
    shown = seconds > 2 and sys.stderr.isatty()
    with ExitStack() as stack:
        # The collector would walk through all that is read so far, again and again.
        if gc.isenabled():
            gc.disable()
            stack.callback(gc.enable)
        advance = stack.enter_context(progress_bar("files", len(rest), shown=shown))

        def read_here(share: list[Path]) -> list[T]:
            found = []
            for file in share:
                found.append(read(file))
                advance(1)
            return found

        running = [_start(stack) for _ in shares]
        for worker, share in zip(running, shares, strict=True):
            if worker and worker.stdin:
                with suppress(OSError), worker.stdin:
                    pickle.dump((read, share), worker.stdin)
        own = read_here(rest[len(shares) * each :])
        for worker, share in zip(running, shares, strict=True):
            found = _collect(worker, len(share))
            advance(len(found))
            # Whatever stopped a worker is met here again, with its proper message.
            results += found + read_here(share[len(found) :])
    return results + own


def _start(stack: ExitStack) -> subprocess.Popen[bytes] | None:
    # Batch systems and notebooks add to sys.path at run time. BLAS threads would only idle.
    path = os.pathsep.join(map(os.path.abspath, sys.path))
    try:
        worker = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
        )
    except OSError:
        return None
    stack.enter_context(worker)
    stack.callback(worker.kill)
    return worker


def _collect(worker: subprocess.Popen[bytes] | None, count: int) -> list:  # type: ignore[type-arg]
    found = []
    with suppress(EOFError, pickle.UnpicklingError):
        for _ in range(count):
            if worker and worker.stdout:
                found.append(pickle.load(worker.stdout))
    return found


def _serve() -> None:
    gc.disable()
    read, files = pickle.load(sys.stdin.buffer)
    # The caller listens only once it has read its own share, so a full pipe must not stop us.
    sys.stdout.buffer.writelines([pickle.dumps(read(file), protocol=5) for file in files])


if __name__ == "__main__":
    _serve()
