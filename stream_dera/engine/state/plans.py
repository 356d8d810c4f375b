"""When a driver makes its stops, and what its plan is worth."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from stream_dera.engine.state.entities import Driver, Ride, Visit
from stream_dera.solver.problem import GRACE_S


class PlanScore(NamedTuple):
    qos: int
    cost_km: float
    rider_penalties: int
    driver_penalties: int


def schedule(driver: Driver, stop_seconds: float) -> None:
    """Set every ETA as early as the limits allow. A ride that would last too long puts its pickup off."""
    for stop in driver.stops:
        stop.not_before = stop.earliest
    bounded = _bounded_rides(driver.stops, stop_seconds)
    for _ in range(len(bounded) + 1):
        leaves = driver.free_at
        for stop in driver.stops:
            stop.eta = max(leaves + stop.seconds, stop.not_before)
            leaves = stop.eta + stop_seconds
        too_long = [(pickup, end.eta - most) for pickup, end, most in bounded if end.eta - pickup.eta > most + GRACE_S]
        if not too_long:
            break
        for pickup, boards in too_long:
            pickup.not_before = boards
    schedule_home(driver, stop_seconds)


def schedule_home(driver: Driver, stop_seconds: float) -> None:
    """A commuter goes home after its last stop. One that never had a rider waits for as long as it can."""
    if home := driver.home:
        home.eta = (driver.stops[-1].eta + stop_seconds if driver.stops else driver.free_at) + home.seconds
        if not (driver.stops or driver.started or driver.wants_defaults):
            home.eta = max(home.eta, driver.latest_arrival)


def end_time(driver: Driver, stop_seconds: float) -> float:
    """What the driver's `latest_arrival` is held against."""
    if driver.home:
        return driver.home.eta
    return driver.stops[-1].eta + stop_seconds if driver.stops else driver.free_at


def score_plan(driver: Driver, rides: Mapping[int, Ride], gone_km: float = 0.0) -> PlanScore:
    """QoS and cost (Eq. 3 and 4) of what is left of the plan, `gone_km` into its first leg."""
    seats = passed = 0
    km, cost_km = 0.0, 0.0
    for stop in driver.stops:
        km += stop.km
        ride = rides[stop.ride]
        if ride.promise and not stop.is_pickup:
            seats += ride.seats
            passed += driver.odometer_km + km - ride.promise.odometer_km > ride.tolerance_km
            cost_km += km - gone_km
    km += driver.home.km if driver.home else 0.0
    driver_passed = int(driver.odometer_km + km > driver.tolerance_km)
    return PlanScore(seats - passed - driver_passed, cost_km + km - gone_km, passed, driver_passed)


def _bounded_rides(stops: list[Visit], stop_seconds: float) -> list[tuple[Visit, Visit, float]]:
    """Pickup, dropoff and longest duration, which is never less than the driving between them: waiting is all
    that a later pickup can save."""
    bounded = []
    for at, pickup in enumerate(stops):
        if pickup.max_ride_s < math.inf:
            driving = 0.0
            for stop in stops[at + 1 :]:
                driving += stop_seconds + stop.seconds
                if stop.ride == pickup.ride:
                    bounded.append((pickup, stop, max(pickup.max_ride_s, driving)))
    return bounded
