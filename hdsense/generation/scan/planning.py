"""From what a user asks for to a scan's record, and to the runs that are left to do."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from hdsense.common.errors import HDSenseError, listing
from hdsense.generation.scan.folder import ScanRecord, fingerprint, read_record, set_scan_aside
from hdsense.generation.scan.ranges import Range
from hdsense.generation.scan.results import RunFolder, finished_runs
from hdsense.generation.scan.templates import Template

_ANALYSES = "the analyses"


@dataclass(frozen=True)
class Scan:
    """The state of a scan's folder."""

    folder: Path
    ranges: dict[str, Range]
    runs: list[str]
    """The names of the runs' folders."""
    finished: list[str]
    failed: dict[str, str]
    """Why each run failed that did so in this call, with the end of its log."""
    warnings: list[str]

    def __str__(self) -> str:
        lines = [f"{self.folder} has {len(self.runs)} runs, {len(self.finished)} with histograms."]
        if self.failed:
            lines.append(f"These failed: {listing(self.failed)}. To try again, add --resume.")
        elif len(self.finished) < len(self.runs):
            lines.append("Run the generator in each folder that has none, or let --command do it.")
        if self.finished:
            lines.append(
                f"Next: hdsense rank {self.folder}, or hdsense tune {self.folder} --data DATA"
            )
        return "\n".join(lines)


def new_record(
    ranges: dict[str, Range], seed: int, templates: Sequence[Template], filling: Any
) -> ScanRecord:
    """Return the record of a scan that has no runs yet."""
    setup: dict[str, Any] = {"the ranges": [[n, asdict(r)] for n, r in ranges.items()]}
    setup |= {"the seed": seed} | {f"the template {each.name}": each.text for each in templates}
    if filling:
        setup[_ANALYSES] = filling.plan.description
    if filling and filling.steering:
        setup["the card"] = filling.steering.lines
    prints = {what: fingerprint(content) for what, content in setup.items()}
    return ScanRecord(ranges, seed, [template.name for template in templates], prints)


def run_folders(folder: Path, record: ScanRecord) -> dict[str, RunFolder]:
    """Return each run's folder, by its name."""
    return {name: RunFolder(folder / name) for name in record.named_runs}


def continued(folder: Path, asked: ScanRecord, events: int | None, notes: list[str]) -> ScanRecord:
    """Return the folder's record, if its runs can be used along with those that are asked for."""
    earlier = read_record(folder)
    if earlier is None:
        return asked
    runs = run_folders(folder, earlier).values()
    for run in runs:
        run.end(succeeded=False)  # If its scan was killed outright.
    # Batch jobs may leave events before anyone has chosen the analyses.
    if (_ANALYSES in earlier.setup) != (_ANALYSES in asked.setup):
        analyses = earlier.setup.get(_ANALYSES) or asked.setup[_ANALYSES]
        earlier.setup[_ANALYSES] = asked.setup[_ANALYSES] = analyses
    differing = sorted({what for what, _ in earlier.setup.items() ^ asked.setup.items()})
    has_results = bool(finished_runs(folder))
    has_failed = any(run.was_started for run in runs) and not (
        has_results or any(run.events() for run in runs)
    )
    if has_failed and (differing or any(run.events != events for run in earlier.runs)):
        aside = set_scan_aside(folder, earlier)
        notes.append(f"No run had finished, so the scan starts anew. The old runs are in {aside}.")
        return asked
    if differing == [_ANALYSES] and not has_results:
        earlier.setup = asked.setup
    elif differing:
        raise HDSenseError(
            f"The runs in {folder} were laid out with other inputs: {listing(differing)}. "
            "Give the same ones as then, or give -o a new folder."
        )
    return earlier
