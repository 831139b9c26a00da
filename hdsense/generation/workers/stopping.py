"""Stopping at a moment of our choosing."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def deferred_signals() -> Iterator[list[int]]:
    """Note Ctrl-C and SIGTERM in the list yielded. A second one acts as it would have."""
    caught: list[int] = []
    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main_thread else ()
    earlier = {number: signal.getsignal(number) for number in numbers}

    def note(number: int, _: object) -> None:
        caught.append(number)
        signal.signal(number, earlier[signal.Signals(number)])

    for number in numbers:
        signal.signal(number, note)
    try:
        yield caught
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def interruption(number: int) -> BaseException:
    """Return what to raise, once all is safe, for a signal that was deferred."""
    return KeyboardInterrupt() if number == signal.SIGINT else SystemExit(128 + number)
