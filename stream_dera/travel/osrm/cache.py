"""Remembers recent legs within a memory bound. Every operation works on whole arrays."""

import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Longs = NDArray[np.int64]

UNKNOWN = -1
MOST_LEGS = 2_000_000
"""16 bytes each."""
_LAST_SERIAL = 2**31 - 1


def pair_keys(source_serials: Longs, destination_serials: Longs) -> Longs:
    return source_serials << 32 | destination_serials


class _Generation(NamedTuple):
    keys: Longs
    values: Longs

    def find(self, keys: Longs) -> Longs:
        if not len(self.keys):
            return np.full(len(keys), UNKNOWN)
        places = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[places] == keys, self.values[places], UNKNOWN)

    def merged(self, keys: Longs, values: Longs) -> "_Generation":
        places = np.searchsorted(self.keys, keys)
        return _Generation(np.insert(self.keys, places, keys), np.insert(self.values, places, values))


_EMPTY = _Generation(np.empty(0, np.int64), np.empty(0, np.int64))


class RecentMap:
    """Integers to non-negative integers, in sorted generations. Keys are given sorted and without repeats.

    When the young generation is full it becomes the old one, and what was not read since the last turn is gone.
    Entries first gather in a small generation of their own, so that a small call does not copy a large one.
    """

    def __init__(self, most: int) -> None:
        self._most_newest = most // 64
        self._most_young = (most - self._most_newest) // 2
        self._newest = self._young = self._old = _EMPTY

    def __len__(self) -> int:
        return len(self._newest.keys) + len(self._young.keys) + len(self._old.keys)

    def get(self, keys: Longs) -> Longs:
        values = self._find_recent(keys)
        absent = np.flatnonzero(values == UNKNOWN)
        values[absent] = self._old.find(keys[absent])
        revived = absent[values[absent] != UNKNOWN]
        self.put(keys[revived], values[revived])
        return values

    def put(self, keys: Longs, values: Longs) -> None:
        new = np.flatnonzero(self._find_recent(keys) == UNKNOWN)[: self._most_young - self._most_newest]
        self._newest = self._newest.merged(keys[new], values[new])
        if len(self._newest.keys) <= self._most_newest:
            return
        if len(self._young.keys) + len(self._newest.keys) > self._most_young:
            self._young, self._old = _EMPTY, self._young
        self._newest, self._young = _EMPTY, self._young.merged(*self._newest)

    def _find_recent(self, keys: Longs) -> Longs:
        return np.maximum(self._newest.find(keys), self._young.find(keys))


class LegCache:
    """Points get short serial numbers, so that a pair of them is one sortable integer. Thread-safe."""

    def __init__(self, most_legs: int = MOST_LEGS) -> None:
        self.most_legs = most_legs
        self._lock = threading.Lock()
        self._clear()

    def __len__(self) -> int:
        return len(self._legs)

    def _clear(self) -> None:
        self._serials, self._legs = RecentMap(self.most_legs // 8), RecentMap(self.most_legs)
        self._next_serial = 0

    def serials(self, places: Longs) -> Longs:
        """A number for each of these sorted, distinct places."""
        with self._lock:
            if self._next_serial + len(places) > _LAST_SERIAL:
                self._clear()
            serials = self._serials.get(places)
            new = np.flatnonzero(serials == UNKNOWN)
            serials[new] = self._next_serial + np.arange(len(new))
            self._next_serial += len(new)
            self._serials.put(places[new], serials[new])
            return serials

    def get(self, keys: Longs) -> Longs:
        with self._lock:
            return self._legs.get(keys)

    def put(self, keys: Longs, legs: Longs) -> None:
        with self._lock:
            self._legs.put(keys, legs)
