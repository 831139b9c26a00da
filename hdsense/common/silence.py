"""Catching what compiled libraries print."""

import ctypes
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def captured_output() -> Iterator[Callable[[], str]]:
    """Divert standard output and error of the whole process. The function yielded reads them."""
    flush_c_streams = ctypes.CDLL(None).fflush

    def flush() -> None:
        sys.stdout.flush()
        sys.stderr.flush()
        flush_c_streams(None)

    with tempfile.TemporaryFile() as sink:

        def read() -> str:
            flush()
            sink.seek(0)
            return sink.read().decode(errors="replace")

        flush()
        originals = {stream: os.dup(stream) for stream in (1, 2)}
        for stream in originals:
            os.dup2(sink.fileno(), stream)
        try:
            yield read
        finally:
            flush()
            for stream, original in originals.items():
                os.dup2(original, stream)
                os.close(original)
