"""A region's state as JSON values, for an operator who asks where somebody stands."""

import math
from typing import Any

from stream_dera.engine.fleet.driver import Driver, Visit
from stream_dera.engine.fleet.lateness import pickups_at_risk
from stream_dera.engine.fleet.operations import Operations
from stream_dera.engine.forecast.prices import Prices
from stream_dera.engine.rides.ride import ACCEPTED, ON_BOARD, WAITING, Place, Ride
from stream_dera.engine.window.refusing import why_unmatched
from stream_dera.model.times import format_time
from stream_dera.solver.instance import BREAK
from stream_dera.solver.rows import Kind

Object = dict[str, Any]


def describe_region(on: Operations, prices: Prices | None) -> Object:
    learner, book = on.learner, on.book
    factor = learner.state.factor
    return {
        "drivers": len(on.fleet.current),
        "free_drivers": sum(driver.takes_riders and not driver.has_riders for driver in on.fleet.current.values()),
        "waiting_riders": book.counts[WAITING],
        "confirmed_riders": len(book.rides) - book.counts[WAITING],
        "accepted_riders": book.counts[ACCEPTED],
        "legs_learned": round(learner.state.margins.legs),
        "speed_ratio": round(1 / factor, 3),
        "speed_kmh": None if on.settings.osrm else round(on.settings.speed_kmh / factor, 1),
        "stop_seconds": learner.stop_seconds,
        "margin_seconds": round(learner.margin_seconds),
        "scarcity": round(prices.scarcity, 3) if prices else 0.0,
    }


def describe_rider(on: Operations, rider_id: str) -> Object | None:
    """A ride that was given up is known for half an hour, and one that was driven not at all."""
    ride = on.book.current.get(rider_id)
    if ride and ride.car:
        standing = _assigned(on, ride, on.fleet.drivers[ride.car.driver])
    elif ride:
        standing = _without_car(on, ride)
    elif (ride := on.book.lapsed.get(rider_id)) and ride.miss:
        standing = {"status": "unassigned", "driver_id": None, "why": ride.miss.detail}
    else:
        return None
    if (promise := ride.promise) and rider_id in on.book.current:
        standing |= {"pickup_by": as_time(promise.pickup_by), "dropoff_by": as_time(promise.dropoff_by)}
    return {
        "rider_id": ride.rider_id,
        **standing,
        "request_id": ride.request_id,
        "requested": as_time(ride.requested),
        "origin": as_point(ride.origin),
        "destination": as_point(ride.destination),
        "seats": ride.seats,
        "load": ride.load or {},
        "boarding_s": ride.boarding_s,
        "priority": ride.priority,
        "shared": ride.shared,
        "earliest_pickup": as_time(ride.ready),
        "latest_pickup": as_time(ride.latest_pickup),
        "earliest_arrival": as_time(ride.earliest_arrival),
        "latest_arrival": as_time(ride.latest_arrival),
        "kept_from": list(ride.declined_by),
    }


def describe_driver(on: Operations, driver: Driver) -> Object:
    """`driver` is its current shift."""
    shifts = on.fleet.shifts_of(driver.driver_id)
    stops = [
        {"action": _action(stop), "rider_id": stop.ride.rider_id, **as_point(stop.place), "eta": as_time(stop.eta)}
        for shift in shifts
        for stop in shift.stops
        if stop.ride
    ]
    aboard = [stop.ride for stop in driver.stops if stop.ride and stop.ride.status is ON_BOARD]
    return {
        "driver_id": driver.driver_id,
        "status": "benched" if driver.benched_until and driver.takes_riders else driver.duty.value,
        "place": as_point(driver.place),
        "last_heard": as_time(driver.last_heard),
        "seats": driver.offer.vehicle.seats,
        "seats_taken": sum(ride.seats for ride in aboard),
        "capacity": dict(driver.offer.vehicle.capacity),
        "load": {
            name: sum((ride.load or {}).get(name, 0) for ride in aboard) for name, _ in driver.offer.vehicle.capacity
        },
        "version": driver.version,
        "stops": stops,
        "moving_to": as_point(driver.goal.place) if driver.goal else None,
        "shifts": [_shift(shift) for shift in shifts],
    }


def _shift(shift: Driver) -> Object:
    breaks = [stop for stop in shift.stops if stop.kind == BREAK]
    return {
        "shift_id": shift.offer.shift_id,
        "earliest_departure": as_time(shift.offer.ready),
        "latest_arrival": as_time(shift.offer.latest_arrival),
        "depot": as_point(shift.end.place) if shift.end and not shift.offer.is_commuter else None,
        "breaks": [{"start": as_time(stop.eta), "end": as_time(stop.eta + stop.stay_s)} for stop in breaks],
    }


def _assigned(on: Operations, ride: Ride, driver: Driver) -> Object:
    etas = {f"{_action(stop)}_eta": as_time(stop.eta) for stop in driver.stops if stop.ride is ride}
    risks = pickups_at_risk(on.settings, on.learner.state.taps, driver, driver.free_at) if driver.at_risk else []
    why = next((risk.detail for risk in risks if risk.ride is ride), None)
    return {
        "status": "on_board" if ride.status is ON_BOARD else "confirmed",
        "driver_id": driver.driver_id,
        "why": why,
        **etas,
    }


def _without_car(on: Operations, ride: Ride) -> Object:
    status = ride.status.value
    if not ride.is_settled:
        return {"status": status, "driver_id": None, "why": "window_still_open"}
    if ride.wakes:
        return {"status": status, "driver_id": None, "why": "booked_far_ahead", "searched_from": as_time(ride.wakes)}
    if driver := on.fleet.drivers.get(on.pool.matched_driver(ride)):
        etas = {name: as_time(on.pool.remembered(ride, name)) for name in ("pickup_eta", "dropoff_eta")}
        return {
            "status": "provisional" if ride.status is WAITING else status,
            "driver_id": driver.driver_id,
            "why": "held",
            **etas,
        }
    return {"status": status, "driver_id": None, "why": why_unmatched(on, ride)[1]}


def _action(stop: Visit) -> str:
    return Kind(stop.kind).name.lower()


def as_point(place: Place) -> Object:
    return {"lat": place[0], "lon": place[1]}


def as_time(seconds: float) -> str | None:
    return format_time(seconds) if math.isfinite(seconds) else None
