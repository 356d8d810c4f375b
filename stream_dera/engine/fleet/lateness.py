"""Which promises are at risk. A late one is still the rider's best hope, until another car will clearly do better."""

import math
from typing import Any, NamedTuple

from stream_dera.engine.fleet.driver import Driver
from stream_dera.engine.rides.ride import Ride
from stream_dera.model.records import ReleaseDetail
from stream_dera.model.settings import Settings
from stream_dera.solver.instance import PICKUP
from stream_dera.travel.learned.taps import Taps

IN_TIME_GAIN_S, LATE_GAIN_S = 60.0, 300.0
"""Another car must be this much sooner, if it is in time, and if it is late too."""
OVERDUE_S = 180.0
"""A stop that is due for this long, with no word of the car, puts it in doubt."""
DOUBT_AHEAD_S = 1800.0
"""A car in doubt keeps the pickups that are further ahead than this."""
GIVE_UP_S, LATE_TAP_S = 600.0, 120.0
DRIFT_SHARE, DRIFT_MARGINS = 0.2, 1.5
"""Unless the drift is given, an ETA may move unsaid by this share of the time to go, and by so many margins."""


class Risk(NamedTuple):
    ride: Ride
    detail: ReleaseDetail
    latest_pickup: float
    """What another car would have to meet."""
    latest_arrival: float


def doubt_about(driver: Driver, now: float) -> ReleaseDetail | None:
    if tracking := driver.tracking:
        if tracking.at_door_since < math.inf:
            return None
        if tracking.is_stalled:
            return "not_moving"
    return "no_signal" if now >= min(driver.signal_lost_at, driver.overdue_since + OVERDUE_S) else None


def pickups_at_risk(settings: Settings, taps: Taps, driver: Driver, now: float) -> list[Risk]:
    for stop in driver.stops:
        if stop.kind == PICKUP:
            break
    else:
        return []
    doubt, grace = doubt_about(driver, now), settings.late_grace
    approach = driver.tracking.approach if driver.tracking else None
    # Where taps come late, a car that has just stood there may have the rider on board.
    has_stood = approach and approach.slowed_at < math.inf and now < approach.seen_at + LATE_TAP_S
    may_have_rider = has_stood and not taps.are_reliable
    at_the_door = driver.stops[0].place if approach and (may_have_rider or approach.at_door_since < math.inf) else None
    risks, pickups = [], {}
    for stop in driver.stops:
        if (ride := stop.ride) is None or (ride.car and ride.car.is_ordered):
            continue
        if stop.kind == PICKUP:
            if stop.place != at_the_door:
                pickups[ride.serial] = stop.eta
        elif (pickup := pickups.get(ride.serial)) is not None:
            if doubt and pickup < now + DOUBT_AHEAD_S:
                late_s = max(now + LATE_GAIN_S - ride.last_pickup(settings.stop_seconds), 0.0)
                risks.append(Risk(ride, doubt, ride.latest_pickup + late_s, ride.latest_arrival + late_s))
            elif pickup > ride.latest_pickup + grace or stop.eta > ride.latest_arrival + grace:
                limits = _to_beat(pickup, ride.latest_pickup + grace), _to_beat(stop.eta, ride.latest_arrival + grace)
                if pickup > now + IN_TIME_GAIN_S and limits[0] > now:
                    risks.append(Risk(ride, "running_late", limits[0] - grace, limits[1] - grace))
    return risks


def is_hopeless(settings: Settings, risk: Risk, now: float) -> bool:
    """Long past the deadline, with no car to be had, the rider is better off knowing."""
    return risk.detail != "running_late" and now > risk.ride.last_pickup(settings.stop_seconds) + GIVE_UP_S


def has_drifted(settings: Settings, margin: float, eta: Any, told: Any, now: float) -> Any:
    """An ETA has moved enough to be worth sending. Far ones are uncertain, and may move more. Also for arrays."""
    drift, least = abs(eta - told), settings.eta_drift
    if "eta_drift" not in settings.automatic:
        return drift > least
    ahead = (eta + told - drift) / 2 - now
    ahead = ahead * (ahead > 0)
    return (drift > least) & (drift > DRIFT_SHARE * ahead) & (drift > DRIFT_MARGINS * margin * (ahead + least) ** 0.5)


def _to_beat(eta: float, deadline: float) -> float:
    return deadline if eta <= deadline else max(min(deadline, eta - IN_TIME_GAIN_S), eta - LATE_GAIN_S)
