"""A region's state as JSON values, for an operator who asks where somebody stands."""

import math
from typing import Any

from stream_dera.engine.forecast.prices import Prices
from stream_dera.engine.state.drivers import Driver
from stream_dera.engine.state.market import Market
from stream_dera.engine.state.rides import Place, Ride
from stream_dera.engine.window.answers import why_unmatched
from stream_dera.engine.window.lateness import pickups_at_risk
from stream_dera.model.times import format_time
from stream_dera.solver.problem import NOBODY, Population

Object = dict[str, Any]


def describe_region(market: Market, prices: Prices | None) -> Object:
    learner, drivers = market.learner, market.drivers.values()
    factor = learner.state.factor
    return {
        "drivers": len(drivers),
        "free_drivers": sum(driver.takes_riders and not driver.stops for driver in drivers),
        "waiting_riders": len(market.waiting),
        "confirmed_riders": len(market.rides) - len(market.waiting),
        "legs_learned": round(learner.state.margins.legs),
        "speed_ratio": round(1 / factor, 3),
        "speed_kmh": None if market.settings.osrm else round(market.settings.speed_kmh / factor, 1),
        "stop_seconds": learner.stop_seconds,
        "margin_seconds": round(learner.margin_seconds),
        "scarcity": round(prices.scarcity, 3) if prices else 0.0,
    }


def describe_rider(market: Market, population: Population | None, rider_id: str) -> Object | None:
    """A ride that was given up is known for half an hour, and one that was driven not at all."""
    lapsed, ride = market.lapsed.get(rider_id), market.current.get(rider_id)
    if ride and ride.promise:
        standing = _promised(market, ride, market.drivers[ride.promise.driver_id])
    elif ride:
        standing = _waiting(market, ride, population)
    elif lapsed:
        ride, standing = lapsed.ride, {"status": "unassigned", "driver_id": None, "why": lapsed.detail}
    else:
        return None
    return {
        "rider_id": ride.rider_id,
        **standing,
        "request_id": ride.request_id,
        "requested": _time(ride.requested),
        "origin": _point(ride.origin),
        "destination": _point(ride.destination),
        "seats": ride.seats,
        "earliest_pickup": _time(ride.ready),
        "latest_pickup": _time(ride.latest_pickup),
        "latest_arrival": _time(ride.latest_arrival),
        "kept_from": list(ride.declined_by),
    }


def describe_driver(market: Market, driver: Driver) -> Object:
    stops = [
        {
            "action": "pickup" if stop.is_pickup else "dropoff",
            "rider_id": ride.rider_id,
            **_point(stop.place),
            "eta": _time(stop.eta),
        }
        for stop in driver.stops
        if (ride := market.rides.get(stop.ride))
    ]
    return {
        "driver_id": driver.driver_id,
        "status": "offline"
        if driver.offline
        else "finishing"
        if driver.finishing
        else "benched"
        if driver.benched_until
        else "on_duty",
        "place": _point(driver.place),
        "last_heard": _time(driver.last_heard),
        "seats": driver.seats,
        "seats_taken": driver.load,
        "version": driver.version,
        "stops": stops,
        "moving_to": _point(driver.goal.place) if driver.goal else None,
    }


def _promised(market: Market, ride: Ride, driver: Driver) -> Object:
    etas = {
        f"{'pickup' if s.is_pickup else 'dropoff'}_eta": _time(s.eta) for s in driver.stops if s.ride == ride.serial
    }
    risks = pickups_at_risk(market, driver, driver.free_at) if driver.at_risk else []
    why = next((risk.detail for risk in risks if risk.ride is ride), None)
    return {"status": "on_board" if ride.on_board else "confirmed", "driver_id": driver.driver_id, "why": why, **etas}


def _waiting(market: Market, ride: Ride, population: Population | None) -> Object:
    if not ride.admitted:
        return {"status": "waiting", "driver_id": None, "why": "window_still_open"}
    if ride.wakes:
        return {"status": "waiting", "driver_id": None, "why": "booked_far_ahead", "searched_from": _time(ride.wakes)}
    if population is not None and (choices := population.choices[0][population.riders == ride.serial]).size:
        driver = None if choices[0] == NOBODY else market.by_serial.get(int(population.drivers[choices[0]]))
        if driver:
            return {"status": "provisional", "driver_id": driver.driver_id, "why": "held"}
    return {"status": "waiting", "driver_id": None, "why": why_unmatched(ride, population)[1]}


def _point(place: Place) -> Object:
    return {"lat": place[0], "lon": place[1]}


def _time(seconds: float) -> str | None:
    return format_time(seconds) if math.isfinite(seconds) else None
