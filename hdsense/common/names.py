"""Finding the observables and parameters that a user names."""

import re
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import TypeVar

from hdsense.common.errors import HDSenseError, did_you_mean, listing

T = TypeVar("T")


def as_list(patterns: str | Iterable[str]) -> list[str]:
    """Accept one pattern where several may be given."""
    return [patterns] if isinstance(patterns, str) else list(patterns)


def matches(name: str, pattern: str) -> bool:
    """Whether a glob fits an observable's whole name, its last part, or its analysis."""
    analysis, _, last = name.rpartition("/")
    forms = (name, name.lstrip("/"), last, analysis.lstrip("/"))
    return any(form == pattern or fnmatchcase(form, pattern) for form in forms if form)


def matching(names: Sequence[str], patterns: str | Iterable[str], option: str) -> list[str]:
    """Return the names that fit any pattern. A pattern that fits nothing is a mistake."""
    found: set[str] = set()
    for pattern in as_list(patterns):
        fitting = [name for name in names if matches(name, pattern)]
        if not fitting:
            hint = did_you_mean(pattern, [*names, *(name.rpartition("/")[2] for name in names)])
            raise HDSenseError(
                f"{option} {pattern!r} matches no observable.{hint} There are: {listing(names)}."
            )
        found.update(fitting)
    return [name for name in names if name in found]


def by_pattern(names: Sequence[str], table: Mapping[str, T], option: str) -> dict[str, T]:
    """Give each name the value of the last pattern that fits it."""
    return {
        name: value for pattern, value in table.items() for name in matching(names, pattern, option)
    }


def find_parameter(text: str, names: Sequence[str], option: str) -> str:
    """Return the parameter meant by `text`: its name in any case, or the part after a colon."""
    if text in names:
        return text
    wanted = text.lower()
    fitting = [name for name in names if name.lower() == wanted] or [
        name for name in names if re.split("[:.]", name.lower())[-1] == wanted
    ]
    if len(fitting) == 1:
        return fitting[0]
    if fitting:
        raise HDSenseError(f"{option} {text} could mean {listing(fitting)}. Give the full name.")
    raise HDSenseError(
        f"{option} {text} names no parameter.{did_you_mean(text, names)} "
        f"There are: {listing(names, 20)}."
    )
