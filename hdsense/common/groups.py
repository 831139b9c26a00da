"""Gathering things by a key."""

from collections.abc import Hashable, Iterable
from typing import TypeVar

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)


def inverted(pairs: Iterable[tuple[Item, Key]]) -> dict[Key, list[Item]]:
    """Return the items that have each key: `inverted(enumerate(names))` gives each name's rows."""
    items: dict[Key, list[Item]] = {}
    for item, key in pairs:
        items.setdefault(key, []).append(item)
    return items
