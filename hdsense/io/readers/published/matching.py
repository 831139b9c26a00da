"""Which published table measures which observable."""

import re
import shlex
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from hdsense.common.errors import HDSenseError, did_you_mean, listing, shortened
from hdsense.common.text import read_text
from hdsense.histograms.published import PublishedData, PublishedTable
from hdsense.io.readers.published.names import NUMBERED_ANALYSIS, split_path

DataMap = Mapping[str, str] | str | PathLike[str]
"""Observables by table, or a file of "table observable" lines. Two analyses' names pair all
of their tables."""


@dataclass
class Matches:
    """Tables and observables, paired."""

    tables: dict[str, PublishedTable]
    """By the observable's name."""
    unmatched_tables: list[str]
    unmatched_observables: list[str]
    warnings: list[str] = field(default_factory=list)


def match_tables(
    data: PublishedData, observable_names: Iterable[str], mapping: DataMap | None = None
) -> Matches:
    """Pair by the map, then by Rivet's paths, then by the name of a table with no analysis.

    Give all of the input's observables: a map that names an unknown one is refused.
    """
    names = list(dict.fromkeys(observable_names))
    warnings: list[str] = []
    paired = _by_map(data, names, mapping) if mapping is not None else {}
    mapped = set(paired.values())
    free = [table for name, table in data.tables.items() if name not in mapped]
    paired = _by_path(free, names, data.same_analysis) | paired
    used = set(paired.values())
    free = [table for table in free if table.name not in used]
    paired |= _by_short_name(free, [name for name in names if name not in paired], warnings)
    uses = Counter(paired.values())
    if shared := [table for table, count in uses.items() if count > 1]:
        warnings.append(
            f"Several observables match each of {listing(shared)}, so these data count more than "
            "once. Keep one observable for each."
        )
    tables = {name: data.tables[paired[name]] for name in names if name in paired}
    unused = [table for table in data.tables if table not in uses]
    matches = Matches(tables, unused, [name for name in names if name not in paired], warnings)
    warnings += _perhaps_renamed(matches)
    warnings += shortened([each for table in matches.tables.values() for each in table.warnings])
    return matches


def read_map(mapping: DataMap | None) -> dict[str, str]:
    """Return the observable for each table that a map names."""
    if mapping is None or isinstance(mapping, Mapping):
        if not all(isinstance(name, str) for pair in (mapping or {}).items() for name in pair):
            raise HDSenseError("A data map pairs names, as in {'Table 1': '/ANALYSIS/thrust'}.")
        return dict(mapping or {})
    pairs: dict[str, str] = {}
    for number, line in enumerate(read_text(Path(mapping)).split("\n"), 1):
        if not (words := _words(line, f"{mapping}, line {number}")):
            continue
        if len(words) < 2:
            raise HDSenseError(
                f"{mapping}, line {number}: write a table's name, a space and an observable's "
                f"name, not {line.strip()[:60]!r}."
            )
        table = " ".join(words[:-1])
        if pairs.setdefault(table, words[-1]) != words[-1]:
            raise HDSenseError(f"{mapping}, line {number}: {table} already has an observable.")
    if not pairs:
        raise HDSenseError(f'{mapping} holds no line of the form "table observable".')
    return pairs


def _words(line: str, place: str) -> list[str]:
    lexer = shlex.shlex(re.sub("[“”„]", '"', re.sub(r"(^|\s)#.*", "", line)), posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape, lexer.quotes = True, "", "", '"'
    try:
        return [word for word in lexer if word not in ("=", "->")]
    except ValueError as error:
        raise HDSenseError(f"{place}: a quotation mark is not closed.") from error


def _by_map(data: PublishedData, names: list[str], mapping: DataMap) -> dict[str, str]:
    source = "The data map" if isinstance(mapping, Mapping) else str(mapping)
    whole: dict[str, str] = {}
    single: dict[str, str] = {}
    for left, right in read_map(mapping).items():
        tables = _tables_called(left, data)
        of_record = [table for table in data.tables.values() if left.strip("/") in _records(table)]
        observables = [name for name in names if name.lstrip("/") == right.lstrip("/")]
        observables = observables or [n for n in names if split_path(n) == split_path(right)]
        if of_record and not (tables and observables):
            whole |= _whole_analysis(of_record, names, right.strip("/"), source)
        elif len(tables) != 1:
            raise HDSenseError(f"{source}: {_no_single_table(left, tables, data)}")
        elif not observables:
            hint = did_you_mean(right, names) or f" There are: {listing(names)}."
            raise HDSenseError(f"{source}: there is no observable {right}.{hint}")
        else:
            for name in observables:
                if single.setdefault(name, tables[0]) != tables[0]:
                    raise HDSenseError(f"{source} gives {name} both {single[name]} and {left}.")
    taken = set(single.values())
    return {name: table for name, table in whole.items() if table not in taken} | single


def _records(table: PublishedTable) -> tuple[str, str]:
    """Return what a map may call a table's publication."""
    return split_path(table.name)[0] or table.record, table.record


def _tables_called(name: str, data: PublishedData) -> list[str]:
    def spelling(text: str) -> tuple[str, str]:
        return split_path(text.removeprefix("/REF").replace(" ", "").casefold())

    if name in data.tables:
        return [name]
    wanted, found = spelling(name), []
    for table in data.tables.values():
        analysis, short = split_path(table.name)
        shorts = (short, *table.aliases)
        prefixes = ("", f"{analysis}/", f"{table.record}/")
        if any(spelling(prefix + each) == wanted for prefix in prefixes for each in shorts):
            found.append(table.name)
    return found


def _no_single_table(name: str, tables: list[str], data: PublishedData) -> str:
    if tables:
        return f"{name} could be any of {listing(tables)}. Write one of these."
    if name in data.left_out:
        return f"the table {name} cannot be used: {data.left_out[name]}."
    hint = did_you_mean(name, data.tables) or f" There are: {listing(data.tables)}."
    return f"there is no table {name}.{hint} The table comes first, then the observable."


def _whole_analysis(
    tables: list[PublishedTable], names: list[str], analysis: str, source: str
) -> dict[str, str]:
    by_short = {short: t.name for t in tables for short in (*t.aliases, split_path(t.name)[1])}
    paired = {
        name: by_short[split_path(name)[1]]
        for name in names
        if analysis in (split_path(name)[0], name.lstrip("/").partition("/")[0])
        and split_path(name)[1] in by_short
    }
    if not paired:
        raise HDSenseError(
            f"{source}: no observable of an analysis {analysis} is named like "
            f"{listing(by_short, 3)}."
        )
    return paired


def _by_path(
    tables: list[PublishedTable], names: list[str], same_analysis: Mapping[str, str]
) -> dict[str, str]:
    by_name = {table.name.lstrip("/"): table.name for table in tables}
    paired = {}
    for name in names:
        analysis, rest = split_path(name)
        spellings = [name.lstrip("/"), f"{analysis}/{rest}"]
        if analysis in same_analysis:
            spellings.append(f"{same_analysis[analysis]}/{rest}")
        # HEPData names a record by the INSPIRE number that ends the name of its analysis.
        for each in (analysis, same_analysis.get(analysis, "")):
            if (numbered := NUMBERED_ANALYSIS.fullmatch(each)) and numbered[2] == "I":
                spellings.append(f"ins{numbered[3]}/{rest}")
        if found := next((each for each in spellings if each in by_name), None):
            paired[name] = by_name[found]
    return paired


def _by_short_name(
    tables: list[PublishedTable], names: list[str], warnings: list[str]
) -> dict[str, str]:
    """Pair the tables of a file that names no analysis, if just one analysis has their names."""
    records: dict[str, dict[str, str]] = {}
    for table in tables:
        if not split_path(table.name)[0]:
            shorts = records.setdefault(table.record, {})
            shorts |= dict.fromkeys((*table.aliases, table.name.lstrip("/")), table.name)
    paired: dict[str, str] = {}
    for record, shorts in records.items():
        found = {name: shorts[short] for name in names if (short := split_path(name)[1]) in shorts}
        own = {name: each for name, each in found.items() if split_path(name)[0] == record}
        found = own or found
        analyses = _analyses(found)
        if len(analyses) > 1:
            warnings.append(
                f"The data {record} name no analysis, and their tables could belong to any of "
                f"{listing(analyses)}. Say which in a data map, with a line such as "
                f'"{record} {analyses[0]}".'
            )
        elif found:
            paired |= found
            if analyses[0] not in ("", record):
                warnings.append(
                    f"The data {record} name no analysis. They are taken as those of "
                    f"{analyses[0]}, which alone has observables called "
                    f"{listing((split_path(name)[1] for name in found), 3)}. A data map can "
                    "confirm or correct that."
                )
    return paired


def _analyses(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(split_path(name)[0] for name in names))


def _perhaps_renamed(matches: Matches) -> list[str]:
    def may_be_one(published: str, simulated: str) -> bool:
        first, second = map(NUMBERED_ANALYSIS.fullmatch, (published, simulated))
        if first and second:
            return first[1] == second[1] and first[2] != second[2]
        return bool(re.fullmatch(r"ins\d+", published) and second and second[2] == "S")

    paired = _analyses([*matches.tables, *(table.name for table in matches.tables.values())])
    return [
        f"The data have {published} and the simulation has {simulated}. If these are two names "
        f'of one analysis, say so in a data map: "{published} {simulated}".'
        for published in _analyses(matches.unmatched_tables)
        for simulated in _analyses(matches.unmatched_observables)
        if published not in paired and simulated not in paired and may_be_one(published, simulated)
    ]
