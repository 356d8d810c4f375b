"""Who needs attention when, so that a close looks at nobody else."""

import math
from array import array

import numpy as np


class Agenda:
    """Times by serial. They change far more often than they come up, so one scan of an array beats keeping a heap."""

    def __init__(self) -> None:
        self._slots: dict[int, int] = {}
        self._serials: list[int] = []
        self._times = array("d")

    def set(self, serial: int, time: float) -> None:
        if (slot := self._slots.get(serial)) is None:
            self._slots[serial] = len(self._serials)
            self._serials.append(serial)
            self._times.append(time)
        else:
            self._times[slot] = time

    def drop(self, serial: int) -> None:
        if (slot := self._slots.pop(serial, None)) is not None:
            last, time = self._serials.pop(), self._times.pop()
            if last != serial:
                self._slots[last], self._serials[slot], self._times[slot] = slot, last, time

    def first(self) -> float:
        return float(np.frombuffer(self._times).min()) if self._serials else math.inf

    def count_before(self, time: float) -> int:
        return int(np.count_nonzero(np.frombuffer(self._times) < time)) if self._serials else 0

    def take_before(self, time: float) -> list[int]:
        """Ascending. They are not due again until they are set."""
        if not self._serials:
            return []
        times = np.frombuffer(self._times)
        (slots,) = (times < time).nonzero()
        times[slots] = math.inf
        return sorted(map(self._serials.__getitem__, slots.tolist()))
