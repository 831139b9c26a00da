"""Writing files so that nothing is lost: no input, no other writer's result, no half of a file.

Each command and each call of the API keeps one ledger, through `@guarding_files`. What opens a
file for reading calls `note_input`, and what writes one uses `atomic_path`. `require_writable`
names an output in advance, so that a clash shows as soon as the input is opened.
"""

import fcntl
import os
import secrets
import stat
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import Context, ContextVar
from dataclasses import dataclass, field
from functools import wraps
from pathlib import Path
from typing import NamedTuple, ParamSpec, TypeVar

from hdsense.common.errors import HDSenseError

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_LOCK_SECONDS = 2
# Leaves room for what a scratch name adds, within the 255 bytes that a name may have.
_STEM_LENGTH = 40


class OutputTakenError(HDSenseError):
    """Something else has written the output since this call first looked at it."""


class _Version(NamedTuple):
    """One state of a file. Its identity is the same through every link to it."""

    identity: tuple[int, int]
    size: int
    modified: int


@dataclass
class _Output:
    path: Path
    expected: _Version | None
    """What this call found there, or wrote last."""
    existed: bool
    written: bool = False
    may_be_read: bool = False
    token: str = field(default_factory=lambda: secrets.token_hex(4))


@dataclass
class _Ledger:
    inputs: dict[tuple[int, int], Path] = field(default_factory=dict)
    outputs: dict[Path, _Output] = field(default_factory=dict)
    """By real path."""

    def output(self, path: Path) -> _Output:
        target = _real(path)
        if target not in self.outputs:
            self.outputs[target] = _Output(path, (found := _version(target)), found is not None)
        return self.outputs[target]

    def require_no_input(self, output: _Output) -> None:
        if output.expected is None or output.written or output.may_be_read:
            return
        if source := self.inputs.get(output.expected.identity):
            alias = "" if source == output.path else f", as {source}"
            raise HDSenseError(
                f"{output.path} is an input of this command too{alias}. Choose another name."
            )


_current: ContextVar[_Ledger | None] = ContextVar("ledger", default=None)
_replacing = threading.Lock()


def guarding_files(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Keep a ledger for each call of `function`. A call within another joins the outer one's."""

    @wraps(function)
    def guarded(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        token = _current.set(_ledger())
        try:
            return function(*arguments, **options)
        finally:
            _current.reset(token)

    return guarded


def note_input(path: Path) -> None:
    """Record that a file is read, and refuse if this call is to replace it."""
    ledger = _current.get()
    if ledger is not None and (version := _version(path)):
        ledger.inputs.setdefault(version.identity, path)
        for output in ledger.outputs.values():
            ledger.require_no_input(output)


def look_at(read: Callable[[Path], _Result], path: Path) -> _Result:
    """Read a file only to learn whose it is, which does not make it an input."""
    return Context().run(read, path)


def allow_update(path: Path) -> None:
    """Let this call replace a file that it reads, as the new file holds all of the old one."""
    _ledger().output(path).may_be_read = True


def note_written(path: Path) -> None:
    """Record that this call has moved a file of its own to `path`."""
    output = _ledger().output(path)
    output.expected, output.written = _version(path), True


def existed_before(path: Path) -> bool:
    """Whether this call found a file at its output, which it was then allowed to replace."""
    return _ledger().output(path).existed


def require_writable(path: Path, *, overwrite: bool) -> None:
    """Refuse a path that cannot or must not be written. Call this before long work."""
    # First, so that a file which appears during these checks counts as another writer's.
    output = _ledger().output(path)
    _ledger().require_no_input(output)
    try:
        if path.is_dir():
            raise HDSenseError(f"{path} is a folder. Give the name of a file.")
        _require_plain_file(path)
        if path.exists() and not overwrite:
            raise HDSenseError(
                f"{path} exists. Choose another name, or replace it with --force (overwrite=True)."
            )
        folder = _real(path).parent if path.is_symlink() else path.parent
        if not folder.is_dir():
            raise HDSenseError(f"Cannot write {path}: the folder {folder} does not exist.")
    except OSError as error:
        raise HDSenseError(f"Cannot write {path}: {error.strerror}.") from error
    if not os.access(folder, os.W_OK):
        raise HDSenseError(f"Cannot write {path}: no permission to write in {folder}.")


def require_apart(outputs: Iterable[Path | None], inputs: Iterable[object] = ()) -> None:
    """Refuse two outputs that are one file, or one that is among `inputs`, before any is opened."""
    ledger, places = _ledger(), set[object]()
    for each in inputs:
        if isinstance(each, str | Path) and (version := _version(Path(each))):
            ledger.inputs.setdefault(version.identity, Path(each))
    for path in (path for path in outputs if path is not None and str(path) != "-"):
        output = ledger.output(path)
        ledger.require_no_input(output)
        place = output.expected.identity if output.expected else _real(path)
        if place in places:
            raise HDSenseError(
                f"{path} is another output of this command too. Choose another name."
            )
        places.add(place)


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block ends well.

    If another writer has come first, its file stays, and this one is kept under another name.
    """
    output = _ledger().output(path)
    _ledger().require_no_input(output)
    # A link, such as one to a larger disk, stays a link.
    target = _real(path)
    stem = f"{path.stem[:_STEM_LENGTH]}.{output.token}"
    scratch = target.with_name(f".{stem}.tmp{path.suffix}")
    try:
        _require_plain_file(path)
        yield scratch
        with scratch.open("rb") as written:
            os.fsync(written.fileno())
        if not _publish(scratch, target, output):
            kept = scratch.replace(target.with_name(stem + path.suffix))
            raise OutputTakenError(
                f"Something else wrote {path} in the meantime, and it is left as it is. "
                f"This result is in {kept}. Give each job an output of its own."
            )
    except OSError as error:
        raise HDSenseError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def make_folder(path: Path) -> Path:
    """Make a folder for results, unless it is there."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise HDSenseError(f"Cannot make the folder {path}: {error.strerror}.") from error
    return path


def _ledger() -> _Ledger:
    return _current.get() or _Ledger()


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _version(path: Path) -> _Version | None:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    if not stat.S_ISREG(status.st_mode):
        return None
    return _Version((status.st_dev, status.st_ino), status.st_size, status.st_mtime_ns)


def _require_plain_file(path: Path) -> None:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise HDSenseError(f"{path} is a pipe or a device. Give the name of a file.")


def _publish(scratch: Path, target: Path, output: _Output) -> bool:
    """Move `scratch` to `target`, unless a file that this call has not seen is there."""
    with locked(target.parent):
        try:
            # A link never replaces a file, even between the machines of a farm.
            os.link(scratch, target)
        except OSError:
            if _version(target) not in (None, output.expected):
                return False
            scratch.replace(target)
        output.expected, output.written = _version(target), True
    return True


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other writers out for a moment, where the file system has locks."""
    with _replacing, ExitStack() as stack:
        with suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            # Another program may hold the folder's lock for good.
            deadline = time.monotonic() + _LOCK_SECONDS
            while time.monotonic() < deadline:
                with suppress(BlockingIOError):
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.005)
        yield
