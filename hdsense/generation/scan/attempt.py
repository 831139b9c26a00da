"""One attempt at one run, on whichever machine."""

import os
import select
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from hdsense.common.errors import HDSenseError
from hdsense.common.interpreter import DiedError, Interpreter, ending
from hdsense.generation.scan.folder import LOCK, PlannedRun, fields
from hdsense.generation.scan.processes import ProcessGroup
from hdsense.generation.scan.results import PIPE, RunFolder
from hdsense.generation.scan.templates import LOG, PARAMETERS, Template
from hdsense.io.readers.points.runs import read_parameters

_SHORTEST_POLL, _LONGEST_POLL = 0.005, 0.5


@dataclass(frozen=True)
class Work:
    """What is done in every run."""

    folder: Path
    token: str
    command: Template | None
    filling: Any
    """A `Filling`, if our analyses fill the histograms."""
    timeout: float | None


def attempt(work: Work, name: str, run: PlannedRun, idle: list[Interpreter] | None = None) -> str:
    """Do a run, and return why it failed, or "".

    An analyst, the process that fills histograms, takes seconds to start. So one is taken from
    `idle`, and put back.
    """
    folder = RunFolder(work.folder / name)
    if not _is_wanted(work):
        return f"the worker does not see the scan in {work.folder}. It must be on a shared disk."
    failure = "it was stopped."
    with (folder.path / LOG).open("ab") as log:
        start = log.tell()
        folder.begin()
        try:
            with ExitStack() as stack:
                _Attempt(work, folder, run, stack, idle).do(log)
            failure = ""
        except (HDSenseError, OSError) as error:
            failure, lines = str(error), folder.end_of_log(start)
            log.write(f"\nhdsense: {failure}\n".encode(errors="replace"))
            failure += f" The end of {Path(work.folder.name, name, LOG)}:{lines}" * bool(lines)
        finally:
            folder.end(succeeded=not failure)
    return failure


def _is_wanted(work: Work) -> bool:
    with suppress(OSError):
        return (work.folder / LOCK).read_text() == work.token
    return False


def _fill(filling: Any, folder: RunFolder, run: PlannedRun, events: list[Path]) -> str:
    """In an analyst: write a run's histograms, and return why that failed, or ""."""
    with (folder.path / LOG).open("ab") as log:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(log.fileno(), stream.fileno())
    try:
        folder.write(filling.histograms(read_parameters(folder.path / PARAMETERS), run, events))
    except HDSenseError as error:
        return str(error)
    finally:
        sys.stdout.flush()
    return ""


@dataclass
class _Attempt:
    work: Work
    folder: RunFolder
    run: PlannedRun
    stack: ExitStack
    idle: list[Interpreter] | None
    started: float = field(default_factory=time.monotonic)

    def do(self, log: IO[bytes]) -> None:
        work, folder = self.work, self.folder
        was_piped = work.command is not None and self._run_command(work.command, log)
        if work.filling and not was_piped:
            if not (work.filling.steering or folder.events()):
                raise HDSenseError(f"it left no .hepmc file for -a, and wrote nothing to {PIPE}.")
            self._hear(self._ask(folder.events()))
        if not work.filling:
            folder.require_readable()

    def _run_command(self, command: Template, log: IO[bytes]) -> bool:
        """Return whether its events came through the pipe, and have been analysed."""
        pipe, watch, writers = self.folder.path / PIPE, select.poll(), []
        with ExitStack() as ours:
            if self.work.filling:
                os.mkfifo(pipe)
                watch.register(reader := os.open(pipe, os.O_RDONLY | os.O_NONBLOCK))
                self.stack.callback(os.close, reader)
                # The command holds this end, so the stream is over only when the command is.
                writers.append(os.open(pipe, os.O_WRONLY))
                ours.callback(os.close, writers[0])
            program = ProcessGroup(
                ["/bin/sh", "-c", command.filled(fields(self.folder.path.name, self.run))],
                cwd=self.folder.path, stdout=log, stderr=log, pass_fds=writers,
            )  # fmt: skip
            self.stack.callback(program.stop)

        def has_events() -> bool:
            return any(flags & select.POLLIN for _, flags in watch.poll(0))

        self._wait(lambda: program.has_ended() or has_events())
        analyst = self._ask([pipe]) if has_events() else None
        self._wait(lambda: program.has_ended() or bool(analyst and analyst.connection.poll()))
        if analyst and not program.has_ended():
            self._hear(analyst)
            self._require_success(program)
        else:
            self._require_success(program)
            if analyst:
                # Its opening of the pipe waits for a writer, and the command is gone.
                self._hear(analyst, lambda: os.close(os.open(pipe, os.O_WRONLY)))
        return analyst is not None

    def _require_success(self, program: ProcessGroup) -> None:
        self._wait(program.has_ended)
        program.stop()
        if code := program.process.returncode:
            raise HDSenseError(f"the command ended with {ending(code)}.")

    def _ask(self, events: list[Path]) -> Interpreter:
        try:
            analyst = (self.idle or []).pop()
        except IndexError:
            analyst = Interpreter(__name__, process_group=0)
        self._busy = self.stack.enter_context(ExitStack())
        self._busy.callback(analyst.stop)
        analyst.ask(_fill, self.work.filling, self.folder, self.run, events)
        return analyst

    def _hear(self, analyst: Interpreter, meanwhile: Callable[[], object] = lambda: None) -> None:
        self._wait(lambda: bool(meanwhile() or analyst.connection.poll()))
        try:
            failure = analyst.answer()
        except DiedError as error:
            raise HDSenseError(f"filling its histograms ended with {error}.") from None
        if self.idle is not None:
            self._busy.pop_all()
            self.idle.append(analyst)
        if failure:
            raise HDSenseError(failure)

    def _wait(self, is_over: Callable[[], bool]) -> None:
        while not is_over():
            seconds, timeout = time.monotonic() - self.started, self.work.timeout
            if timeout and seconds > timeout:
                raise HDSenseError(f"it passed the time limit of {timeout:g} s.")
            if not _is_wanted(self.work):
                raise HDSenseError("it was stopped.")
            time.sleep(min(_SHORTEST_POLL + seconds / 100, _LONGEST_POLL))
