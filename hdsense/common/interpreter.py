"""Calling functions in another process, for generating, analysing and reading alike.

That process is a fresh interpreter. Unlike those of `multiprocessing`, it neither forks a
notebook's threads nor runs the caller's script again. It answers over an inherited socket pair.
"""

import ctypes
import gc
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection, Pipe
from typing import Any

from hdsense.common.errors import HDSenseError

_SET_PARENT_DEATH_SIGNAL = 1
_EXIT_SECONDS = 5
_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # Every batch needs the same large arrays, so glibc should keep their memory for the next.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**27),
}


class DiedError(Exception):
    """An interpreter has ended without an answer. The message says how."""


class Interpreter:
    """Makes one call at a time, and ends when the thread that started it does."""

    def __init__(self, module: str, **options: Any) -> None:
        """Start it, and let it load `module` meanwhile. `options` are those of `Popen`."""
        self.connection, theirs = Pipe()
        # Batch systems and notebooks add to sys.path at run time.
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        arguments = [str(theirs.fileno()), str(os.getpid()), module]
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, *arguments],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                # What an analysis prints must not end up in the results.
                stdout=2,
                env=os.environ | _ENVIRONMENT | {"PYTHONPATH": path},
                **options,
            )

    def ask(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Start a call. If the interpreter has died, `answer` will show that."""
        with suppress(OSError):
            self.connection.send((function, arguments))

    def answer(self) -> Any:
        """Wait for the result of the call, and raise its `HDSenseError` if it had one."""
        try:
            result = self.connection.recv()
        except (EOFError, OSError):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_EXIT_SECONDS)
            self.stop()
            raise DiedError(ending(self._process.returncode)) from None
        if isinstance(result, HDSenseError):
            raise result
        return result

    def stop(self) -> None:
        """Kill it."""
        self._process.kill()
        self.connection.close()
        self._process.wait()


def ending(code: int) -> str:
    """Say how a process with this return code ended."""
    return f"signal {-code}" if code < 0 else f"exit code {code}"


def usable_cores() -> int:
    """Return the number of cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _die_with(parent: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _serve(connection: Connection, parent: int, module: str) -> None:
    # Ctrl-C reaches the whole process group, and it is for the parent to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _die_with(parent)
    import_module(module)
    gc.freeze()
    with suppress(EOFError, ConnectionError):
        while True:
            function, arguments = connection.recv()
            try:
                connection.send(function(*arguments))
            except HDSenseError as error:
                connection.send(HDSenseError(str(error)))


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])), int(sys.argv[2]), sys.argv[3])
