"""What `hdsense list` prints."""

import textwrap
from typing import Any

from hdsense.analysis.base import Analysis
from hdsense.analysis.detector import Detector
from hdsense.analysis.pipeline import Pipeline, shipped_detectors
from hdsense.analysis.registry import Registry
from hdsense.common.errors import HDSenseError
from hdsense.common.text import read_text, read_toml
from hdsense.generation.pythia.card import shipped_cards


def catalogue() -> tuple[str, list[str]]:
    """Return the listing, and what is wrong with any plugin."""
    registry = Registry()
    problems = list(registry.broken)
    lines = ["Analyses (-a NAME:OPTION=VALUE)"]
    for plugin, origin in registry.of_kind(Analysis).items():
        try:
            lines += _analysis(plugin, origin)
        except HDSenseError as error:
            problems.append(str(error))
    lines += ["", "Cards (hdsense run NAME)"]
    for name, path in shipped_cards().items():
        lines += _entry(name, "built in", read_text(path).partition("\n")[0].lstrip("! "))
    lines += [f"  The files are in {path.parent}", "", "Detectors (--detector NAME)"]
    lines += _entry("truth", "built in", "No detector")
    for path in shipped_detectors():
        lines += _entry(path.stem, "built in", read_toml(path)["description"])
    for plugin, origin in registry.of_kind(Detector).items():
        lines += _entry(plugin.name, origin, plugin.__doc__)
    for kind in (Analysis, Detector):
        clashes = (registry.clash(kind, plugin.name) for plugin in registry.of_kind(kind))
        problems += dict.fromkeys(filter(None, clashes))
    return "\n".join(lines), problems


def _entry(name: str, origin: str, description: str | None) -> list[str]:
    summary = (description or "").strip().partition("\n")[0]
    return [f"  {name} ({origin})", *([f"      {summary}"] if summary else [])]


def _analysis(plugin: Any, origin: str) -> list[str]:
    (analysis,) = Pipeline([(plugin, {})], [None]).analyses.values()
    names = f"observables: {' '.join(analysis._fillers)}"
    lines = _entry(plugin.name, origin, plugin.__doc__)
    if analysis._tables:
        lines.append("      needs its published tables: --data, or RIVET_DATA_PATH")
    lines += textwrap.wrap(names, 100, initial_indent=" " * 6, subsequent_indent=" " * 19)
    return lines + [f"      option {name}={option}" for name, option in analysis._options.items()]
