"""Wording that the terminal, the report and the notebook share."""

import math
import re
from collections import Counter

import numpy as np

from hdsense.common.errors import listing
from hdsense.histograms.model import Floats, Parameter
from hdsense.ranking.results import Forecast, ObservableResult, Ranking, Selection, Tie

_WORTH_NAMING = 0.1
_ROUGH_ERROR = 0.05
ERROR_GROWTH_LEGEND = "×: how much the error on a parameter grows without that observable."


def short_names(parameters: list[Parameter]) -> list[str]:
    """Return each name without its Pythia group, where that leaves it unambiguous."""
    tails = [p.name if "+" in p.name else p.name.rpartition(":")[2] or p.name for p in parameters]
    repeats = Counter(tails)
    return [
        tail if repeats[tail] == 1 and len(tail) > 2 else parameter.name
        for tail, parameter in zip(tails, parameters, strict=True)
    ]


def _leading(sizes: Floats, least: float) -> list[int]:
    """Return the places of up to three largest that reach `least`, or else of the largest."""
    order = np.argsort(-sizes, kind="stable")[:3].tolist()
    return [index for index in order if sizes[index] >= least] or order[:1]


def constrains(result: ObservableResult, parameters: list[Parameter]) -> str:
    """Name up to three parameters that hold a tenth or more of an observable's trace."""
    if not result.informative or result.trace <= 0:
        return "nothing above noise"
    shares = np.diag(result.fisher_per_event) / result.trace
    names = short_names(parameters)
    named = _leading(shares, _WORTH_NAMING)
    return ", ".join(f"{names[index]} {shares[index]:.0%}" for index in named)


def part_in_set(ranking: Ranking, selection: Selection, name: str) -> str:
    """Say what a member is there for. In a joint fit that is seldom what rules its trace."""
    if name not in selection.error_growth:
        return constrains(ranking.observables[name], ranking.parameters)
    factors, names = np.array(selection.error_growth[name]), short_names(ranking.parameters)
    named = _leading(factors, 1 + _WORTH_NAMING)
    return ", ".join(
        f"{names[i]} needs it" if factors[i] > 10 else f"{names[i]} ×{factors[i]:.1f}"
        for i in named
    )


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
    """Say what is tied with what, and what would settle it."""
    remedy = "take either"
    if tie.events_to_settle:
        events = re.sub(r"e\+0?", "e", f"{tie.events_to_settle:.0e}")
        remedy = f"about {events} simulated events would settle it"
    return f"{listing(tie.chosen)} ties with {listing(tie.rivals)} within noise; {remedy}"


def error_in_words(forecast: Forecast, parameter: Parameter) -> str:
    """Write an expected error: in percent for a parameter in log coordinates."""
    error = forecast.errors[parameter.name]
    text = f"{float(f'{100 * error:.2g}'):g}%" if parameter.log else f"{error:.2g}"
    if parameter.name not in forecast.lower_bounds:
        return text
    index = list(forecast.errors).index(parameter.name)
    alone = np.linalg.norm(forecast.unresolved[:, index]) > 0.95
    return "unconstrained" if alone else f"> {text}"


def forecast_caveats(forecast: Forecast) -> str:
    """Say what the expected errors take for granted."""
    caveats = [
        "True correlations are included."
        if forecast.correlated
        else "They take the observables as independent, which is usually optimistic."
    ]
    rough = {
        name: uncertainty
        for name, uncertainty in forecast.uncertainties.items()
        if uncertainty > _ROUGH_ERROR and name not in forecast.lower_bounds
    }
    if rough:
        caveats.append(
            f"Simulation noise leaves those on {listing(rough, 4)} uncertain by up to "
            f"{max(rough.values()):.0%}."
        )
    if count := len(forecast.unresolved):
        caveats.append(
            f"This set leaves {count} direction{'s' * (count > 1)} unresolved; "
            "errors marked > hold only with that fixed."
        )
    return " ".join(caveats)


def change_at(ranking: Ranking, selection: Selection) -> tuple[list[str], list[str]]:
    """Return the observables that enter, and those that leave, on reaching this size."""
    smaller = [other.observables for other in ranking.selections if other.k < selection.k]
    before = smaller[-1] if smaller else ()
    return (
        [name for name in selection.observables if name not in before],
        [name for name in before if name not in selection.observables],
    )
