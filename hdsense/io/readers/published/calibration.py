"""What a calibration in JETSCAPE's layout adds to its tables of data: names and covariances."""

import re
from pathlib import Path

import numpy as np

from hdsense.common.errors import HDSenseError
from hdsense.common.text import ascii_of
from hdsense.histograms.model import Floats
from hdsense.histograms.published import PublishedData, PublishedMatrix
from hdsense.io.readers.formats import design_tables
from hdsense.io.readers.formats.design_tables import file_named, files_near, read_numbers
from hdsense.io.readers.published.documents import Document
from hdsense.io.readers.published.joining import renamed
from hdsense.io.readers.published.matrix_tables import MOST_ROWS

_LABELS = re.compile(r"^#[ \t]*Label[ \t]", re.M)
_PUBLICATION = re.compile(r"^#[ \t]*(?:Experiment|System)[ \t]+(\S+)", re.M)


def with_covariances(parts: dict[Path, PublishedData]) -> dict[Path, PublishedData]:
    """Name each table after the prediction that refers to it, and add the matrices beside it."""
    heads = {path: _head(path) for path in parts if path.is_file() and len(parts[path].tables) == 1}
    heads = {path: head for path, head in heads.items() if _LABELS.search(head)}
    for folder in dict.fromkeys(path.parent for path in heads):
        own = {path.name: path for path in heads if path.parent == folder}
        near = {path: _head(path) for path in files_near(folder).values()}
        predicted = {
            file_named(head, "Data"): design_tables.observable_name(path)
            for path, head in near.items()
            if design_tables.is_prediction(path, head)
        }
        for file, path in own.items():
            name = predicted.get(file) or re.sub(r"(?i)^data_+", "", path.stem)
            parts[path] = renamed(parts[path], lambda _, name=name: name)  # type: ignore[misc]
            parts[path].tables[name].aliases = ()
            parts[path].tables[name].record = "_".join(_PUBLICATION.findall(heads[path]))
        _add_matrices({file: parts[path] for file, path in own.items()}, near)
    return parts


def _head(path: Path) -> str:
    return ascii_of(Document(path).head())


def _add_matrices(parts: dict[str, PublishedData], near: dict[Path, str]) -> None:
    """Each file is the block of the total covariance between the tables Data1 and Data2."""
    from scipy.sparse.csgraph import connected_components

    files, tables = list(parts), [next(iter(part.tables.values())) for part in parts.values()]
    blocks: dict[tuple[int, int], tuple[Path, Floats]] = {}
    for path, head in near.items():
        first, second = (file_named(head, key) or "" for key in ("Data1", "Data2"))
        if first not in parts or second not in parts:
            continue
        i, j = files.index(first), files.index(second)
        block, shape = read_numbers(path).rows, (len(tables[i].values), len(tables[j].values))
        if block.shape != shape or not np.isfinite(block).all():
            raise HDSenseError(f"{path} needs {shape[0]} x {shape[1]} numbers, as its data have.")
        earlier, kept = blocks.setdefault((i, j), (path, block))
        blocks.setdefault((j, i), (path, block.T))
        if not np.allclose(kept, block, rtol=1e-3, atol=0):
            raise HDSenseError(f"{earlier} and {path} differ for the same data. Move one away.")
    linked = np.zeros((len(tables), len(tables)))
    for pair in blocks:
        linked[pair] = 1
    groups = connected_components(linked, directed=False)[1]
    for group in np.unique(groups[linked.any(axis=0)]):
        members = np.flatnonzero(groups == group).tolist()
        used = list(dict.fromkeys(path for (i, _), (path, _) in blocks.items() if i in members))
        owners = np.repeat(members, [len(tables[i].values) for i in members])
        if len(owners) > MOST_ROWS:
            raise HDSenseError(f"{used[0]} links more than the limit of {MOST_ROWS:,} bins.")
        covariance = np.diag(np.concatenate([tables[i].errors for i in members]) ** 2)
        for (i, j), (_, block) in blocks.items():
            if i in members:
                covariance[np.ix_(owners == i, owners == j)] = block
        sizes = np.sqrt(np.abs(np.diag(covariance)))
        correlation = covariance / np.maximum(np.outer(sizes, sizes), 1e-300)
        asymmetry = abs(correlation - correlation.T).max()
        if asymmetry > 0.01 or np.linalg.eigvalsh(correlation)[0] < -0.05:
            raise HDSenseError(f"{used[0]} is not a symmetric, positive covariance matrix.")
        for i in members:
            # Only tables of one record share errors.
            tables[i].record = tables[members[0]].record
        rows = {tables[i].name: np.arange(len(tables[i].values)) for i in members}
        note = f"from {', '.join(path.name for path in used)}"
        matrix = PublishedMatrix(f"covariance {group + 1}", rows, covariance, note=note)
        parts[files[members[0]]].matrices.append(matrix)
