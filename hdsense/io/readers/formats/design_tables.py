"""A design and its predictions, as Bayesian calibrations such as JETSCAPE's keep them.

The design has a row for each point, under `# Parameter A B`. Each prediction is one observable,
with a row for each bin and a column for each point.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hdsense.common.errors import HDSenseError, listing
from hdsense.common.text import read_text
from hdsense.histograms.model import Floats
from hdsense.io.readers.formats.cells import MOST_BYTES
from hdsense.io.readers.formats.numbers import NUMERIC, NumberReader
from hdsense.io.readers.sheet import Kind, Sheet

_PARAMETERS = re.compile(r"^#[ \t]*Parameters?:?[ \t]+(\S.*)", re.I | re.M)
_FIRST_CELL = re.compile(r"^[ \t]*([^#\s;]+)", re.M)
_NO_DISTRIBUTION = re.compile(
    r"^#[ \t]*XY[ \t]+\S+[ \t]+([RI]_?\{?(AA|pA|CP)|v_?\d|<|\S*(ratio|mean))", re.I | re.M
)
_ERRORS = re.compile(r"(_+errors?\.(dat|txt)|\.err)$", re.I)


def _starts_with_a_number(head: str) -> bool:
    return bool((cell := _FIRST_CELL.search(head)) and NUMERIC.match(cell[1]))


def is_design(head: str) -> bool:
    """Whether a comment names parameters, and numbers follow without other headings."""
    has_bins = re.search(r"^#.*\b(x?low|xmin)\b.*\b(x?high|xmax)\b", head, re.I | re.M)
    return bool(_PARAMETERS.search(head)) and _starts_with_a_number(head) and not has_bins


def is_prediction(path: Path, head: str) -> bool:
    """Whether these are bare numbers that name their design, or are named as a prediction."""
    is_named = re.fullmatch(r"prediction.*\.(dat|txt|err)", path.name, re.I)
    names_design = re.search(r"^#[ \t]*Design[ \t]+\S+\.\w+\s*$", head, re.I | re.M)
    return bool(is_named or names_design) and _starts_with_a_number(head)


@dataclass(frozen=True)
class _Numbers:
    path: Path
    comments: str
    rows: Floats


def file_named(comments: str, key: str) -> str | None:
    """Return the file that a line `# KEY file` names."""
    match = re.search(rf"^#[ \t]*{key}:?[ \t]+(\S+\.\w+)[ \t]*$", comments, re.I | re.M)
    return Path(match[1]).name if match else None


def observable_name(prediction: Path) -> str:
    """Return the NAME of Prediction_NAME.dat, and of its files of values and errors."""
    stem = re.sub(r"_+(values?|errors?)$", "", prediction.stem, flags=re.I)
    return re.sub(r"^predictions?_*", "", stem, flags=re.I) or stem


def read_numbers(path: Path) -> _Numbers:
    """Read a table of bare numbers."""
    lines = [line.strip() for line in read_text(path, MOST_BYTES).split("\n")]
    cells = {}
    for number, line in enumerate(lines, start=1):
        if words := line.partition("#")[0].replace(";", " ").replace(", ", " ").split():
            cells[number] = words[0].split(",") if len(words) == 1 and "." in line else words
    if not cells:
        raise HDSenseError(f"{path} holds no numbers.")
    reader = NumberReader((cell for row in cells.values() for cell in row), str(path))
    width = len(next(iter(cells.values())))
    for number, row in cells.items():
        if len(row) != width:
            raise HDSenseError(
                f"{path}, line {number}: {len(row)} numbers, but the first row has {width}."
            )
    rows = [[reader.read(cell, f"line {number}") for cell in row] for number, row in cells.items()]
    return _Numbers(path, "\n".join(line for line in lines if line[:1] == "#"), np.array(rows))


def read_design(path: Path) -> Sheet:
    """Read a design, with the predictions beside it, below it or in a sister folder."""
    design, sheet = read_numbers(path), Sheet(str(path), same_events=False)
    named = _PARAMETERS.search(design.comments)
    names = re.split(r"[\s,;]+", named[1].strip()) if named else []
    if not len(set(names)) == len(names) == design.rows.shape[1]:
        raise HDSenseError(
            f"{path} has {design.rows.shape[1]} columns, but names the parameters {listing(names)}."
        )
    if not np.isfinite(design.rows).all():
        raise HDSenseError(f"{path} needs a finite number for each parameter at each point.")
    listed = re.search(r"^#\s*Design point indices.*:(.*)", design.comments, re.I | re.M)
    indices = listed[1].split() if listed else list(map(str, range(len(design.rows))))
    if not len(set(indices)) == len(indices) == len(design.rows):
        raise HDSenseError(f"{path} has {len(design.rows)} points, and needs one index for each.")
    values = [dict(zip(names, row, strict=True)) for row in design.rows.tolist()]
    sheet.values = {f"design point {i}": each for i, each in zip(indices, values, strict=True)}
    near = files_near(path.parent)
    for file in near.values():
        if _ERRORS.search(file.name) or not re.search("predict", file.name, re.I):
            continue
        prediction = read_numbers(file)
        own_design = file_named(prediction.comments, "Design")
        if own_design in near and own_design != path.name:
            sheet.left_out[str(file)] = f"it belongs to {own_design}"
        else:
            _add_prediction(sheet, prediction, near)
    if not sheet.variations:
        raise HDSenseError(f"No table named Prediction_NAME.dat stands beside the design {path}.")
    sheet.values = {name: sheet.values[name] for name in sheet.variations}
    objects = next(iter(sheet.variations.values()))
    plotted = {name: binned for name, binned in objects.items() if binned.kind == "plotted"}
    if bare := [name for name, binned in plotted.items() if np.isnan(binned.variances).any()]:
        sheet.warnings.append(
            f"Without errors, these are read as distributions, of which a ranking counts only the "
            f"shape: {listing(bare)}. For a ratio or a yield, give errors in "
            "Prediction_NAME_errors.dat."
        )
    return sheet


def files_near(home: Path) -> dict[str, Path]:
    """Return the tables in a folder of a calibration, and in those below and beside it, by name."""
    folders = [home, *sorted(home.glob("*/"))]
    if re.match("design|data", home.absolute().name, re.I):
        folders += sorted(home.absolute().parent.glob("*/"))
    near: dict[str, Path] = {}
    for folder in folders:
        is_related = folder == home or re.match("data|predict|covar", folder.name, re.I)
        for file in sorted(folder.glob("[!.]*")) if is_related else ():
            if file.suffix.lower() in (".dat", ".txt", ".err") and file.is_file():
                near.setdefault(file.name, file)
    return near


def _add_prediction(sheet: Sheet, prediction: _Numbers, near: dict[str, Path]) -> None:
    path, values = prediction.path, prediction.rows
    indices = re.findall(r"design_point(\d+)", prediction.comments)
    points = [f"design point {index}" for index in indices] or list(sheet.values)
    if values.shape[1] == 1 and len(values) == len(points):
        values = values.T
    if values.shape[1] != len(points) or not set(points) <= set(sheet.values):
        raise HDSenseError(
            f"{path} has {values.shape[1]} columns, which do not match the {len(sheet.values)} "
            f"points of {sheet.source}. It needs a row for each bin and a column for each point."
        )
    stem = re.sub(r"_+values?$", "", path.stem, flags=re.I)
    errors = np.full(values.shape, np.nan)
    for file in (file for name, file in near.items() if _ERRORS.sub("", name) == stem != name):
        errors = read_numbers(file).rows
        if errors.shape != prediction.rows.shape:
            raise HDSenseError(f"{file} does not have the rows and columns of {path}.")
    ends, kind = _bins(prediction, len(values), near, sheet.warnings)
    sheet.add_columns(
        observable_name(path), points, ends, values, errors.reshape(values.shape), kind
    )


def _bins(
    prediction: _Numbers, count: int, near: dict[str, Path], warnings: list[str]
) -> tuple[tuple[Floats, Floats], Kind]:
    """Take the bins and the quantity of the data that a prediction names, or number the rows."""
    name = file_named(prediction.comments, "Data")
    if name in near:
        data = read_numbers(near[name])
        if len(data.rows) != count:
            raise HDSenseError(
                f"{prediction.path} has {count} bins, but {data.path} has {len(data.rows)}."
            )
        is_range = re.search(r"\bxmin\s+xmax\b", data.comments) and data.rows.shape[1] > 1
        kind: Kind = "values" if _NO_DISTRIBUTION.search(data.comments) else "plotted"
        return (data.rows[:, 0], data.rows[:, 1 if is_range else 0]), kind
    if name:
        warnings.append(f"{name} is not beside {prediction.path}, whose bins are taken as equal.")
    edges = np.arange(count + 1, dtype=np.float64)
    return (edges[:-1], edges[1:]), "plotted"
