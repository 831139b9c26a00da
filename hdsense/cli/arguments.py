"""Reading the values of command-line options."""

import math
from collections.abc import Callable, Iterable

from hdsense.common.errors import HDSenseError


def number(text: str, option: str) -> float:
    """Read a finite number."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        hint = " Use a decimal point." if "," in text else ""
        raise HDSenseError(f"{option} needs a number, not {text!r}.{hint}")
    return value


def fraction(text: str, option: str) -> float:
    """Read a number, which may be written in percent."""
    return number(text[:-1], option) / 100 if text.endswith("%") else number(text, option)


def count(text: str, option: str) -> int:
    """Read a positive whole number, which may be written as 1e6."""
    value = number(text, option)
    if value < 1 or value != int(value):
        raise HDSenseError(f"{option} needs a positive whole number such as 1e6, not {text!r}.")
    return int(value)


def assignments(
    texts: Iterable[str], option: str, read: Callable[[str, str], float] = number
) -> dict[str, float]:
    """Read repeated NAME=VALUE options. The name may itself hold "="."""
    values: dict[str, float] = {}
    for text in texts:
        name, equals, value = text.rpartition("=")
        name = name.strip()
        if not equals or not name:
            raise HDSenseError(f"{option} needs NAME=VALUE, not {text!r}.")
        if name in values:
            raise HDSenseError(f"{option} gives {name} twice.")
        values[name] = read(value, f"{option} {name}".removesuffix(" *"))
    return values


def systematics(texts: Iterable[str], option: str) -> dict[str, float]:
    """Read repeated [GLOB=]FRACTION options."""
    return assignments((text if "=" in text else f"*={text}" for text in texts), option, fraction)
