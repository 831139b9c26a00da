"""Wording that the terminal, the report and the notebook share."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from hdsense.common.errors import listing
from hdsense.histograms.model import Floats, Parameter
from hdsense.ranking.results import Forecast, Ranking, Recommendation, Selection, Tie

_WORTH_NAMING = 0.1
_NOTICEABLE_GROWTH = 1.05
_LONGEST_SOURCE = 30
ERROR_GROWTH_LEGEND = "×: how much the error on a parameter grows without it; >×: at least that."
UNCONSTRAINED = "unconstrained"


def short_names(parameters: list[Parameter]) -> list[str]:
    """Return each name without its Pythia group, where that leaves it unambiguous."""
    return shortened_names([parameter.name for parameter in parameters])


def shortened_names(names: list[str]) -> list[str]:
    tails = [name if "+" in name else name.rpartition(":")[2] or name for name in names]
    repeats = Counter(tails)
    return [
        tail if repeats[tail] == 1 and len(tail) > 2 else name
        for tail, name in zip(tails, names, strict=True)
    ]


def _leading(sizes: Floats, least: float) -> list[int]:
    """Return the places of up to three largest that reach `least`, or else of the largest."""
    order = np.argsort(-sizes, kind="stable")[:3].tolist()
    return [index for index in order if sizes[index] >= least] or order[:1]


def constrains(ranking: Ranking, name: str) -> str:
    """Name up to three parameters that hold a tenth or more of an observable's trace."""
    result = ranking.observables[name]
    if not result.informative or result.trace <= 0:
        return "nothing above noise"
    shares = np.diag(result.fisher_per_event) / result.trace
    names, named = short_names(ranking.parameters), _leading(shares, _WORTH_NAMING)
    return ", ".join(f"{names[index]} {shares[index]:.0%}" for index in named)


def part_in_set(ranking: Ranking, chosen: Selection | Recommendation, name: str) -> str:
    """Say what a member is there for. In a joint fit that is seldom what rules its trace."""
    if name not in chosen.error_growth:
        return constrains(ranking, name)
    factors, bounds = chosen.error_growth[name], chosen.growth_bounds.get(name, ())
    if max(factors) < _NOTICEABLE_GROWTH:
        required = ranking.recommendation and name in ranking.recommendation.required
        # A member can leave every error as it is and still narrow the thin axis of their ellipse.
        return "about the same (required)" if required else "wider error ellipse"
    names = short_names(ranking.parameters)
    return ", ".join(
        f"{names[i]} needs it"
        if factors[i] > 10
        else f"{names[i]} {'>' * (ranking.parameters[i].name in bounds)}×{factors[i]:.1f}"
        for i in _leading(np.array(factors), 1 + _WORTH_NAMING)
    )


def share_in_words(ranking: Ranking, share: float | None, bound: str = "at most ") -> str:
    """Write a set's share of all information, which is a bound if noise hides some of the whole."""
    is_bound = bool(ranking.recommendation and ranking.recommendation.share_is_bound)
    return "" if share is None else f"{bound * is_bound}{share:.0%}"


def largest_source(shares: dict[str, float]) -> str:
    """Name the source with the largest share of a variance, and that share unless it is all."""
    if not shares:
        return ""
    label = max(shares, key=shares.__getitem__)
    named = "data" if label == "total" else shortened(label, _LONGEST_SOURCE)
    return f"{named} {shares[label]:.0%}".removesuffix(" 100%")


def shortened(text: str, longest: int) -> str:
    """Cut text in the middle, since titles and paths often differ only at their ends."""
    head = 2 * (longest - 1) // 3
    return text if len(text) <= longest else f"{text[:head]}…{text[head + 1 - longest :]}"


def shared_folder(ranking: Ranking) -> str:
    """Return the folder that all observables are in, if it is long enough to be in the way."""
    folders = {name.rpartition("/")[0] for name in ranking.observables}
    return f"{min(folders)}/" if len(folders) == 1 and len(min(folders)) > 15 else ""


def brief_names(ranking: Ranking, names: Iterable[str]) -> list[str]:
    """Return names without the folder that all share."""
    folder = shared_folder(ranking)
    return [name.removeprefix(folder) for name in names]


def exchange_in_words(ranking: Ranking, own: Sequence[str], other: Sequence[str]) -> str:
    """Say what the `other` set has in place of members of one's `own`; nothing if they agree."""
    added, missed = (listing(brief_names(ranking, each), 4) for each in changes(own, other))
    return f"{added} in place of {missed}" if added else ""


def with_error(value: float, error: float) -> str:
    """Write a value to the two leading digits of its error; without one, to four digits."""
    if not error > 0:
        return f"{value:.4g}"
    exponent = math.floor(math.log10(max(abs(value), error)))
    exponent = 0 if -3 <= exponent < 4 else exponent
    value, error = value / 10**exponent, error / 10**exponent
    digits = min(max(1 - math.floor(math.log10(error)), 0), 6)
    text = f"{value:.{digits}f} ± {error:.{digits}f}"
    return f"({text})e{exponent}" if exponent else text


def tie_in_words(tie: Tie) -> str:
    """Say what is tied with what, and what would settle it if it matters."""
    tied = f"{listing(tie.chosen)} ties with {listing(tie.rivals)}"
    if tie.either_will_do:
        return f"{tied}: either will do"
    if not tie.events_to_settle:
        return f"{tied} within noise; more events are unlikely to settle it"
    events = re.sub(r"e\+0?", "e", f"{tie.events_to_settle:.0e}")
    return f"{tied} within noise; about {events} simulated events would settle it"


def errors_in_words(ranking: Ranking, forecast: Forecast) -> list[str]:
    """Write each expected error: in percent for a parameter in log coordinates."""
    return [_error_in_words(forecast, parameter) for parameter in ranking.parameters]


def bound_legend(errors: Iterable[str]) -> str:
    """Explain the mark of a bound, if one of the written errors has it."""
    legend = ">: a lower bound, since the set does not resolve that parameter."
    return legend * any(error.startswith("> ") for error in errors)


def _error_in_words(forecast: Forecast, parameter: Parameter) -> str:
    if parameter.name in forecast.unconstrained:
        return UNCONSTRAINED
    error = forecast.errors[parameter.name]
    text = f"{100 * error:#.2g}" if parameter.log else f"{error:#.2g}"
    text = f"{float(text):g}" if "e+" in text else text.removesuffix(".")
    return f"{'> ' * (parameter.name in forecast.lower_bounds)}{text}{'%' * parameter.log}"


def fit_in_words(forecast: Forecast) -> str:
    """Name the fit that a forecast is for."""
    if forecast.fit == "professor":
        return "Professor's χ² fit"
    if forecast.fit == "least_squares":
        return "the fit that `tune` makes"
    return "a fit that uses all correlations" if forecast.correlated else "a joint fit"


def forecast_caveats(forecast: Forecast) -> str:
    """Say what the expected errors take for granted, and how well they are known themselves."""
    caveats = []
    if not forecast.correlated:
        caveats.append("They take the observables as independent, which is usually optimistic.")
    known = [each for n, each in forecast.uncertainties.items() if n not in forecast.lower_bounds]
    if any(known):
        most = max(*known, 0.01)
        caveats.append(f"The finite simulation leaves the errors uncertain by up to {most:.0%}.")
    return " ".join(caveats)


def changes(before: Sequence[str], after: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the observables that enter, and those that leave."""
    return [n for n in after if n not in before], [n for n in before if n not in after]


def change_at(ranking: Ranking, selection: Selection) -> tuple[list[str], list[str]]:
    """Return the changes on reaching a selection's size."""
    smaller = [other.observables for other in ranking.selections if other.k < selection.k]
    return changes(smaller[-1] if smaller else (), selection.observables)
