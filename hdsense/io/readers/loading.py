"""Any input as a histogram set."""

from os import PathLike
from pathlib import Path

from hdsense.common.errors import HDSenseError, listing
from hdsense.histograms import storage
from hdsense.histograms.merge import read_jobs
from hdsense.histograms.model import HistogramSet
from hdsense.io.readers.folders import histogram_files
from hdsense.io.readers.formats.plot_files import add_titles
from hdsense.io.readers.formats.registry import format_of, read_sheet
from hdsense.io.readers.points.manifest import offer_draft
from hdsense.io.readers.points.placing import points_note
from hdsense.io.readers.points.runs import runs_without_histograms
from hdsense.io.readers.points.templates import sort_into_variations
from hdsense.io.readers.scan_record import add_ranges
from hdsense.io.readers.scans import from_runs
from hdsense.io.readers.sheet import NOMINAL
from hdsense.io.readers.variations import Loaded, from_manifest, from_sheet

Input = str | PathLike[str] | HistogramSet


def load_rankable(*inputs: Input) -> HistogramSet:
    """Load, but refuse what cannot be ranked, with a draft manifest where that would help."""
    loaded = read_inputs(inputs)
    hset, unplaced = loaded.hset, loaded.unplaced
    if hset.observables and not hset.parameters and len(unplaced) > 1:
        names = listing(weight or file for file, weight in unplaced if weight != NOMINAL)
        problem = (
            loaded.doubt or f"Nothing says at which parameter values these were made: {names}."
        )
        raise HDSenseError(" ".join([*hset.warnings[:2], problem, offer_draft(unplaced)]))
    is_set = isinstance(inputs[0], HistogramSet)
    source = "The input" if is_set else listing(map(str, inputs), 3)
    if not hset.observables:
        reasons = listing((f"{name} ({why})" for name, why in hset.left_out.items()), 3)
        raise HDSenseError(f"{source} holds nothing that can be ranked. {reasons}".strip())
    if not hset.parameters:
        raise HDSenseError(
            f"{source} holds a single point in parameter space, and a ranking needs variations: "
            "named weights, Up and Down templates, or several runs. A manifest can name them."
        )
    return hset


def read_inputs(inputs: tuple[Input, ...]) -> Loaded:
    """Read one histogram set, or files and folders."""
    if len(inputs) == 1 and isinstance(inputs[0], HistogramSet):
        return Loaded(inputs[0])
    if not inputs or not all(isinstance(each, str | PathLike) for each in inputs):
        raise HDSenseError("Give one histogram set, or the paths of files and folders.")
    loaded = _from_paths([Path(each) for each in inputs])  # type: ignore[arg-type]
    hset = loaded.hset
    # The points of hdsense's own runs were chosen by it, not read from names or cards.
    is_read = hset.parameters and not any(parameter.method for parameter in hset.parameters)
    if is_read and points_note(hset) not in hset.notes:
        hset.notes.insert(0, points_note(hset))
    return loaded


def _from_paths(paths: list[Path]) -> Loaded:
    beside = [path if path.is_dir() else path.parent for path in paths]
    if len(paths) == 1 and paths[0].is_file() and format_of(paths[0]) == "toml":
        hset = from_manifest(paths[0])
        add_titles(hset, beside)
        return Loaded(hset)
    files, skipped, warnings = [], [], []
    for path in paths:
        found, others = histogram_files(path) if path.is_dir() else ([path], [])
        if not found:
            raise HDSenseError(
                f"{path} holds no YODA, ROOT, CSV, TSV, XLSX, JSON or HDF5 file, and no "
                "Design.dat that names its columns in a line `# Parameter A B`."
            )
        files += found
        skipped += others
        if path.is_dir() and (empty := runs_without_histograms(path, found)):
            warnings.append(f"These runs have parameters but no histograms: {listing(empty)}.")
    if ours := _written_by_hdsense(files):
        return Loaded(ours)
    if len({file.resolve() for file in files}) < len(files):
        raise HDSenseError("A file is given twice. Its events would count double.")
    files = _design_alone(files)
    if len(files) == 1:
        loaded = from_sheet(sort_into_variations(read_sheet(files[0])))
    else:
        loaded = from_runs(files, listing(map(str, paths), 3), warnings)
    hset = loaded.hset
    hset.warnings = warnings + hset.warnings
    hset.left_out |= dict.fromkeys(map(str, skipped), "not in the format of the folder's runs")
    add_ranges(hset, files)
    add_titles(hset, [*beside, files[0].parent, *(path.absolute().parent for path in paths)])
    return loaded


def _written_by_hdsense(files: list[Path]) -> HistogramSet | None:
    """Read files of our own. A damaged one among another program's is left to be a dead job."""
    verdicts, damage = {}, []
    for file in files:
        try:
            verdicts[file] = storage.is_ours(file)
        except HDSenseError as error:
            damage.append(error)
    ours = [file for file, is_ours in verdicts.items() if is_ours]
    if damage and (ours or not verdicts):
        raise damage[0]
    if ours and len(ours) < len(files):
        raise HDSenseError(
            f"{ours[0]} was written by hdsense, and cannot be ranked along with other programs' "
            "files."
        )
    return read_jobs(ours) if ours else None


def _design_alone(files: list[Path]) -> list[Path]:
    """A design finds its own predictions, so other tables that are given with it are not runs."""
    if len(files) == 1 or not all(f.suffix.lower() in (".dat", ".txt", ".err") for f in files):
        return files
    designs = [f for f in files if f.is_file() and f.stat().st_size and format_of(f) == "design"]
    if len(designs) > 1:
        raise HDSenseError(f"There are several designs. Give one of {listing(map(str, designs))}.")
    return designs or files
