"""The numbers and sentences that the report's scripts show. Observables go by their index."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from hdsense.common.errors import listing
from hdsense.ranking.results import Forecast, ObservableResult, Ranking, Response, Selection
from hdsense.reporting import phrases
from hdsense.reporting.curves import curves_of
from hdsense.reporting.figures.ellipses import drawn_covariance
from hdsense.reporting.figures.style import COLOURS
from hdsense.reporting.formula import formula_runs
from hdsense.reporting.messages import direction_in_words

_PARTNERS = 5
_MOST_DIRECTIONS = 3


def page_data(ranking: Ranking) -> dict[str, Any]:
    """Return plain JSON values, with null for every number that is not finite."""
    enters = {name: s.k for s in reversed(ranking.selections) for name in s.observables}
    shorts = phrases.short_names(ranking.parameters)
    return {
        "parameters": [
            asdict(parameter) | {"short": shorts[index], "colour": COLOURS[index % len(COLOURS)]}
            for index, parameter in enumerate(ranking.parameters)
        ],
        "observables": [
            _observable(ranking, result, index) | {"enters": enters.get(name)}
            for index, (name, result) in enumerate(ranking.observables.items())
        ],
        "selections": [selection_data(ranking, selection) for selection in ranking.selections],
        "advised": ranking.advised,
        "resampled": any(selection.frequencies for selection in ranking.selections),
    }


def _rounded(values: Any, digits: int = 6) -> Any:
    if isinstance(values, np.ndarray):
        values = values.tolist()
    if isinstance(values, list | tuple):
        return [_rounded(value, digits) for value in values]
    return float(f"{values:.{digits}g}") if values is not None and math.isfinite(values) else None


def _observable(ranking: Ranking, result: ObservableResult, index: int) -> dict[str, Any]:
    overlaps = np.nan_to_num(ranking.overlap[index])
    closest = [int(other) for other in np.argsort(-overlaps, kind="stable")[: _PARTNERS + 1]]
    trace = phrases.with_error(result.trace, result.trace_error)
    constrains = phrases.constrains(result, ranking.parameters)
    mean = "" if result.mean is None else phrases.with_error(result.mean, result.mean_error or 0)
    joint = "" if result.joint_trace is None else f"{result.joint_trace:.3g}"
    facts = {
        "Constrains": constrains,
        "Trace per event": trace,
        "With the true covariance between its bins": joint,
        "Mean": mean,
        "Bins": str(len(result.response.values)) if result.response else "none in the input",
        "Treatment": result.treatment,
    }
    return {
        "name": result.name,
        "label": formula_runs(result.label),
        "informative": result.informative,
        "trace": _rounded(result.trace),
        "trace_text": trace,
        "joint_trace": _rounded(result.joint_trace),
        "diagonal": _rounded(np.diag(result.fisher_per_event)),
        "facts": [[term, text] for term, text in facts.items() if text],
        "alike": [[i, _rounded(overlaps[i])] for i in closest if i != index][:_PARTNERS],
        "curves": result.response and _curves(result.response),
    }


def _curves(response: Response) -> dict[str, Any]:
    # Edges keep their digits, since bins may be narrow and far from zero.
    digits = {"low": 10, "high": 10, "centres": 10, "heights": 4, "responses": 3, "errors": 2}
    fields = vars(curves_of(response))
    return fields | {name: _rounded(fields[name], count) for name, count in digits.items()}


def selection_data(ranking: Ranking, selection: Selection) -> dict[str, Any]:
    """Return the answer for one size: what to measure, how sure that is, and the errors."""
    place = {name: index for index, name in enumerate(ranking.observables)}
    members = selection.observables
    these = f"these {selection.k}" if selection.k > 1 else "this one"
    advised = selection.k == ranking.advised
    return {
        "k": selection.k,
        "headline": f"Measure {these} of {len(place)} observable{'s' * (len(place) > 1)}",
        "advice": ranking.advice if advised else _change(ranking, selection),
        "members": [place[name] for name in members],
        "parts": [phrases.part_in_set(ranking, selection, name) for name in members],
        "legend": phrases.ERROR_GROWTH_LEGEND if selection.error_growth else "",
        "drops": _rounded([selection.drops[n] if selection.score > 0 else None for n in members]),
        "frequencies": [selection.frequencies.get(name, 0) for name in members],
        "tied": [place[name] for name in selection.tie.chosen] if selection.tie else [],
        "certainty": _certainty(ranking, selection),
        "forecast": selection.forecast and _forecast(ranking, selection.forecast),
    }


def _change(ranking: Ranking, selection: Selection) -> str:
    entering, leaving = phrases.change_at(ranking, selection)
    left = f" No longer in it: {listing(leaving)}." if leaving else ""
    return f"The best set of this size. New in it: {listing(entering)}.{left}"


def _certainty(ranking: Ranking, selection: Selection) -> list[str]:
    sentences = []
    if selection.score < 0:
        sentences.append(
            "The score is negative, so it is no valid information: choose a smaller K."
        )
    if selection.tie:
        sentences.append(f"{phrases.tie_in_words(selection.tie)}.")
    elif selection.frequencies:
        sentences.append("No other set ties with this one within the simulation noise.")
    else:
        sentences.append("Nothing was resampled, so it is not known whether noise could turn this.")
    sentences.append(
        "The search proved that no set of this size scores higher."
        if selection.proven
        else "This is the best set that the search found; it is not proven best."
    )
    if selection.share is not None:
        sentences.append(
            f"It holds {selection.share:.0%} of the information in all observables together "
            f"({ranking.criterion} criterion)."
        )
    beta = f" at β = {selection.beta:.3f}" if ranking.method == "hdsense" else ""
    cost = "" if selection.cost is None else f", and it costs {selection.cost:g}"
    score = phrases.with_error(selection.score, selection.score_error)
    return [*sentences, f"Its score is {score}{beta}{cost}."]


def _forecast(ranking: Ranking, forecast: Forecast) -> dict[str, Any]:
    size = f", with {ranking.events:,.0f} events" if ranking.events > 1 else ""
    names = phrases.short_names(ranking.parameters)
    directions = list(forecast.unresolved) if len(forecast.unresolved) <= _MOST_DIRECTIONS else []
    return {
        "errors": [phrases.error_in_words(forecast, parameter) for parameter in ranking.parameters],
        "caveats": [
            f"One standard deviation, all parameters fitted together{size}.",
            phrases.forecast_caveats(forecast),
            *(f"Unresolved: {direction_in_words(vector, names)}." for vector in directions),
        ],
        "covariance": _rounded(drawn_covariance(forecast, ranking.parameters)),
    }
