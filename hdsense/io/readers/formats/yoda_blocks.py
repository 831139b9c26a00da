"""The objects of a YODA file, versions 1 and 2, as text and as bins."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import yaml

from hdsense.common.errors import HDSenseError
from hdsense.histograms.model import Floats
from hdsense.io.readers.formats.plot_files import title_from
from hdsense.io.readers.sheet import MOST_BINS, Binned, EventCount, Kind, UnusableError

_MARK = re.compile(r"YODA_(\S+?)(?:_V(\d{1,9}))?(?!\S)[ \t]*([^\n]*)")
_BEFORE_MARK = re.compile(r"[# \t]*(BEGIN|END) +")
_END_OF_HEAD = re.compile(r"\n---[ \t]*\n")
_LABEL = re.compile(r"\n(Title|XLabel|YLabel)[=:][ \t]*(\S.*(?:\n[ \t]+[^\s\d+.-].*)*)")
_SCALED_BY = re.compile(r"\nScaledBy[=:][ \t]*(\S*)")
_QUOTED = re.compile(r'"((?:[^"\\]|\\.)*)"')
_ONE = re.compile(r"1(\.0*)?(e\+?0+)?")
_MOST_OTHER_LINES = 1000
_HISTOGRAMS = {"HISTO1D", *(f"BINNED{of}<{axis}>" for of in ("HISTO", "DBN") for axis in "DIS")}
_ONE_AXIS = re.compile(r"(HISTO|PROFILE|ESTIMATE)1D|BINNED(HISTO|DBN|PROFILE|ESTIMATE)<[DIS]>")
_FLOWS = {"underflow": 0, "overflow": -1}
_NUMBER_START = frozenset("0123456789+-.")


@dataclass
class Block:
    """One object. Its text is parsed only if it is wanted."""

    type: str
    version: int
    path: str
    body: str
    source: str

    @cached_property
    def _parts(self) -> tuple[dict[str, str], list[list[str]]]:
        *head, rest = _END_OF_HEAD.split(self.body, 1) if self.version > 1 else [self.body]
        annotations, rows = {}, []
        for line in head[0].split("\n") if head else ():
            key, _, value = line.partition(":")
            annotations[key] = value.strip()
        for line in rest.split("\n"):
            words = line.split()
            if not words or words[0][0] == "#":
                continue
            if words[0][0] in _NUMBER_START or words[0].lower() in (*_FLOWS, "total", "nan", "inf"):
                rows.append(words)
            elif match := re.match(r"\s*([^=:\s]+)\s*[=:](.*)", line):
                annotations[match[1]] = match[2].strip()
            else:
                raise self.damaged(f"cannot read the line {line.strip()[:60]!r}")
        return annotations, rows

    @property
    def annotations(self) -> dict[str, str]:
        """Its keys and values as text, edges and masks included."""
        return self._parts[0]

    @property
    def head(self) -> str:
        """The text that holds the annotations: in version 1, all of it."""
        return self.body.partition("\n---")[0] if self.version > 1 else self.body

    @property
    def title(self) -> str:
        """Its Title, or else its axis labels."""
        labels = _LABEL.findall(self.head)
        return _title_of(tuple(labels), self.version > 1) if labels else ""

    @property
    def is_histogram(self) -> bool:
        """Whether it holds sums of weights along one axis."""
        return self.type in _HISTOGRAMS

    @property
    def place(self) -> str:
        """The file and the object, for messages."""
        return f"{self.source}, object {self.path}"

    def damaged(self, problem: str) -> HDSenseError:
        """Return an error that names the file and the object."""
        return HDSenseError(f"{self.place}: {problem}.")

    @property
    def is_finalised(self) -> bool:
        """Whether it holds anything but raw sums of weights."""
        if not (self.is_histogram or self.type == "COUNTER"):
            return True
        return bool((scaled := _SCALED_BY.search(self.head)) and not _ONE.fullmatch(scaled[1]))

    def counter(self) -> EventCount:
        """Read a COUNTER, or the estimate that a finalised one becomes."""
        rows = self.numbers(1)
        if len(rows) != 1:
            raise self.damaged("a counter has one row")
        if self.type == "COUNTER" and rows.shape[1] >= 3:
            numbers = rows[0, [2, 0, 1]]
        else:
            numbers = np.array([np.nan, rows[0, 0], _estimates(rows)[1][0] or np.nan])
        return EventCount(*(each if abs(each) < 1e150 else None for each in numbers.tolist()))

    def binned(self) -> Binned:
        """Read any object with one axis or none."""
        if self.body.count("\n") > MOST_BINS + _MOST_OTHER_LINES:
            raise UnusableError(f"it must have 1 to {MOST_BINS:,} bins")
        if self.type in ("COUNTER", "SCATTER1D", "ESTIMATE0D"):
            binned = self._single_number()
        elif self.type == "SCATTER2D":
            binned = Binned.from_ranges(*self.ranges_and_contents(self.numbers(6)))
        elif not _ONE_AXIS.fullmatch(self.type):
            raise UnusableError(f"a {self.type} has more than one axis, or is of an unknown type")
        elif "Edges(A1)" in self.annotations:
            binned = self._with_listed_edges()
        else:
            binned = self._with_edges_in_rows()
        binned.finalised = self.is_finalised
        return binned

    def numbers(self, least: int) -> Floats:
        """Return its rows, each of which must be at least `least` numbers."""
        return self._table(self._parts[1], least)

    def listed_numbers(self) -> Floats:
        """Return the edges, or the integers, that YODA 2 lists for the axis."""
        words = self.annotations["Edges(A1)"].strip("[] ").replace(",", " ").split()
        return self._table([words], 0)[0]

    def _table(self, rows: list[list[str]], least: int) -> Floats:
        # An estimate writes "---" for an error that a bin does not have.
        rows = [["0" if word == "---" else word for word in row] for row in rows]
        try:
            table = np.array(rows, float) if rows else np.zeros((0, least))
        except ValueError as error:
            cause = "its rows differ in length" if len(set(map(len, rows))) > 1 else str(error)
            raise self.damaged(cause) from error
        if table.shape[1] < least:
            raise self.damaged(f"its rows need {least} numbers, but have {table.shape[1]}")
        return table

    def _single_number(self) -> Binned:
        if self.type == "COUNTER":
            contents = self.contents(self.numbers(3))
        else:
            contents = *_estimates(self.numbers(1)), "values"
        places = np.arange(len(contents[0]), dtype=float)
        return Binned.from_ranges(places, places + 1, *contents)

    def ranges_and_contents(self, table: Floats) -> tuple[Floats, Floats, Floats, Floats, Kind]:
        """Read rows that start with their bin: low and high edges, then as `contents`."""
        if self.type != "SCATTER2D":
            return table[:, 0], table[:, 1], *self.contents(table[:, 2:])
        x, left, right, y, down, up = table.T[:6]
        errors = (np.abs(down) + np.abs(up)) / 2
        return x - np.abs(left), x + np.abs(right), y, errors**2, "plotted"

    def contents(self, table: Floats) -> tuple[Floats, Floats, Kind]:
        """Return the values and variances in rows of this type, and what they are."""
        if "PROFILE" in self.type:
            return *_mean_and_variance(*table.T[[0, 1, 4, 5]]), "values"
        if "ESTIMATE" in self.type:
            return *_estimates(table), "plotted"
        return table[:, 0], table[:, 1], "counts"

    @property
    def least_columns(self) -> int:
        """How many numbers a row needs, apart from two for its bin."""
        if self.type == "SCATTER2D":
            return 4
        return 6 if "PROFILE" in self.type else 1 if "ESTIMATE" in self.type else 2

    def _with_edges_in_rows(self) -> Binned:
        rows = self._parts[1]
        bins = [row for row in rows if row[0][0] in _NUMBER_START]
        table = self._table(bins, 2 + self.least_columns)
        binned = Binned.from_ranges(*self.ranges_and_contents(table))
        for row in rows if self.is_histogram else ():
            if row[0].lower() in _FLOWS:
                binned.set_flow(_FLOWS[row[0].lower()], *self._table([row[2:]], 2)[0, :2])
        return binned

    def _with_listed_edges(self) -> Binned:
        listed = self.annotations["Edges(A1)"].strip("[] ")
        if listed.count(",") > MOST_BINS:
            raise UnusableError(f"it must have 1 to {MOST_BINS:,} bins")
        values, variances, kind = self.contents(self.numbers(self.least_columns))
        masked = np.zeros(len(values), bool)
        for index in map(int, re.findall(r"\d{1,18}", self.annotations.get("MaskedBins", ""))):
            masked[index : index + 1] = True
        values[masked] = np.nan
        if self.type.endswith("<S>"):
            labels = [re.sub(r'\\(["\\])', r"\1", each) for each in _QUOTED.findall(listed)]
            edges = np.arange(len(labels), dtype=float)
        else:
            edges = self.listed_numbers()
        if len(values) != len(edges) + 1:
            raise self.damaged(f"it has {len(values)} rows, but its edges need {len(edges) + 1}")
        if not self.type.endswith(("<I>", "<S>")):
            binned = Binned.with_flow(edges, values, variances, kind)
            binned.gaps = masked if masked.any() else None
            return binned
        # The first row of a discrete axis catches all that is not listed.
        binned = Binned.from_ranges(edges, edges + 1, values[1:], variances[1:], kind)
        binned.discrete = True
        if self.type.endswith("<S>"):
            binned.set_labels(labels)
        if masked[1:].any():
            listed_slots = np.searchsorted(binned.edges, edges[~masked[1:]], "right")
            binned.gaps = np.ones(len(binned.values), bool)
            binned.gaps[[0, *listed_slots, -1]] = False
        if kind == "counts":
            binned.set_flow(-1, values[0], variances[0])
        return binned


@lru_cache(maxsize=2**14)
def _title_of(labels: tuple[tuple[str, str], ...], is_yaml: bool) -> str:
    texts = {key: _unquoted(text.strip()) if is_yaml else text for key, text in labels}
    # HEPData puts the table's DOI in place of a title.
    return title_from({key: text for key, text in texts.items() if not text.startswith("doi:")})


def _unquoted(text: str) -> str:
    if text[0] in "'\"":
        try:
            return str(yaml.load(text, yaml.BaseLoader))
        except yaml.YAMLError:
            return text.strip("'\"")
    return "" if text == "~" else text


def _mean_and_variance(
    sums: Floats, squares: Floats, moments: Floats, second_moments: Floats
) -> tuple[Floats, Floats]:
    """Return a profile's means and their squared errors, from Σw, Σw², Σwy and Σwy².

    As in YODA (arXiv:2312.15070), that is the weighted variance of y over (Σw)² / Σw² − 1.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        means, effective = moments / sums, sums**2 / squares
        variances = np.abs(second_moments / sums - means**2) / (effective - 1)
    return np.where(effective > 1 + 1e-6, means, np.nan), variances


def _estimates(table: Floats) -> tuple[Floats, Floats]:
    """Add the sources of error in quadrature, each as the mean of its two sides."""
    errors = np.abs(np.nan_to_num(table[:, 1:]))
    sides = errors[:, :-1:2] + errors[:, 1::2]
    return table[:, 0].copy(), (sides**2).sum(axis=1) / 4


def is_bookkeeping(name: str) -> bool:
    """Whether Rivet keeps an object of this name for its own use."""
    return "/TMP/" in name or name.rpartition("/")[2].startswith("_")


def blocks(text: str, source: str) -> Iterator[Block]:
    """Yield the objects in the order of the file."""
    opened = None
    # Searching for a fixed word is several times faster than trying each line.
    for mark in _MARK.finditer(text):
        start = text.rfind("\n", 0, mark.start()) + 1
        if not (word := _BEFORE_MARK.fullmatch(text, start, mark.start())):
            continue
        if word[1] == "BEGIN" and opened is None:
            opened = mark
        elif word[1] == "END" and opened is not None:
            body = text[opened.end() : start]
            yield Block(opened[1].upper(), int(opened[2] or 1), opened[3].strip(), body, source)
            opened = None
        else:
            line = text.count("\n", 0, start) + 1
            raise HDSenseError(
                f"{source}, line {line}: BEGIN and END do not pair up. Is the file damaged?"
            )
    if opened is not None:
        raise HDSenseError(f"{source} is cut short: it ends inside the object {opened[3].strip()}.")
