"""When a driver makes its stops, and what its plan is worth."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from stream_dera.engine.state.drivers import Driver, Visit
from stream_dera.engine.state.rides import Ride
from stream_dera.solver.problem import GRACE_S, SAME_PLACE_KM


class PlanScore(NamedTuple):
    qos: int
    cost_km: float
    rider_penalties: int
    driver_penalties: int


def pause_before(stop: Visit, stop_seconds: float) -> float:
    """Between the stop before and the leg to this one. Stops at one place share their time."""
    return stop_seconds if stop.km >= SAME_PLACE_KM else 0.0


def schedule(driver: Driver, stop_seconds: float) -> None:
    """Set every ETA as early as the limits allow. A ride that would last too long puts its pickup off."""
    waits = False
    for stop in driver.stops:
        stop.not_before = stop.earliest
        waits |= stop.earliest > driver.free_at
    bounded = _bounded_rides(driver.stops, stop_seconds) if waits else []
    for _ in range(len(bounded) + 1):
        eta, pause = driver.free_at, 0.0
        for stop in driver.stops:
            eta += stop.seconds + pause if stop.km >= SAME_PLACE_KM else stop.seconds
            stop.eta = eta = eta if eta > stop.not_before else stop.not_before
            pause = stop_seconds
        settled = True
        for pickup, end, most in bounded:
            if end.eta - pickup.eta > most + GRACE_S:
                pickup.not_before, settled = end.eta - most, False
        if settled:
            break
    if driver.home:
        schedule_home(driver, stop_seconds)
    elif goal := driver.goal:
        goal.eta = driver.free_at + goal.seconds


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
        if not stop.is_pickup and (promise := (ride := rides[stop.ride]).promise):
            seats += ride.seats
            passed += driver.odometer_km + km - promise.odometer_km > ride.tolerance_km
            cost_km += km - gone_km
    km += driver.home.km if driver.home else 0.0
    driver_passed = int(driver.odometer_km + km > driver.tolerance_km)
    return PlanScore(seats - passed - driver_passed, cost_km + km - (gone_km if km else 0.0), passed, driver_passed)


def _bounded_rides(stops: list[Visit], stop_seconds: float) -> list[tuple[Visit, Visit, float]]:
    """Pickup, dropoff and longest duration, which is never less than the driving between them: waiting is all
    that a later pickup can save."""
    bounded, boarded, driving = [], {}, 0.0
    for stop in stops:
        driving += pause_before(stop, stop_seconds) + stop.seconds
        if stop.max_ride_s < math.inf:
            boarded[stop.ride] = stop, driving
        elif stop.ride in boarded:
            pickup, before = boarded[stop.ride]
            bounded.append((pickup, stop, max(pickup.max_ride_s, driving - before)))
    return bounded
