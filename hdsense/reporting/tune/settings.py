"""Parameter values in the form that the next run reads."""

import re
from collections.abc import Iterable, Mapping

_PYTHIA_SETTING = re.compile(r"\w+:\w+")


def are_pythia_settings(names: Iterable[str]) -> bool:
    """Whether the parameters are all named as in a Pythia card."""
    return all(_PYTHIA_SETTING.fullmatch(name) for name in names)


def settings_text(values: Mapping[str, float]) -> str:
    """Return `Name = value` lines for Pythia, or else Professor's `name value`."""
    between = " = " if are_pythia_settings(values) else " "
    return "".join(f"{name}{between}{value:.6g}\n" for name, value in values.items())


def looks_like_a_card(text: str) -> bool:
    """Whether a line of `text` sets something as a Pythia card does."""
    return bool(re.search(rf"^[ \t]*{_PYTHIA_SETTING.pattern}[ \t]*=", text, re.MULTILINE))
