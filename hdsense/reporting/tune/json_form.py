"""A tune as plain JSON values."""

import json
from dataclasses import asdict
from typing import Any

from hdsense._version import __version__
from hdsense.reporting.json_form import FORMAT_VERSION
from hdsense.reporting.tune.messages import sentence
from hdsense.reporting.tune.settings import settings_files
from hdsense.tuning.results import ObservableFit, Tune


def tune_as_dict(tune: Tune) -> dict[str, Any]:
    """Return everything but the bin-by-bin comparisons."""
    files = settings_files(tune)
    return {
        "format_version": FORMAT_VERSION,
        "hdsense_version": __version__,
        "parameters": list(tune.values),
        "values": tune.values,
        "errors": tune.errors,
        "intervals": {name: list(ends) for name, ends in tune.intervals.items()},
        "unconstrained": list(tune.unconstrained),
        "coverage": tune.coverage and asdict(tune.coverage),
        "covariance": tune.covariance.tolist(),
        "chi2": tune.chi2,
        "ndf": tune.ndf,
        "probability": tune.probability,
        "error_scale": tune.error_scale,
        "naive_errors": tune.naive_errors,
        "full_errors": tune.full_errors,
        "error_sources": tune.error_sources,
        "lag": tune.lag,
        "uncorrelated": tune.uncorrelated,
        "correlations": tune.correlations,
        "start": tune.start,
        "fixed": tune.fixed,
        "settings": files.tune,
        "ranges": {name: list(limits) for name, limits in tune.ranges.items()},
        "observables": {name: _observable(each) for name, each in tune.observables.items()},
        "eigentunes": [
            asdict(each) | {"settings": files.eigentunes[each.name]} for each in tune.eigentunes
        ],
        "by_order": {str(order): values for order, values in tune.by_order.items()},
        "iterations": [asdict(each) for each in tune.iterations],
        "of_all": tune.of_all and tune_as_dict(tune.of_all),
        "warnings": tune.warnings,
        "notes": tune.notes,
        "diagnostics": [
            asdict(each) | {"text": sentence(each, flags=True)} for each in tune.diagnostics
        ],
    }


def tune_as_json(tune: Tune) -> str:
    """Return the text that `--json` writes."""
    return json.dumps(tune_as_dict(tune), indent=1, allow_nan=False) + "\n"


def _observable(found: ObservableFit) -> dict[str, Any]:
    kept = ("fitted", "chi2", "bins", "chi2_before", "probability", "tension")
    return {name: getattr(found, name) for name in kept}
