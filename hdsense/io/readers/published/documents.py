"""The files of a folder or an archive. An archive is read in memory, and never unpacked."""

import gzip
import io
import os
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from hdsense.common.compression import READ_ERRORS, past_limit, read_bytes
from hdsense.common.errors import HDSenseError
from hdsense.common.text import decode, read_text

MOST_FILES = 20_000
MOST_ARCHIVE_BYTES = 256 * 2**20
MOST_FILE_BYTES = 2**30
HEAD_BYTES = 2**16

_DATA_ENDING = re.compile(
    r"(\.(yoda1?|ya?ml|json|csv|tsv|root|zip|tar|tgz)|^(?!~\$).*\.xlsx|(^|/)data[^/]*\.(dat|txt))"
    r"(\.(gz|bz2|xz|zst))?$",
    re.IGNORECASE,
)
_ARCHIVE_ERRORS = (*READ_ERRORS, zipfile.BadZipFile, tarfile.TarError, RuntimeError, ValueError)


@dataclass(frozen=True)
class Document:
    """A file on disk, or in an archive."""

    path: Path
    """For a member of an archive, the archive's path followed by the member's."""
    content: bytes | None = None
    """Only for a member of an archive."""

    def __str__(self) -> str:
        return str(self.path)

    def head(self) -> bytes:
        """Return the first bytes, decompressed."""
        if self.content is None:
            return read_bytes(self.path, HEAD_BYTES, only_head=True)
        return self.content[:HEAD_BYTES]

    def text(self, limit: int = MOST_FILE_BYTES) -> str:
        """Return all of it, decoded."""
        if self.content is None:
            return read_text(self.path, limit)
        if len(self.content) > limit:
            raise past_limit(self.path, limit)
        return decode(self.content, str(self))


def is_archive(head: bytes) -> bool:
    """Whether a file that starts so is a zip or tar archive."""
    return head.startswith((b"PK\3\4", b"PK\5\6")) or head[257:262] == b"ustar"


def in_folder(folder: Path) -> list[Document]:
    """Return the files in and below a folder whose names end like those of data."""

    def refuse(error: OSError) -> None:
        raise HDSenseError(f"Cannot read {error.filename}: {error.strerror}.") from error

    found: list[Path] = []
    seen = 0
    for parent, folders, files in os.walk(folder, onerror=refuse):
        folders[:] = filter(_is_visible, folders)
        seen += len(files) + len(folders)
        if seen > MOST_FILES:
            raise HDSenseError(
                f"{folder} holds more than the limit of {MOST_FILES:,} files. Give the folder "
                "that holds the data."
            )
        found += [Path(parent, name) for name in files if _may_be_data(name)]
    return [Document(path) for path in sorted(found)]


def in_archive(path: Path) -> list[Document]:
    """Return the members of a zip or tar archive whose names end like those of data."""
    too_large = HDSenseError(
        f"{path} holds more than the limit of {MOST_ARCHIVE_BYTES // 2**20} MB or {MOST_FILES:,} "
        "files. Unpack it, and give the files that you need."
    )
    found: dict[Path, bytes] = {}
    room = MOST_ARCHIVE_BYTES
    try:
        members = list(islice(_members(read_bytes(path, room)), MOST_FILES + 1))
        wanted = [member for member in members if _may_be_data(member[0])]
        if len(members) > MOST_FILES or sum(size for _, size, _ in wanted) > room:
            raise too_large
        for name, opened in ((name, opened) for name, _, opened in wanted if opened):
            with opened() as stream:
                content = stream.read(room + 1)
            if content.startswith(b"\x1f\x8b"):
                content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(room + 1)
            if (room := room - len(content)) < 0:
                raise too_large
            if found.setdefault(path / name.lstrip("/"), content) != content:
                raise HDSenseError(f"{path} holds {name} twice, with different contents.")
    except _ARCHIVE_ERRORS as error:
        raise HDSenseError(f"{path} is damaged, cut short or encrypted ({error}).") from error
    return [Document(*each) for each in sorted(found.items())]


def _members(content: bytes) -> Iterator[tuple[str, int, Callable[[], Any] | None]]:
    """Yield each entry's name, its size, and how to open it, unless it is a link."""
    if content.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        for entry in archive.infolist():
            yield entry.filename.replace("\\", "/"), entry.file_size, partial(archive.open, entry)
    else:
        tape = tarfile.TarFile(fileobj=io.BytesIO(content))
        for info in tape:
            yield info.name, info.size, partial(tape.extractfile, info) if info.isfile() else None


def _is_visible(name: str) -> bool:
    return name in (".", "..") or not (name.startswith(".") or name == "__MACOSX")


def _may_be_data(name: str) -> bool:
    return bool(_DATA_ENDING.search(name)) and all(map(_is_visible, name.split("/")))
