"""Finding variations in the names of objects: one folder for each, or a suffix such as _jesUp."""

from dataclasses import replace

from hdsense.io.readers.points.conventions import read_name
from hdsense.io.readers.sheet import NOMINAL, Binned, Sheet, is_nominal


def sort_into_variations(sheet: Sheet) -> Sheet:
    """Return the sheet with its objects regrouped, or as it is if their names tell nothing."""
    if not sheet.free_names or set(sheet.variations) != {NOMINAL}:
        return sheet
    objects = sheet.variations[NOMINAL]
    for place in (0, -1):
        if variations := _by_path_part(objects, place):
            return replace(sheet, variations=variations)
    variations = {NOMINAL: {}}
    for name, binned in objects.items():
        base, variation = _by_suffix(name, objects)
        variations.setdefault(variation, {})[base] = binned
    return replace(sheet, variations=variations, templates=len(variations) > 1)


def _by_path_part(objects: dict[str, Binned], place: int) -> dict[str, dict[str, Binned]] | None:
    """Read the first folder, or the last part of the path, as the variation."""
    variations: dict[str, dict[str, Binned]] = {}
    for name, binned in objects.items():
        parts = name.split("/")
        variation = parts.pop(place)
        variations.setdefault(variation, {})["/".join(parts) or "histogram"] = binned
    told = [name for name in variations if is_nominal(name) or read_name(name)]
    is_told = any(map(is_nominal, told)) or len(told) == len(variations)
    return variations if len(variations) > 1 and is_told else None


def _by_suffix(name: str, objects: dict[str, Binned]) -> tuple[str, str]:
    for cut in reversed(range(1, len(name))):
        base, rest = name[:cut], name[cut:].lstrip("_-.")
        if name[cut] in "_-." and base in objects:
            # A bare "_up" names no parameter, and whether two such are the same cannot be known.
            variation = f"{base}_{rest}" if rest.lower() in ("up", "down", "dn") else rest
            if read_name(variation):
                return base, variation
    return name, NOMINAL


def by_patterns(sheet: Sheet, patterns: list[str]) -> Sheet:
    """Regroup by patterns such as "up/{}", in which {} is the observable. The longest fit wins."""
    variations: dict[str, dict[str, Binned]] = {pattern: {} for pattern in patterns}
    left_out = dict(sheet.left_out)
    for name, binned in sheet.variations.get(NOMINAL, {}).items():
        for pattern in sorted(patterns, key=len, reverse=True):
            before, _, after = pattern.partition("{}")
            if name.startswith(before) and name.endswith(after) and len(name) > len(before + after):
                variations[pattern][name[len(before) : len(name) - len(after)]] = binned
                break
        else:
            left_out[name] = "no pattern of the manifest fits it"
    variations = {pattern: found for pattern, found in variations.items() if found}
    return replace(sheet, variations=variations, left_out=left_out)
