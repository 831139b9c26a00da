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
    from hdsense.exporting.histograms import export
    from hdsense.filling.analyze import analyze, analyze_arrays
    from hdsense.generation.check import check
    from hdsense.histograms.merge import merge
    from hdsense.histograms.model import HistogramSet
    from hdsense.iterating.tune import tune
    from hdsense.measurement.experiments import Experiment
    from hdsense.ranking.rank import rank
    from hdsense.ranking.results import (
        Forecast,
        ObservableResult,
        Ranking,
        Recommendation,
        Selection,
    )
    from hdsense.readers.loading import load
    from hdsense.readers.objects import from_histograms
    from hdsense.reporting.page import report
    from hdsense.running.run import run
    from hdsense.tuning.results import Tune
    from hdsense.validation.validate import validate

_MODULE_OF = {
    "Analysis": "analysis.base",
    "Detector": "analysis.detector",
    "Events": "analysis.events",
    "Experiment": "measurement.experiments",
    "HistogramSet": "histograms.model",
    "Forecast": "ranking.results",
    "ObservableResult": "ranking.results",
    "Ranking": "ranking.results",
    "Recommendation": "ranking.results",
    "Selection": "ranking.results",
    "Tune": "tuning.results",
    "analyze": "filling.analyze",
    "analyze_arrays": "filling.analyze",
    "check": "generation.check",
    "export": "exporting.histograms",
    "from_histograms": "readers.objects",
    "load": "readers.loading",
    "merge": "histograms.merge",
    "rank": "ranking.rank",
    "report": "reporting.page",
    "run": "running.run",
    "tune": "iterating.tune",
    "validate": "validation.validate",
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
    "tune",
    "validate",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'hdsense' has no attribute {name!r}")
    return getattr(import_module(f"hdsense.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
