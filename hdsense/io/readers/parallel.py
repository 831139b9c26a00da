"""Reading many files on all cores."""

import gc
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TypeVar

from hdsense.common.errors import HDSenseError
from hdsense.common.interpreter import DiedError, Interpreter, usable_cores
from hdsense.common.progress import progress_bar

T = TypeVar("T")

# A worker takes about this long to start, and is given at least twice as much to do.
_START_SECONDS = 0.6
_MOST_WORKERS = 15


def read_all(read: Callable[[Path], T], files: list[Path]) -> list[T]:
    """Call a module's function on each file. The first few tell whether workers are worth it."""
    found, quickest = {}, float("inf")
    for file in files[:3]:
        started = time.process_time()
        found[file] = read(file)
        quickest = min(quickest, time.process_time() - started)
    rest = files[3:]
    seconds = quickest * len(rest)
    count = min(usable_cores() - 1, _MOST_WORKERS, int(seconds / (3 * _START_SECONDS)))
    each = int((len(rest) - _START_SECONDS / quickest) / (count + 1)) if count else 0
    shown = seconds > 2 and sys.stderr.isatty()
    with ExitStack() as stack:
        # The collector would walk through all that is read so far, again and again.
        if gc.isenabled():
            gc.disable()
            stack.callback(gc.enable)
        advance = stack.enter_context(progress_bar("files", len(rest), shown=shown))

        def read_here(share: list[Path]) -> None:
            for file in (file for file in share if file not in found):
                found[file] = read(file)
                advance(1)

        workers = []
        with suppress(OSError):
            for _ in range(count if each else 0):
                workers.append(Interpreter(read.__module__, stderr=subprocess.DEVNULL))
                stack.callback(workers[-1].stop)
        for place, worker in enumerate(workers):
            worker.ask(_read_share, read, rest[place * each : (place + 1) * each])
        read_here(rest[len(workers) * each :])
        for worker in workers:
            with suppress(DiedError, HDSenseError):
                found |= worker.answer()
                advance(each)
        # Whatever stopped a worker is met here again, with its proper message.
        read_here(rest)
    return [found[file] for file in files]


def _read_share(read: Callable[[Path], T], files: list[Path]) -> dict[Path, T]:
    gc.disable()
    return {file: read(file) for file in files}
