"""Choose the few observables that pin down a model's parameters (arXiv:2602.01509).

Names load on first use: the command line starts fast, and ranking never imports Pythia.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hdsense._version import __version__
from hdsense.common.errors import HDSenseError

if TYPE_CHECKING:
    from hdsense.analysis.base import Analysis as Analysis
    from hdsense.analysis.detector import Detector as Detector
    from hdsense.analysis.events import Events as Events
    from hdsense.api.analyze import analyze as analyze
    from hdsense.api.analyze import analyze_arrays as analyze_arrays
    from hdsense.api.check import check as check
    from hdsense.api.export import export as export
    from hdsense.api.from_histograms import from_histograms as from_histograms
    from hdsense.api.load import load as load
    from hdsense.api.merge import merge as merge
    from hdsense.api.rank import rank as rank
    from hdsense.api.report import report as report
    from hdsense.api.run import run as run
    from hdsense.api.scan import scan as scan
    from hdsense.api.tune import tune as tune
    from hdsense.api.validate import validate as validate
    from hdsense.histograms.model import HistogramSet as HistogramSet
    from hdsense.ranking.results import Forecast as Forecast
    from hdsense.ranking.results import ObservableResult as ObservableResult
    from hdsense.ranking.results import Ranking as Ranking
    from hdsense.ranking.results import Recommendation as Recommendation
    from hdsense.ranking.results import Selection as Selection
    from hdsense.stats.measurement.experiments import Experiment as Experiment
    from hdsense.tuning.results import Tune as Tune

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

__all__ = ["HDSenseError", "__version__"]
__all__ += sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'hdsense' has no attribute {name!r}")
    return getattr(import_module(f"hdsense.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
