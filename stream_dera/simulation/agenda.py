"""The simulation's clock, what is due, and the events that wait to go to the matcher."""

import heapq
import math
from collections.abc import Callable
from itertools import count

from stream_dera.files.event_log import Entry
from stream_dera.model.dead_letters import DeadLetter

SIMULATED = "simulation"
"""The place of the events that the world makes up."""


class Agenda:
    def __init__(self) -> None:
        self.now = -math.inf
        self.outgoing: list[Entry | DeadLetter] = []
        self._due: list[tuple[float, int, Callable[[], None]]] = []
        self._order = count()

    @property
    def next_time(self) -> float:
        return self._due[0][0] if self._due else math.inf

    def at(self, time: float, act: Callable[[], None]) -> None:
        """What is overdue happens at once, in the order in which it was noted."""
        heapq.heappush(self._due, (max(time, self.now), next(self._order), act))

    def run_next(self) -> None:
        self.now, _, act = heapq.heappop(self._due)
        act()
