"""A change to a ride is made whole, or not at all."""

import math
from operator import attrgetter

from msgspec.structs import replace

from stream_dera.engine.fleet.driver import Driver
from stream_dera.engine.fleet.motion import times_of
from stream_dera.engine.fleet.operations import Operations
from stream_dera.engine.handlers.riders import is_about
from stream_dera.engine.rides.ride import ON_BOARD, Promise, Ride
from stream_dera.engine.rides.terms import changed_ride
from stream_dera.engine.window.admission import settle
from stream_dera.engine.window.quotes import try_out
from stream_dera.engine.window.refusing import why_impossible
from stream_dera.engine.window.searching import Found, Searching
from stream_dera.model.events import RideChange
from stream_dera.model.records import RefusalDetail, UnassignedReason
from stream_dera.solver.plans import Rule

Objection = tuple[UnassignedReason, RefusalDetail]

_fixed_on_board = attrgetter(
    *("origin", "seats", "needs", "load", "boarding_s", "shared", "priority"),
    *("stated.earliest_pickup", "stated.latest_pickup"),
)
_DETAILS: dict[Rule, RefusalDetail] = {
    Rule.CAPACITY: "no_capacity",
    Rule.SHARING: "not_shared",
    Rule.RIDE_TIME: "ride_too_long",
    Rule.BREAK: "driver_break",
    Rule.SHIFT: "shift_ends",
}


def change(on: Operations, searching: Searching, event: RideChange, now: float) -> None:
    if objection := _make(on, searching, event, now):
        on.outbox.change_refused(event.rider_id, event.id, *objection)


def _make(on: Operations, searching: Searching, event: RideChange, now: float) -> Objection | None:
    book, old = on.book, on.book.current.get(event.rider_id)
    if old is None:
        return "cancelled", "unknown_ride"
    if not is_about(old, event.time):
        return "cancelled", "stale_change"
    new = changed_ride(old, event, book.last_serial + 1, min(event.time, now))
    if not (new.seats or new.load):
        return "party_too_large", "party_too_large"
    if not (book.rows.needs.has_room(new.needs) and book.rows.load_kinds.has_room(new.load or ())):
        return "missing_feature", "missing_feature"
    if old.status is ON_BOARD:
        return _change_on_board(on, searching, old, new, now)
    settle(on, [new], now)
    with book.naming(new):
        if old.car and not why_impossible(on, new) and not _stay_in_car(on, searching, old, new, now):
            return None
        if old.car and old.car.is_ordered:
            return why_impossible(on, new) or ("no_driver", "cars_full")
        return _find_car(on, searching, old, new, now)


def _change_on_board(on: Operations, searching: Searching, old: Ride, new: Ride, now: float) -> Objection | None:
    """Limits that the rider did not state no longer fit the trip, and are dropped."""
    if _fixed_on_board(new) != _fixed_on_board(old):
        return "impossible_deadline", "on_board"
    (km,), (seconds,), _ = on.legs.measure([(new.origin, new.destination)], now)
    if seconds == math.inf:
        return "unroutable", "unroutable"
    new.status, new.car, new.direct_km, new.direct_seconds = ON_BOARD, old.car, km, seconds
    new.requested, new.ready, new.latest_pickup = old.requested, old.ready, old.latest_pickup
    return _stay_in_car(on, searching, old, new, now)


def _stay_in_car(on: Operations, searching: Searching, old: Ride, new: Ride, now: float) -> Objection | None:
    """It does if the plan breaks no more rules than it did, and the car's accepted riders keep their places."""
    assert old.car is not None
    driver = on.fleet.drivers[old.car.driver]
    if driver.offer.vehicle.lacks(new) or (not driver.takes_riders and new.status is not ON_BOARD):
        return "missing_feature", "missing_feature"
    new.car = replace(old.car)
    draft = on.plans.draft(driver, old, new, now)
    objection, found = _newly_broken(on, driver, draft, new), None
    if not objection:
        pickup, dropoff, _, _ = times_of(draft, new)
        new.promise = Promise(now, pickup, pickup, dropoff, *on.book.commitments.last_times(new, pickup, dropoff))
        new.stop_facts = None
        found = searching.trial(now, math.inf, [], draft)
        objection = ("no_driver", "cars_full") if _harms_a_promise(on, found) else None
    if objection or found is None:
        new.car, new.promise, new.stop_facts = None, None, None
        return objection
    searching.keep(found)
    on.plans.take_over(driver, draft)
    on.book.replace(old, new)
    times = times_of(driver, new)
    on.book.promise(new, times.pickup, times.dropoff)
    on.plans.publish(driver)
    on.book.announce(new, times)
    return None


def _newly_broken(on: Operations, driver: Driver, draft: Driver, new: Ride) -> Objection | None:
    before, after = on.timetable.evaluate([driver]), on.timetable.evaluate([draft])

    def by_stop(of: Driver, values: list[float]) -> dict[object, float]:
        keys = [(stop.ride and stop.ride.serial, stop.kind, stop.earliest) for stop in of.stops]
        return dict(zip([*keys, "end"], values, strict=True))

    was_late, was_broken = by_stop(driver, before.late_s), by_stop(driver, before.broken)
    for (key, broken), late_s in zip(by_stop(draft, after.broken).items(), after.late_s, strict=True):
        rules = Rule(int(broken))
        if rules & ~Rule(int(was_broken.get(key, 0))) or late_s > was_late.get(key, 0.0) + on.settings.late_grace:
            if rules == Rule.DEADLINE and isinstance(key, tuple) and key[0] == new.serial:
                return "impossible_deadline", "impossible_deadline"
            return "no_driver", _DETAILS.get(rules, "cars_full")
    return None


def _harms_a_promise(on: Operations, found: Found) -> bool:
    before, after = on.pool.table.take(found.slots), found.riders
    is_lost = (after["choices"][:, 0] == 0) | (after["is_late"] > before["is_late"])
    return bool((is_lost & (before["is_promised"] > 0) & (before["choices"][:, 0] > 0)).any())


def _find_car(on: Operations, searching: Searching, old: Ride, new: Ride, now: float) -> Objection | None:
    """The search that follows names the car, if it is due."""
    with on.pool.set_aside(old):
        found = try_out(on, searching, new, now, is_change=True)
    if not isinstance(found, Found):
        return found
    searching.keep(found)
    if driver := on.fleet.drivers[old.car.driver] if old.car else None:
        on.promises.release(old, "request_changed", "request_changed")
        on.mending.mend([driver], now)
    on.book.replace(old, new)
    on.book.accept(new, float(found.riders["pickup_eta"][-1]), float(found.riders["dropoff_eta"][-1]))
    on.pool.take_place(new, found.riders[-1:])
    return None
