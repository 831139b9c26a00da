"""Progress on standard error: a bar in a terminal, an occasional line in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SECONDS_BETWEEN_LOG_LINES = 20


def say(message: str) -> None:
    """Print a line of progress or a warning."""
    print(message, file=sys.stderr, flush=True)


@contextmanager
def progress_bar(
    what: str, total: int | None, *, done: int = 0, shown: bool = True
) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances the display by a number of `what`."""
    if not shown:
        yield lambda _: None
    elif sys.stderr.isatty():
        from rich import progress
        from rich.console import Console

        columns = (*progress.Progress.get_default_columns(), progress.MofNCompleteColumn())
        with progress.Progress(*columns, console=Console(stderr=True)) as bar:
            task = bar.add_task(what, total=total, completed=done)
            yield lambda steps: bar.advance(task, steps)
    else:
        last_line = time.monotonic()

        def advance(steps: int) -> None:
            nonlocal done, last_line
            done += steps
            if done == total or time.monotonic() - last_line > _SECONDS_BETWEEN_LOG_LINES:
                say(f"{done:,}" + (f" of {total:,}" if total else "") + f" {what}")
                last_line = time.monotonic()

        yield advance
