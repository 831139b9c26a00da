"""The numbers and sentences that the report's scripts show. Observables go by their index."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from hdsense.common.errors import listing
from hdsense.ranking.results import Forecast, ObservableResult, Ranking, Response, Selection
from hdsense.reporting import phrases
from hdsense.reporting.curves import curves_of, drawn_parameters
from hdsense.reporting.figures.style import COLOURS
from hdsense.reporting.formula import Run, formula_runs, plain_text
from hdsense.reporting.messages import direction_in_words
from hdsense.reporting.summary import errors_heading, recommended_names

_PARTNERS = 5
_LONGEST_TITLE = 160
_MOST_DIRECTIONS = 3


def page_data(ranking: Ranking) -> dict[str, Any]:
    """Return plain JSON values, with null for every number that is not finite."""
    enters = {name: s.k for s in reversed(ranking.selections) for name in s.observables}
    shorts = phrases.short_names(ranking.parameters)
    members, sizes = recommended_names(ranking), [each.k for each in ranking.selections]
    size = len(members) if len(members) in sizes else ranking.advised or min(sizes, default=0)
    return {
        "parameters": [
            asdict(parameter) | {"short": shorts[index], "colour": COLOURS[index % len(COLOURS)]}
            for index, parameter in enumerate(ranking.parameters)
        ],
        "observables": [
            _observable(ranking, result, index) | {"enters": enters.get(name)}
            for index, (name, result) in enumerate(ranking.observables.items())
        ],
        "selections": [_selection(ranking, selection) for selection in ranking.selections],
        "recommended": [list(ranking.observables).index(name) for name in members],
        "first_size": size,
        "resampled": any(selection.frequencies for selection in ranking.selections),
    }


def point_in_words(values: dict[str, float]) -> str:
    """Write a point of a scan."""
    named = zip(phrases.shortened_names(list(values)), values.values(), strict=True)
    return ", ".join(f"{name} = {value:.3g}" for name, value in named)


def title_runs(text: str) -> list[Run]:
    """Return a title as runs of text, cut if it is too long for a page."""
    plain = plain_text(text)
    if len(plain) > _LONGEST_TITLE:
        return [("span", phrases.shortened(plain, _LONGEST_TITLE))]
    return formula_runs(text)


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
    mean = "" if result.mean is None else phrases.with_error(result.mean, result.mean_error or 0)
    joint = "" if result.joint_trace is None else f"{result.joint_trace:.3g}"
    facts = {
        "Constrains": phrases.constrains(ranking, result.name),
        "Trace per event": trace,
        "With the true covariance between its bins": joint,
        "Mean": mean,
        "Bins": str(len(result.response.values)) if result.response else "none in the input",
        "Treatment": result.treatment,
    }
    return {
        "name": result.name,
        "label": formula_runs(result.label),
        "title": title_runs(result.title),
        "plain_title": phrases.shortened(plain_text(result.title), _LONGEST_TITLE),
        "drawn": drawn_parameters(result),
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


def _selection(ranking: Ranking, selection: Selection) -> dict[str, Any]:
    """Return the method's set of one size, how sure that is, and its errors."""
    place = {name: index for index, name in enumerate(ranking.observables)}
    members = selection.observables
    return {
        "k": selection.k,
        "change": _change(ranking, selection),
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
    same = set(selection.observables) == set(recommended_names(ranking))
    return f"{'This is the recommended set. ' * same}New at this size: {listing(entering)}.{left}"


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
    if share := phrases.share_in_words(ranking, selection.share):
        sentences.append(f"It holds {share} of the information in all observables together.")
    beta = f" at β = {selection.beta:.3f}" if ranking.method == "hdsense" else ""
    cost = "" if selection.cost is None else f", and it costs {selection.cost:g}"
    score = phrases.with_error(selection.score, selection.score_error)
    return [*sentences, f"Its score is {score}{beta}{cost}."]


def _forecast(ranking: Ranking, forecast: Forecast) -> dict[str, Any]:
    errors = phrases.errors_in_words(ranking, forecast)
    caveats = [
        f"{errors_heading(ranking, forecast)}.",
        phrases.forecast_caveats(forecast),
        phrases.bound_legend(errors),
        *unresolved_in_words(ranking, forecast),
    ]
    return {"errors": errors, "caveats": list(filter(None, caveats))}


def unresolved_in_words(ranking: Ranking, forecast: Forecast) -> list[str]:
    """Name the directions that a forecast leaves unresolved, or count them."""
    if len(forecast.unresolved) > _MOST_DIRECTIONS:
        return [f"{len(forecast.unresolved)} directions are unresolved."]
    names = phrases.short_names(ranking.parameters)
    return [f"Unresolved: {direction_in_words(vector, names)}." for vector in forecast.unresolved]
