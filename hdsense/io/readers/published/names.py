"""Rivet's names: analyses, their paths, and where their reference data are kept."""

import re
from collections.abc import Iterable
from itertools import product
from pathlib import Path

from hdsense.common.errors import HDSenseError, listing
from hdsense.common.text import read_text
from hdsense.io.readers.formats.plot_files import folders_in

SEARCH_PATHS = ("RIVET_DATA_PATH", "RIVET_REF_PATH", "RIVET_ANALYSIS_PATH")
NUMBERED_ANALYSIS = re.compile(r"([A-Za-z][A-Za-z0-9]*_\d{4})_([SI])(\d+)")
"""Experiment and year, then the paper's number in SPIRES or INSPIRE."""

# Rivet 4 renamed the analyses that hdsense ships. Only its C++ source pairs the two names.
_RENAMED = {
    "ALEPH_1996_S3486095": "ALEPH_1996_I428072",
    "ALEPH_2004_S5765862": "ALEPH_2004_I636645",
    "DELPHI_1996_S3430090": "DELPHI_1996_I424112",
    "OPAL_1998_S3780481": "OPAL_1998_I472637",
    "SLD_2002_S4869273": "SLD_2002_I582951",
}
OTHER_NAME = _RENAMED | {new: old for old, new in _RENAMED.items()}

_PAPER_NUMBER = re.compile(r"^(Spires|Inspire)ID: *['\"]?(\d+)", re.MULTILINE)


def split_path(name: str) -> tuple[str, str]:
    """Return a path's analysis, without options and "" if it has none, and the rest."""
    analysis, slash, rest = name.removeprefix("/REF/").lstrip("/").partition("/")
    return (analysis.partition(":")[0], rest) if slash else ("", analysis)


def spellings(path: str) -> list[str]:
    """Return a path as it is, and under the other name that Rivet has for its analysis."""
    analysis = split_path(path)[0]
    return [path, path.replace(analysis, OTHER_NAME.get(analysis, analysis), 1)]


def stem_of(file_name: str) -> str:
    """Return a file's name without the endings of its format and its compression."""
    endings = r"(\.(yoda1?|ya?ml|json|[ct]sv|xlsx|dat|txt|zip|tar|tgz|gz|bz2|xz|zst))+$"
    return re.sub(endings, "", file_name, flags=re.IGNORECASE)


def other_names(analysis: str, folders: Iterable[Path]) -> dict[str, str]:
    """Pair the _S and _I names of `analysis`, both ways, if we or a .info file know both."""
    if other := OTHER_NAME.get(analysis):
        return {analysis: other, other: analysis}
    if not (numbered := NUMBERED_ANALYSIS.fullmatch(analysis)):
        return {}
    for folder in folders:
        for file in sorted(folder.glob(f"{numbered[1]}_*.info")):
            try:
                numbers = dict(_PAPER_NUMBER.findall(read_text(file)))
            except HDSenseError:
                continue
            names = [f"{numbered[1]}_{index[0]}{number}" for index, number in numbers.items()]
            if len(names) == 2 and analysis in names:
                return {names[0]: names[1], names[1]: names[0]}
    return {}


def search_folders() -> list[Path]:
    """Return the folders in which Rivet looks for reference data."""
    return folders_in(SEARCH_PATHS)


def look_up(analysis: str) -> Path:
    """Return the reference data of an analysis, from the first folder that has them."""
    folders = search_folders()
    names = dict.fromkeys([analysis, *other_names(analysis, folders)])
    for folder, name, ending in product(folders, names, (".yoda", ".yoda.gz")):
        if (file := folder / (name + ending)).is_file():
            return file
    raise HDSenseError(_where_to_get(analysis, folders))


def _where_to_get(analysis: str, folders: list[Path]) -> str:
    searched = f"{analysis}.yoda is in no folder of RIVET_DATA_PATH ({listing(map(str, folders))})"
    searched = searched if folders else "RIVET_DATA_PATH is not set"
    message = f"There is no file or folder {analysis}, and {searched}. "
    if numbered := NUMBERED_ANALYSIS.fullmatch(analysis):
        files = (file for folder in folders for file in folder.glob(f"{numbered[1]}_*.yoda*"))
        if alike := sorted({file.name for file in files}):
            message += f"Of that experiment and year there are: {listing(alike)}. "
    record = f"/record/ins{numbered[3]}" if numbered and numbered[2] == "I" else ""
    return message + (
        "Reference data come with Rivet (https://gitlab.com/hepcedar/rivet, under analyses/; "
        "`rivet-config --datadir` shows an installed copy) and from HEPData "
        f"(https://www.hepdata.net{record}, download as YODA). "
        "Give that file as the data, or add its folder to RIVET_DATA_PATH."
    )
