"""Symmetric matrices, kept as their upper triangles, row after row."""

import math

import numpy as np

from hdsense.histograms.model import Floats


def packed(matrices: Floats) -> Floats:
    """Turn (..., n, n) into (..., n (n + 1) / 2)."""
    return np.concatenate([matrices[..., row, row:] for row in range(matrices.shape[-1])], axis=-1)


def unpacked(triangles: Floats) -> Floats:
    """Undo `packed`."""
    size, start = math.isqrt(2 * triangles.shape[-1]), 0
    matrices = np.empty((*triangles.shape[:-1], size, size))
    for row in range(size):
        numbers = triangles[..., start : (start := start + size - row)]
        matrices[..., row, row:] = matrices[..., row:, row] = numbers
    return matrices
