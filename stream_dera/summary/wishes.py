"""What a report shows of a request and the engine's results leave out. Plain requests take no memory here."""

from collections import deque
from typing import NamedTuple

from stream_dera.engine.results import Outcome
from stream_dera.model.events import RideChange, RideRequest

KEPT_S = 3600.0
"""After its end, a ride may still be picked up after all."""


class Wish(NamedTuple):
    time: float | None
    """For which it was booked."""
    load: dict[str, int]


PLAIN = Wish(None, {})


class Wishes:
    def __init__(self) -> None:
        self._wishes: dict[tuple[str, str], Wish] = {}
        self._ended: deque[tuple[float, tuple[str, str], Wish]] = deque()

    def add(self, event: RideRequest | RideChange) -> None:
        key = event.region, event.rider_id
        before = self._wishes.pop(key, PLAIN)
        if isinstance(event, RideRequest):
            before = PLAIN
        time = event.earliest_pickup or event.earliest_arrival or before.time
        load = before.load if event.load is None else event.load
        if time or load:
            self._wishes[key] = Wish(time, load)

    def of(self, region: str, rider_id: str) -> Wish:
        return self._wishes.get((region, rider_id), PLAIN)

    def end(self, region: str, outcome: Outcome) -> None:
        if wish := self._wishes.get(key := (region, outcome.rider_id)):
            self._ended.append((outcome.time, key, wish))
        while self._ended and self._ended[0][0] < outcome.time - KEPT_S:
            _, key, wish = self._ended.popleft()
            if self._wishes.get(key) is wish:
                del self._wishes[key]
