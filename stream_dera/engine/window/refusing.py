"""Riders leaving the search unmatched, each with the true reason."""

import math
from collections.abc import Iterable

from stream_dera.engine.fleet.driver import Vehicle
from stream_dera.engine.fleet.operations import Operations
from stream_dera.engine.rides.ride import ACCEPTED, Ride
from stream_dera.model.records import UnassignedDetail, UnassignedReason
from stream_dera.solver.problem import GRACE_S, Outlook

Cause = tuple[UnassignedReason, UnassignedDetail]

_UNSUITED: tuple[Cause, ...] = (
    ("no_driver", "no_drivers"),
    ("party_too_large", "party_too_large"),
    ("missing_feature", "missing_feature"),
    ("missing_feature", "no_capacity"),
)
"""By `Ride.best_fit`: there has been no driver, only small ones, none with its needs, or none for its load."""
SUITED = len(_UNSUITED)
_DETAILS: list[UnassignedDetail] = [outlook.name.lower() for outlook in Outlook]  # type: ignore[misc]


def cause_of(best_fit: int, outlook: int) -> Cause:
    return _UNSUITED[best_fit] if best_fit < SUITED else ("no_driver", _DETAILS[outlook])


def why_unmatched(on: Operations, ride: Ride) -> Cause:
    return cause_of(ride.best_fit, on.pool.remembered(ride, "outlook"))


def why_impossible(on: Operations, ride: Ride) -> Cause | None:
    """Even for a car that stood at the door when the request came in."""
    stop_seconds = on.settings.stop_seconds
    last_pickup = ride.last_pickup(stop_seconds) + GRACE_S
    least_s = ride.direct_seconds + ride.boarding_s + min(stop_seconds, on.learner.stop_seconds)
    if ride.direct_seconds == math.inf:
        return "unroutable", "unroutable"
    if last_pickup < ride.ready or least_s > ride.max_ride_s + GRACE_S or ride.earliest_arrival > ride.latest_arrival:
        return "impossible_deadline", "impossible_deadline"
    return ("impossible_deadline", "request_came_late") if last_pickup < ride.received else None


def expire(on: Operations, now: float, next_close: float) -> list[Ride]:
    """Answer the riders who cannot wait for the next close. Returns the new ones that lacked only a car."""
    book, window, lost = on.book, on.settings.window_seconds, []
    for serial in on.pool.expiring.take_before(next_close):
        ride = book.rides[serial]
        if ride.status is ACCEPTED and on.pool.matched_driver(ride):
            on.pool.expiring.set(serial, next_close)
            continue
        reason, detail = why_unmatched(on, ride)
        missed_s = now - ride.last_pickup(on.settings.stop_seconds) - GRACE_S
        if book.is_queued(ride):
            reason, detail = "no_driver", "still_on_board"
        elif missed_s > 0 and ride.promise is None:
            # It would have been answered earlier, had a window closed in time.
            detail = (
                "service_down" if missed_s > window or ride.received < now - 2 * window else "deadline_before_close"
            )
        elif reason == "no_driver":
            lost.append(ride)
        book.give_up(ride, reason, detail)
    return lost


def note_fit(on: Operations, rides: Iterable[Ride]) -> None:
    fits: dict[object, int] = {}
    for ride in rides:
        if ride.best_fit < SUITED:
            wish = ride.seats, ride.needs, ride.load and tuple(ride.load.items())
            if wish not in fits:
                fits[wish] = best_fit(on.fleet.vehicles, ride)
            if fits[wish] > ride.best_fit:
                on.book.note_fit(ride, fits[wish])


def best_fit(vehicles: Iterable[Vehicle], ride: Ride) -> int:
    best = 0
    for vehicle in vehicles:
        if vehicle.seats < ride.seats:
            best = max(best, 1)
        elif not (lacks := vehicle.lacks(ride)):
            return SUITED
        else:
            best = max(best, 2 if lacks[0] in ride.needs and lacks[0] not in vehicle.features else 3)
    return best
