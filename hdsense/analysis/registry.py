"""Finding analyses and detectors: built in, installed, on HDSENSE_ANALYSIS_PATH, or in a file."""

import hashlib
import linecache
import os
import sys
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from types import ModuleType

from hdsense.analysis.base import Analysis, Plugin
from hdsense.analysis.blame import located
from hdsense.analysis.detector import Detector
from hdsense.common.errors import HDSenseError, did_you_mean, listing
from hdsense.common.shipped import shipped_folder
from hdsense.common.text import read_text
from hdsense.io.readers.published.names import OTHER_NAME

ENTRY_POINT_GROUP = "hdsense.analyses"
PATH_VARIABLE = "HDSENSE_ANALYSIS_PATH"
FILE_MODULE_PREFIX = "_hdsense_plugin_"


@dataclass(frozen=True)
class Found:
    """A plugin class, and where it came from."""

    plugin: type[Plugin]
    origin: str


@dataclass
class Registry:
    """Everything that can be asked for by name. A broken plugin is noted, and spares the others."""

    found: list[Found] = field(default_factory=list)
    broken: list[str] = field(default_factory=list)

    def of_kind(self, kind: type[Plugin]) -> list[Found]:
        """Return the analyses, or the detectors."""
        return [each for each in self.found if issubclass(each.plugin, kind)]

    def clash(self, kind: type[Plugin], name: str) -> str | None:
        """Describe it if several plugins have this name."""
        origins = [e.origin for e in self.of_kind(kind) if e.plugin.name.lower() == name.lower()]
        if len(origins) < 2:
            return None
        return (
            f"The {kind.__name__.lower()} name {name!r} is taken more than once: "
            f"{listing(origins)}. Rename one, or give the path of its file."
        )

    def find(self, kind: type[Plugin], name: str, also: tuple[str, ...] = ()) -> type[Plugin]:
        """Return the one plugin of this name. `also` lists other names that would have done."""
        if message := self.clash(kind, name):
            raise HDSenseError(message)
        candidates = {each.plugin.name.lower(): each.plugin for each in self.of_kind(kind)}
        if name.lower() in candidates:
            return candidates[name.lower()]
        if plugin := candidates.get(OTHER_NAME.get(name.upper(), "").lower()):
            # Its tables go by the name that was asked for, as in that version of Rivet.
            renamed = {"name": name.upper(), "__module__": plugin.__module__}
            return type(name.upper(), (plugin,), renamed)
        names = sorted([*candidates, *also])
        broken = "".join(f" {problem}" for problem in self.broken)
        raise HDSenseError(
            f"There is no {kind.__name__.lower()} {name!r}.{did_you_mean(name, names)} "
            f"There are: {listing(names, 30)}. "
            f"For one of your own, give the path of its file.{broken}"
        )


def discover() -> Registry:
    """Load every plugin that can be found."""
    registry = Registry()
    for path in sorted(shipped_folder("analyses").glob("*.py")):
        _add_file(registry, path, "built in")
    for entry in metadata.entry_points(group=ENTRY_POINT_GROUP):
        origin = f"package {entry.dist.name if entry.dist else entry.module}"
        try:
            loaded = entry.load()
        except (Exception, SystemExit) as error:
            registry.broken.append(f"The {origin} did not load: {located(error)}.")
            continue
        members = vars(loaded).values() if isinstance(loaded, ModuleType) else [loaded]
        registry.found += [Found(each, origin) for each in _new(registry, members)]
    for place in filter(None, os.environ.get(PATH_VARIABLE, "").split(os.pathsep)):
        folder = Path(place).expanduser()
        if not folder.exists():
            registry.broken.append(f"{PATH_VARIABLE} names {folder}, which does not exist.")
        for path in [folder] if folder.is_file() else sorted(folder.glob("[!._]*.py")):
            _add_file(registry, path, str(path))
    # A class that was defined again, as in a notebook, replaces its earlier self.
    latest = {(each.__module__, each.__qualname__): each for each in Plugin._subclasses}
    defined = [c for c in latest.values() if not c.__module__.startswith(FILE_MODULE_PREFIX)]
    registry.found += [Found(each, f"module {each.__module__}") for each in _new(registry, defined)]
    return registry


def plugins_in(path: Path) -> list[type[Plugin]]:
    """Run a file, unless it ran before as it is now, and return the plugins that it defines."""
    source, path = read_text(path), path.resolve()
    digest = hashlib.sha256(f"{path}\0{source}".encode()).hexdigest()[:16]
    name = FILE_MODULE_PREFIX + digest
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        linecache.checkcache(str(path))
        sys.path.append(str(path.parent))
        try:
            exec(compile(source, str(path), "exec"), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            raise HDSenseError(f"The plugin {path.name} did not load: {located(error)}.") from error
        finally:
            sys.path.remove(str(path.parent))
    return [each for each in _usable(vars(sys.modules[name]).values()) if each.__module__ == name]


def _add_file(registry: Registry, path: Path, origin: str) -> None:
    try:
        registry.found += [Found(each, origin) for each in _new(registry, plugins_in(path))]
    except HDSenseError as error:
        registry.broken.append(str(error))


def _usable(members: object) -> list[type[Plugin]]:
    """Pick the classes that do some work and are not private."""
    classes = [m for m in members if isinstance(m, type) and issubclass(m, Plugin)]  # type: ignore[attr-defined]
    return [
        each
        for each in dict.fromkeys(classes)
        if each not in (Plugin, Analysis, Detector) and not each.__name__.startswith("_")
    ]


def _new(registry: Registry, members: object) -> list[type[Plugin]]:
    known = {each.plugin for each in registry.found}
    return [each for each in _usable(members) if each not in known]
