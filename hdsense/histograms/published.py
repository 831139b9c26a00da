"""Measured values and their errors, as a publication gives them."""

from dataclasses import dataclass, field

import numpy as np

from hdsense.histograms.model import Booleans, Floats, Integers
from hdsense.histograms.places import Places


@dataclass
class PublishedTable:
    """One observable as plotted: a distribution's values are divided by the bin widths."""

    name: str
    low: Floats
    high: Floats
    """Equal to `low` for a point. Both are NaN for a label that is no number."""
    values: Floats
    errors: Floats
    """The total error on each bin."""
    sources: dict[str, Floats] = field(default_factory=dict)
    """By label, each bin's signed shift. They add in quadrature to `errors`; none if the
    publication gives only totals."""
    record: str = ""
    """The publication. Only tables of one record share events and error sources."""
    title: str = ""
    simulated: bool = False
    """Whether these are a simulation's histograms, taken as pseudo-data."""
    sum_weights: float | None = None
    """Only for counts and raw sums of weights: what divides them to give heights per event. NaN
    if the file does not say."""
    undivided: bool = False
    """The values are the bins' contents, and not divided by their widths."""
    labels: list[str] | None = None
    """Each row's text, if the axis is one of text."""
    discrete: bool = False
    """The file says that the axis is one of integers."""
    bin_by_bin: bool = False
    """The file names each bin by its number, from 0, among the observable's. `low` holds it."""
    bin_count: int | None = None
    """For a table that goes bin by bin, how many it has, counting those without a value."""
    aliases: tuple[str, ...] = ()
    """Other names that a map may call it by, such as HEPData's "Table 1"."""
    origin: str = ""
    """The file that it came from."""
    notes: list[str] = field(default_factory=list)
    """What the reader did to it."""
    warnings: list[str] = field(default_factory=list)
    """What its user must be told."""

    @property
    def sound(self) -> Booleans:
        """(rows,): whether each has a value and an error, and so can be fitted."""
        return np.isfinite(self.values + self.errors) & (self.errors > 0)

    @property
    def places(self) -> Places:
        """Where its rows lie."""
        return Places(self.low, self.high, self.labels, self.discrete)


@dataclass
class PublishedMatrix:
    """A covariance matrix between the bins of one or more tables."""

    label: str
    rows: dict[str, Integers]
    """By table name, in the order of the matrix: the rows of that table which it covers."""
    covariance: Floats
    replaces: tuple[str, ...] | None = None
    """The error sources that it stands for; None if it is the total."""
    note: str = ""
    """How it was tied to its tables."""


@dataclass
class PublishedData:
    """All that `--data` names."""

    tables: dict[str, PublishedTable]
    matrices: list[PublishedMatrix] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    """Tables that could not be used, each with the reason."""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """How the sources were read."""
    same_analysis: dict[str, str] = field(default_factory=dict)
    """An analysis's other name, where a file says that its _S and _I names are the same."""
