"""Random numbers that depend on an event's key alone, not on how events were batched."""

import hashlib

import numpy as np
from numpy.typing import NDArray

from hdsense.histograms.model import Floats

Keys = NDArray[np.uint64]


def hashed(*parts: object) -> int:
    """Return 64 bits that follow from `parts`, alike on every machine."""
    return int.from_bytes(hashlib.blake2b(repr(parts).encode(), digest_size=8).digest())


def mixed(keys: Keys, counters: NDArray[np.integer] | int) -> Keys:
    """Return a new key for each pair, by the SplitMix64 generator."""
    steps = np.atleast_1d(np.asarray(counters).astype(np.uint64))
    state = keys + (steps + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


def event_keys(source: tuple[object, ...], start: int, stop: int) -> Keys:
    """Return the keys of the events from `start` to `stop` of a source."""
    return mixed(np.array([hashed(*source)], np.uint64), np.arange(start, stop))


def uniform(keys: Keys) -> Floats:
    """Turn keys into numbers strictly between 0 and 1."""
    return ((keys >> np.uint64(12)).astype(np.float64) + 0.5) / 2.0**52
