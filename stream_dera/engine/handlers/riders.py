"""What requests, cancels, no-shows and declines do. `time` is the event's, or the clock if that is not believed."""

import math

from stream_dera.engine.fleet.motion import times_of
from stream_dera.engine.fleet.operations import Operations
from stream_dera.engine.rides.ride import ENDED, ON_BOARD, Ride
from stream_dera.engine.rides.terms import new_ride
from stream_dera.model.events import Decline, NoShow, RideCancel, RideRequest

JUST_BEFORE_S = 0.0005
CLOCK_SKEW_S = 60.0


def is_about(ride: Ride, time: float) -> bool:
    """Another sender's clock may be a little behind the request's, unless there was an earlier request to mean."""
    return time >= ride.requested - (0.0 if ride.replaces_request else CLOCK_SKEW_S)


def current_ride(on: Operations, rider_id: str, time: float) -> Ride | None:
    """The rider's ride, after its driver has made the stops that were due."""
    if (ride := on.book.current.get(rider_id)) and ride.car:
        on.motion.catch_up(on.fleet.drivers[ride.car.driver], min(time, on.outbox.clock))
    return on.book.current.get(rider_id)


class RiderEvents:
    def __init__(self, on: Operations) -> None:
        self._on, self._book, self._history, self._outbox = on, on.book, on.history, on.outbox

    def request(self, event: RideRequest, time: float) -> None:
        book, rider_id = self._book, event.rider_id
        current = current_ride(self._on, rider_id, time)
        earlier, cancelled = book.queued.get(rider_id) or current, self._history.cancelled(rider_id)
        if earlier and time < earlier.requested:
            self._outbox.step.ignored += 1
            return
        ride = new_ride(event, 0, time, self._outbox.clock)
        ride.declined_by = earlier.declined_by if earlier else self._history.declined_by(rider_id)
        ride.replaces_request = earlier is not None or rider_id in book.lapsed or cancelled > time - 2 * CLOCK_SKEW_S
        if earlier is None or earlier.status is ON_BOARD:
            self._outbox.step.requests += 1
            self._outbox.step.requested_seats += ride.people
        elif earlier.car and self._keep_promise(earlier, ride):
            return
        else:
            if earlier.car:
                self._on.promises.release(earlier, "request_changed", "request_changed")
            if earlier.status is not ENDED:
                book.withdraw(earlier)
        book.forget_lapsed(rider_id)
        ride.serial = book.next_serial()
        book.add(ride, is_next=rider_id in book.current)
        if time <= cancelled:
            self._cancel(ride, cancelled)

    def cancel(self, event: RideCancel, time: float) -> None:
        current = current_ride(self._on, event.rider_id, time)
        ride = next((r for r in (self._book.queued.get(event.rider_id), current) if r and is_about(r, time)), None)
        if ride and not _boarded_by(ride, time):
            self._cancel(ride, max(time, ride.requested))
        elif current:
            self._outbox.step.ignored += 1
        elif time > self._history.cancelled(event.rider_id):
            self._book.forget_lapsed(event.rider_id)
            self._history.at(self._outbox.clock).cancelled[event.rider_id] = time

    def no_show(self, event: NoShow, time: float) -> None:
        """It also undoes a pickup that was only assumed or inferred."""
        on, ride = self._on, self._book.current.get(event.rider_id)
        if ride and is_about(ride, time) and not (ride.car and ride.car.pickup_reported):
            if ride.car:
                on.stops.stand_at_the_kerb(on.fleet.drivers[ride.car.driver], ride, time)
            on.promises.give_up(ride, "cancelled", "no_show")
        else:
            self._outbox.step.ignored += 1

    def decline(self, event: Decline, time: float) -> None:
        on, driver_id = self._on, event.driver_id
        if not (driver := on.fleet.current.get(driver_id)):
            self._outbox.step.ignored += 1
            return
        on.duties.hear(driver, time)
        current = current_ride(on, event.rider_id, time)
        known = current.declined_by if current else self._history.declined_by(event.rider_id)
        declined_by = known if driver_id in known else (*known, driver_id)
        self._history.at(self._outbox.clock).declined_by[event.rider_id] = declined_by
        on.fleet.replanned.update(shift.serial for shift in on.fleet.shifts_of(driver_id))
        for ride in filter(None, (current, self._book.queued.get(event.rider_id))):
            self._book.keep_from(ride, declined_by)
            if ride.car and ride.car.driver_id == driver_id and is_about(ride, time) and not _boarded_by(ride, time):
                on.promises.release(ride, "declined", "declined")

    def _cancel(self, ride: Ride, time: float) -> None:
        """The cancellation is then spent: it voids older requests that come late, but not one of the same instant."""
        self._on.promises.give_up(ride, "cancelled", "by_rider")
        self._history.at(self._outbox.clock).cancelled[ride.rider_id] = time - JUST_BEFORE_S

    def _keep_promise(self, old: Ride, new: Ride) -> bool:
        """Take over a second request's limits if the plan as it stands meets them."""
        assert old.car is not None
        driver = self._on.fleet.drivers[old.car.driver]
        pickup, dropoff, _, _ = times_of(driver, old)
        if not (
            _trip(new) == _trip(old)
            and new.seats <= old.seats
            and not driver.offer.vehicle.lacks(new)
            and (new.ready <= pickup or new.ready == new.requested)
            and pickup <= new.latest_pickup
            and dropoff <= min(new.latest_arrival, pickup + new.max_ride_s)
        ):
            return False
        with self._book.changing(old):
            old.seats, old.needs, old.request_id, old.replaces_request = new.seats, new.needs, new.request_id, True
            if min(new.max_ride_s, new.latest_arrival) < math.inf:
                old.max_ride_s = new.max_ride_s
            old.ready = new.ready if new.ready > new.requested else old.ready
            if new.stated.has_deadline:
                old.latest_pickup, old.latest_arrival = new.latest_pickup, new.latest_arrival
                old.tolerance_km, old.stated = new.tolerance_km, new.stated
        self._on.plans.restate(old)
        if self._on.settings.answer_within:
            self._book.promise(old, pickup, dropoff)
        return True


def _trip(ride: Ride) -> tuple[object, ...]:
    return ride.origin, ride.destination, ride.load, ride.boarding_s, ride.earliest_arrival, ride.shared


def _boarded_by(ride: Ride, time: float) -> bool:
    """A pickup that was only assumed gives way to an event from before it."""
    return ride.car is not None and (ride.car.pickup_reported or ride.car.boarded <= time)
