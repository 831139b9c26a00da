"""Folders of results, which are written whole, and in which people keep files of their own."""

import hashlib
import json
import re
import secrets
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from hdsense.common.errors import HDSenseError
from hdsense.common.output import (
    OutputTakenError,
    locked,
    make_folder,
    note_written,
    require_apart,
    require_writable,
)

FORMAT_VERSION = 1

Recogniser = Callable[[Path], Mapping[str, bool]]
"""For a folder without a record: the earlier result's files, and whether each is as written."""


class ResultFolder:
    """The place of one result. Making it refuses, before any long work, what cannot be written.

    A hidden record holds the checksum of each file that was written. No other file is ever
    replaced or removed.
    """

    def __init__(
        self, path: Path, kind: str, names: Sequence[str], recognise: Recogniser, *, overwrite: bool
    ) -> None:
        """`names` are the files that every result of this `kind` has."""
        self.path, self._kind = path, kind
        self._record = path / f".{kind}.hdsense.json"
        self._earlier: dict[Path, str] = {}
        try:
            self._absent = [each for each in (path, *path.parents) if not each.exists()]
            nearest = self._absent[-1].parent if self._absent else path
            if not nearest.is_dir():
                raise HDSenseError(f"{nearest} is a file. A {kind} needs the name of a folder.")
            if self._absent:
                require_writable(self._absent[-1], overwrite=False)
                return
            intact = self._recorded() if self._record.exists() else recognise(path)
            for name in dict.fromkeys([*names, *intact]):
                if (file := path / name).exists() or file.is_symlink():
                    require_apart([file])
                    if file.is_symlink() or not intact.get(name):
                        raise HDSenseError(self._not_ours(file))
                    require_writable(file, overwrite=overwrite)
                    self._earlier[file] = _checksum(file)
            require_writable(self._record, overwrite=True)
        except OSError as error:
            raise HDSenseError(f"Cannot write to {path}: {error.strerror}.") from error

    @contextmanager
    def writing(
        self, remove: Sequence[Path] = (), move: Sequence[tuple[Path, Path]] = ()
    ) -> Iterator[Path]:
        """Yield a scratch folder, whose files replace the earlier result if the block ends well.

        In the same step, files that the caller knows to be its own are removed or moved.
        """
        scratch = self.path / f".{self._kind}.{secrets.token_hex(4)}.tmp"
        try:
            yield make_folder(scratch / "new")
            self._put_in_place(scratch, remove, move)
        except OSError as error:
            raise HDSenseError(f"Cannot write to {self.path}: {error.strerror}.") from error
        finally:
            shutil.rmtree(scratch / "new", ignore_errors=True)
            # Earlier files that could not be put back keep the scratch folder alive.
            for folder in (scratch / "old", scratch, *self._absent):
                with suppress(OSError):
                    folder.rmdir()

    def _put_in_place(
        self, scratch: Path, remove: Sequence[Path], move: Sequence[tuple[Path, Path]]
    ) -> None:
        new, old = scratch / "new", make_folder(scratch / "old")
        files = sorted(filter(Path.is_file, new.rglob("*")), key=_page_last)
        places = {file: self.path / file.relative_to(new) for file in files}
        sums = {place: _checksum(file) for file, place in places.items()}
        record = self._record_text(sums)
        with locked(self.path):
            leaving = [file for file, known in self._earlier.items() if _checksum(file) == known]
            leaving = [*sorted(leaving, key=_page_last, reverse=True), *remove]
            for place in {*sums, *(target for _, target in move)}.difference(leaving):
                if place.exists() or place.is_symlink():
                    (new / self._record.name).write_text(record)
                    kept = new.rename(self.path / scratch.stem.lstrip("."))
                    raise OutputTakenError(f"{self._not_ours(place)} This result is in {kept}.")
            # If the process is killed among these moves, the record still knows every file.
            before = stored_bytes(self._record)
            steps = [(file, old / str(number)) for number, file in enumerate(leaving)]
            try:
                self._set_record(self._record_text(self._earlier, sums).encode(), new)
                _move_all([*steps, *move, *places.items()])
            except BaseException:
                self._set_record(before, new)
                raise
            self._set_record(record.encode(), new)
        shutil.rmtree(old)
        for source, _ in move[:1]:
            with suppress(OSError):
                source.parent.rmdir()
        for place in (*sums, self._record):
            note_written(place)

    def _set_record(self, content: bytes, scratch: Path) -> None:
        if content:
            (scratch / self._record.name).write_bytes(content)
            (scratch / self._record.name).replace(self._record)
        else:
            self._record.unlink(missing_ok=True)

    def _recorded(self) -> dict[str, bool]:
        record = stored_json(self._record)
        if record.get("format_version") != FORMAT_VERSION or type(record.get("files")) is not dict:
            raise HDSenseError(
                f"{self._record} is damaged, or comes from a newer hdsense. Remove it, or choose "
                "another --output."
            )
        return {
            name: isinstance(known, list) and _checksum(self.path / name) in known
            for name, known in record["files"].items()
            if _is_inside(name)
        }

    def _record_text(self, *states: Mapping[Path, str]) -> str:
        files: dict[str, list[str]] = {}
        for state in states:
            for file, checksum in state.items():
                files.setdefault(file.relative_to(self.path).as_posix(), []).append(checksum)
        return json.dumps({"format_version": FORMAT_VERSION, "files": files}, indent=1)

    def _not_ours(self, file: Path) -> str:
        return (
            f"{file} exists, and is not what an earlier {self._kind} wrote there, so even --force "
            "leaves it. Move it away, or choose another --output."
        )


def stored_bytes(path: Path) -> bytes:
    """Return an earlier result's file, or nothing. Looking at it does not make it an input."""
    try:
        return path.read_bytes() if path.is_file() else b""
    except (OSError, ValueError):
        return b""


def stored_json(path: Path) -> dict[str, Any]:
    """Return an earlier result's JSON, which is empty if the file holds none."""
    try:
        content = json.loads(stored_bytes(path))
    except (ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def files_linked_by(page: bytes) -> list[str]:
    """Return the files in its folder that a page of ours offers."""
    links = re.findall(r'<a href="([\w/+.-]+)"', page.decode(errors="replace"))
    return [link for link in links if _is_inside(link)]


def is_drawn_figure(path: Path) -> bool:
    """Whether a PNG or PDF comes straight from the library that we draw with."""
    return b"matplotlib.org" in stored_bytes(path)


def _is_inside(name: str) -> bool:
    return not Path(name).is_absolute() and ".." not in Path(name).parts


def _page_last(file: Path) -> bool:
    """The page goes first and comes last, so a folder that has one is whole."""
    return file.suffix == ".html"


def _checksum(path: Path) -> str:
    return hashlib.sha256(stored_bytes(path)).hexdigest()


def _move_all(steps: Sequence[tuple[Path, Path]]) -> None:
    """Make all moves, or take back those that were made."""
    with ExitStack() as undo:
        for source, target in steps:
            if not target.parent.is_dir():
                target.parent.mkdir()
                undo.callback(target.parent.rmdir)
            undo.callback(_move_back, source, target)
            shutil.move(source, target)
        undo.pop_all()


def _move_back(source: Path, target: Path) -> None:
    if source.exists():
        target.unlink(missing_ok=True)
    else:
        shutil.move(target, source)
