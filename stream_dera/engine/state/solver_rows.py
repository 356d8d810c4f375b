"""Drivers and waiting rides as packed rows, rewritten only when they change, so that a window costs little Python.

A row follows from its driver or ride alone, so a restored region has the same rows.
"""

import math
import struct
from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from stream_dera.engine.state.drivers import Driver, Tracking, Visit
from stream_dera.engine.state.plans import end_time
from stream_dera.engine.state.rides import BOOKED_S, Place, Ride
from stream_dera.model.settings import Settings
from stream_dera.solver.problem import DRIVER, MOST_RIDERS, NOBODY, RIDER, STOP, STOP_FACTS, Table
from stream_dera.travel.straight import unit_vector

LEAST_RIDERS = 4
"""Even a small car may hold this many riders in its plan, one after another."""
PRIORITY_KM = 50.0
"""The credit of a booking, and of a rider who has had a promise: no price refuses them."""

Row = TypeVar("Row", bytes, bytearray)

DRIVER_ROW = np.dtype(
    [
        *DRIVER.descr,
        ("heard_by", "f8"),  # past this, its phone is in doubt
        ("movable_from", "f8"),
    ]
)
_pack_vector = struct.Struct("=3d").pack
_NOWHERE = _pack_vector(math.nan, math.nan, math.nan)


def _packer(dtype: np.dtype[Any], padding: int = 0) -> Any:
    """It takes a place as the bytes of its vector."""
    codes = {"f": "d", "i": "q", "u": "Q", "V": f"{len(_NOWHERE)}s"}
    return struct.Struct("=" + "".join(codes[dtype[name].kind] for name in dtype.names or ()) + f"{padding}x").pack


_pack_driver, _pack_rider = _packer(DRIVER_ROW), _packer(RIDER)
_pack_stop = _packer(STOP_FACTS, STOP.itemsize - STOP_FACTS.itemsize)
_WHEREABOUTS = dict(DRIVER_ROW.fields or {})["rests"][1]
"""From here a row has `rests`, `start`, `ready`, `odometer_km`, `freed_in` and `heard_by`."""
_write_whereabouts = struct.Struct("=8dqd").pack_into


@lru_cache(1 << 15)
def _vector_of(place: Place) -> bytes:
    """A stop is written again with each change to its driver's plan."""
    return _pack_vector(*unit_vector(*place))


class _Rows(dict[int, Row]):
    """By serial. Nearly all come in ascending order, so they are sorted only after one that did not."""

    _sorted, _last = True, 0

    def put(self, serial: int, row: Row) -> None:
        if serial > self._last:
            self._last = serial
        elif serial not in self:
            self._sorted = False
        self[serial] = row

    def table(self, dtype: np.dtype[Any]) -> Table:
        if not self._sorted:
            rows, self._sorted = sorted(self.items()), True
            self.clear()
            self.update(rows)
        return as_table(self.values(), dtype)


def as_table(rows: Iterable[bytes | bytearray], dtype: np.dtype[Any]) -> Table:
    return np.frombuffer(bytearray().join(rows), dtype)


class SolverRows:
    def __init__(self, settings: Settings, bits: dict[str, int], *, in_stream: bool) -> None:
        self.drivers, self.stops, self.riders = _Rows[bytearray](), _Rows[bytes](), _Rows[bytes]()
        self.riders_in_a_plan = settings.riders_in_a_plan(in_stream=in_stream) or 2**31
        self._hold = -math.inf if settings.solver == "first-come" else settings.hold
        self._bits = bits

    def answer_by(self, ride: Ride) -> float:
        return ride.requested + self._hold

    def put_rider(self, ride: Ride) -> None:
        self.riders.put(ride.serial, self.rider_row(ride, ride.latest_pickup, ride.latest_arrival))

    def rider_row(self, ride: Ride, latest_pickup: float, latest_arrival: float) -> bytes:
        has_priority = ride.is_booking or ride.first_eta < math.inf
        row: bytes = _pack_rider(
            ride.serial,
            _vector_of(ride.origin),
            _vector_of(ride.destination),
            ride.ready,
            latest_pickup,
            latest_arrival,
            ride.max_ride_s,
            ride.searched_tolerance_km,
            ride.seats,
            self._mask(ride.needs) if ride.needs else 0,
            ride.requested + self._hold,
            ride.direct_km + PRIORITY_KM * has_priority,  # so that a price does not single out long trips
        )
        return row

    def drop_driver(self, serial: int) -> None:
        self.drivers.pop(serial, None)
        self.stops.pop(serial, None)

    def put_stops(self, driver: Driver, rides: Mapping[int, Ride]) -> None:
        """Nothing in these rows changes as the driver moves."""
        rows: list[bytes] = []
        pickups: dict[int, int] = {}
        for at, stop in enumerate(driver.stops):
            ride = rides[stop.ride]
            promise = ride.promise
            assert promise is not None
            if stop.is_pickup:
                pickups[stop.ride] = at
                boarding, deadline, limit = ride.seats, ride.latest_pickup, promise.pickup_by
                pickup, max_ride_s, tolerance_km = NOBODY, math.inf, math.inf
            else:
                boarding, deadline, limit = -ride.seats, ride.latest_arrival, promise.dropoff_by
                pickup, max_ride_s = pickups.get(stop.ride, NOBODY), ride.max_ride_s
                tolerance_km = promise.odometer_km + ride.tolerance_km if ride.tolerance_stated else math.inf
                if promise.boarded is not None and promise.boarded + max_ride_s < limit:
                    limit = promise.boarded + max_ride_s
            place, km, seconds = _vector_of(stop.place), stop.km if at else 0.0, stop.seconds if at else 0.0
            rows.append(
                _pack_stop(place, km, seconds, boarding, ride.ready, deadline, limit, pickup, max_ride_s, tolerance_km)
            )
        self.stops.put(driver.serial, b"".join(rows))

    def put_driver(self, driver: Driver) -> None:
        start = rests = _pack_vector(*unit_vector(*driver.place))
        toward = _NOWHERE
        departure, km, seconds, rests_from, movable_from = math.inf, 0.0, 0.0, driver.idle_since, math.inf
        latest, tracking, home = driver.latest_arrival, driver.tracking, driver.home
        if heading := driver.stops[0] if driver.stops else home or driver.goal:
            toward, km, seconds = _vector_of(heading.place), heading.km, heading.seconds
            departure = heading.eta - seconds
        if home:
            rests_from = math.inf
            if driver.stops:
                latest = max(latest, end_time(driver, 0.0))
        elif driver.goal:
            rests = toward
        elif not driver.stops:
            movable_from = driver.no_advice_until if driver.no_advice_until > rests_from else rests_from
        elif driver.load or departure < driver.free_at + BOOKED_S:
            last = _end_of_present_work(driver.stops)
            rests, rests_from = _vector_of(last.place), last.eta
        if (most_riders := self.riders_in_a_plan) > MOST_RIDERS:
            most_riders = LEAST_RIDERS if driver.seats <= LEAST_RIDERS else min(driver.seats, MOST_RIDERS)
        if driver.benched_until or (tracking and driver.stops and tracking.is_stalled):
            most_riders, rests_from, movable_from = 0, math.inf, math.inf
        row = _pack_driver(
            driver.serial,
            _vector_of(home.place) if home else _NOWHERE,
            latest,
            driver.tolerance_km,
            driver.seats,
            self._mask(driver.features) if driver.features else 0,
            driver.load,
            most_riders,
            len(driver.stops),
            departure,
            toward,
            km,
            seconds,
            rests_from,
            rests,
            start,
            driver.free_at,
            driver.odometer_km,
            driver.freed_in,
            driver.last_heard + tracking.patience if tracking else math.inf,
            movable_from,
        )
        self.drivers.put(driver.serial, bytearray(row))

    def move_idle(self, driver: Driver, tracking: Tracking) -> None:
        """What a position changes in the row of a car that heads nowhere."""
        lat, lon = driver.place
        x, y, z = unit_vector(lat, lon)
        row, heard_by = self.drivers[driver.serial], driver.last_heard + tracking.patience
        _write_whereabouts(
            row, _WHEREABOUTS, x, y, z, x, y, z, driver.free_at, driver.odometer_km, driver.freed_in, heard_by
        )

    def _mask(self, names: tuple[str, ...]) -> int:
        return sum(1 << self._bits[name] for name in names if name in self._bits)


def _end_of_present_work(stops: list[Visit]) -> Visit:
    if stops[-1].eta - stops[0].eta > BOOKED_S:
        for stop, following in pairwise(stops):
            if following.is_pickup and following.eta - following.seconds > stop.eta + BOOKED_S:
                return stop
    return stops[-1]
