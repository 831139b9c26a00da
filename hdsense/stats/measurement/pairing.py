"""The bins that a simulation shares with a table, and why it does not share the others."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from hdsense.histograms.model import Booleans, Integers, Observable
from hdsense.histograms.places import Places, as_meant, existing_bins, paired, places_of
from hdsense.histograms.published import PublishedTable
from hdsense.stats.response.bins import Bins, UnrankableError

_EMPTY = "the simulation has no entries in them at some of its points. Simulate more events"
_UNFILLED = "the simulation has no number in them. If its events can fill them, simulate more"
_NO_LABEL = "the simulation has no bins with these labels"
_NO_EDGES = "they are only labels, and the simulation's bins are numbers. Give their edges"
_OUTSIDE = "the simulation has no bins there"
_OTHER_EDGES = "their edges are not the simulation's. Book the observable with the data's edges"
_NO_SUM = (
    "several bins of one side make up a bin of the other, and means or ratios cannot be added. "
    "Book the observable with the data's edges"
)
_POINTS = "they are points, and the simulation is finely binned. Give their edges"


@dataclass(frozen=True)
class Pairing:
    """A table's rows, laid on a simulation's bins."""

    bins: Bins
    to_bins: csr_array
    """(bins, rows): takes the table's values to the contents of `bins`."""
    unpaired: dict[str, list[str]]
    """By reason, the names of the rows that are left out. Those without errors are not here."""
    remarks: tuple[str, ...] = ()
    """How the table was understood, where there was a choice or a doubt."""
    shape_only: bool = False
    """The table is normalised, and the simulation is not, or not in that way."""


def pair_bins(
    observable: Observable, used: Booleans, table: PublishedTable, selected: Booleans | None = None
) -> Pairing:
    """Pair the rows that have errors with the slots that are `used`, by `places.paired`.

    Rows whose bins are not `selected` are left out as well, and need no reason.
    """
    sound = table.sound
    if not sound.any():
        raise UnrankableError("the data have no errors")
    existing = np.flatnonzero(existing_bins(observable))
    ours, given = places_of(observable)[existing], table.places
    if table.bin_by_bin:
        given = _numbered(table, observable, existing)
    theirs, assumed = as_meant(given, ours, is_fine=observable.fine)
    of_ours, of_theirs = paired(ours, theirs)

    def in_group(marked: Booleans, groups: Integers) -> Integers:
        """Count, for each row, the marked members of its group."""
        size = len(of_ours) + len(of_theirs) + 1
        return np.bincount(groups[marked] + 1, minlength=size)[of_theirs + 1]

    members = in_group(of_ours >= 0, of_ours) + in_group(of_theirs >= 0, of_theirs)
    stretches = in_group(np.diff(of_ours, prepend=-1) != 0, of_ours)
    is_point = (theirs.low == theirs.high) & (observable.fine and not observable.discrete)
    wanted = sound & (in_group(~sound, of_theirs) * (of_theirs >= 0) == 0)
    if selected is not None:
        wanted &= in_group(~selected[existing], of_ours) * (of_theirs >= 0) == 0
    is_partly_filled = np.isnan(observable.values).any(axis=0)
    unpaired: dict[str, list[str]] = {}
    for reason, fails in (
        *_mismatches(ours, theirs, of_theirs < 0),
        (_OTHER_EDGES, stretches > 1),
        (_POINTS, is_point),
        (_NO_SUM, (members > 2) & (observable.kind == "values")),
        (_EMPTY, in_group((is_partly_filled & ~used)[existing + 1], of_ours) > 0),
        (_UNFILLED, in_group(~used[existing + 1], of_ours) > 0),
    ):
        if (wanted & fails).any():
            names = [given.name(row) for row in np.flatnonzero(wanted & fails).tolist()]
            unpaired[reason] = unpaired.get(reason, []) + names
        wanted &= ~fails
    if not wanted.any():
        reason = max(unpaired, key=lambda each: len(unpaired[each]), default="none is selected")
        raise UnrankableError(f"none of its bins matches a bin of the data, as {reason}")

    # Each group goes by its first slot, so that the bins come in the simulation's order.
    kept = np.flatnonzero(np.isin(of_ours, of_theirs[wanted]))
    first_slots = np.zeros(of_theirs.max() + 1, np.int64)
    first_slots[of_ours[kept[::-1]]] = existing[kept[::-1]] + 1
    groups = np.full(len(used), -1)
    groups[existing[kept] + 1] = first_slots[of_ours[kept]]
    bins, rows = Bins.from_groups(groups, observable.edges), np.flatnonzero(wanted)
    of_rows = bins.of_slot[first_slots[of_theirs[rows]]]
    factors = np.ones(len(rows))
    if observable.kind == "counts" and not table.undivided:
        # Heights are compared as plotted, so a bin's height is the mean of those that make it up.
        widths = (theirs.high - theirs.low)[rows]
        widths = np.where(widths > 0, widths, 1.0)
        own_widths = bins.merge(np.pad(np.diff(observable.edges), 1))
        factors = widths * (own_widths / np.bincount(of_rows, widths))[of_rows]
    to_bins = csr_array((factors, (of_rows, rows)), shape=(len(bins.low), len(sound)))
    return Pairing(bins, to_bins, unpaired, (assumed,) * bool(assumed))


def _mismatches(ours: Places, theirs: Places, alone: Booleans) -> list[tuple[str, Booleans]]:
    """Sort the rows that have no partner by the reason."""
    if ours.labels:
        return [(_NO_LABEL, alone)]
    # Our bins rise, so only the first that ends above a row's start can overlap it.
    nearest = np.minimum(np.searchsorted(ours.high, theirs.low, "right"), len(ours.low) - 1)
    overlaps = (ours.high[nearest] > theirs.low) & (ours.low[nearest] <= theirs.high)
    overlaps &= (ours.low[nearest] < theirs.high) | (theirs.low == theirs.high)
    return [
        (_NO_EDGES, alone & np.isnan(theirs.low)),
        (_OTHER_EDGES, alone & overlaps),
        (_OUTSIDE, alone),
    ]


def _numbered(table: PublishedTable, observable: Observable, existing: Integers) -> Places:
    """Place the bins of a format that names them by their numbers in the simulation's files."""
    numbers, every = table.low.astype(int), np.arange(len(observable.edges) - 1)
    count = table.bin_count or numbers.max() + 1
    # YODA 1 does not count a gap as a bin, and YODA 2 does. Only their number tells which.
    counted = next((each for each in (existing, every) if len(each) == count), None)
    if counted is None:
        raise UnrankableError(
            f"its data give no edges, and {count} bins where the simulation has {len(existing)}"
        )
    return places_of(observable)[counted[numbers]]
