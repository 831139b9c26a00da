"""Writing files so that a crash or a full disk never leaves half of one."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from hdsense.common.errors import HDSenseError


def require_writable(path: Path, *, overwrite: bool) -> None:
    """Refuse a path that cannot or must not be written. Call this before long work."""
    if path.is_dir():
        raise HDSenseError(f"{path} is a folder. Give the name of a file.")
    _require_plain_file(path)
    if path.exists() and not overwrite:
        raise HDSenseError(f"{path} exists. Choose another name, or replace it with --force.")
    if not path.parent.is_dir():
        raise HDSenseError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    if not os.access(path.parent, os.W_OK):
        raise HDSenseError(f"Cannot write {path}: no permission to write in {path.parent}.")


def _require_plain_file(path: Path) -> None:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise HDSenseError(f"{path} is a pipe or a device. Give the name of a file.")


def require_apart(outputs: Iterable[Path | None], inputs: Iterable[object] = ()) -> None:
    """Refuse an output that would replace an input or another output, even with --force."""
    read = {os.path.realpath(each) for each in inputs if isinstance(each, str | Path)}
    written: set[str] = set()
    for path in (path for path in outputs if path is not None and str(path) != "-"):
        place = os.path.realpath(path)
        if place in written or (place in read and path.is_file()):
            role = "another output" if place in written else "an input"
            raise HDSenseError(f"{path} is {role} of this command too. Choose another name.")
        written.add(place)


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block ends well."""
    _require_plain_file(path)
    # A link, such as one to a larger disk, stays a link.
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{path.stem}.{os.getpid()}.tmp{path.suffix}")
    try:
        yield scratch
        with scratch.open("rb") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise HDSenseError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        scratch.unlink(missing_ok=True)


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
