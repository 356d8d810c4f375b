"""A region's state as JSON values, for an operator who asks where somebody stands."""

import math
from typing import Any

from stream_dera.engine.state.entities import Driver, Place, Ride
from stream_dera.engine.state.market import Market
from stream_dera.model.times import format_time

Object = dict[str, Any]


def describe_region(market: Market) -> Object:
    return {
        "drivers": len(market.drivers),
        "free_drivers": sum(not driver.stops for driver in market.drivers.values()),
        "waiting_riders": len(market.waiting),
        "confirmed_riders": len(market.rides) - len(market.waiting),
    }


def describe_ride(ride: Ride) -> Object:
    return {
        "rider_id": ride.rider_id,
        "status": "on_board" if ride.on_board else "confirmed" if ride.promise else "waiting",
        "driver_id": ride.promise.driver_id if ride.promise else None,
        "requested": _time(ride.requested),
        "origin": _point(ride.origin),
        "destination": _point(ride.destination),
        "latest_pickup": _time(ride.latest_pickup),
        "latest_arrival": _time(ride.latest_arrival),
    }


def describe_driver(market: Market, driver: Driver) -> Object:
    stops = [
        {"action": "pickup" if stop.is_pickup else "dropoff", "rider_id": ride.rider_id, "eta": _time(stop.eta)}
        for stop in driver.stops
        if (ride := market.rides.get(stop.ride))
    ]
    return {"driver_id": driver.driver_id, "place": _point(driver.place), "version": driver.version, "stops": stops}


def _point(place: Place) -> Object:
    return {"lat": place[0], "lon": place[1]}


def _time(seconds: float) -> str | None:
    return format_time(seconds) if math.isfinite(seconds) else None
