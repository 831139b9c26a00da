"""A YODA file as a sheet: paths, weights, counters, and /RAW beside the finalised objects."""

import json
import re
from pathlib import Path
from typing import Any

from hdsense.common.card_syntax import NUMBER
from hdsense.common.errors import HDSenseError
from hdsense.common.text import read_text
from hdsense.histograms.model import Parameter, Point
from hdsense.io.readers.formats.yoda_blocks import Block, blocks, is_bookkeeping
from hdsense.io.readers.formats.yoda_bulk import binned_in_bulk
from hdsense.io.readers.sheet import Binned, EventCount, Sheet, UnusableError, split_weight

MOST_BYTES = 2**30
EXPORT_ANNOTATION = "HDSense"
EXPORT_VERSION = 1
_TUNE_PARAMETER = re.compile(r"\nTune_Parameter_([^=:\n]+)[=:] *(\S+)")


def read_yoda(path: Path) -> Sheet:
    """Read a file. Reference data are read only from a file that holds nothing else."""
    text = read_text(path, MOST_BYTES)
    sheet = Sheet(str(path), same_events=True, annotated=_tune_parameters(text, path))
    found: dict[str, dict[tuple[str, str], list[Block]]] = {"": {}, "/RAW": {}, "/REF": {}}
    counters: dict[str, Block] = {}
    is_export = EXPORT_ANNOTATION in text
    for block in blocks(text, str(path)):
        # Our export keeps any name, also one that Rivet would use for its own bookkeeping.
        is_ours = is_export and "key" in _exported(block)
        prefix = block.path[:4] if block.path[:5] in ("/RAW/", "/REF/") and not is_ours else ""
        name, weight = split_weight(block.path.removeprefix(prefix))
        if name == "/_EVTCOUNT" and not is_ours:
            if weight not in counters or block.type == "COUNTER":
                counters[weight] = block
        elif is_ours or not is_bookkeeping(name):
            found[prefix].setdefault((name, weight), []).append(block)
    sheet.counters = {weight: block.counter() for weight, block in counters.items()}
    raw = found["/RAW"]
    sheet.is_reference = not found[""] and not raw
    if found["/REF"] and not sheet.is_reference:
        sheet.left_out["/REF/*"] = "reference data, which --data reads"
    chosen = found["/REF"] if sheet.is_reference else raw | found[""]
    wanted = [(key, block) for key, copies in chosen.items() for block in copies]
    twins = {
        key: raw[key][0]
        for key, block in wanted
        if key in raw and block.type != "HISTO1D" and block is not raw[key][0]
    }
    ready = binned_in_bulk([block for _, block in wanted] + list(twins.values()))
    for key, block in wanted:
        try:
            binned = ready.get(id(block)) or block.binned()
            if binned.kind == "plotted" and (twin := twins.get(key)):
                if twin.is_histogram:
                    sums = ready.pop(id(twin)) if id(twin) in ready else twin.binned()
                    binned = _with_raw_twin(binned, sums)
                elif "PROFILE" in twin.type:
                    binned.kind = "values"
        except UnusableError as reason:
            sheet.left_out[key[0]] = str(reason)
            continue
        if block.is_histogram and not binned.finalised and key in raw:
            # An analysis may fill or replace a histogram at the end, which leaves no ScaledBy.
            binned.finalised = _last_rows(block) != _last_rows(raw[key][0])
        binned.title = block.title
        if is_export:
            binned.ours = _exported(block)
            binned.kind = binned.ours.get("kind", binned.kind)
        sheet.add(binned.ours.get("key", key[0]), key[1], binned)
    _take_up_export(sheet, counters)
    return sheet


def _last_rows(block: Block) -> list[str]:
    """Return the numbers below the last comment or annotation, as text."""
    return re.split(r"\n(?:#|[A-Z]|---).*", block.body)[-1].split()


def _with_raw_twin(binned: Binned, raw: Binned) -> Binned:
    """An estimate that is only its /RAW histogram rescaled is a distribution for certain."""
    if len(raw.values) != len(binned.values):
        return binned
    used = binned.usable[1:-1]
    heights, sums = binned.values[1:-1][used], raw.values[1:-1][used]
    total = sums.sum()
    for plotted in (heights * (raw.edges[1:] - raw.edges[:-1])[used], heights):
        scale = float(plotted.sum() / total) if total else 1.0
        if (abs(plotted - scale * sums) <= 1e-4 * abs(scale * sums)).all():
            raw.values, raw.variances = scale * raw.values, scale * scale * raw.variances
            raw.finalised, raw.note = abs(scale - 1) > 1e-5, "sums of weights from /RAW"
            return raw
    return binned


def _tune_parameters(text: str, path: Path) -> dict[str, float]:
    values: dict[str, float] = {}
    for name, value in set(_TUNE_PARAMETER.findall(text) if "Tune_Parameter_" in text else ()):
        if not NUMBER.fullmatch(value := value.strip("'\"")):
            raise HDSenseError(f"{path}: Tune_Parameter_{name} needs a number, not {value!r}.")
        if values.setdefault(name, float(value)) != float(value):
            raise HDSenseError(f"{path} gives several values for Tune_Parameter_{name}.")
    return dict(sorted(values.items()))


def _exported(block: Block) -> dict[str, Any]:
    """Return what our export noted: JSON, within a quoted string so that it is plain YAML too."""
    if EXPORT_ANNOTATION not in block.annotations:
        return {}
    try:
        noted = dict(json.loads(block.annotations[EXPORT_ANNOTATION].strip("'").replace("''", "'")))
        if noted.get("format_version", 0) > EXPORT_VERSION:
            raise block.damaged("it comes from a newer hdsense; upgrade to read it")
        if noted.get("kind", "counts") not in ("counts", "values"):
            raise ValueError
    except (ValueError, TypeError) as error:
        raise block.damaged(f"its {EXPORT_ANNOTATION} annotation is damaged") from error
    return noted


def _take_up_export(sheet: Sheet, counters: dict[str, Block]) -> None:
    noted = {weight: _exported(block) for weight, block in counters.items()}
    if not noted or not all(noted.values()):
        return
    try:
        points = {weight: Point(**each["point"]) for weight, each in noted.items()}
        parameters = [Parameter(**each) for each in next(iter(noted.values()))["parameters"]]
        sheet.variations = {p.name: sheet.variations[weight] for weight, p in points.items()}
    except (KeyError, TypeError) as error:
        raise HDSenseError(
            f"{sheet.source} is an export of hdsense that has lost {error}."
        ) from error
    sheet.counters = {
        p.name: EventCount(p.events, p.sum_weights, p.sum_weights2) for p in points.values()
    }
    sheet.described = parameters, {point.name: point for point in points.values()}
    sheet.warnings += next(iter(noted.values())).get("warnings", [])
