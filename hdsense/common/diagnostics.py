"""Warnings and notes as data. `reporting.messages` words them."""

from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Diagnostic:
    """One finding. Its `code` and the names of its `facts` stay the same in later versions."""

    code: str
    level: Literal["warning", "note"]
    facts: dict[str, Any]
    """Plain JSON values."""


def warning(code: str, **facts: Any) -> Diagnostic:
    """Return a reason to distrust a result."""
    return Diagnostic(code, "warning", facts)


def note(code: str, **facts: Any) -> Diagnostic:
    """Return a remark on how a result was made."""
    return Diagnostic(code, "note", facts)
