"""Drivers and rides as numpy rows, rewritten only when they change, so that a window costs little Python."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from stream_dera.engine.state.entities import Driver, Ride
from stream_dera.engine.state.keyed_rows import KeyedRows
from stream_dera.engine.state.plans import end_time
from stream_dera.model.settings import Settings
from stream_dera.solver.problem import DRIVER, GRACE_S, NOBODY, RIDER, Problem, Table
from stream_dera.travel.interface import Floats, Travel

_DRIVER_FACTS = np.dtype(
    [(name, "f8") for name in ("due", "departure", "to_lat", "to_lon", "leg_km", "leg_seconds")]
    + [(name, "i8") for name in ("searched", "free", "seats", "load")]
)
_RIDE_FACTS = np.dtype([("due", "f8"), ("requested", "f8"), ("searched", "i8")])
_NOWHERE = math.nan, math.nan
STILL_S = 1e-5
"""A driver that left less than this ago has not moved: ETA minus leg time is not exact."""


class View(NamedTuple):
    """A window's problem, and what the engine needs to read its solution, row for row."""

    problem: Problem
    driver_slots: Table
    departure: Floats
    """When each driver's published plan has it leave, or had it leave, the start of its leg."""
    gone_km: Floats
    requested: Floats


class SolverRows:
    def __init__(self, settings: Settings, bits: dict[str, int]) -> None:
        self.drivers: KeyedRows[str] = KeyedRows(DRIVER, _DRIVER_FACTS)
        self.rides: KeyedRows[int] = KeyedRows(RIDER, _RIDE_FACTS)
        self._settings, self._bits = settings, bits

    def put_waiting(self, ride: Ride) -> None:
        limits = ride.latest_pickup, ride.latest_arrival, ride.max_ride_s, ride.tolerance_km
        due = ride.last_pickup(self._settings.stop_seconds) + GRACE_S
        self.rides.put(ride.serial, self._ride_row(ride, limits, NOBODY), (due, ride.requested, not ride.queued))

    def put_driver(self, driver: Driver, rides: Mapping[int, Ride]) -> None:
        """With its confirmed riders. Limits that the plan already breaks give way to it, so it cannot get worse."""
        latest, heading, on_duty = driver.latest_arrival, driver.heading, not driver.offline
        if driver.stops:
            latest = max(latest, end_time(driver, self._settings.stop_seconds))
        ends = *driver.place, *(driver.home.place if driver.home else _NOWHERE)
        limits = driver.free_at, latest, driver.tolerance_km - driver.odometer_km
        leg = (heading.departure, *heading.place, heading.km, heading.seconds) if heading else (math.inf, 0, 0, 0, 0)
        slot = self.drivers.put(
            driver.driver_id,
            (driver.serial, *ends, *limits, driver.seats, self._mask(driver.features)),
            (self._due(driver), *leg, on_duty, on_duty and not driver.stops, driver.seats, driver.load),
        )
        pickups = {}
        for stop in driver.stops:
            if stop.is_pickup:
                pickups[stop.ride] = stop.eta
            else:
                self._put_confirmed(rides[stop.ride], driver, slot, pickups.get(stop.ride), stop.eta)

    def refresh_features(self, drivers: Iterable[Driver]) -> None:
        for driver in drivers:
            if driver.features and (slot := self.drivers.slots.get(driver.driver_id)) is not None:
                self.drivers.rows["features"][slot] = self._mask(driver.features)

    def view(self, now: float, travel: Travel, declining: Iterable[Ride]) -> View:
        slots, ride_slots = self.drivers.searched(), self.rides.searched()
        drivers, facts = self.drivers.rows.take(slots), self.drivers.facts.take(slots)
        riders = self.rides.rows.take(ride_slots)
        gone_km = _move_on(drivers, facts, now, travel)

        row_of_slot = np.full(len(self.drivers.rows), NOBODY)
        row_of_slot[slots] = np.arange(len(slots))
        confirmed = np.flatnonzero(riders["driver"] != NOBODY)
        riders["driver"][confirmed] = carriers = row_of_slot[riders["driver"][confirmed]]
        riders["tolerance_km"][confirmed] -= gone_km[carriers]

        pairs = [
            (row_of_slot[self.drivers.slots[driver_id]], np.searchsorted(ride_slots, self.rides.slots[ride.serial]))
            for ride in declining
            for driver_id in ride.declined_by
            if driver_id in self.drivers.slots and not ride.queued
        ]
        declines = np.array([pair for pair in pairs if pair[0] != NOBODY], np.int64).reshape(-1, 2)
        problem = Problem(now, drivers, riders, self._settings.max_riders, self._settings.stop_seconds, declines)
        return View(problem, slots, facts["departure"], gone_km, self.rides.facts["requested"][ride_slots])

    def _put_confirmed(self, ride: Ride, driver: Driver, slot: int, pickup: float | None, dropoff: float) -> None:
        promise = ride.promise
        assert promise is not None
        if promise.boarded is None:
            assert pickup is not None
            latest_pickup = max(min(ride.latest_pickup, promise.pickup_by), pickup)
            times = latest_pickup, max(ride.latest_arrival, dropoff), max(ride.max_ride_s, dropoff - pickup)
        else:
            times = math.inf, max(min(ride.latest_arrival, promise.boarded + ride.max_ride_s), dropoff), math.inf
        limits = *times, ride.tolerance_km - (driver.odometer_km - promise.odometer_km)
        self.rides.put(ride.serial, self._ride_row(ride, limits, slot), (math.inf, ride.requested, not driver.offline))

    def _ride_row(self, ride: Ride, limits: tuple[float, ...], driver: int) -> tuple[float, ...]:
        trip = *ride.origin, *ride.destination, ride.ready
        return ride.serial, *trip, *limits, ride.seats, self._mask(ride.needs), driver, ride.on_board

    def _due(self, driver: Driver) -> float:
        """When it next makes a stop, leaves or counts as silent."""
        due = heading.eta if (heading := driver.heading) else driver.latest_arrival + GRACE_S
        silence = self._settings.silence
        return due if silence is None or driver.offline else min(due, driver.last_heard + silence + GRACE_S)

    def _mask(self, names: tuple[str, ...]) -> int:
        return sum(1 << self._bits[name] for name in names if name in self._bits) if names else 0


def _move_on(drivers: Table, facts: Table, now: float, travel: Travel) -> Floats:
    """Put the drivers that are under way where they are now, and return how far along its leg each is."""
    gone_km = np.zeros(len(drivers))
    moving = np.flatnonzero(facts["departure"] < now - STILL_S)
    if len(moving):
        legs = facts.take(moving)
        shares = np.minimum((now - legs["departure"]) / np.maximum(legs["leg_seconds"], STILL_S), 1.0)
        origins = np.column_stack((drivers["lat"][moving], drivers["lon"][moving]))
        places = travel.along(origins, np.column_stack((legs["to_lat"], legs["to_lon"])), shares)
        drivers["lat"][moving], drivers["lon"][moving] = places.T
        gone_km[moving] = shares * legs["leg_km"]
        drivers["tolerance_km"] -= gone_km
    return gone_km
