"""A ranking as plain JSON values."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from hdsense._version import __version__
from hdsense.ranking.results import Forecast, ObservableResult, Ranking, Recommendation, Selection
from hdsense.reporting.messages import sentence

FORMAT_VERSION = 1


def ranking_as_dict(ranking: Ranking) -> dict[str, Any]:
    """Return everything but the bin-by-bin responses."""
    return {
        "format_version": FORMAT_VERSION,
        "hdsense_version": __version__,
        "method": ranking.method,
        "criterion": ranking.criterion,
        "events": ranking.events,
        "averaged_over": list(ranking.averaged_over),
        "parameters": [parameter.name for parameter in ranking.parameters],
        "parameter_details": [asdict(parameter) for parameter in ranking.parameters],
        "observables": {name: _observable(each) for name, each in ranking.observables.items()},
        "selections": [_selection(selection) for selection in ranking.selections],
        "recommendation": ranking.recommendation and _recommendation(ranking.recommendation),
        "advised": ranking.advised,
        "advice": ranking.advice,
        "warnings": ranking.warnings,
        "notes": ranking.notes,
        "diagnostics": [
            asdict(each) | {"text": sentence(each, flags=True)} for each in ranking.diagnostics
        ],
        "left_out": ranking.left_out,
        "provenance": ranking.provenance,
    }


def ranking_as_json(ranking: Ranking) -> str:
    """Return the text that `--json` writes."""
    return json.dumps(ranking_as_dict(ranking), indent=1, allow_nan=False) + "\n"


def _lists(tuples: Mapping[str, tuple[Any, ...]]) -> dict[str, list[Any]]:
    return {name: list(each) for name, each in tuples.items()}


def _observable(result: ObservableResult) -> dict[str, Any]:
    return {
        "fisher_per_event": result.fisher_per_event.tolist(),
        "trace": result.trace,
        "trace_error": result.trace_error,
        "informative": result.informative,
        "joint_trace": result.joint_trace,
        "mean": result.mean,
        "mean_error": result.mean_error,
        "integral": result.integral,
        "bins": result.response and len(result.response.values),
        "treatment": result.treatment,
        "title": result.title,
    }


def _selection(selection: Selection) -> dict[str, Any]:
    tie = selection.tie
    return {
        "k": selection.k,
        "observables": list(selection.observables),
        "score": selection.score,
        "score_error": selection.score_error,
        "beta": selection.beta,
        "beta_error": selection.beta_error,
        "drops": selection.drops,
        "frequencies": selection.frequencies,
        "tie": tie and asdict(tie) | {"chosen": list(tie.chosen), "rivals": list(tie.rivals)},
        "error_growth": _lists(selection.error_growth),
        "growth_bounds": _lists(selection.growth_bounds),
        "proven": selection.proven,
        "share": selection.share,
        "cost": selection.cost,
        "forecast": selection.forecast and _forecast(selection.forecast),
    }


def _recommendation(found: Recommendation) -> dict[str, Any]:
    return {
        "observables": list(found.observables),
        "basis": found.basis,
        "advice": found.advice,
        "forecast": _forecast(found.forecast),
        "professor_forecast": found.professor_forecast and _forecast(found.professor_forecast),
        "correlations": found.correlations,
        "steps": [_forecast(each) for each in found.steps],
        "share": found.share,
        "share_is_bound": found.share_is_bound,
        "cost": found.cost,
        "error_growth": _lists(found.error_growth),
        "growth_bounds": _lists(found.growth_bounds),
        "alternatives": _lists(found.alternatives),
        "required": list(found.required),
        "hdsense": found.hdsense and list(found.hdsense.observables),
        "over_range": [asdict(point) | {"best": list(point.best)} for point in found.over_range],
    }


def _forecast(forecast: Forecast) -> dict[str, Any]:
    return {
        "errors": forecast.errors,
        "uncertainties": forecast.uncertainties,
        "covariance": forecast.covariance.tolist(),
        "unresolved": forecast.unresolved.tolist(),
        "lower_bounds": list(forecast.lower_bounds),
        "unconstrained": list(forecast.unconstrained),
        "correlated": forecast.correlated,
        "fit": forecast.fit,
        "fitted": list(forecast.fitted),
        "limited_by": forecast.limited_by,
    }
