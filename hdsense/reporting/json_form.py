"""A ranking or a tune as plain JSON values. The keys are the names of the results' fields."""

import json
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from hdsense._version import __version__
from hdsense.ranking.results import ObservableResult, Ranking
from hdsense.reporting import messages
from hdsense.reporting.tune import messages as tune_messages
from hdsense.reporting.tune.settings import settings_files
from hdsense.tuning.results import Tune

FORMAT_VERSION = 1


def as_json(result: Any) -> str:
    """Return the text that `--json` writes, for any result that has `to_dict`."""
    # A validation may hold a singular subset, whose trace is infinite.
    strict = isinstance(result, Ranking | Tune)
    return json.dumps(result.to_dict(), indent=1, allow_nan=not strict) + "\n"


def ranking_as_dict(ranking: Ranking) -> dict[str, Any]:
    """Return everything but the bin-by-bin responses."""
    own = ranking.recommendation
    rival = own and own.hdsense and list(own.hdsense.observables)
    return _document(ranking, messages.sentence, "overlap", "simulated_events", "input_names") | {
        "parameters": [parameter.name for parameter in ranking.parameters],
        "parameter_details": _plain(ranking.parameters),
        "observables": {name: _observable(each) for name, each in ranking.observables.items()},
        "recommendation": own and _fields(own) | {"hdsense": rival},
    }


def tune_as_dict(tune: Tune) -> dict[str, Any]:
    """Return everything but the samples and the bin-by-bin comparisons."""
    files = settings_files(tune)
    eigentunes = [_fields(e) | {"settings": files.eigentunes[e.name]} for e in tune.eigentunes]
    return _document(tune, tune_messages.sentence, "samples", "_files", "_options", "of_all") | {
        "parameters": list(tune.values),
        "settings": files.tune,
        "options": tune._options,
        "observables": {
            name: _fields(each, "comparison", "label", "title")
            for name, each in tune.observables.items()
        },
        "eigentunes": eigentunes,
        "of_all": tune.of_all and tune_as_dict(tune.of_all),
    }


def _document(result: Ranking | Tune, word: Callable[..., str], *omitted: str) -> dict[str, Any]:
    """Return the versions and the fields, but for the observables, whose bins are long."""
    versions = {"format_version": FORMAT_VERSION, "hdsense_version": __version__}
    found = [_fields(each) | {"text": word(each, flags=True)} for each in result.diagnostics]
    return versions | _fields(result, "observables", *omitted) | {"diagnostics": found}


def _observable(result: ObservableResult) -> dict[str, Any]:
    bins = result.response and len(result.response.values)
    return _fields(result, "name", "label", "response") | {"trace": result.trace, "bins": bins}


def _fields(record: Any, *omitted: str) -> dict[str, Any]:
    names = [field.name for field in fields(record) if field.name not in omitted]
    return {name: _plain(getattr(record, name)) for name in names}


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return _fields(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value.tolist() if isinstance(value, np.ndarray) else value
