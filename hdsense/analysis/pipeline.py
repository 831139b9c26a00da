"""The chosen analyses and detectors: as a plan that travels to workers, and at work."""

import hashlib
import inspect
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from hdsense.analysis.axes import Axis
from hdsense.analysis.base import Analysis, Plugin
from hdsense.analysis.blame import blaming, is_library
from hdsense.analysis.booking import Booking, Fills
from hdsense.analysis.detector import Detector
from hdsense.analysis.detector_file import read_detector
from hdsense.analysis.events import Events
from hdsense.analysis.record import Record
from hdsense.analysis.reference import fingerprint, published_axes
from hdsense.analysis.registry import FILE_MODULE_PREFIX, Registry, plugins_in
from hdsense.common.errors import HDSenseError, listing
from hdsense.common.shipped import shipped_folder
from hdsense.histograms.model import TRUTH, observable_key

AnalysisSpec = str | Path | Analysis | type[Analysis]
DetectorSpec = str | Path | Detector | type[Detector]

LEPTON_ANALYSES = ("multiplicities", "shapes", "jets", "correlators")
HADRON_ANALYSES = ("pp",)

# A shipped file that has changed but fills the same histograms keeps its released fingerprint, so
# that users' runs still resume and merge.
_AS_RELEASED = {"4f289d75fe97": "98b832765fa3"}  # z_pole_measurements.py


class Pipeline:
    """Every analysis, run on what every detector sees."""

    def __init__(
        self,
        analyses: list[tuple[type[Analysis], dict[str, object]]],
        detectors: list[Detector | None],
        published: Mapping[str, Axis] | None = None,
    ) -> None:
        """Without the `published` bins, by path, it serves only to list what is booked."""
        shifted = [each for detector in detectors if detector for each in detector._shifted]
        self._detectors = [*detectors, *shifted]
        self.analyses: dict[str, Analysis] = {}
        for plugin, options in analyses:
            with blaming(f"The analysis {plugin.name}"):
                analysis = plugin(**options)
                analysis._initialise(published)
            if type(self.analyses.setdefault(analysis._label, analysis)) is not plugin:
                raise HDSenseError(f"Two analyses are named {plugin.name}. Rename one.")
        self._placed = {
            (_name(detector), label): _placed(analysis, detector)
            for detector in self._detectors
            for label, analysis in self.analyses.items()
        }
        self.bookings = [booking for each in self._placed.values() for booking in each.values()]

    @property
    def warnings(self) -> list[str]:
        """What the analyses have warned of in the events so far."""
        sources: dict[str, list[str]] = {}
        for label, analysis in self.analyses.items():
            for text in analysis._warnings:
                sources.setdefault(text, []).append(label)
        return [f"{', '.join(labels)}: {text}" for text, labels in sources.items()]

    def process(self, record: Record) -> dict[str, Fills]:
        """Return what each observable is filled with, by its key."""
        truth, found = Events(record), {}
        for detector in self._detectors:
            with blaming(f"The detector {_name(detector)}"):
                events = truth if detector is None else detector._observe(truth)
            for label, analysis in self.analyses.items():
                with blaming(f"The analysis {label}"):
                    filled = analysis._process(events)
                for name, booking in self._placed[_name(detector), label].items():
                    found[booking.key] = filled[name]
        return found


def _placed(analysis: Analysis, detector: Detector | None) -> dict[str, Booking]:
    """Give an analysis's bookings the names that they have in a histogram set."""
    label, found = analysis._label, {}
    for name, booking in analysis._stored.items():
        # Rivet's path: the table's, with any options after the name of the analysis.
        record = booking.table.rpartition("/")[0]
        folder = record + label.removeprefix(analysis.name) if record else label
        denominator = booking.denominator and f"{label}/{booking.denominator}"
        found[name] = replace(
            booking,
            name=f"{folder}/{name}",
            detector=_name(detector),
            denominator=denominator and observable_key(denominator, _name(detector)),
            nuisance=detector._nuisance if detector else None,
        )
    return found


def _missing_tables(analyses: dict[str, Analysis]) -> list[str]:
    """Return a warning for each analysis that finds only some of its tables."""
    warnings = []
    for label, analysis in analyses.items():
        if missing := [name for name, axis in analysis._tables.items() if axis is None]:
            lack = f"The data of {label} have no table {listing(missing, 6)}"
            if not analysis._stored:
                raise HDSenseError(f"{lack}, so it has nothing to book. `hdsense ls` lists them.")
            warnings.append(f"{lack}. These observables are not booked.")
    return warnings


@dataclass(frozen=True)
class AnalysisPlan:
    """Carries users' code by value, so that it works on a worker that shares no disk."""

    shipment: bytes
    description: dict[str, Any]
    """What must agree between jobs: names, options, and fingerprints of code and tables."""
    warnings: tuple[str, ...]

    @classmethod
    def resolve(
        cls,
        analyses: Sequence[AnalysisSpec],
        detectors: Sequence[DetectorSpec] = (),
        data: Sequence[Any] = (),
    ) -> "AnalysisPlan":
        """Find the plugins, and check their options and bookings. `data` has published bins."""
        registry = Registry()
        chosen = [each for spec in analyses for each in _analyses(spec, registry)]
        seen_by = [_detector(spec, registry) for spec in detectors] or [None]
        names = [_name(detector) for detector in seen_by]
        if len(set(names)) < len(names):
            raise HDSenseError(f"Detectors need different names, but are {', '.join(names)}.")
        running = Pipeline(chosen, seen_by).analyses
        paths = [each._path(table) for each in running.values() for table in each._tables]
        axes = published_axes(paths, data)
        running = Pipeline(chosen, seen_by, axes).analyses if paths else running
        warnings = (*registry.broken, *_missing_tables(running))
        description: dict[str, Any] = {
            "analyses": {label: _fingerprint(each) for label, each in running.items()},
            "detectors": {_name(each): each and _fingerprint(each) for each in seen_by},
        }
        if axes:
            description["published bins of"] = {p: fingerprint(axis) for p, axis in axes.items()}
        classes = [plugin for plugin, _ in chosen] + [type(each) for each in seen_by if each]
        return cls(_shipped((chosen, seen_by, axes), classes), description, warnings)

    def build(self) -> Pipeline:
        """Make a pipeline in this process."""
        defined = len(Plugin._subclasses)
        chosen = cloudpickle.loads(self.shipment)
        # Loading makes an empty twin of each class, which would be found by name in its place.
        del Plugin._subclasses[defined:]
        return Pipeline(*chosen)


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
    described = [plugin, *getattr(plugin, "_shifted", ())]
    text = "".join(repr(getattr(each, "rules", "")) for each in described)
    if module and module.__name__.startswith(FILE_MODULE_PREFIX):
        text = Path(str(module.__file__)).read_text(errors="replace")
    elif not hasattr(plugin, "rules"):
        try:
            text = inspect.getsource(type(plugin))
        except (OSError, TypeError):
            codes = [m.__code__ for m in vars(type(plugin)).values() if inspect.isfunction(m)]
            text = repr([(code.co_code, code.co_names) for code in codes])
    found = hashlib.sha256(text.encode()).hexdigest()[:12]
    return _AS_RELEASED.get(found, found)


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
