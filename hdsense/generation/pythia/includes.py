"""`include = FILE`. A user's files become lines of the card, so that workers need no copy."""

import os
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from hdsense.common.card_syntax import Statement, statements
from hdsense.common.errors import HDSenseError, listing
from hdsense.common.text import read_text
from hdsense.generation.pythia.instance import share_folder
from hdsense.generation.pythia.settings import word_of

INCLUDE = "include"
MOST_STATEMENTS = 100_000
MOST_NESTED_FILES = 32


def with_includes(found: list[Statement], card: Path, texts: dict[str, str]) -> list[Statement]:
    """Put each included file's statements in place of its line, and its text into `texts`.

    The line stays if the file is one of Pythia's own, or is missing: its subrun may not be used.
    """
    expanded = list(islice(_expanded(found, (card.resolve(),), texts), MOST_STATEMENTS + 1))
    if len(expanded) > MOST_STATEMENTS:
        raise HDSenseError(f"{card} and its includes have more than {MOST_STATEMENTS:,} settings.")
    return expanded


def include_line(statement: Statement, card: Path) -> str:
    """Return the line that includes one of Pythia's own files, which every worker has."""
    name = word_of(statement)
    if not name:
        raise HDSenseError(f"{statement.where}: include names no file.")
    if not os.path.isfile(share_folder() / name):  # noqa: PTH113
        folders = listing(dict.fromkeys(map(str, [*_folders((card.resolve(),)), share_folder()])))
        raise HDSenseError(f"{statement.where}: there is no {name} to include in {folders}.")
    return f"{INCLUDE} = {name}"


def _folders(reading: tuple[Path, ...]) -> list[Path]:
    """Where Pythia looks, and then beside the files that are being read."""
    listed = filter(None, os.environ.get("PYTHIA8CMND", "").split(":"))
    return [Path.cwd(), *map(Path, listed), *(path.parent for path in reversed(reading))]


def _expanded(
    found: list[Statement], reading: tuple[Path, ...], texts: dict[str, str]
) -> Iterator[Statement]:
    for statement in found:
        folders = _folders(reading) if statement.key.lower() == INCLUDE else []
        # Unlike Path.is_file, this does not raise on a name that is too long.
        paths = filter(os.path.isfile, (folder / word_of(statement) for folder in folders))
        if (path := next(paths, None)) is None:
            yield statement
            continue
        if path.resolve() in reading or len(reading) > MOST_NESTED_FILES:
            raise HDSenseError(
                f"{statement.where}: {path} includes itself, or includes go more than "
                f"{MOST_NESTED_FILES} deep."
            )
        name = word_of(statement)
        texts[name] = read_text(path)
        # Counts toward the limit, even if the file is empty.
        yield Statement(INCLUDE, "?", statement.where)
        yield from _expanded(statements(texts[name], name), (*reading, path.resolve()), texts)
