"""Where a ride goes in a plan when the world has chosen the driver, and no deadline may refuse it."""

import math
from collections.abc import Iterator, Mapping

from stream_dera.engine.state.drivers import Driver, Visit, dropoff_of, pickup_of
from stream_dera.engine.state.motion import Motion
from stream_dera.engine.state.rides import Ride

MOST_PLACES = 12
"""Tried for each new stop, from about the time at which the rider is ready."""
EARLIER_S = 1800.0


def stops_with(
    driver: Driver, ride: Ride, rides: Mapping[int, Ride], motion: Motion, stop_seconds: float
) -> list[Visit]:
    """The order that overfills the car least, then makes riders least late, then gets them there soonest."""

    def harm(stops: list[Visit]) -> tuple[int, int, float]:
        here, eta, load, overfull, late_s, arrivals = driver.place, driver.free_at, driver.load, 0, 0.0, 0.0
        for stop in stops:
            eta = max(eta + motion.estimated_leg(here, stop.place)[1], stop.earliest)
            if other := rides.get(stop.ride):
                load += other.seats if stop.is_pickup else -other.seats
                overfull += max(load - driver.seats, 0) * stop.is_pickup
                late_s += max(eta - (other.latest_pickup if stop.is_pickup else other.latest_arrival), 0.0)
                arrivals += 0.0 if stop.is_pickup else eta - driver.free_at
            here, eta = stop.place, eta + stop_seconds
        return overfull, math.ceil(late_s), arrivals

    return min(_orders(driver.stops, ride), key=harm)


def _orders(stops: list[Visit], ride: Ride) -> Iterator[list[Visit]]:
    boarding, dropoff = [] if ride.on_board else [pickup_of(ride)], dropoff_of(ride)
    first = sum(stop.eta < ride.ready - EARLIER_S for stop in stops) if boarding else 0
    last = min(first + MOST_PLACES, len(stops))
    for picks_up in range(first, last + 1) if boarding else [0]:
        for drops_off in range(picks_up, last + 1):
            yield [*stops[:picks_up], *boarding, *stops[picks_up:drops_off], dropoff, *stops[drops_off:]]
    yield [*stops, *boarding, dropoff]
