r"""TeX titles and labels as text, for a terminal or a page with no TeX engine.

A command that is not known here reads as its name, as suits `\ln` and Rivet's `\GeV`.
"""

import re
import unicodedata
from collections.abc import Iterator
from itertools import groupby

Run = tuple[str, str]
"""The HTML element ("span", "sub" or "sup") and its text."""

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|.", re.DOTALL)
_DOLLAR = re.compile(r"(?<!\\)\$")
_TEXT_COMMAND = re.compile(r"\\(?:text(?:rm|it|bf)?|emph)\{([^{}]*)\}|\\([,; %&_#$])")
_STYLE = re.compile(
    r"math[a-z]{2,4}|text(rm|it|bf|sc)?|mbox|operatorname|ensuremath|boldsymbol|rm|it|bf|cal"
    r"|left|right|[Bb]igg?[lr]?|(display|script)style|!"
)
_ACCENTS = {
    "bar": "\u0304", "overline": "\u0304", "hat": "\u0302", "tilde": "\u0303", "vec": "\u20d7",
}  # fmt: skip
_SYMBOLS = {
    "pm": "±", "mp": "∓", "perp": "⊥", "parallel": "∥", "langle": "⟨", "rangle": "⟩",
    "times": "×", "cdot": "·", "to": "→", "rightarrow": "→", "ell": "ℓ", "prime": "′",
    "ge": "≥", "geq": "≥", "le": "≤", "leq": "≤", "gt": ">", "lt": "<", "neq": "≠", "sim": "~",
    "approx": "≈", "ast": "*", "star": "*", "circ": "°", "infty": "∞", "sum": "Σ", "vert": "|",
    "mid": "|", "lambda": "λ", "Lambda": "Λ", ",": " ", ";": " ", ":": " ", "\\": " ", "quad": " ",
}  # fmt: skip
_RAISED = dict(zip("0123456789+−±∓*′°", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻±∓*′°", strict=True))


def formula_runs(label: str) -> list[Run]:
    """Split a label into runs of text. One whose TeX is malformed stays as written."""
    parts = _DOLLAR.split(label)
    if len(parts) % 2 == 0:
        return [("span", label)]
    runs: list[Run] = []
    try:
        for index, part in enumerate(parts):
            if index % 2:
                tokens = iter(_TOKEN.findall(part))
                runs += [run for token in tokens for run in _item(token, tokens, "span")]
            else:
                runs.append(("span", _TEXT_COMMAND.sub(_unescaped, part)))
    except (StopIteration, RecursionError):
        return [("span", label)]
    grouped = groupby((run for run in runs if run[1]), key=lambda run: run[0])
    return [(element, "".join(text for _, text in group)) for element, group in grouped]


def plain_text(label: str) -> str:
    r"""Return a label on one line, without TeX: "$\pi^0$ $x_\mathrm{E}$" reads "π⁰ x_E"."""
    pieces = []
    for element, text in formula_runs(label):
        if element == "span":
            pieces.append(text)
        elif element == "sup" and set(text) <= set(_RAISED):
            pieces += [_RAISED[letter] for letter in text]
        else:
            pieces += ["_" if element == "sub" else "^", _bracketed(text.strip())]
    return " ".join("".join(pieces).split())


def _unescaped(command: re.Match[str]) -> str:
    return command[1] or (_SYMBOLS.get(command[2], command[2]) if command[2] else "")


def _bracketed(text: str) -> str:
    return text if len(text) < 2 or text.isalnum() else f"({text})"


def _item(token: str, tokens: Iterator[str], element: str) -> list[Run]:
    if token in ("_", "^"):
        return _argument(tokens, "sub" if token == "_" else "sup")
    if token == "{":
        runs: list[Run] = []
        while (token := next(tokens)) != "}":
            runs += _item(token, tokens, element)
        return runs
    if not token.startswith("\\"):
        return [(element, token.replace("-", "−").replace("~", " "))]
    command = token[1:]
    if _STYLE.fullmatch(command):
        return _argument(tokens, element)
    if command in _ACCENTS:
        accented = _argument(tokens, element)
        return [(tag, text + _ACCENTS[command]) for tag, text in accented[:1]] + accented[1:]
    if command == "sqrt":
        return [(element, "√"), *_operand(tokens, element)]
    if command in ("frac", "dfrac", "tfrac"):
        return [*_operand(tokens, element), (element, "/"), *_operand(tokens, element)]
    return [(element, _symbol(command))]


def _argument(tokens: Iterator[str], element: str) -> list[Run]:
    return _item(next(token for token in tokens if not token.isspace()), tokens, element)


def _operand(tokens: Iterator[str], element: str) -> list[Run]:
    """Return the argument of a root or a fraction, in brackets if it has several terms."""
    runs = _argument(tokens, element)
    several = any(set(text) & set("+−/ ") for tag, text in runs if tag == element)
    return [(element, "("), *runs, (element, ")")] if several else runs


def _symbol(command: str) -> str:
    letter = command.removeprefix("var")
    case = "CAPITAL" if letter[:1].isupper() else "SMALL"
    try:
        return _SYMBOLS.get(command) or unicodedata.lookup(f"GREEK {case} LETTER {letter.upper()}")
    except KeyError:
        return command
