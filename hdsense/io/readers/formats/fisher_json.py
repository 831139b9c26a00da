"""Ready Fisher matrices, so that any field can use the score."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hdsense.common.errors import HDSenseError
from hdsense.common.text import read_json
from hdsense.histograms.model import Floats
from hdsense.io.readers.formats.plottable import MOST_JSON_BYTES
from hdsense.io.readers.formats.registry import format_of

MOST_OBSERVABLES = 5000
MOST_PARAMETERS = 200
# Matrices that were printed to a few digits miss symmetry and positivity by about this much.
_ROUNDING = 5e-3


def read_fisher(path: Path) -> tuple[list[str], dict[str, Floats]] | None:
    """Return parameters and matrices, or None if this is some other kind of input."""
    if not path.is_file() or format_of(path) != "json":
        return None
    content = read_json(path, MOST_JSON_BYTES)
    keys = {key.lower() for key in content} if isinstance(content, dict) else set()
    return fisher_from_mapping(content, str(path)) if keys & {"fisher", "parameters"} else None


def fisher_from_mapping(
    content: Mapping[str, Any], source: str = "The mapping"
) -> tuple[list[str], dict[str, Floats]]:
    """Read {"parameters": [...], "fisher": {name: matrix}}, or the JSON of an earlier ranking."""
    content = {key.lower(): value for key, value in content.items()}
    names, matrices = content.get("parameters"), content.get("fisher", content.get("observables"))
    if not (
        isinstance(names, list | tuple) and isinstance(matrices, Mapping) and names and matrices
    ):
        raise HDSenseError(
            f'{source} needs "parameters", a list of names, and "fisher", a matrix for each '
            "observable."
        )
    if len(set(map(str, names))) < len(names):
        raise HDSenseError(f"{source} names a parameter twice.")
    if len(names) > MOST_PARAMETERS or len(matrices) > MOST_OBSERVABLES:
        raise HDSenseError(
            f"{source} is past the limit of {MOST_PARAMETERS} parameters and {MOST_OBSERVABLES:,} "
            "observables."
        )
    return list(map(str, names)), {
        str(name): _matrix(m, len(names), f"{source}: the matrix of {name}")
        for name, m in matrices.items()
    }


def _matrix(given: Any, size: int, what: str) -> Floats:
    try:
        matrix = np.array(given["fisher_per_event"] if isinstance(given, Mapping) else given, float)
    except (KeyError, TypeError, ValueError, OverflowError):
        matrix = np.zeros(0)
    if matrix.shape != (size, size) or not np.all(np.abs(matrix) < 1e100):
        raise HDSenseError(
            f"{what} must be {size} rows of {size} finite numbers, one for each parameter."
        )
    slack = _ROUNDING * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > slack:
        raise HDSenseError(f"{what} is not symmetric.")
    matrix = (matrix + matrix.T) / 2
    eigenvalues = np.linalg.eigvalsh(matrix)
    # A matrix from which noise was subtracted dips a little below zero; it is projected later.
    if eigenvalues[0] < -0.25 * max(eigenvalues[-1], 0):
        raise HDSenseError(
            f"{what} has the eigenvalue {eigenvalues[0]:.3g}, but information cannot be negative."
        )
    return matrix
