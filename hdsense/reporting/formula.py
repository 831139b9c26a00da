"""Simple TeX labels as text with subscripts and superscripts, for a page with no TeX engine."""

import re
import unicodedata
from collections.abc import Iterator

Run = tuple[str, str]
"""The HTML element ("span", "sub" or "sup") and its text."""

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|.", re.DOTALL)
_FONTS = {"mathrm", "text", "rm", "mathit", "mathcal", "mathbf", "left", "right", "!"}
_FUNCTIONS = {"ln", "log", "cos", "sin", "max", "min"}
_SYMBOLS = {
    "pm": "±", "perp": "⊥", "langle": "⟨", "rangle": "⟩", "times": "×", "cdot": "·", "to": "→",
    "ell": "ℓ", "prime": "′", "lambda": "λ", "Lambda": "Λ", ",": " ", ";": " ", " ": " ", "%": "%",
}  # fmt: skip


def formula_runs(label: str) -> list[Run]:
    """Split a label into runs of text. One with TeX that is not known here stays as written."""
    parts = label.split("$")
    if len(parts) % 2 == 0:
        return [("span", label)]
    runs: list[Run] = []
    try:
        for index, part in enumerate(parts):
            runs += _math(iter(_TOKEN.findall(part)), "span") if index % 2 else [("span", part)]
    except (KeyError, StopIteration, RecursionError):
        return [("span", label)]
    return [run for run in runs if run[1]]


def _math(tokens: Iterator[str], element: str) -> list[Run]:
    return [run for token in tokens for run in _item(token, tokens, element)]


def _item(token: str, tokens: Iterator[str], element: str) -> list[Run]:
    if token in ("_", "^"):
        return _item(next(tokens), tokens, "sub" if token == "_" else "sup")
    if token == "{":
        runs: list[Run] = []
        while (token := next(tokens)) != "}":
            runs += _item(token, tokens, element)
        return runs
    if not token.startswith("\\"):
        return [(element, token.replace("-", "−"))]
    command = token[1:]
    if command in _FONTS:
        return _item(next(tokens), tokens, element)
    return [(element, command if command in _FUNCTIONS else _symbol(command))]


def _symbol(command: str) -> str:
    case = "CAPITAL" if command[:1].isupper() else "SMALL"
    return _SYMBOLS.get(command) or unicodedata.lookup(f"GREEK {case} LETTER {command.upper()}")
