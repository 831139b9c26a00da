"""A scan's folder: its record `scan.json`, and a folder for each run."""

import fcntl
import hashlib
import json
import secrets
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from hdsense.common.errors import HDSenseError, listing
from hdsense.common.output import allow_update, make_folder, write_text
from hdsense.common.text import read_json
from hdsense.generation.scan.design import Answer, design_points
from hdsense.generation.scan.ranges import Range
from hdsense.generation.scan.templates import PARAMETERS, Template, as_written
from hdsense.io.readers.scan_record import MOST_RECORD_BYTES, RECORD

LOCK = ".scanning"
FORMAT_VERSION = 1
MOST_RUNS = 10_000
# Pythia takes no larger seed, and it is within the 32 bits of other programs.
_LARGEST_SEED = 900_000_000


@dataclass(frozen=True)
class PlannedRun:
    """What a run's templates are filled with."""

    values: dict[str, float]
    seed: int
    events: int | None
    around: str
    """The fingerprint of the tune that placed it; empty for a run over the whole ranges."""


@dataclass
class ScanRecord:
    """What `scan.json` holds. That is never a command, nor the text of a template."""

    ranges: dict[str, Range]
    """All that the parameters may be, which is the prior of a tune."""
    seed: int
    templates: list[str]
    setup: dict[str, str]
    """A fingerprint of each input that all runs must share."""
    runs: list[PlannedRun] = field(default_factory=list)

    @property
    def named_runs(self) -> dict[str, PlannedRun]:
        """By the name of their folders."""
        return {f"{number:04d}": run for number, run in enumerate(self.runs)}

    def extend(
        self, count: int, events: int | None, answer: Answer | None, templates: Sequence[Template]
    ) -> None:
        """Bring the runs over the whole ranges, or those around an answer, up to `count`."""
        around, have = self.runs_of(answer)
        if len(self.runs) + count - have > MOST_RUNS:
            raise HDSenseError(f"A scan is limited to {MOST_RUNS:,} runs. Lower --runs.")
        self.ranges = answer.widened(self.ranges) if answer else self.ranges
        # Scans that differ in anything have other seeds, so they can be used together.
        own = int(fingerprint([self.seed, self.setup["the ranges"], around]), 16)
        first = self.runs[0].seed if self.runs else 1 + own % (_LARGEST_SEED - MOST_RUNS)
        for point in design_points(self.ranges, count, own, answer)[have:]:
            values = as_written(point, templates)
            self.runs.append(PlannedRun(values, first + len(self.runs), events, around))

    def runs_of(self, answer: Answer | None) -> tuple[str, int]:
        """Return a design's fingerprint, and how many runs it has."""
        around = fingerprint(answer.intervals) if answer else ""
        return around, sum(run.around == around for run in self.runs)


def fingerprint(content: Any) -> str:
    """Return a short hash of plain data."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


@contextmanager
def claimed(folder: Path) -> Iterator[str]:
    """Keep a second scan out. Runs go on only while the lock's file holds the token yielded."""
    held = sorted(path.name for path in folder.glob("[!.]*"))
    if held and RECORD not in held:
        raise HDSenseError(
            f"{folder} holds {listing(held, 3)}, but no {RECORD}. Give -o a new folder."
        )
    with (make_folder(folder) / LOCK).open("a") as lock:
        # Some cluster file systems have no locks.
        with suppress(OSError):
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise HDSenseError(f"Another scan is at work in {folder}. Wait for it.") from None
        lock.truncate(0)
        print(token := secrets.token_hex(8), end="", file=lock, flush=True)
        try:
            yield token
        finally:
            (folder / LOCK).unlink(missing_ok=True)


def read_record(folder: Path) -> ScanRecord | None:
    """Return the record of an earlier call, if there was one."""
    path = folder / RECORD
    allow_update(path)
    if not path.exists():
        return None
    stored = read_json(path, MOST_RECORD_BYTES)
    try:
        if stored["format_version"] > FORMAT_VERSION:
            raise HDSenseError(f"{path} comes from a newer hdsense. Upgrade to go on with it.")
        # These numbers enter the command, so nothing else may pass for one.
        runs = [
            PlannedRun(
                {name: float(run["values"][name]) for name in stored["ranges"]},
                int(run["seed"]),
                None if run["events"] is None else int(run["events"]),
                run["around"],
            )
            for run in stored["runs"]
        ]
        ranges = {
            name: Range(float(each["low"]), float(each["high"]), bool(each["log"]))
            for name, each in stored["ranges"].items()
        }
        templates, setup = list(stored["templates"]), dict(stored["setup"])
        return ScanRecord(ranges, int(stored["seed"]), templates, setup, runs)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise HDSenseError(
            f"{path} is not the record of a scan ({type(error).__name__}: {error}). "
            "Give -o a new folder."
        ) from error


def lay_out(folder: Path, record: ScanRecord, templates: Sequence[Template]) -> None:
    """Write the record, and each run's folder that is not there. A folder appears whole."""
    text = json.dumps({"format_version": FORMAT_VERSION} | asdict(record), indent=1)
    write_text(folder / RECORD, text + "\n")
    with tempfile.TemporaryDirectory(prefix=".", dir=folder) as scratch:
        for name, run in record.named_runs.items():
            if (folder / name).exists():
                continue
            draft = make_folder(Path(scratch, name))
            lines = "".join(f"{key} {value!r}\n" for key, value in run.values.items())
            (draft / PARAMETERS).write_text(lines, encoding="utf-8")
            for template in templates:
                (draft / template.name).touch(0o777 if template.executable else 0o666)
                (draft / template.name).write_text(template.filled(fields(name, run)), "utf-8")
            draft.rename(folder / name)


def fields(name: str, run: PlannedRun) -> dict[str, object]:
    """Return what each placeholder stands for in a run."""
    return {"N": name, "seed": run.seed, "events": run.events, **run.values}


def set_scan_aside(folder: Path, record: ScanRecord) -> Path:
    """Move the runs of a scan that came to nothing out of the way. Return where they are."""
    aside = Path(tempfile.mkdtemp(prefix=".failed-", dir=folder))
    for name in record.named_runs:
        with suppress(FileNotFoundError):
            (folder / name).rename(aside / name)
    return aside
