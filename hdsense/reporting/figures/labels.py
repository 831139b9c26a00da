"""Users' names and labels as matplotlib text that never fails to draw."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress

from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text

from hdsense.histograms.model import Parameter
from hdsense.ranking.results import Ranking
from hdsense.reporting.figures.style import GREEN
from hdsense.reporting.formula import plain_text
from hdsense.reporting.phrases import shared_folder, short_names, shortened
from hdsense.reporting.summary import recommended_names

LONGEST_NAME = 44
_LONGEST_TITLE = 40
# Mathtext has no fallback fonts, and its parser is slow on long input.
_FIT_FOR_MATHTEXT = re.compile("[ -~¡-¬®-ſΑ-ΡΣ-Ωα-ω–−⟨⟩]{1,120}")


def literal(name: str, longest: int = LONGEST_NAME) -> str:
    """Return text that is drawn as it is written, cut in the middle if it is too long."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return shortened(name, longest).replace("$", r"\$")


def typeset(label: str, longest: int = LONGEST_NAME) -> str:
    """Return a label as mathtext if it parses, else as plain text."""
    plain = plain_text(label)
    if "$" in label and len(plain) <= longest and _FIT_FOR_MATHTEXT.fullmatch(label):
        with suppress(ValueError, RecursionError):
            MathTextParser("path").parse(label, prop=FontProperties(math_fontfamily="stixsans"))
            return label
    return literal(plain, longest)


def observable_labels(ranking: Ranking, names: Iterable[str]) -> list[str]:
    """Name observables by their labels where those tell them apart, else by name and title."""
    uses = Counter(result.label for result in ranking.observables.values())
    labels, folder = [], shared_folder(ranking)
    for name in names:
        label, title = ranking.observables[name].label, plain_text(ranking.observables[name].title)
        title = shortened(title, _LONGEST_TITLE)
        # A Rivet object is known by its path; its label only names an axis.
        if label and uses[label] == 1 and not name.startswith("/"):
            labels.append(typeset(label))
        elif title:
            labels.append(f"{literal(title)}  {literal(name.removeprefix(folder))}")
        else:
            labels.append(literal(name))
    return labels


def mark_recommended(ranking: Ranking, names: Sequence[str], labels: Sequence[Text]) -> None:
    """Colour the labels of the observables that are recommended."""
    members = recommended_names(ranking)
    for name, label in zip(names, labels, strict=True):
        if name in members:
            label.set(color=GREEN, fontweight="bold")


def parameter_labels(parameters: Sequence[Parameter]) -> list[str]:
    """Name parameters by the part after the colon, where that tells them apart."""
    return [literal(name, 32) for name in short_names(list(parameters))]
