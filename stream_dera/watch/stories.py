"""What the records have said of each recent rider."""

import threading
from collections import OrderedDict
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from sys import intern

import msgspec
from msgspec import Struct

from stream_dera.engine.inspection import Object, as_time
from stream_dera.model.spellings import composed
from stream_dera.watch.wording import cause, cause_of_release

MOST_RIDERS = 50_000
"""Of all regions together. The one that has gone longest without a record makes way."""
KEPT_S = 6 * 3600
"""After a rider's last record, by its region's clock."""
MOST_ENTRIES = 20
TOLD = "accepted", "assigned", "released", "unassigned", "eta", "change_refused"


class _Stop(Struct, gc=False):
    action: str
    rider_id: str
    eta: datetime


class _Record(Struct, gc=False):
    """Any type, of any release."""

    type: str
    id: str
    time: datetime
    region: str
    rider_id: str | None = None
    driver_id: str | None = None
    reason: str | None = None
    detail: str | None = None
    pickup_eta: datetime | None = None
    dropoff_eta: datetime | None = None
    at_risk: bool = False
    stops: tuple[_Stop, ...] = ()


class Entry(Struct, gc=False):
    type: str
    time: float
    number: int
    """Its region counts its records."""
    driver_id: str | None
    why: str | None
    pickup_eta: datetime | None
    dropoff_eta: datetime | None
    at_risk: bool

    def described(self) -> Object:
        times = {"pickup_eta": self.pickup_eta, "dropoff_eta": self.dropoff_eta}
        return {
            "type": self.type,
            "time": as_time(self.time),
            "driver_id": self.driver_id,
            "why": self.why,
            "why_text": (cause_of_release if self.type == "released" else cause)(self.why),
            "at_risk": self.at_risk,
            **{name: time and as_time(time.timestamp()) for name, time in times.items()},
        }


class Story(Struct, gc=False):
    entries: tuple[Entry, ...] = ()
    planned_dropoff: datetime | None = None
    """By the last plan that had it."""


_decode = msgspec.json.Decoder(_Record).decode


class Stories:
    """One thread may add while others read."""

    def __init__(self) -> None:
        self._stories: OrderedDict[tuple[str, str], Story] = OrderedDict()
        self._heard: dict[str, int] = {}
        self._clocks: dict[str, float] = {}
        self._lock = threading.Lock()

    def add(self, records: Iterable[bytes | None]) -> None:
        """What is no record of ours is passed over: the topic is not ours alone to write."""
        with self._lock:
            for raw in records:
                with suppress(msgspec.DecodeError, ValueError, RecursionError):
                    self._add(_decode(raw or b""))

    def of(self, region: str, rider_id: str) -> Story:
        return self._stories.get((region, rider_id)) or Story()

    def last_heard(self, region: str) -> int:
        """The number of its latest record."""
        return self._heard.get(region, 0)

    def riders(self) -> list[tuple[str, str]]:
        """Region and rider, latest last."""
        with self._lock:
            return list(self._stories)

    def _add(self, record: _Record) -> None:
        region, stories = intern(composed(record.region)), self._stories
        number = self._heard[region] = int(record.id.rpartition(":")[2])
        for stop in record.stops:
            if stop.action == "dropoff" and (story := stories.get((region, stop.rider_id))):
                story.planned_dropoff = stop.eta
        if record.type not in TOLD or record.rider_id is None:
            return
        why = record.detail or record.reason
        entry = Entry(
            type=intern(record.type),
            time=record.time.timestamp(),
            number=number,
            driver_id=record.driver_id,
            why=why,
            pickup_eta=record.pickup_eta,
            dropoff_eta=record.dropoff_eta,
            at_risk=record.at_risk,
        )
        story = stories.setdefault(key := (region, record.rider_id), Story())
        entries = story.entries
        if entries and entries[-1].type == entry.type == "eta" and entries[-1].at_risk == entry.at_risk:
            entries = entries[:-1]
        story.entries = (*entries[1 - MOST_ENTRIES :], entry)
        story.planned_dropoff = record.dropoff_eta or story.planned_dropoff
        stories.move_to_end(key)
        self._clocks[region] = entry.time
        self._forget_old()

    def _forget_old(self) -> None:
        while True:
            (region, _), oldest = next(iter(self._stories.items()))
            if len(self._stories) <= MOST_RIDERS and oldest.entries[-1].time >= self._clocks[region] - KEPT_S:
                return
            self._stories.popitem(last=False)
