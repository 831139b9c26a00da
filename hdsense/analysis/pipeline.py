"""The chosen analyses and detectors: as a plan that travels to workers, and at work."""

import hashlib
import inspect
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from hdsense.analysis.base import Analysis, Plugin
from hdsense.analysis.blame import blaming, is_library
from hdsense.analysis.booking import Booking, Fills
from hdsense.analysis.detector import Detector
from hdsense.analysis.detector_file import read_detector
from hdsense.analysis.events import Events
from hdsense.analysis.record import Record
from hdsense.analysis.registry import FILE_MODULE_PREFIX, Registry, discover, plugins_in
from hdsense.common.errors import HDSenseError
from hdsense.common.shipped import shipped_folder
from hdsense.histograms.model import TRUTH, observable_key

AnalysisSpec = str | Path | Analysis | type[Analysis]
DetectorSpec = str | Path | Detector | type[Detector]

LEPTON_ANALYSES = ("multiplicities", "shapes", "jets", "correlators")
HADRON_ANALYSES = ("pp",)


class Pipeline:
    """Every analysis, run on what every detector sees."""

    def __init__(
        self,
        analyses: list[tuple[type[Analysis], dict[str, object]]],
        detectors: list[Detector | None],
    ) -> None:
        self._detectors = detectors
        self.warnings: list[str] = []
        self.analyses: dict[str, Analysis] = {}
        for plugin, options in analyses:
            with blaming(f"The analysis {plugin.name}"):
                analysis = plugin(**options)
                analysis._initialise()
            if type(self.analyses.setdefault(analysis._label, analysis)) is not plugin:
                raise HDSenseError(f"Two analyses are named {plugin.name}. Rename one.")
        self.bookings: list[Booking] = [
            replace(filler.booking, name=f"{label}/{name}", detector=_name(detector))
            for detector in detectors
            for label, analysis in self.analyses.items()
            for name, filler in analysis._fillers.items()
        ]

    def process(self, record: Record) -> dict[str, Fills]:
        """Return what each observable is filled with, by its key."""
        truth, found = Events(record), {}
        for detector in self._detectors:
            with blaming(f"The detector {_name(detector)}"):
                events = truth if detector is None else detector._observe(truth)
            for label, analysis in self.analyses.items():
                with blaming(f"The analysis {label}"):
                    for name, fills in analysis._process(events).items():
                        found[observable_key(f"{label}/{name}", _name(detector))] = fills
        return found


@dataclass(frozen=True)
class AnalysisPlan:
    """Carries users' code by value, so that it works on a worker that shares no disk."""

    shipment: bytes
    description: dict[str, Any]
    """What must agree between jobs: names, options and fingerprints of users' code."""
    warnings: tuple[str, ...]

    @classmethod
    def resolve(
        cls,
        analyses: Sequence[AnalysisSpec],
        detectors: Sequence[DetectorSpec] = (),
        data: Sequence[Any] = (),
    ) -> "AnalysisPlan":
        """Find the plugins, and check their options and bookings."""
        registry = discover()
        chosen = [each for spec in analyses for each in _analyses(spec, registry)]
        seen_by = [_detector(spec, registry) for spec in detectors] or [None]
        names = [_name(detector) for detector in seen_by]
        if len(set(names)) < len(names):
            raise HDSenseError(f"Detectors need different names, but are {', '.join(names)}.")
        running = Pipeline(chosen, seen_by).analyses
        description = {
            "analyses": {label: _fingerprint(each) for label, each in running.items()},
            "detectors": {_name(each): each and _fingerprint(each) for each in seen_by},
        }
        classes = [plugin for plugin, _ in chosen] + [type(each) for each in seen_by if each]
        return cls(_shipped((chosen, seen_by), classes), description, tuple(registry.broken))

    def build(self) -> Pipeline:
        """Make a pipeline in this process."""
        return Pipeline(*cloudpickle.loads(self.shipment))


def _name(detector: Detector | None) -> str:
    return TRUTH if detector is None else detector.name


def _analyses(spec: AnalysisSpec, registry: Registry) -> list[tuple[Any, dict[str, object]]]:
    if isinstance(spec, Analysis):
        return [(type(spec), spec._given)]
    if isinstance(spec, type):
        return [(spec, {})]
    name, *settings = re.split(r":(?![\\/])", str(spec).strip())
    options: dict[str, object] = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals:
            raise HDSenseError(f"In {str(spec)!r}, options go as NAME:KEY=VALUE, not {setting!r}.")
        options[key.strip()] = value
    if name.endswith(".py"):
        return [(plugin, options) for plugin in _in_file(Path(name), Analysis)]
    return [(registry.find(Analysis, name), options)]


def _detector(spec: DetectorSpec, registry: Registry) -> Detector | None:
    if isinstance(spec, Detector) or spec == TRUTH:
        return spec if isinstance(spec, Detector) else None
    plugin: Any = spec
    if isinstance(spec, str | Path):
        shipped = {path.stem: path for path in shipped_detectors()}
        path = shipped.get(str(spec), Path(spec))
        if path.suffix.lower() == ".toml":
            return read_detector(path)
        if path.suffix == ".py":
            plugin, *others = _in_file(path, Detector)
            if others:
                raise HDSenseError(f"{path} defines several detectors. Keep one in each file.")
        else:
            plugin = registry.find(Detector, str(spec), also=(TRUTH, *shipped))
    with blaming(f"The detector {plugin.name}"):
        return plugin()


def shipped_detectors() -> list[Path]:
    """Return the descriptions that come with hdsense."""
    return sorted((shipped_folder("cards") / "detectors").glob("*.toml"))


def _in_file(path: Path, kind: type[Plugin]) -> list[type[Plugin]]:
    found = [plugin for plugin in plugins_in(path.expanduser()) if issubclass(plugin, kind)]
    if not found:
        raise HDSenseError(f"{path} defines no subclass of hdsense.{kind.__name__}.")
    return found


def _fingerprint(plugin: Plugin) -> str:
    """Identify the code behind a plugin, so that a changed one is never resumed or merged."""
    module = sys.modules.get(type(plugin).__module__)
    text = repr(getattr(plugin, "rules", ""))
    if module and module.__name__.startswith(FILE_MODULE_PREFIX):
        text = Path(str(module.__file__)).read_text(errors="replace")
    elif not hasattr(plugin, "rules"):
        try:
            text = inspect.getsource(type(plugin))
        except (OSError, TypeError):
            codes = [m.__code__ for m in vars(type(plugin)).values() if inspect.isfunction(m)]
            text = repr([(code.co_code, code.co_names) for code in codes])
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _shipped(content: object, classes: list[type]) -> bytes:
    """Serialise for workers, with the code of every module that they may not have."""
    own: dict[str, ModuleType] = {}
    waiting = [base.__module__ for plugin in classes for base in plugin.__mro__]
    while waiting:
        module = sys.modules.get(name := waiting.pop())
        file = getattr(module, "__file__", None)
        if module is None or name in own or name.split(".")[0] == "hdsense" or not file:
            continue
        if name.startswith(FILE_MODULE_PREFIX) or not is_library(file) or _defines(name, classes):
            own[name] = module
            for member in vars(module).values():
                origin = member if isinstance(member, ModuleType) else inspect.getmodule(member)
                waiting += [origin.__name__] if origin else []
    try:
        for module in own.values():
            cloudpickle.register_pickle_by_value(module)
        with blaming("Sending the analyses to the workers"):
            return cloudpickle.dumps(content)
    finally:
        for module in own.values():
            cloudpickle.unregister_pickle_by_value(module)


def _defines(module: str, classes: list[type]) -> bool:
    return any(plugin.__module__ == module for plugin in classes)


def several(given: Any) -> list[Any]:
    """Accept one name, file, class or instance where several may be given."""
    return list(given) if isinstance(given, list | tuple) else [given]
