"""A histogram set from the files of a scan, as they lie on a farm."""

import collections
from dataclasses import replace
from pathlib import Path

from hdsense.common.errors import HDSenseError, listing, shortened
from hdsense.common.output import note_input
from hdsense.io.readers.assembly import assemble
from hdsense.io.readers.formats.registry import read_sheet
from hdsense.io.readers.jobs import add_jobs
from hdsense.io.readers.parallel import read_all
from hdsense.io.readers.points.placing import doubt_about_runs, place_runs
from hdsense.io.readers.points.runs import ScanRun, find_runs
from hdsense.io.readers.points.templates import sort_into_variations
from hdsense.io.readers.sheet import NOMINAL, Contents, EventCount, Sheet
from hdsense.io.readers.variations import Loaded, from_sheet, nominal_of

# With fewer, each run is needed more than the histograms that it lacks.
_LEAST_RUNS_TO_SPARE_ONE = 5


def from_runs(files: list[Path], source: str, warnings: list[str]) -> Loaded:
    """Read several files as separate runs, or as the jobs of such runs."""
    # Workers cannot do this, and a clash with an output must not pass for a dead job.
    for file in files:
        note_input(file)
    read = dict(zip(files, read_all(read_job, files), strict=True))
    sheets = {file: each for file, each in read.items() if isinstance(each, Sheet)}
    dead = {file: each for file, each in read.items() if isinstance(each, HDSenseError)}
    data = [file for file, sheet in sheets.items() if sheet.is_reference]
    live = [file for file in sheets if file not in data] or data
    for file, error in dead.items():
        if len(live) < 2 or not file.is_file():
            raise error
    warnings += shortened([f"{error} It is left out." for error in dead.values()])
    if len(live) == 1:
        loaded = from_sheet(sort_into_variations(read_sheet(live[0])))
    else:
        loaded = _from_live_runs({file: sheets[file] for file in live}, source, warnings)
    unused = (str(file) for file in data if file not in live)
    loaded.hset.left_out |= dict.fromkeys(unused, "reference data, which --data reads")
    loaded.hset.left_out |= dict.fromkeys(map(str, dead), "it is empty or cannot be read")
    return loaded


def read_job(file: Path) -> Sheet | HDSenseError:
    """Return a file's nominal sample alone, or what is wrong with the file."""
    try:
        sheet = sort_into_variations(read_sheet(file))
        nominal = sheet.contents(nominal_of(sheet))
    except HDSenseError as error:
        return error
    if not any(binned.values.any() for binned in nominal.objects.values()):
        return HDSenseError(f"{file} holds no histogram with entries.")
    if len(sheet.variations) > 1:
        sheet.left_out["[*]"] = "of several runs, only each one's nominal is used"
    return replace(
        sheet, variations={NOMINAL: nominal.objects}, counters={NOMINAL: nominal.counter}
    )


def _from_live_runs(sheets: dict[Path, Sheet], source: str, warnings: list[str]) -> Loaded:
    runs = find_runs(list(sheets), {file: s.annotated for file, s in sheets.items()}, warnings)
    contents = {run.name: _contents(run, sheets) for run in runs}
    unfinished = _unfinished(contents)
    warnings += shortened(f"The run {name} is left out: {why}." for name, why in unfinished.items())
    runs = [run for run in runs if run.name not in unfinished]
    used = [sheets[file] for run in runs for file in run.files]
    hset = assemble(place_runs(runs, source), contents.__getitem__, used, source)
    hset.left_out |= unfinished
    if several := [run for run in runs if len(run.files) > 1]:
        example = listing(map(str, several[0].files), 3)
        hset.notes.append(f"The files of each run are taken together, such as {example}.")
    if hset.parameters:
        return Loaded(hset)
    return Loaded(hset, [(str(file), None) for file in sheets], doubt_about_runs(runs))


def _contents(run: ScanRun, sheets: dict[Path, Sheet]) -> Contents:
    for file in run.files:
        if sheets[file].counters[NOMINAL] == EventCount():
            sheets[file].counters[NOMINAL] = EventCount(run.events)
    jobs = [sheets[file].contents(NOMINAL) for file in run.files]
    return add_jobs(jobs, sheets[run.files[0]]) if len(jobs) > 1 else jobs[0]


def _unfinished(contents: dict[str, Contents]) -> dict[str, str]:
    """Find the runs that would cost a larger share of the histograms than they are of the runs."""
    holders = collections.Counter(name for each in contents.values() for name in each.objects)
    usual = {name for name, count in holders.items() if count > len(contents) / 2}
    lacking = {run: len(usual - each.objects.keys()) for run, each in contents.items()}
    found = {
        run: f"it lacks {count} of the {len(usual)} histograms that most runs have"
        for run, count in lacking.items()
        if count > len(usual) / len(contents)
    }
    can_spare = len(contents) >= _LEAST_RUNS_TO_SPARE_ONE and len(found) < len(contents) / 2
    return found if can_spare else {}
