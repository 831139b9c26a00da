"""Opening a file that may be compressed, whatever its name says."""

import bz2
import gzip
import lzma
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any

from hdsense.common.errors import HDSenseError
from hdsense.common.output import note_input

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

READ_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zstd.ZstdError)

_KEPT_WHILE_COUNTING = 32 * 2**20
_OPENERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": zstd.open,
}


def is_pipe(path: Path) -> bool:
    """Whether the file is a stream, which can be read only once."""
    return path.is_fifo() or path.is_char_device()


@contextmanager
def open_decompressed(path: Path) -> Iterator[IO[bytes]]:
    """Open for reading bytes. This and the reading may raise any of `READ_ERRORS`."""
    note_input(path)
    with path.open("rb") as raw:
        head = raw.peek(6)
        opener = next((o for mark, o in _OPENERS.items() if head.startswith(mark)), nullcontext)
        with opener(raw) as stream:
            yield stream


def past_limit(path: Path, limit: int) -> HDSenseError:
    """Return the refusal of a file that holds more than `limit` bytes."""
    return HDSenseError(f"{path} holds more than the limit of {limit // 2**20:,} MB.")


def read_bytes(path: Path, limit: int, *, only_head: bool = False) -> bytes:
    """Return the decompressed content, refusing more than `limit` bytes unless `only_head`."""
    try:
        if only_head and is_pipe(path):
            raise HDSenseError(f"{path} is a pipe or a device. Save its content to a file first.")
        if path.stat().st_size > limit and not only_head:
            raise past_limit(path, limit)
        with open_decompressed(path) as stream:
            if only_head:
                return stream.read(limit)
            # Past a modest size the content is only counted, so that a refusal needs no memory.
            kept = limit if is_pipe(path) else _KEPT_WHILE_COUNTING
            pieces, size = [], 0
            while size <= limit and (piece := stream.read(2**22)):
                size += len(piece)
                pieces += [piece] if size <= kept else []
            if size > limit:
                raise past_limit(path, limit)
            if size <= kept:
                return b"".join(pieces)
            pieces.clear()
            stream.seek(0)
            return stream.read(size)
    except (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError) as error:
        raise HDSenseError(f"Cannot read {path}: {error.strerror}.") from error
    except READ_ERRORS as error:
        raise HDSenseError(f"{path} is damaged or cut short ({error}).") from error
