"""Puts the events of co-partitioned topics in time order."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from msgspec import Struct

from stream_dera.model.dead_letters import Headers
from stream_dera.model.events import Event

STRAY_SECONDS = 300.0


class Arrival(Struct, gc=False):
    """A message on its way to its region."""

    region: str
    time: float
    """The event's."""
    raw: bytes
    topic: int
    """Its place among the input topics."""
    offset: int
    received: float
    place: str | None = None
    """Where it first came, if it was forwarded."""
    event: Event | None = None
    """None if it is no event. Its region then finds out why."""
    ignored: list[str] | None = None
    """The event's fields that were not read."""
    headers: Headers = ()


class TopicMerge:
    """Each topic keeps its own order, and of equal times the first topic's goes first.

    An event waits while another topic has unread messages, which may be earlier. For a topic that has none, it waits
    `patience` seconds at most, and not at all if that topic has been quiet for so long.
    """

    def __init__(self, topics: int, patience: float, now: float, *, expected: int | None = None) -> None:
        """Only the first `expected` topics are waited for before they have been heard from."""
        self.queues: list[deque[Arrival]] = [deque() for _ in range(topics)]
        self._patience = patience
        self._heard = [now if topic < (expected or topics) else -math.inf for topic in range(topics)]
        self._time = 0.0

    def add(self, arrival: Arrival) -> None:
        self.queues[arrival.topic].append(arrival)
        self._heard[arrival.topic] = arrival.received

    def extend(self, arrivals: Sequence[Arrival]) -> None:
        """All are of one topic."""
        if arrivals:
            self.queues[arrivals[0].topic].extend(arrivals)
            self._heard[arrivals[0].topic] = arrivals[-1].received

    def has_company(self, topic: int, unread: Sequence[bool], now: float) -> bool:
        """If not, this topic's events pass as they come, and their times are not looked at."""
        return any(
            queue or unread[other] or now < self._heard[other] + self._patience
            for other, queue in enumerate(self.queues)
            if other != topic
        )

    def ready(self, unread: Sequence[bool], now: float) -> Iterable[Arrival]:
        if self.has_company(0, unread, now):
            return self._merged(unread, now)
        alone, self.queues[0] = self.queues[0], deque()
        self._time = min(last.time for last in islice(reversed(alone), 2)) if alone else self._time
        return alone

    def _merged(self, unread: Sequence[bool], now: float) -> Iterator[Arrival]:
        while filled := [queue for queue in self.queues if queue]:
            first = min(filled, key=self._due)
            for topic, queue in enumerate(self.queues):
                if not queue and (unread[topic] or now < min(self._heard[topic], first[0].received) + self._patience):
                    return
            self._time = self._due(first)
            yield first.popleft()

    def _due(self, queue: deque[Arrival]) -> float:
        """A stray timestamp must not hold up the sound events behind it, so it goes by the time of the next."""
        time = queue[0].time
        if len(queue) > 1 and self._time - STRAY_SECONDS <= queue[1].time < time - STRAY_SECONDS:
            return queue[1].time
        return time
