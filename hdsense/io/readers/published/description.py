"""What `hdsense ls` prints for published data."""

from collections.abc import Iterable
from pathlib import Path

from hdsense.common.columns import aligned, printable
from hdsense.common.errors import HDSenseError, listing, shortened
from hdsense.common.groups import inverted
from hdsense.histograms.published import PublishedData, PublishedTable
from hdsense.io.readers.published.collecting import kind_of, may_be_typed, members_of
from hdsense.io.readers.published.documents import Document, in_folder
from hdsense.io.readers.published.loading import read_published
from hdsense.io.readers.published.names import NUMBERED_ANALYSIS, search_folders
from hdsense.io.readers.published.typed import read_typed


def describe_published(paths: list[Path]) -> tuple[str, list[str]] | None:
    """Return how the data were read, and the warnings; None if these are no published data."""
    try:
        if not paths or not all(_is_published(path, alone=len(paths) == 1) for path in paths):
            return None
    except (HDSenseError, OSError):
        # What cannot even be looked at is for the readers of histograms to report.
        return None
    data = read_published(*paths)
    own = [warning for table in data.tables.values() for warning in table.warnings]
    return printable(_described(data)), data.warnings + shortened(own)


def section(title: str, rows: list[list[str]]) -> str:
    """Return rows in columns, under a title that counts them."""
    return "\n".join([f"{title}: {len(rows)}", *(f"  {line}" for line in aligned(rows))])


def remarks(heading: str, of_names: Iterable[tuple[str, str]], most: int = 50) -> list[str]:
    """Return a line for each remark, with the names that it is made of."""
    names = inverted(of_names)
    return [f"{heading} ({remark}): {listing(each, most)}" for remark, each in names.items()]


def _described(data: PublishedData) -> str:
    """Return the tables with their errors, the matrices with their ties, and all that was done."""
    rows = [
        [each.name, *_bins(each), _errors(each), _called(each)] for each in data.tables.values()
    ]
    sections = [section("Tables", rows)]
    if data.matrices:
        lines = [f"Matrices: {len(data.matrices)}"]
        for matrix in data.matrices:
            errors = "total errors" if matrix.replaces is None else listing(matrix.replaces)
            size, tables = len(matrix.covariance), listing(matrix.rows, 20)
            lines.append(f"  {matrix.label}  {size} x {size}  {errors} of {tables}")
            lines.append(f"    {matrix.note}")
        sections.append("\n".join(lines))
    notes = ((name, note) for name, table in data.tables.items() for note in table.notes)
    sections += remarks("Note", notes, 6) + remarks("Left out", data.left_out.items())
    return "\n\n".join([*sections, *data.notes])


def _bins(table: PublishedTable) -> list[str]:
    size = len(table.values)
    if table.labels:
        span = listing(table.labels, 3)
    else:
        has_edges = size and not table.bin_by_bin
        span = f"{table.low[0]:g} to {table.high[-1]:g}" if has_edges else "no edges"
    return [f"{size} bin{'s' * (size != 1)}", span]


def _errors(table: PublishedTable) -> str:
    if not (table.errors > 0).any():
        return "no errors"
    labels = list(table.sources)
    shown = labels[:4] + [f"{len(labels) - 4} more"] * (len(labels) > 4)
    return " + ".join(shown) or "total errors"


def _called(table: PublishedTable) -> str:
    own = [alias for alias in table.aliases[:1] if not table.name.endswith(alias)]
    return ": ".join(filter(None, [*own, table.title]))


def _is_published(path: Path, *, alone: bool) -> bool:
    if not path.exists():
        folders = search_folders() if str(path).isidentifier() else []
        is_found = any(any(folder.glob(f"{path}.yoda*")) for folder in folders)
        return is_found or bool(NUMBERED_ANALYSIS.fullmatch(str(path)))
    if not path.is_dir():
        return path.is_file() and _holds_data(Document(path), alone=alone)
    documents = in_folder(path)
    if (path / "submission.yaml").is_file():
        return True
    # A scan may keep its reference data among its runs.
    if any(path.rglob("[Dd]esign*")):
        return False
    return bool(documents) and all(map(_holds_data, documents))


def _holds_data(document: Document, *, alone: bool = False) -> bool:
    kind = kind_of(document)
    if kind == "yoda":
        starts = [line for line in document.head().split(b"\n") if b"BEGIN YODA_" in line]
        return bool(starts) and all(b"/REF/" in line for line in starts)
    if kind is not None or any(map(_holds_data, members_of(document))):
        return True
    # A table with one value for each bin may be a run as well, but then it has no kinds of errors.
    typed = may_be_typed(document, kind) and read_typed(document)
    return bool(typed and (alone or any(table.sources for table in typed.tables.values())))
