"""Road travel from OSRM: the cache first, then the router, then straight lines if they may stand in."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from cachetools import LRUCache
from numpy.typing import NDArray

from stream_dera.model.errors import RouterError
from stream_dera.travel.interface import Floats, Legs
from stream_dera.travel.osrm.breaker import Breaker
from stream_dera.travel.osrm.cache import UNKNOWN, LegCache, Longs, pair_keys
from stream_dera.travel.osrm.client import MICRO, Cells, Course, Osrm, RepackError
from stream_dera.travel.osrm.missing_legs import MissingLegs
from stream_dera.travel.osrm.packing import Table
from stream_dera.travel.straight import StraightLine

TOP_SPEED_KMH = 130.0
IN_FLIGHT = 4
COURSE_BYTES = 32 << 20

_LOW_HALF = 2**32 - 1
_MOST_TENTHS = 2**31 - 1
_NO_WAY = _MOST_TENTHS << 32 | _MOST_TENTHS

Job = TypeVar("Job")
Answer = TypeVar("Answer")


class Roads:
    """Thread-safe. While the router answers, a leg depends on its two ends and on nothing else."""

    on_roads = True
    circuity = 1.0

    def __init__(
        self,
        router: Osrm,
        *,
        timeout: float,
        stand_in: StraightLine | None = None,
        on_error: Callable[[], None] | None = None,
        cache: LegCache | None = None,
        breaker: Breaker | None = None,
    ) -> None:
        """With a `stand_in` the timeout is for a whole call; without one, for each request, as nobody is waiting."""
        self.speed_kmh = max(TOP_SPEED_KMH, stand_in.speed_kmh / stand_in.circuity if stand_in else 0)
        self._crow = StraightLine(self.speed_kmh, 1.0)
        self._router, self._timeout, self._stand_in, self._on_error = router, timeout, stand_in, on_error
        self._cache = LegCache() if cache is None else cache
        self._breaker = breaker or Breaker()
        self._courses: LRUCache[bytes, Course] = LRUCache(COURSE_BYTES, lambda course: 500 + 12 * len(course.shares))
        self._courses_lock = threading.Lock()

    def legs(self, points: Floats, pairs: NDArray[np.integer]) -> Legs:
        micro = _micro(points)
        distinct, first, spot = np.unique(micro[:, 0] << 32 | micro[:, 1] & _LOW_HALF, True, True)
        serials = self._cache.serials(distinct)
        sources, destinations = spot[pairs[:, 0]], spot[pairs[:, 1]]
        keys, sample, key_of_pair = np.unique(pair_keys(serials[sources], serials[destinations]), True, True)

        packed = self._cache.get(keys)
        absent = np.flatnonzero(packed == UNKNOWN)
        if len(absent):
            spare = self._cache.most_legs // 4 - len(keys)
            missing = MissingLegs(micro[first], serials, sources[sample[absent]], destinations[sample[absent]], spare)
            self._consult(lambda deadline: self._fetch_legs(missing, deadline))
            packed[absent] = missing.legs
            self._cache.put(*missing.worth_keeping())
        return self._unpack(packed[key_of_pair], points, pairs)

    def along(self, origins: Floats, destinations: Floats, shares: Floats) -> Floats:
        positions = np.where((shares >= 1)[:, None], destinations, origins)
        moving = np.flatnonzero((shares > 0) & (shares < 1) & (origins != destinations).any(axis=1))
        legs = [ends.tobytes() for ends in np.hstack((_micro(origins[moving]), _micro(destinations[moving])))]
        with self._courses_lock:
            courses = {leg: self._courses[leg] for leg in legs if leg in self._courses}
        if absent := [leg for leg in dict.fromkeys(legs) if leg not in courses]:
            self._consult(lambda deadline: self._fetch_courses(absent, courses, deadline))

        unknown = []
        for row, leg in zip(moving, legs, strict=True):
            if leg in courses:
                positions[row] = courses[leg].at(shares[row])
            else:
                unknown.append(row)
        positions[unknown] = self._crow.along(origins[unknown], destinations[unknown], shares[unknown])
        return positions

    def _unpack(self, packed: Longs, points: Floats, pairs: NDArray[np.integer]) -> Legs:
        # Snapping shortens near legs, even to less than nothing, and the search prunes by the crow's flight.
        least = self._crow.legs(points, pairs)
        km, seconds = np.maximum((packed >> 32) / 1e4, least.km), np.maximum((packed & _LOW_HALF) / 10, least.seconds)
        km[packed == _NO_WAY] = seconds[packed == _NO_WAY] = np.inf
        if self._stand_in and (unknown := packed == UNKNOWN).any():
            km[unknown], seconds[unknown] = self._stand_in.legs(points, pairs[unknown])
        return Legs(km, seconds)

    def _consult(self, fetch: Callable[[float | None], None]) -> None:
        """Run a fetch, which keeps what it gets as it goes: a router too slow for one call may do for the next."""
        if (ticket := self._breaker.admit()) is None:
            return
        try:
            fetch(time.monotonic() + self._timeout if self._stand_in else None)
        except RouterError as error:
            if self._on_error:
                self._on_error()
            if not self._stand_in:
                raise
            self._breaker.failed(ticket, error)
        else:
            self._breaker.succeeded(ticket, self._router.endpoint.name)

    def _fetch_legs(self, missing: MissingLegs, deadline: float | None) -> None:
        def fetch(table: Table, deadline: float) -> Longs | None:
            try:
                return _packed(self._router.table(missing.places, table, deadline))
            except RepackError:
                return None

        while tables := missing.tables(self._router.limits):
            for table, cells in self._each(fetch, tables, deadline):
                if cells is not None:
                    missing.fill(table, cells)

    def _fetch_courses(self, legs: list[bytes], courses: dict[bytes, Course], deadline: float | None) -> None:
        def fetch(leg: bytes, deadline: float) -> Course:
            ends = np.frombuffer(leg, np.int64).reshape(2, 2)
            # A leg without a road was planned during an outage. Its origin is at least a place where a car can be.
            return self._router.course(ends, deadline) or Course(ends[:1].astype(np.int32), np.zeros(1, np.float32))

        for leg, course in self._each(fetch, legs, deadline):
            courses[leg] = course
            with self._courses_lock:
                self._courses[leg] = course

    def _each(
        self, fetch: Callable[[Job, float], Answer], jobs: Sequence[Job], deadline: float | None
    ) -> Iterator[tuple[Job, Answer]]:
        """A few at a time, on threads, so that even a stuck name look-up cannot hold the caller past the deadline."""
        pool = ThreadPoolExecutor(IN_FLIGHT, thread_name_prefix="router")
        try:
            answers = pool.map(
                lambda job: fetch(job, deadline or time.monotonic() + self._timeout),
                jobs,
                timeout=deadline and deadline - time.monotonic(),
            )
            yield from zip(jobs, answers, strict=True)
        except TimeoutError:
            raise self._router.endpoint.too_slow() from None
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def _micro(points: Floats) -> Longs:
    """OSRM's own precision, about 10 cm."""
    return np.rint(points * MICRO).astype(np.int64)


def _packed(cells: Cells) -> Longs:
    """Tenths of a metre and of a second, which is all that OSRM gives, in the two halves of an integer."""
    tenths = np.rint(np.maximum(cells, 0) * 10)
    usable = (tenths < _MOST_TENTHS).all(axis=0)
    metres, seconds = np.where(usable, tenths, _MOST_TENTHS).astype(np.int64)
    return np.asarray(metres << 32 | seconds)
