"""Compiling kernels once, whoever owns the installation."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile with numba, cached beside the source or, if that is read-only, in the user's cache."""
    try:
        return numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:
        # No cache folder at all is writable, as on some batch nodes.
        return numba.njit(error_model="numpy")(function)
