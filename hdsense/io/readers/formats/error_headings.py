"""Which headings of a typed table are errors, and what they say of them."""

import re
from dataclasses import dataclass
from typing import Literal

Side = Literal["down", "up", ""]

EXAMPLE = "error, stat, sys, sys_up and sys_down, or error (%)"

UNIT = re.compile(
    r"\[[^\]%]*\]|\((?=[^)]*(?:[kMGT]eV|/[^-]|\b(?:[mµunpf]b|[cmf]m|rad|deg)\b))[^)%]*\)"
)
"""A unit behind a heading."""

_SIDES: dict[str, Side] = {
    **dict.fromkeys(("-", "down", "dn", "minus", "low", "lo", "lower"), "down"),
    **dict.fromkeys(("+", "up", "plus", "high", "hi", "upper"), "up"),
}
_RELATIVE = dict.fromkeys(("%", "percent", "pct"), 0.01) | dict.fromkeys(("rel", "relative"), 1.0)
_ERROR = r"err(?:ors?)?|unc(?:ert(?:aint(?:y|ies))?)?|sigma|std(?:dev)?|sd|dy|ey|±"
_SOURCE = r"stat(?:s|istical|istics)?|syst?(?:ematics?)?|tot(?:al)?|lumi(?:nosity)?|(?:un)?corr"
_FILLERS = ("y", "value", "in", "abs", "absolute")
# Words that people join without a space, as in "staterr" or "yerrlow".
_JOINED = re.compile(
    rf"y?(rel)?({_SOURCE})?({_ERROR})?({_SOURCE})?({'|'.join(map(re.escape, _SIDES))})?"
)


@dataclass(frozen=True)
class ErrorHeading:
    """One column of errors."""

    label: str
    """The source, such as "stat"; empty for a plain error."""
    side: Side
    relative: float
    """The share of the value that 1 stands for, or 0 if the errors are absolute."""


def error_heading(heading: str) -> ErrorHeading | None:
    """Return what a heading such as "sys,lumi,low" or "Error (%)" says, if it is of an error."""
    text = UNIT.sub(" ", heading).replace("–", "-")
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"\+/?-", "±", text)).lower()
    words: list[str] = []
    for word in re.findall(r"[^\W_\d]+|\d+|[%±+]|-(?![a-z])|^-", text.replace("per cent", "%")):
        parts = _JOINED.fullmatch(word)
        words += filter(None, parts.groups()) if parts else [word]
    sides = [_SIDES[word] for word in words if word in _SIDES]
    relative = min((_RELATIVE[word] for word in words if word in _RELATIVE), default=0.0)
    rest = [word for word in words if word not in (*_SIDES, *_RELATIVE, *_FILLERS)]
    label = [word for word in rest if not re.fullmatch(_ERROR, word)]
    is_named = len(label) < len(rest) or any(re.fullmatch(_SOURCE, word) for word in label)
    if {"x", "xerr", "bin", "edge"} & set(label) or not (is_named or sides or relative):
        return None
    return ErrorHeading(",".join(label), sides[-1] if sides else "", relative)
