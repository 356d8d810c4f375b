"""Drivers and waiting rides as packed rows, rewritten only when they change, so that a window costs little Python.

A row follows from its driver or ride alone, so a restored region has the same rows.
"""

import math
import struct
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from stream_dera.engine.state.drivers import Driver
from stream_dera.engine.state.plans import end_time
from stream_dera.engine.state.rides import BOOKED_S, Ride
from stream_dera.model.settings import Settings
from stream_dera.solver.problem import DRIVER, MOST_RIDERS, NOBODY, RIDER, STOP, STOP_FACTS, Table
from stream_dera.travel.straight import unit_vector

LEAST_RIDERS = 4
"""Even a small car may hold this many riders in its plan, one after another."""
DIRECT_CREDIT = 1.0
"""The share of its direct trip that a rider is not charged for, so that a price does not single out long trips."""
PRIORITY_KM = 50.0
"""The credit of a booking, and of a rider who has had a promise: no price refuses them."""

DRIVER_ROW = np.dtype(
    [
        *DRIVER.descr,
        ("heard_by", "f8"),  # past this, its phone is in doubt
        ("movable_from", "f8"),
    ]
)
_NOWHERE = math.nan, math.nan, math.nan


def _packer(dtype: np.dtype[Any], padding: int = 0) -> Any:
    codes = {"f": "d", "i": "q", "u": "Q"}
    fields = (dtype[name] for name in dtype.names or ())
    return struct.Struct("=" + "".join(codes[f.base.kind] * (f.itemsize // 8) for f in fields) + f"{padding}x").pack


_pack_driver, _pack_rider = _packer(DRIVER_ROW), _packer(RIDER)
_pack_stop = _packer(STOP_FACTS, STOP.itemsize - STOP_FACTS.itemsize)


class _Rows(dict[int, bytes]):
    """By serial. Nearly all come in ascending order, so they are sorted only after one that did not."""

    _sorted, _last = True, 0

    def put(self, serial: int, row: bytes) -> None:
        if serial not in self:
            self._sorted, self._last = self._sorted and serial > self._last, max(serial, self._last)
        self[serial] = row

    def table(self, dtype: np.dtype[Any]) -> Table:
        if not self._sorted:
            rows, self._sorted = sorted(self.items()), True
            self.clear()
            self.update(rows)
        return as_table(self.values(), dtype)


def as_table(rows: Iterable[bytes], dtype: np.dtype[Any]) -> Table:
    return np.frombuffer(bytearray().join(rows), dtype)


class SolverRows:
    def __init__(self, settings: Settings, bits: dict[str, int], *, in_stream: bool) -> None:
        self.drivers, self.stops, self.riders = _Rows(), _Rows(), _Rows()
        self.riders_in_a_plan = settings.riders_in_a_plan if in_stream else settings.max_riders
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
            *unit_vector(*ride.origin),
            *unit_vector(*ride.destination),
            ride.ready,
            latest_pickup,
            latest_arrival,
            ride.max_ride_s,
            ride.searched_tolerance_km,
            ride.seats,
            self._mask(ride.needs) if ride.needs else 0,
            ride.requested + self._hold,
            DIRECT_CREDIT * ride.direct_km + PRIORITY_KM * has_priority,
        )
        return row

    def drop_driver(self, serial: int) -> None:
        self.drivers.pop(serial, None)
        self.stops.pop(serial, None)

    def put_stops(self, driver: Driver, rides: Mapping[int, Ride]) -> None:
        """Nothing in these rows changes as the driver moves."""
        rows: list[bytes] = []
        pickups: dict[int, int] = {}
        for stop in driver.stops:
            ride, leg = rides[stop.ride], (stop.km, stop.seconds) if rows else (0.0, 0.0)
            promise = ride.promise
            assert promise is not None
            if stop.is_pickup:
                pickups[stop.ride] = len(rows)
                facts = ride.seats, ride.ready, ride.latest_pickup, promise.pickup_by, NOBODY, math.inf, math.inf
            else:
                limit = promise.dropoff_by
                if promise.boarded is not None:
                    limit = min(limit, promise.boarded + ride.max_ride_s)
                ride_limits = (
                    pickups.get(stop.ride, NOBODY),
                    ride.max_ride_s,
                    promise.odometer_km + ride.searched_tolerance_km,
                )
                facts = -ride.seats, ride.ready, ride.latest_arrival, limit, *ride_limits
            rows.append(_pack_stop(*unit_vector(*stop.place), *leg, *facts))
        self.stops.put(driver.serial, b"".join(rows))

    def put_driver(self, driver: Driver) -> None:
        start = toward = rests = unit_vector(*driver.place)
        departure, km, seconds, rests_from, movable_from = math.inf, 0.0, 0.0, driver.idle_since, math.inf
        latest, tracking, home = driver.latest_arrival, driver.tracking, driver.home
        if heading := driver.heading:
            toward, km, seconds = unit_vector(*heading.place), heading.km, heading.seconds
            departure = heading.eta - seconds
        if home:
            rests_from = math.inf
            if driver.stops:
                latest = max(latest, end_time(driver, 0.0))
        elif driver.goal:
            rests = toward
        elif not driver.stops:
            movable_from = max(driver.idle_since, driver.no_advice_until)
        elif driver.load or departure < driver.free_at + BOOKED_S:
            last = _end_of_present_work(driver)
            rests, rests_from = unit_vector(*driver.stops[last].place), driver.stops[last].eta
        most_riders = min(max(driver.seats, LEAST_RIDERS), MOST_RIDERS)
        if self.riders_in_a_plan <= MOST_RIDERS:
            most_riders = self.riders_in_a_plan
        if driver.benched_until or (tracking and driver.stops and tracking.is_stalled):
            most_riders, rests_from, movable_from = 0, math.inf, math.inf
        row = _pack_driver(
            driver.serial,
            *start,
            *(unit_vector(*home.place) if home else _NOWHERE),
            driver.free_at,
            latest,
            driver.odometer_km,
            driver.tolerance_km,
            driver.seats,
            self._mask(driver.features) if driver.features else 0,
            driver.load,
            most_riders,
            len(driver.stops),
            departure,
            *toward,
            km,
            seconds,
            driver.freed_in,
            *rests,
            rests_from,
            driver.last_heard + tracking.patience if tracking else math.inf,
            movable_from,
        )
        self.drivers.put(driver.serial, row)

    def _mask(self, names: tuple[str, ...]) -> int:
        return sum(1 << self._bits[name] for name in names if name in self._bits)


def _end_of_present_work(driver: Driver) -> int:
    stops = driver.stops
    if stops[-1].eta - stops[0].eta > BOOKED_S:
        for at in range(len(stops) - 2):
            if stops[at + 1].is_pickup and stops[at + 1].departure > stops[at].eta + BOOKED_S:
                return at
    return len(stops) - 1
