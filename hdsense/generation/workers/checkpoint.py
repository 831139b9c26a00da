"""How far a run has come, as its file holds it."""

from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from hdsense.common.errors import HDSenseError
from hdsense.histograms import storage
from hdsense.histograms.model import HistogramSet


@dataclass
class Checkpoint:
    """What a run needs to go on, beside its histograms and their `production`."""

    events: int = 0
    """Generated so far, with those that failed."""
    requested_events: int = 0
    """The number that the run is heading for; with `precision`, that of its next look."""
    failed_events: int = 0
    pythia_warnings: dict[str, int] = field(default_factory=dict)
    """Each with the first stream that drew it."""
    keep: list[str] = field(default_factory=list)
    """The kinds of per-event data that are stored."""
    precision: float | None = None
    most_events: int | None = None
    """The cap of a run with `precision`."""

    def as_entries(self) -> dict[str, Any]:
        """Return what the file stores, where people can read it too."""
        return {name: value for name, value in asdict(self).items() if value is not None}


def read_checkpoint(path: Path) -> tuple[HistogramSet, Checkpoint]:
    """Read the file of a run, of any release."""
    hset = storage.read(path)
    entries = hset.provenance
    if "requested_events" not in entries or len(hset.production.seeds) != 1 or "merged" in entries:
        raise HDSenseError(f"{path} is not the file of one run, so it cannot be resumed.")
    names = [each.name for each in fields(Checkpoint) if each.name in entries]
    return hset, Checkpoint(**{name: entries[name] for name in names})
