"""Who needs attention when, so that a close looks at nobody else."""

import math
from heapq import heapify, heappop, heappush


class Agenda:
    """Times by serial. A time that is put off stays in the heap until it comes up, which makes that change free."""

    def __init__(self) -> None:
        self._times: dict[int, float] = {}
        self._heap: list[tuple[float, int]] = []

    def set(self, serial: int, time: float) -> None:
        if time < self._times.get(serial, math.inf):
            if len(self._heap) > 4 * len(self._times) + 64:
                self._heap = [(time, serial) for serial, time in self._times.items()]
                heapify(self._heap)
            heappush(self._heap, (time, serial))
        self._times[serial] = time

    def drop(self, serial: int) -> None:
        self._times.pop(serial, None)

    def first(self) -> float:
        heap = self._heap
        while heap:
            time, serial = heap[0]
            if (true_time := self._times.get(serial, math.inf)) == time:
                return time
            heappop(heap)
            if time < true_time < math.inf:
                heappush(heap, (true_time, serial))
        return math.inf

    def take_before(self, time: float) -> list[int]:
        """Ascending. They leave the agenda."""
        heap, times, due = self._heap, self._times, []
        while heap and heap[0][0] < time:
            serial = heappop(heap)[1]
            if (true_time := times.get(serial, math.inf)) < time:
                due.append(serial)
                del times[serial]
            elif true_time < math.inf:
                heappush(heap, (true_time, serial))
        return sorted(due)
