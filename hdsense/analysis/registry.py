"""Finding analyses and detectors: built in, installed, on HDSENSE_ANALYSIS_PATH, or in a file."""

import hashlib
import linecache
import os
import sys
from collections.abc import Iterable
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


class Registry:
    """Everything that can be asked for by name. A broken plugin is noted, and spares the others."""

    def __init__(self) -> None:
        """Load every plugin that can be found."""
        self._origins: dict[type[Plugin], str] = {}
        self.broken: list[str] = []
        for path in sorted(shipped_folder("analyses").glob("*.py")):
            self._add_file(path, "built in")
        for entry in metadata.entry_points(group=ENTRY_POINT_GROUP):
            origin = f"package {entry.dist.name if entry.dist else entry.module}"
            try:
                loaded = entry.load()
            except (Exception, SystemExit) as error:
                self.broken.append(f"The {origin} did not load: {located(error)}.")
                continue
            self._add(vars(loaded).values() if isinstance(loaded, ModuleType) else [loaded], origin)
        for place in filter(None, os.environ.get(PATH_VARIABLE, "").split(os.pathsep)):
            folder = Path(place).expanduser()
            if not folder.exists():
                self.broken.append(f"{PATH_VARIABLE} names {folder}, which does not exist.")
            for path in [folder] if folder.is_file() else sorted(folder.glob("[!._]*.py")):
                self._add_file(path, str(path))
        # A class that was defined again, as in a notebook, replaces its earlier self.
        latest = {(each.__module__, each.__qualname__): each for each in Plugin._subclasses}
        for (module, _), plugin in latest.items():
            if not module.startswith(FILE_MODULE_PREFIX):
                self._add([plugin], f"module {module}")

    def of_kind(self, kind: type[Plugin]) -> dict[type[Plugin], str]:
        """Return the analyses or the detectors, each with where it came from."""
        return {each: origin for each, origin in self._origins.items() if issubclass(each, kind)}

    def clash(self, kind: type[Plugin], name: str) -> str | None:
        """Describe it if several plugins have this name."""
        origins = [o for each, o in self.of_kind(kind).items() if each.name.lower() == name.lower()]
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
        candidates = {each.name.lower(): each for each in self.of_kind(kind)}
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

    def _add(self, members: Iterable[object], origin: str) -> None:
        for plugin in _usable(members):
            self._origins.setdefault(plugin, origin)

    def _add_file(self, path: Path, origin: str) -> None:
        try:
            self._add(plugins_in(path), origin)
        except HDSenseError as error:
            self.broken.append(str(error))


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


def _usable(members: Iterable[object]) -> list[type[Plugin]]:
    """Pick the classes that do some work and are not private."""
    classes = [m for m in members if isinstance(m, type) and issubclass(m, Plugin)]
    return [
        each
        for each in dict.fromkeys(classes)
        if each not in (Plugin, Analysis, Detector) and not each.__name__.startswith("_")
    ]
