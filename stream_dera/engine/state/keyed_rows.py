"""A numpy table whose rows are found by key and reused."""

from collections.abc import Hashable
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from stream_dera.solver.problem import Table

Key = TypeVar("Key", bound=Hashable)


class KeyedRows(Generic[Key]):
    """`rows` are what the solver sees; `facts` are the engine's own, with the columns `due` and `searched`."""

    def __init__(self, row_type: np.dtype[Any], fact_type: np.dtype[Any]) -> None:
        self.rows: Table = np.zeros(0, row_type)
        self.facts: Table = np.zeros(0, fact_type)
        self.slots: dict[Key, int] = {}
        self.keys: dict[int, Key] = {}
        self._free: list[int] = []
        self._blank = np.zeros(1, fact_type)
        self._blank["due"] = np.inf

    def put(self, key: Key, row: tuple[float, ...], facts: tuple[float, ...]) -> int:
        slot = self.slots.get(key)
        if slot is None:
            if not self._free:
                self._grow()
            slot = self.slots[key] = self._free.pop()
            self.keys[slot] = key
        self.rows[slot], self.facts[slot] = row, facts
        return slot

    def drop(self, key: Key) -> None:
        if (slot := self.slots.pop(key, None)) is not None:
            del self.keys[slot]
            self.facts[slot] = self._blank[0]
            self._free.append(slot)

    def searched(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.facts["searched"])

    def due_before(self, time: float) -> list[Key]:
        return [self.keys[slot] for slot in np.flatnonzero(self.facts["due"] < time).tolist()]

    def first_due(self) -> float:
        return float(self.facts["due"].min(initial=np.inf))

    def _grow(self) -> None:
        size, more = len(self.rows), max(8, len(self.rows) // 2)
        self.rows = np.concatenate((self.rows, np.zeros(more, self.rows.dtype)))
        self.facts = np.concatenate((self.facts, self._blank.repeat(more)))
        self._free = list(range(size + more - 1, size - 1, -1))
