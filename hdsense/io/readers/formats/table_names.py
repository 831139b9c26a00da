"""The names in a table: which spellings are one name, and which rows a histogram lacks."""

import unicodedata
from collections import Counter
from difflib import get_close_matches

import numpy as np

from hdsense.common.errors import HDSenseError
from hdsense.common.groups import inverted
from hdsense.io.readers.formats.cells import Table

_MOST_NAMES_COMPARED = 200


def settle_names(table: Table, role: str, others: list[str]) -> list[str]:
    """Return a column of names, in which those that differ only in case or spaces are one.

    They stay apart if their bins overlap, as those of "m" and "M" would. `others` is each row's
    point if the names are of observables, and its observable if they are of points.
    """
    names = table.text[role]
    rows = inverted(enumerate(names))
    by_use = sorted(rows, key=lambda name: -len(rows[name]))
    spellings = inverted((name, _folded(name)) for name in by_use)
    others, renamed = list(map(_folded, others)), {}
    for usual, *rest in spellings.values():
        for name in rest:
            if not _overlap(table, rows[usual], rows[name], others):
                table.warnings.append(
                    f"{table.where(rows[name][0])}: the {role} {name!r} is taken as {usual!r}."
                )
                renamed[name] = usual
                rows[usual] += rows.pop(name)
    _refuse_slips(table, role, rows, others)
    if role == "observable":
        _warn_of_stray_bins(table, rows, others)
    return [renamed.get(name, name) for name in names]


def _folded(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def _overlap(table: Table, first: list[int], second: list[int], others: list[str]) -> bool:
    low, high = table.ranges
    taken = inverted((row, others[row]) for row in first)
    return any(
        ((low[there] == low[row]) | ((low[there] < high[row]) & (low[row] < high[there]))).any()
        for row in second
        if (there := taken.get(others[row]))
    )


def _refuse_slips(table: Table, role: str, rows: dict[str, list[int]], others: list[str]) -> None:
    """A rare name that is close to a common one, and has just the rows which that one lacks."""
    low = table.ranges[0].tolist()
    places = {name: {(others[row], low[row]) for row in listed} for name, listed in rows.items()}
    spread = {name: Counter(other for other, _ in each) for name, each in places.items()}
    everywhere = len(set(others))
    if role == "observable":
        uneven = [n for n, s in spread.items() if len(s) < everywhere or len(set(s.values())) > 1]
    else:
        most = max(map(len, places.values()))
        uneven = [name for name in places if len(places[name]) < most]
    uneven = uneven[:_MOST_NAMES_COMPARED]
    for name in uneven:
        fuller = [other for other in uneven if len(places[other]) > len(places[name])]
        for other in get_close_matches(name, fuller, cutoff=0.7):
            if not places[name] & places[other]:
                raise HDSenseError(
                    f"{table.where(rows[name][0])}: is the {role} {name!r} a slip for {other!r}, "
                    "which lacks these rows? Spell it alike, or give both all their rows."
                )


def _warn_of_stray_bins(table: Table, rows: dict[str, list[int]], others: list[str]) -> None:
    """A single bin that continues a histogram of nearly the same name may belong to it."""
    low, high = table.ranges
    single = {name: listed[0] for name, listed in rows.items() if np.ptp(low[listed]) == 0}
    for name, row in list(single.items())[:_MOST_NAMES_COMPARED]:
        neighbours = [
            other
            for other, listed in rows.items()
            if other not in single
            and ((low[listed] == high[row]) | (high[listed] == low[row])).any()
        ]
        for other in get_close_matches(name, neighbours, n=1, cutoff=0.7):
            if not _overlap(table, rows[other], rows[name], others):
                table.warnings.append(
                    f"{table.where(row)}: {name!r} is taken as an observable of its own, though "
                    f"its one bin would continue {other!r}."
                )


def warn_of_missing_rows(table: Table, groups: dict[tuple[str, str], list[int]]) -> None:
    """Name each histogram that has fewer bins at one point than at another."""
    fullest: dict[str, tuple[str, list[int]]] = {}
    for (name, point), rows in groups.items():
        if len(rows) > len(fullest.get(name, ("", []))[1]):
            fullest[name] = point, rows
    low = table.ranges[0]
    for (name, point), rows in groups.items():
        other, whole = fullest[name]
        own = set(low[rows].tolist()) if len(rows) < len(whole) else None
        if own and (lacking := [row for row in whole if low[row] not in own]):
            table.warnings.append(
                f"{table.where(rows[0])} and below: at {point or 'nominal'}, {name} lacks the bin "
                f"that line {table.lines[lacking[0]]} gives at {other or 'nominal'}. Write 0 for "
                "an empty bin: one that a point lacks cannot be used."
            )
