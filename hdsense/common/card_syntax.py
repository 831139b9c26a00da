"""The lines of a Pythia card, read as Pythia reads them but without Pythia."""

import re
from dataclasses import dataclass

from hdsense.common.errors import HDSenseError

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_HEAD = re.compile(
    r"(?P<key>(?:(?!\+=)[^\s=])*)(?P<equals>(?:\+=|[\s=])*)(?P<force>force[\s=]+)?", re.IGNORECASE
)

WEIGHT_KEYS = {
    "frag:alund": "StringZ:aLund",
    "frag:blund": "StringZ:bLund",
    "frag:rfactc": "StringZ:rFactC",
    "frag:rfactb": "StringZ:rFactB",
    "frag:ptsigma": "StringPT:sigma",
    "frag:xi": "StringFlav:probQQtoQ",
    "frag:rho": "StringFlav:probStoUD",
    "frag:x": "StringFlav:probSQtoQQ",
    "frag:y": "StringFlav:probQQ1toQQ0",
}
"""The settings that Pythia's hadronization weights stand for."""

SHOWER_KEYS = {
    f"{shower}{splitting}:{kind}".lower(): f"{shower}{splitting}:{kind}"
    for shower, splittings in (("fsr", "G2GG Q2QG G2QQ X2XG"), ("isr", "G2GG Q2QG Q2GQ G2QQ X2XG"))
    for splitting in ("", *(f":{name}" for name in splittings.split()))
    for kind in ("muRfac", "cNS")
}
"""The keys of the shower weights, which are parameters in their own right."""


@dataclass(frozen=True)
class Statement:
    """One `key = value`, perhaps gathered from several lines."""

    key: str
    value: str
    """Without the comment, but with whatever other words follow."""
    where: str
    appends: bool = False
    """Written with `+=`."""
    forced: bool = False
    """Written with `= force`, which lifts Pythia's limits."""
    token: str = ""
    """The first word of the value with any ! or # in it, as a file's name may have."""

    @property
    def first_word(self) -> str:
        """The part of the value that Pythia reads, unless it is a list."""
        return (self.value.split() or [""])[0]

    @property
    def items(self) -> list[str]:
        """The parts of a list in braces, or with commas."""
        inside = self.value[1:].partition("}")[0] if self.value.startswith("{") else self.value
        return [item.strip() for item in inside.split(",") if item.strip()]


def statements(text: str, source: str) -> list[Statement]:
    """Split a card. Lines that start with neither a letter nor a digit are comments."""
    found = []
    lines = enumerate(text.split("\n"), start=1)
    for number, line in lines:
        where, line = f"{source}, line {number}", line.strip()
        if line.startswith("/*"):
            # Pythia ends the block only at a line that starts with "*/", and would hide the rest.
            closed = line.endswith("*/") or any(
                later.strip().startswith("*/") or later.strip().endswith("*/") for _, later in lines
            )
            if not closed:
                raise HDSenseError(f"{where}: the comment that starts with /* never ends.")
        elif line[:1].isalnum():
            pieces = [_without_comment(line)]
            while "{" in pieces[0] and "}" not in pieces[-1]:
                _, more = next(lines, (0, None))
                if more is None:
                    raise HDSenseError(f"{where}: the list that starts with {{ never ends.")
                pieces.append(_without_comment(more))
            # Lists that are copied from Python files end their lines with a backslash.
            pieces[:-1] = [piece.removesuffix("\\") for piece in pieces[:-1]]
            found.append(_statement(" ".join(pieces), line, where))
    return found


def _statement(text: str, first_line: str, where: str) -> Statement:
    head = _HEAD.match(text)
    assert head
    value = text[head.end() :].strip()
    token = "".join(first_line[head.end() :].split()[:1]) if value else ""
    key = re.sub(":+", ":", head["key"])
    return Statement(key, value, where, "+" in head["equals"], bool(head["force"]), token)


def _without_comment(line: str) -> str:
    return re.split(r"[!#]", line, maxsplit=1)[0].strip()


def shower_reference(key: str) -> float:
    """Return the value of a shower weight's key in the nominal sample."""
    return 1.0 if key.lower().endswith("murfac") else 0.0
