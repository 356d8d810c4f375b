"""From what a rider asks for to the limits of its ride."""

import math

from msgspec.structs import replace

from stream_dera.engine.rides.ride import WAITING, Ride, Stated
from stream_dera.model.events import RideChange, Wish, place_of
from stream_dera.model.settings import ANSWER_SHARE, Settings

LONGEST_SITTING_S = 1800.0
"""However late a rider may arrive, a ride takes at most this much more than the default detour, unless it says so."""
MOST_PUBLISHING_S = 2.0
_AS_GIVEN = "seats", "boarding_s", "earliest_arrival", "priority", "shared"


def limit_of(stated: float | None) -> float:
    return math.inf if stated is None else stated


def new_ride(wish: Wish, serial: int, time: float, clock: float) -> Ride:
    return Ride(
        rider_id=wish.rider_id or "",
        serial=serial,
        request_id=wish.id,
        requested=time,
        received=max(time, clock),
        origin=place_of(wish.origin),
        destination=place_of(wish.destination),
        stated=Stated(
            wish.earliest_pickup, wish.latest_pickup, wish.latest_arrival, wish.max_ride_s, wish.tolerance_km
        ),
        ready=max(time, wish.earliest_pickup or 0.0),
        latest_pickup=limit_of(wish.latest_pickup),
        latest_arrival=limit_of(wish.latest_arrival),
        max_ride_s=limit_of(wish.max_ride_s),
        tolerance_km=limit_of(wish.tolerance_km),
        seats=wish.seats,
        needs=tuple(sorted(set(wish.needs))) if wish.needs else (),
        load=_counted(wish.load) if wish.load else None,
        boarding_s=wish.boarding_s,
        earliest_arrival=wish.earliest_arrival or -math.inf,
        priority=wish.priority,
        shared=wish.shared,
        answer_by=wish.answer_by,
    )


def changed_ride(ride: Ride, change: RideChange, serial: int, time: float) -> Ride:
    """A new ride, without a promise. What is neither changed nor was stated follows the defaults again."""
    given = {name: value for name in Stated._fields if (value := getattr(change, name)) is not None}
    new = replace(ride, **{name: value for name in _AS_GIVEN if (value := getattr(change, name)) is not None})
    new.serial, new.request_id, new.requested, new.received, new.replaces_request = serial, change.id, time, time, True
    new.status, new.promise, new.car, new.wakes, new.best_fit, new.stop_facts = WAITING, None, None, 0.0, 0, None
    new.origin = place_of(change.origin) if change.origin else ride.origin
    new.destination = place_of(change.destination) if change.destination else ride.destination
    new.needs = ride.needs if change.needs is None else tuple(sorted(set(change.needs)))
    new.load = ride.load if change.load is None else _counted(change.load)
    is_same_pickup = new.origin == ride.origin and change.earliest_pickup is change.earliest_arrival is None
    restate(new, ride.stated._replace(**given), min(ride.ready, time) if is_same_pickup else time)
    return new


def restate(ride: Ride, stated: Stated, time: float) -> None:
    """Its limits have to be settled again."""
    ride.stated, ride.ready, ride.direct_km = stated, max(time, stated.earliest_pickup or 0.0), math.nan
    ride.latest_pickup, ride.latest_arrival = limit_of(stated.latest_pickup), limit_of(stated.latest_arrival)
    ride.max_ride_s, ride.tolerance_km = limit_of(stated.max_ride_s), limit_of(stated.tolerance_km)


def settle_limits(
    ride: Ride, km: float, seconds: float, settings: Settings, stop_seconds: float, *, in_stream: bool
) -> None:
    """Note the direct trip, and fill in the limits that follow from it where the rider stated none."""
    ride.direct_km, ride.direct_seconds, ride.stop_facts = km, seconds, None
    least_s = stop_seconds + ride.boarding_s + seconds
    usual_s = least_s + seconds * (settings.default_detour - 1)
    if ride.earliest_arrival > -math.inf and seconds < math.inf:
        _plan_back(ride, least_s, usual_s, settings.default_wait)
        usual_s = max(usual_s, ride.earliest_arrival - ride.latest_pickup)
    if in_stream and ride.max_ride_s == math.inf:
        if ride.latest_arrival == math.inf:
            ride.max_ride_s = usual_s
        elif ride.latest_arrival - ride.ready > usual_s + LONGEST_SITTING_S:
            ride.max_ride_s = usual_s + LONGEST_SITTING_S
    if not ride.stated.has_deadline:
        ride.latest_pickup = ride.ready + settings.default_wait
        ride.latest_arrival = ride.latest_pickup + usual_s
        if ride.tolerance_km == math.inf:
            ride.tolerance_km = km * settings.default_detour + settings.default_tolerance_km


def answer_due(requested: float, deadline: float) -> float:
    """When an answer has to be decided, so that it is published by its deadline."""
    return deadline - min((1 - ANSWER_SHARE) * max(deadline - requested, 0.0), MOST_PUBLISHING_S)


def _plan_back(ride: Ride, least_s: float, usual_s: float, default_wait: float) -> None:
    """The pickup is no sooner than the longest ride before the earliest arrival. Unless stated, that has no wait."""
    if ride.max_ride_s < math.inf:
        sets_off = ride.earliest_arrival - ride.max_ride_s
    else:
        sets_off = min(
            ride.earliest_arrival - least_s, ride.latest_arrival - usual_s, ride.latest_pickup - default_wait
        )
    ride.ready = max(ride.ready, sets_off)


def _counted(load: dict[str, int]) -> dict[str, int] | None:
    return {name: count for name, count in sorted(load.items()) if count} or None
