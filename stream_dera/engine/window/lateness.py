"""Which promises are at risk. A late one is still the rider's best hope, until another car will clearly do better."""

import math
from typing import NamedTuple

from stream_dera.engine.state.drivers import Driver
from stream_dera.engine.state.market import Market
from stream_dera.engine.state.rides import Ride
from stream_dera.model.records import ReleaseDetail

IN_TIME_GAIN_S, LATE_GAIN_S = 60.0, 300.0
"""Another car must be this much sooner, if it is in time, and if it is late too."""
OVERDUE_S = 180.0
"""A stop that is due for this long, with no word of the car, puts it in doubt."""
DOUBT_AHEAD_S = 1800.0
"""A car in doubt keeps the pickups that are further ahead than this."""
GIVE_UP_S = 600.0
BENCH_S = 600.0


class Risk(NamedTuple):
    ride: Ride
    detail: ReleaseDetail
    latest_pickup: float
    """What another car would have to meet."""
    latest_arrival: float


def doubt_about(driver: Driver, now: float) -> ReleaseDetail | None:
    if tracking := driver.tracking:
        if tracking.at_stop_since < math.inf:
            return None
        if tracking.is_stalled:
            return "not_moving"
    return "no_signal" if now >= min(driver.signal_lost_at, driver.overdue_since + OVERDUE_S) else None


def pickups_at_risk(market: Market, driver: Driver, now: float) -> list[Risk]:
    for stop in driver.stops:
        if stop.is_pickup:
            break
    else:
        return []
    doubt, grace = doubt_about(driver, now), market.settings.late_grace
    at_the_door = driver.stops[0].place if driver.tracking and driver.tracking.at_stop_since < math.inf else None
    risks, pickups = [], {}
    for stop in driver.stops:
        if stop.is_pickup:
            if stop.place != at_the_door:
                pickups[stop.ride] = stop.eta
        elif (
            stop.ride in pickups and (ride := market.rides.get(stop.ride)) and ride.promise and not ride.promise.ordered
        ):
            pickup = pickups[stop.ride]
            if doubt and pickup < now + DOUBT_AHEAD_S:
                late_s = max(now + LATE_GAIN_S - ride.last_pickup(market.settings.stop_seconds), 0.0)
                risks.append(Risk(ride, doubt, ride.latest_pickup + late_s, ride.latest_arrival + late_s))
            elif pickup > ride.latest_pickup + grace or stop.eta > ride.latest_arrival + grace:
                limits = _to_beat(pickup, ride.latest_pickup + grace), _to_beat(stop.eta, ride.latest_arrival + grace)
                if pickup > now + IN_TIME_GAIN_S and limits[0] > now:
                    risks.append(Risk(ride, "running_late", limits[0] - grace, limits[1] - grace))
    return risks


def give_up_on_lost_car(market: Market, driver: Driver, now: float) -> None:
    """Long past the deadline, with no car to be had, the rider is better off knowing."""
    for ride, detail, _, _ in pickups_at_risk(market, driver, now) if driver.stops else ():
        if detail != "running_late" and now > ride.last_pickup(market.settings.stop_seconds) + GIVE_UP_S:
            let_down(market, driver, ride, detail, now)


def let_down(market: Market, driver: Driver, ride: Ride, detail: ReleaseDetail, now: float) -> None:
    if detail != "running_late":
        driver.benched_until = now + BENCH_S
    ride.declined_by = (*ride.declined_by, driver.driver_id)
    market.release(ride, "driver_late", detail)


def _to_beat(eta: float, deadline: float) -> float:
    return deadline if eta <= deadline else max(min(deadline, eta - IN_TIME_GAIN_S), eta - LATE_GAIN_S)
