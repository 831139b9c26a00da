"""What a run leaves in its folder, and keeping what is unfinished from being taken for a result."""

import json
import re
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from hdsense.common.errors import HDSenseError
from hdsense.common.output import require_writable, write_text
from hdsense.generation.scan.templates import HISTOGRAMS, LOG
from hdsense.histograms import storage
from hdsense.histograms.merge import read_jobs
from hdsense.histograms.model import HistogramSet
from hdsense.io.readers.folders import histogram_files
from hdsense.io.readers.scan_record import UNFINISHED
from hdsense.io.readers.scans import read_job
from hdsense.io.writers.histograms import as_published, yoda_objects

STARTED, PIPE = ".started", ".events.hepmc"
_HEPMC = re.compile(r"[^.].*\.hepmc\d?g?(\.(gz|bz2|xz|zst))?", re.IGNORECASE)
_LOG_END_BYTES, _LOG_END_LINES = 2000, 8


def finished_runs(folder: Path) -> set[str]:
    """Return the runs of a scan that have a result, be that from us or from a batch job."""
    return {path.relative_to(folder).parts[0] for path in chain(*histogram_files(folder))}


@dataclass(frozen=True)
class RunFolder:
    """While a run is at work, its folder has the file `UNFINISHED`."""

    path: Path

    def events(self) -> list[Path]:
        """Return the HepMC files."""
        named = (path for path in self.path.rglob("*") if _HEPMC.fullmatch(path.name))
        visible = (path for path in named if "/." not in f"/{path.relative_to(self.path)}")
        return sorted(path for path in visible if path.is_file())

    @property
    def was_started(self) -> bool:
        """Whether a scan has tried to run it. A log may as well be a batch job's."""
        return (self.path / STARTED).exists()

    def begin(self) -> None:
        """Note which events are there already: they are not this attempt's to set aside."""
        (self.path / STARTED).touch()
        (self.path / UNFINISHED).write_text(json.dumps([path.name for path in self.events()]))

    def end(self, *, succeeded: bool) -> None:
        """After a failure, move the output to a hidden folder, where no reader looks."""
        marker = self.path / UNFINISHED
        if not marker.exists():
            return
        if not succeeded:
            earlier = marker.read_text()
            written = [path for path in self.events() if json.dumps(path.name) not in earlier]
            if written := [*written, *chain(*histogram_files(self.path))]:
                aside = Path(tempfile.mkdtemp(prefix=".failed-", dir=self.path))
                for path in written:
                    place = aside / path.relative_to(self.path)
                    place.parent.mkdir(parents=True, exist_ok=True)
                    path.rename(place)
        if (self.path / PIPE).is_fifo():
            (self.path / PIPE).unlink()
        marker.unlink()

    def require_readable(self) -> None:
        """Refuse what `rank` could not read as this run."""
        if not (files := histogram_files(self.path)[0]):
            remedy = " To analyse its HepMC, add -a." * bool(self.events())
            raise HDSenseError(f"it left no YODA, ROOT, CSV or JSON file in its folder.{remedy}")
        if all(file.suffix == ".root" and storage.is_ours(file) for file in files):
            # Our own files in several folders would be added up, as the jobs of one run.
            self.write(read_jobs(files))
            return
        read = [read_job(file) for file in files]
        if all(isinstance(each, HDSenseError) for each in read):
            raise HDSenseError(str(read[0]))

    def write(self, hset: HistogramSet) -> None:
        """Store histograms of our own as YODA, which Professor reads too."""
        require_writable(self.path / HISTOGRAMS, overwrite=False)
        write_text(self.path / HISTOGRAMS, "".join(yoda_objects(as_published(hset))))

    def end_of_log(self, start: int) -> str:
        """Return the last lines from the byte `start` on, indented."""
        with suppress(OSError), (self.path / LOG).open("rb") as log:
            log.seek(max(log.seek(0, 2) - _LOG_END_BYTES, start))
            lines = log.read().decode(errors="replace").strip().splitlines()
            return "".join(f"\n    {line}" for line in lines[-_LOG_END_LINES:])
        return ""
