"""A merging of a histogram's slots into bins."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdsense.histograms.model import Floats, Integers


class UnrankableError(Exception):
    """This observable must be left out. The message is the reason."""


@dataclass(frozen=True)
class Bins:
    """A merging of slots into bins."""

    of_slot: Integers
    """The bin of each slot; -1 for slots that are not used."""
    low: Floats
    high: Floats

    @classmethod
    def from_groups(cls, groups: Integers, edges: Floats) -> "Bins":
        """Renumber the non-negative `groups` from 0, and find their limits."""
        used = np.flatnonzero(groups >= 0)
        if not len(used):
            raise UnrankableError("it has no usable bin")
        _, first, renumbered = np.unique(groups[used], return_index=True, return_inverse=True)
        last = np.append(first[1:], len(used)) - 1
        of_slot = np.full(len(groups), -1)
        of_slot[used] = renumbered
        lows, highs = np.append(edges[0], edges), np.append(edges, edges[-1])
        return cls(of_slot, lows[used[first]], highs[used[last]])

    def regrouped(self, groups: Integers, edges: Floats) -> "Bins":
        """Merge further, given each bin's group."""
        return Bins.from_groups(np.where(self.of_slot >= 0, groups[self.of_slot], -1), edges)

    def merge(self, contents: Floats) -> Floats:
        """Sum the last axis from slots to bins."""
        used, starts = self._used_slots
        return np.add.reduceat(contents[..., used], starts, axis=-1)

    @cached_property
    def _used_slots(self) -> tuple[Integers, Integers]:
        """Return the slots that are used, and where among them each bin starts."""
        used = np.flatnonzero(self.of_slot >= 0)
        return used, np.flatnonzero(np.diff(self.of_slot[used], prepend=-1))
