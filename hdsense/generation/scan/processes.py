"""Programs that end when we say so, and also when we die."""

import subprocess
from contextlib import suppress
from typing import Any

import psutil


class ProcessGroup:
    """A program with all that it starts. A guard kills the group when our end of a pipe closes."""

    def __init__(self, program: list[str], **options: Any) -> None:
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", "read line; kill -s KILL 0"], stdin=subprocess.PIPE, process_group=0
        )
        try:
            self.process = subprocess.Popen(
                program, stdin=subprocess.DEVNULL, process_group=self._guard.pid, **options
            )
        except BaseException:
            self._guard.communicate()
            raise

    def has_ended(self) -> bool:
        """Whether the program itself has."""
        return self.process.poll() is not None

    def stop(self) -> None:
        """Kill them all, also those that have left the group, as mpirun's and timeout's do."""
        if not self.has_ended():
            with suppress(psutil.Error):
                for child in psutil.Process(self.process.pid).children(recursive=True):
                    with suppress(psutil.Error):
                        child.kill()
            self.process.kill()
        if self._guard.returncode is None:
            self._guard.communicate()
        self.process.wait()
