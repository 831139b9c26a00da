"""Compiling kernels once, whoever owns the installation."""

from collections.abc import Callable
from typing import Any

import numba

# Sums may be reordered and fused, but NaN and infinity keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz", "arcp"}}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile with numba, cached beside the source or, if that is read-only, for the user."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        # No cache folder at all is writable, as on some batch nodes.
        return numba.njit(**_OPTIONS)(function)
