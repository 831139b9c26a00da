"""Finding a HepMC event's weights by the names that this event gives them."""

from functools import lru_cache

import numpy as np

from hdsense.common.errors import HDSenseError, listing
from hdsense.generation.filling.hepmc_text import HepMCEvent
from hdsense.histograms.model import Floats, Integers

# Its square, summed over events, is still a number.
_LARGEST_WEIGHT = 1e100


class NamedWeights:
    """The weights of one file: those that its first event names without doubt, or else numbers."""

    def __init__(self, first: HepMCEvent, source: str) -> None:
        self._source, self._count = source, len(first.weights)
        self._is_named = len(first.weight_names) == self._count
        self._seen = self._names_of(first)
        self._late: dict[str, None] = {}
        self._first_warnings = []
        if first.weight_names and not self._is_named:
            self._first_warnings.append(
                f"{source} has {len(first.weight_names)} names for {self._count} weights, so the "
                "weights go by their numbers, from 0."
            )
        values: dict[str, set[str]] = {}
        for name, weight in zip(self._seen, first.weights.tolist(), strict=True):
            values.setdefault(name, set()).add(repr(weight))
        self.names = [name for name, found in values.items() if len(found) == 1]
        self._known = set(values)
        if doubtful := [name for name, found in values.items() if len(found) > 1]:
            problem = f"{source} gives one name to different weights: {listing(doubtful)}."
            if self._seen[0] in doubtful:
                raise HDSenseError(f"{problem} Give each weight a name of its own.")
            self._first_warnings.append(f"{problem} They are not used.")

    @property
    def warnings(self) -> list[str]:
        """Those of the events seen so far."""
        late = f"Weights that the first event of {self._source} lacks are not used: "
        return self._first_warnings + ([f"{late}{listing(self._late)}."] if self._late else [])

    def of(self, event: HepMCEvent, wanted: tuple[str, ...], number: int) -> Floats:
        """Return the `wanted` weights of the event that is `number` in the file."""
        names, where = self._names_of(event), f"{self._source}: event {number}"
        if len(event.weights) != len(names):
            raise HDSenseError(
                f"{where} has {len(event.weights)} weights where {len(names)} are expected."
            )
        if names is not self._seen:
            self._seen = names
            self._late |= {name: None for name in names if name not in self._known}
        try:
            columns, copies, originals = _columns(names, wanted)
        except KeyError as missing:
            raise HDSenseError(
                f"{where} has no weight {missing}, which the first event has. Use the events "
                f"before it (-n {number - 1}), or list the common weights in a manifest."
            ) from None
        weights = event.weights[columns]
        if not (is_sound := np.abs(weights) < _LARGEST_WEIGHT).all():
            name, weight = wanted[is_sound.argmin()], weights[is_sound.argmin()]
            raise HDSenseError(f"{where} has the unusable weight {weight} for {name!r}.")
        if len(copies) and (differs := event.weights[copies] != event.weights[originals]).any():
            raise HDSenseError(
                f"{where} has different weights named {names[copies[differs.argmax()]]!r}. Give "
                "each a name of its own, or list the other weights in a manifest."
            )
        return weights

    def _names_of(self, event: HepMCEvent) -> tuple[str, ...]:
        return event.weight_names if self._is_named else _numbers(self._count)


@lru_cache(maxsize=16)
def _numbers(count: int) -> tuple[str, ...]:
    return tuple(map(str, range(count)))


@lru_cache(maxsize=16)
def _columns(
    names: tuple[str, ...], wanted: tuple[str, ...]
) -> tuple[Integers, Integers, Integers]:
    """Return the columns of the wanted names, those that repeat one, and those repeated."""
    first = {name: column for column, name in reversed(list(enumerate(names)))}
    needed = set(wanted)
    copies = [c for c, name in enumerate(names) if name in needed and c != first[name]]
    columns, originals = ([first[n] for n in each] for each in (wanted, [names[c] for c in copies]))
    return np.array(columns, np.int64), np.array(copies, np.int64), np.array(originals, np.int64)
