"""Turning an exception in a user's code into one message that points at the user's line."""

import os
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hdsense.analysis.events import HistoryNeededError
from hdsense.common.errors import HDSenseError

_PACKAGE = Path(__file__).resolve().parents[1]
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()


class MissingHistoryError(HDSenseError):
    """An analysis needs more of the events than their final state."""


def is_library(file: str) -> bool:
    """Whether a source file is part of Python, of hdsense or of an installed package."""
    # Spack, LCG views and `pip install --user` keep packages outside the interpreter's folders.
    searched = {os.path.realpath(entry) for entry in sys.path}
    return file.startswith("<frozen") or any(
        folder in (_PACKAGE, _STANDARD_LIBRARY)
        or folder.name in ("site-packages", "dist-packages")
        or (str(folder) in searched and any(folder.glob("*.dist-info")))
        for folder in Path(file).resolve().parents
    )


def located(error: BaseException) -> str:
    """Describe an exception, after the last line of the user's code that it passed."""
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}: {error.msg}"
    # Code that was sent to a worker has lost its file name, but its globals still have it.
    frames = [
        (str(frame.f_globals.get("__file__", frame.f_code.co_filename)), line)
        for frame, line in traceback.walk_tb(error.__traceback__)
    ]
    ours = [frame for frame in frames if Path(frame[0]).resolve().is_relative_to(_PACKAGE)]
    users = [frame for frame in frames if not is_library(frame[0])]
    installed = [frame for frame in frames if frame not in ours and "contextlib" not in frame[0]]
    where = "".join(f"{file}, line {line}: " for file, line in users[-1:] or installed[:1])
    raised_by_us = isinstance(error, ValueError | NotImplementedError) and frames[-1] in ours
    text = str(error).strip().split("\n\n")[0]
    return where + (text if raised_by_us else f"{type(error).__name__}: {text}")


@contextmanager
def blaming(who: str) -> Iterator[None]:
    """Report whatever goes wrong inside as a failure of `who`."""
    try:
        yield
    except HistoryNeededError as error:
        raise MissingHistoryError(
            f"{who} needs {error}, and these events hold only the final state "
            "(as after a detector, or from arrays)."
        ) from error
    except (Exception, SystemExit) as error:
        raise HDSenseError(f"{who} failed: {located(error).rstrip('.')}.") from error
