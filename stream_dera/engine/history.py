"""What a region remembers for a while after it is done with it. Both kinds are stored in parts that never change."""

import bisect
import math
from functools import lru_cache
from hashlib import blake2b

import numpy as np
from msgspec import Struct, field
from numpy.typing import NDArray

HOUR_S = 3600
HISTORY_S = 86_400
_IDS_IN_A_PAGE = 8192


class IdPage(Struct):
    number: int = 0
    hour: int = 0
    hashes: bytes = b""


class HistoryHour(Struct, omit_defaults=True):
    hour: int
    versions: dict[str, int] = field(default_factory=dict)
    """The last plan version of drivers that left."""
    offline: dict[str, float] = field(default_factory=dict)
    cancelled: dict[str, float] = field(default_factory=dict)
    declined_by: dict[str, tuple[str, ...]] = field(default_factory=dict)


class SeenIds:
    """Event ids as 64-bit hashes: the newest in order, the others in full pages and one sorted index."""

    def __init__(self, span: float, pages: list[IdPage], newest: IdPage) -> None:
        self.pages, self._span = pages, span
        self._number, self._hour = newest.number, newest.hour
        self._index: NDArray[np.int64]
        self._newest: dict[int, None] = dict.fromkeys(np.frombuffer(newest.hashes, "<i8").tolist())
        self._reindex()

    def __contains__(self, event_id: str) -> bool:
        return self._knows(_hash(event_id))

    def add(self, event_id: str, clock: float) -> bool:
        """False if it was there already."""
        key, hour = _hash(event_id), int(clock // HOUR_S)
        if self._knows(key):
            return False
        if hour > self._hour or len(self._newest) >= _IDS_IN_A_PAGE:
            self._turn_page()
            self._hour = max(hour, self._hour)
        self._newest[key] = None
        return True

    def forget(self, clock: float) -> None:
        oldest = (clock - self._span) // HOUR_S
        if self._hour < oldest:
            self._newest.clear()
        if self.pages and self.pages[0].hour < oldest:
            self.pages = [page for page in self.pages if page.hour >= oldest]
            self._reindex()

    def newest_page(self) -> IdPage:
        return IdPage(self._number, self._hour, np.fromiter(self._newest, "<i8", len(self._newest)).tobytes())

    def _knows(self, key: int) -> bool:
        index = self._index.data
        at = bisect.bisect_left(index, key)
        return key in self._newest or (at < len(index) and index[at] == key)

    def _turn_page(self) -> None:
        if self._newest:
            self.pages.append(page := self.newest_page())
            hashes = np.sort(np.frombuffer(page.hashes, "<i8"))
            self._index = np.insert(self._index, np.searchsorted(self._index, hashes), hashes)
            self._number += 1
            self._newest.clear()

    def _reindex(self) -> None:
        self._index = np.frombuffer(b"".join(page.hashes for page in self.pages), "<i8").astype(np.int64)
        self._index.sort()


class History:
    """Facts about drivers and riders, kept for a day after they were last written."""

    def __init__(self, hours: list[HistoryHour]) -> None:
        self.hours = hours
        """The newest comes first, and only it changes."""

    def at(self, clock: float) -> HistoryHour:
        """The page to write on."""
        hour = int(clock // HOUR_S)
        if not self.hours or self.hours[0].hour < hour:
            self.hours.insert(0, HistoryHour(hour))
        return self.hours[0]

    def forget(self, clock: float) -> None:
        while self.hours and self.hours[-1].hour < (clock - HISTORY_S) // HOUR_S:
            self.hours.pop()

    def version(self, driver_id: str) -> int:
        return next((hour.versions[driver_id] for hour in self.hours if driver_id in hour.versions), 0)

    def offline(self, driver_id: str) -> float:
        """Offers up to this time are void."""
        return next((hour.offline[driver_id] for hour in self.hours if driver_id in hour.offline), -math.inf)

    def cancelled(self, rider_id: str) -> float:
        """Requests up to this time are void."""
        return next((hour.cancelled[rider_id] for hour in self.hours if rider_id in hour.cancelled), -math.inf)

    def declined_by(self, rider_id: str) -> tuple[str, ...]:
        return next((hour.declined_by[rider_id] for hour in self.hours if rider_id in hour.declined_by), ())


@lru_cache(1)
def _hash(event_id: str) -> int:
    """Each id is looked for, and then added."""
    return int.from_bytes(blake2b(event_id.encode(), digest_size=8).digest(), "little", signed=True)
