"""The solver's rows, kept from window to window and written only when they change."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from stream_dera.model.errors import EventError
from stream_dera.solver.problem import Table
from stream_dera.solver.rows import Bits

_FEWEST_SLOTS = 64


def offset_of(dtype: np.dtype[Any], name: str) -> int:
    return int(dict(dtype.fields or {})[name][1])


class RowTable:
    """A row for each serial, in their order, with the rows of its stops. Only those with `is_open` count."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self.slots: dict[int, int] = {}
        self.stops: list[bytes] = []
        self._size, self._open_at = dtype.itemsize, offset_of(dtype, "is_open")
        self._hold(np.zeros(_FEWEST_SLOTS, dtype))

    @property
    def rows(self) -> Table:
        return self._rows[: len(self.stops)]

    def add(self, serial: int) -> None:
        """Its row is zeros. The serial must be the highest so far."""
        if len(self.stops) == len(self._rows):
            self.reserve(len(self.slots) // 2)
        self.slots[serial] = slot = len(self.stops)
        self._serials[slot] = serial
        self.stops.append(b"")

    def reserve(self, more: int) -> None:
        """Room for at least so many further rows. Those that were dropped make way."""
        kept = np.fromiter(self.slots.values(), np.intp, len(self.slots))
        self.stops, self.slots = self.stops_of(kept), {serial: slot for slot, serial in enumerate(self.slots)}
        self._hold(self.take(kept, more=more + _FEWEST_SLOTS))

    def write(self, serial: int, facts: bytes, offset: int = 0) -> None:
        start = self.slots[serial] * self._size + offset
        self._bytes[start : start + len(facts)] = facts

    def put(self, serial: int, facts: bytes, stops: bytes) -> None:
        slot = self.slots[serial]
        self._bytes[slot * self._size : slot * self._size + len(facts)], self.stops[slot] = facts, stops

    def set_open(self, serial: int, is_open: bool) -> None:
        self._bytes[self.slots[serial] * self._size + self._open_at] = is_open

    def drop(self, serial: int) -> None:
        if (slot := self.slots.pop(serial, None)) is not None:
            self._bytes[slot * self._size + self._open_at], self.stops[slot] = False, b""

    def open_slots(self) -> Table:
        return np.flatnonzero(self.rows["is_open"])

    def take(self, slots: Table, more: int = 0) -> Table:
        """A copy of these rows, and so many rows of zeros."""
        taken = (np.zeros if more else np.empty)((len(slots) + more, self._words.shape[1]), np.int64)
        self._words.take(slots, axis=0, out=taken[: len(slots)], mode="clip")
        return np.ndarray(len(taken), self._rows.dtype, taken)

    def put_back(self, slots: Table, rows: Table) -> None:
        self._words[slots] = np.ndarray((len(slots), self._words.shape[1]), np.int64, rows)

    def stops_of(self, slots: Table) -> list[bytes]:
        return list(map(self.stops.__getitem__, slots.tolist()))

    def _hold(self, rows: Table) -> None:
        # As words: numpy copies records field by field, which is many times slower.
        self._rows, self._words = rows, np.ndarray((len(rows), self._size // 8), np.int64, rows)
        self._bytes, self._serials = self._words.data.cast("B"), rows["serial"]


class Vocabulary:
    """Numbers the names that open requests use. One keeps its number until another wants it, so rows stay the same."""

    def __init__(self, field: str, what: str, limit: int) -> None:
        self._field, self._what, self._limit = field, what, limit
        self.numbers: dict[str, int] = {}
        self._uses: Counter[str] = Counter()

    def has_room(self, names: Iterable[str], pending: Iterable[str] = ()) -> bool:
        """`pending` are those of requests that were taken but are not in the book yet."""
        new = {name for name in names if name not in self._uses}
        return not new or len(new.union(self._uses, pending)) <= self._limit

    def check(self, names: Iterable[str], pending: Iterable[str] = ()) -> None:
        if not self.has_room(names, pending):
            raise EventError(f"{self._field}: over the limit of {self._limit} {self._what} in a region")

    def use(self, names: Iterable[str]) -> bool:
        """True if one of them got a number."""
        self._uses.update(names := list(names))
        new, numbers = [name for name in names if name not in self.numbers], self.numbers
        for name in new:
            is_full = len(numbers) >= self._limit
            numbers[name] = numbers.pop(min(numbers.keys() - self._uses.keys())) if is_full else len(numbers)
        return bool(new)

    def give_back(self, names: Iterable[str]) -> None:
        self._uses -= Counter(list(names))

    def mask(self, names: Iterable[str]) -> Bits:
        return Bits(sum(1 << self.numbers[name] for name in names if name in self.numbers))
