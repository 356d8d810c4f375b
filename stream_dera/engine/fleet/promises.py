"""A ride loses its car, or is given up: what that does to the plan and to the book, in one place."""

from stream_dera.engine.fleet.fleet import Fleet
from stream_dera.engine.fleet.motion import times_of
from stream_dera.engine.fleet.plans import Plans
from stream_dera.engine.rides.book import RideBook
from stream_dera.engine.rides.outbox import Outbox
from stream_dera.engine.rides.ride import Ride
from stream_dera.model.records import ReleaseDetail, ReleaseReason, UnassignedDetail, UnassignedReason


class Promises:
    def __init__(self, fleet: Fleet, book: RideBook, plans: Plans, outbox: Outbox) -> None:
        self._fleet, self._book, self._plans, self._outbox = fleet, book, plans, outbox

    def release(self, ride: Ride, reason: ReleaseReason, detail: ReleaseDetail, *, has_place: bool = False) -> None:
        assert ride.car is not None
        if not (ride.promise and ride.promise.driver_id):
            self._book.announce(ride, times_of(self._fleet.drivers[ride.car.driver], ride))
        self.call_off(ride)
        self._book.release(ride, reason, detail, has_place=has_place)

    def give_up(self, ride: Ride, reason: UnassignedReason, detail: UnassignedDetail) -> None:
        self.call_off(ride)
        self._book.give_up(ride, reason, detail)

    def call_off(self, ride: Ride) -> None:
        if ride.car:
            self._plans.call_off(ride)
            self._book.pool.retry_bookings(self._outbox.clock)
