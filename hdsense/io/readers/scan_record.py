"""What the record of `hdsense scan` tells a reader: the ranges, and which files are templates."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from hdsense.common.errors import HDSenseError
from hdsense.common.text import read_json
from hdsense.histograms.model import HistogramSet

RECORD = "scan.json"
UNFINISHED = ".unfinished"
"""The file that marks a run which is at work, or was killed."""
MOST_RECORD_BYTES = 2**28


def record_in(folder: Path) -> dict[str, Any]:
    """Return the record in a folder, or nothing. Histograms may have a file of that name too."""
    if not (folder / RECORD).is_file():
        return {}
    record = read_json(folder / RECORD, MOST_RECORD_BYTES)
    return record if isinstance(record, dict) and {"format_version", "ranges"} <= {*record} else {}


def template_names(record: dict[str, Any]) -> set[str]:
    """Return the names of the files that the scan filled in for each run."""
    templates = record.get("templates")
    return set(map(str, templates)) if isinstance(templates, list) else set()


def add_ranges(hset: HistogramSet, files: Iterable[Path]) -> None:
    """Note the ranges of the scans that hold these files, and which of them are logarithmic."""
    names = {parameter.name.lower(): parameter.name for parameter in hset.parameters}
    ranges: dict[str, dict[str, Any]] = {}
    above = dict.fromkeys(folder for file in files for folder in file.absolute().parents[:3])
    for folder in dict.fromkeys(run.parent for run in above if (run / "params.dat").is_file()):
        try:
            for name, given in record_in(folder).get("ranges", {}).items():
                low, high, log = float(given["low"]), float(given["high"]), bool(given["log"])
                if known := ranges.get(name := names.get(name.lower(), name)):
                    low, high = min(known["low"], low), max(known["high"], high)
                    log &= known["log"]
                ranges[name] = {"low": low, "high": high, "log": log}
        except (AttributeError, LookupError, TypeError, ValueError, OverflowError) as error:
            raise HDSenseError(
                f"{folder / RECORD} needs low, high and log for each of its ranges."
            ) from error
    if ranges:
        hset.provenance["scan_ranges"] = ranges
        # A parameter that is not positive in every run has no logarithm, whatever the record says.
        linear = {name for name, each in ranges.items() if not each["log"]}
        hset.parameters = [replace(p, log=p.log and p.name not in linear) for p in hset.parameters]
