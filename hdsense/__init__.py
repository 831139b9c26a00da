"""Choose the few observables that pin down a model's parameters (arXiv:2602.01509).

Names load on first use: the command line starts fast, and ranking never imports Pythia.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hdsense._version import __version__
from hdsense.common.errors import HDSenseError

if TYPE_CHECKING:
    from hdsense.analysis.base import Analysis
    from hdsense.analysis.detector import Detector
    from hdsense.analysis.events import Events
    from hdsense.api.analyze import analyze, analyze_arrays
    from hdsense.api.check import check
    from hdsense.api.export import export
    from hdsense.api.from_histograms import from_histograms
    from hdsense.api.load import load
    from hdsense.api.merge import merge
    from hdsense.api.rank import rank
    from hdsense.api.report import report
    from hdsense.api.run import run
    from hdsense.api.scan import scan
    from hdsense.api.tune import tune
    from hdsense.api.validate import validate
    from hdsense.histograms.model import HistogramSet
    from hdsense.ranking.results import (
        Forecast,
        ObservableResult,
        Ranking,
        Recommendation,
        Selection,
    )
    from hdsense.stats.measurement.experiments import Experiment
    from hdsense.tuning.results import Tune

_MODULE_OF = {
    "Analysis": "analysis.base",
    "Detector": "analysis.detector",
    "Events": "analysis.events",
    "Experiment": "stats.measurement.experiments",
    "HistogramSet": "histograms.model",
    "Forecast": "ranking.results",
    "ObservableResult": "ranking.results",
    "Ranking": "ranking.results",
    "Recommendation": "ranking.results",
    "Selection": "ranking.results",
    "Tune": "tuning.results",
    "analyze": "api.analyze",
    "analyze_arrays": "api.analyze",
    "check": "api.check",
    "export": "api.export",
    "from_histograms": "api.from_histograms",
    "load": "api.load",
    "merge": "api.merge",
    "rank": "api.rank",
    "report": "api.report",
    "run": "api.run",
    "scan": "api.scan",
    "tune": "api.tune",
    "validate": "api.validate",
}

__all__ = [
    "Analysis",
    "Detector",
    "Events",
    "Experiment",
    "Forecast",
    "HDSenseError",
    "HistogramSet",
    "ObservableResult",
    "Ranking",
    "Recommendation",
    "Selection",
    "Tune",
    "__version__",
    "analyze",
    "analyze_arrays",
    "check",
    "export",
    "from_histograms",
    "load",
    "merge",
    "rank",
    "report",
    "run",
    "scan",
    "tune",
    "validate",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'hdsense' has no attribute {name!r}")
    return getattr(import_module(f"hdsense.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
