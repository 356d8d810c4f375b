"""Every ride of a region. Each move from one status to another is a method, which keeps the indexes and the record."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from stream_dera.engine.agenda import Agenda
from stream_dera.engine.results import Trip
from stream_dera.engine.rides.commitments import Commitments
from stream_dera.engine.rides.outbox import Outbox, Times
from stream_dera.engine.rides.pool import Pool
from stream_dera.engine.rides.ride import (
    ACCEPTED,
    ASSIGNED,
    ENDED,
    ON_BOARD,
    WAITING,
    Car,
    Promise,
    Ride,
    Status,
)
from stream_dera.engine.rides.rows import RideRows
from stream_dera.model.records import ReleaseDetail, ReleaseReason, UnassignedDetail, UnassignedReason
from stream_dera.model.settings import Settings
from stream_dera.solver.problem import LENIENCE_S

LAPSED_S = 1800.0
"""For this long after a ride was given up, a driver may still report its pickup."""


class RideBook:
    def __init__(
        self, settings: Settings, outbox: Outbox, rows: RideRows, on_new_name: Callable[[], None], *, in_stream: bool
    ) -> None:
        """`on_new_name` is called when a need or a kind of load has got a number."""
        self.rows, self.last_serial = rows, 0
        self.rides: dict[int, Ride] = {}
        """Those that have not ended, by serial."""
        self.current: dict[str, Ride] = {}
        """By rider."""
        self.queued: dict[str, Ride] = {}
        """By rider: the next ride of one that is on board."""
        self.lapsed: dict[str, Ride] = {}
        """By rider, oldest first."""
        self.pool, self.overdue = Pool(rows, self.is_queued, self.touch), Agenda()
        self.counts = dict.fromkeys(Status, 0)
        self.unsaved: set[int] | None = None
        """Serials, once anybody stores the book."""
        self._outbox, self._on_new_name, self._in_stream = outbox, on_new_name, in_stream
        self._accepts = in_stream and settings.answer_within is not None
        self.commitments = Commitments(settings.max_slip, outbox, self.counts, accepts=self._accepts)

    def load(self, rides: list[Ride], last_serial: int, new: set[int], queued: set[int]) -> None:
        """Stored rides, in the order of their serials, into an empty book."""
        self.pool.table.reserve(sum(ride.car is None and ride.status is not ENDED for ride in rides))
        for ride in rides:
            self.add(ride, is_next=ride.serial in queued)
            if ride.serial in self.pool.new and ride.serial not in new:
                self.pool.let_in(ride)
        self.last_serial = last_serial
        self.lapsed = dict(sorted(self.lapsed.items(), key=lambda pair: pair[1].miss.time if pair[1].miss else 0.0))

    def next_serial(self) -> int:
        self.last_serial += 1
        return self.last_serial

    def is_queued(self, ride: Ride) -> bool:
        return self.queued.get(ride.rider_id) is ride

    def touch(self, ride: Ride) -> None:
        """After a change to it. A ride in the search keeps its match."""
        ride.stop_facts = None
        if self.unsaved is not None:
            self.unsaved.add(ride.serial)
        if ride.serial in self.pool.searched:
            self.pool.write(ride)

    def add(self, ride: Ride, *, is_next: bool = False) -> None:
        """In any status. With `is_next`, it waits for the end of its rider's current ride."""
        self.touch(ride)
        if ride.status is ENDED:
            self.lapsed[ride.rider_id] = ride
            return
        self.rides[ride.serial] = ride
        (self.queued if is_next else self.current)[ride.rider_id] = ride
        self.counts[ride.status] += 1
        if ride.car is None:
            self.pool.add(ride)
        if ride.promise and ride.status is not ON_BOARD:
            self._await_pickup(ride)
        self._use_names(ride)

    @contextmanager
    def naming(self, ride: Ride) -> Iterator[None]:
        """Within the block, the needs and loads of a ride that is not in the book have numbers."""
        self._use_names(ride)
        yield
        self._give_names_back(ride)

    @contextmanager
    def changing(self, ride: Ride) -> Iterator[None]:
        """Within the block, the terms of a ride that has a car may change."""
        self._give_names_back(ride)
        yield
        self._use_names(ride)
        self._await_pickup(ride)
        self.touch(ride)

    def start_over(self, ride: Ride) -> None:
        """After its car broke down: the times that it was promised belong to another trip."""
        if ride.status is not ENDED and ride.promise:
            ride.promise.lift_limits()
            self._await_pickup(ride)
        self.touch(ride)

    def fix_car(self, ride: Ride) -> None:
        assert ride.car is not None
        ride.car.is_ordered = True
        self.touch(ride)

    def note_fit(self, ride: Ride, best_fit: int) -> None:
        ride.best_fit = best_fit
        if self.unsaved is not None:
            self.unsaved.add(ride.serial)

    def keep_from(self, ride: Ride, declined_by: tuple[str, ...]) -> None:
        ride.declined_by = declined_by
        self.touch(ride)
        if ride.car is None:
            self.pool.declining.add(ride.serial)
            self.pool.has_news = True

    def note_order(self, ride: Ride, order: bytes) -> None:
        ride.order = order
        (self.pool.ordered.add if order else self.pool.ordered.discard)(ride.serial)
        self.touch(ride)

    def accept(self, ride: Ride, pickup: float, dropoff: float) -> None:
        """A yes without a car. Without `--answer-within` the rider hears of it when its car is named."""
        self._move(ride, ACCEPTED)
        self.promise(ride, *self.commitments.expected(ride, pickup, dropoff))

    def promise(self, ride: Ride, pickup: float, dropoff: float) -> None:
        """A first yes, or that to a change."""
        promise = self._promise_of(ride, pickup, dropoff)
        promise.pickup_eta, promise.dropoff_eta, promise.at_risk = pickup, dropoff, False
        promise.pickup_by, promise.dropoff_by = self.commitments.last_times(ride, pickup, dropoff)
        if self._accepts:
            self._outbox.accepted(ride, promise)
        self.touch(ride)

    def assign(self, ride: Ride, car: Car) -> None:
        """The rider hears of it with the driver's plan; see `announce`."""
        self._move(ride, ASSIGNED)
        self.pool.remove(ride)
        ride.car = car
        self.touch(ride)

    def announce(self, ride: Ride, times: Times, at_least: tuple[float, float] = (-math.inf, -math.inf)) -> None:
        """Name the ride's car."""
        assert ride.car is not None
        promise = self._promise_of(ride, times.pickup, times.dropoff)
        self.commitments.narrow(promise, times, at_least)
        promise.pickup_eta, promise.dropoff_eta, promise.driver_id = times.pickup, times.dropoff, ride.car.driver_id
        self._outbox.assigned(ride, times)
        self.touch(ride)

    def tell(self, ride: Ride, pickup: float, dropoff: float, *, at_risk: bool) -> None:
        promise = ride.promise
        assert promise is not None
        promise.pickup_eta, promise.dropoff_eta, promise.at_risk = pickup, dropoff, at_risk
        self._outbox.eta(ride, promise)
        self.touch(ride)

    def board(self, ride: Ride, time: float, odometer_km: float, *, reported: bool) -> None:
        """Again for a rider on board, it corrects the time."""
        assert ride.car is not None
        if ride.status is not ON_BOARD:
            self._move(ride, ON_BOARD)
            self.overdue.drop(ride.serial)
        ride.car.boarded, ride.car.boarded_km, ride.car.pickup_reported = time, odometer_km, reported
        self.touch(ride)

    def complete(self, ride: Ride, times: Times) -> Trip:
        trip = self._outbox.trip(ride, times)
        self.withdraw(ride)
        return trip

    def release(self, ride: Ride, reason: ReleaseReason, detail: ReleaseDetail, *, has_place: bool = False) -> None:
        """It loses its car, and waits again unless its rider has asked for another ride.

        It stays accepted under `--answer-within`, and where it `has_place` in another car.
        """
        assert ride.car is not None
        assert ride.promise is not None
        self._outbox.released(ride, ride.car.driver_id, reason, detail)
        ride.last_driver, ride.promise.driver_id = ride.car.driver_id, ""
        self._remove(ride)
        ride.car = None
        if ride.rider_id in self.current:
            ride.move_to(ENDED)
            self._outbox.unassigned(ride, "cancelled", "next_ride_asked")
            return
        self._renumber(ride, ACCEPTED if self._accepts or has_place else WAITING)
        if not self._accepts:
            ride.promise.lift_limits()
        self.add(ride)

    def give_up(self, ride: Ride, reason: UnassignedReason, detail: UnassignedDetail) -> None:
        self.withdraw(ride)
        ride.miss = self._outbox.unassigned(ride, reason, detail)
        ride.last_driver, ride.car = ride.car.driver_id if ride.car else ride.last_driver, None
        self.forget_lapsed(ride.rider_id)
        if self._in_stream and detail != "by_rider":
            self.add(ride)

    def revive(self, ride: Ride) -> None:
        """A ride that was given up is picked up after all."""
        assert ride.miss is not None
        self._outbox.step.revived.append(ride.miss)
        self.forget_lapsed(ride.rider_id)
        if not (self.rows.needs.has_room(ride.needs) and self.rows.load_kinds.has_room(ride.load or ())):
            ride.needs, ride.load = (), None  # it has its car
        self._renumber(ride, WAITING)
        if ride.promise:
            ride.promise.driver_id = ""
            ride.promise.lift_limits()
        self.add(ride)

    def withdraw(self, ride: Ride) -> None:
        """It ends without a record of its own, as when another request replaces it."""
        self._remove(ride)
        ride.move_to(ENDED)

    def replace(self, old: Ride, new: Ride) -> None:
        """The new ride takes the place of the old one, and keeps its promise, and its status if it has a car."""
        new.status = old.status if new.car else WAITING
        new.promise, following = old.promise, self.queued.pop(old.rider_id, None)
        self.withdraw(old)
        new.serial, new.stop_facts = self.next_serial(), None
        self.add(new)
        if following:
            self.queued[old.rider_id] = following

    def forget_lapsed(self, rider_id: str) -> None:
        if ride := self.lapsed.pop(rider_id, None):
            self.touch(ride)

    def forget_old(self, now: float) -> None:
        while self.lapsed and (miss := next(iter(self.lapsed.values())).miss) and miss.time < now - LAPSED_S:
            self.forget_lapsed(miss.rider_id)

    def _move(self, ride: Ride, status: Status) -> None:
        self.counts[ride.status] -= 1
        self.counts[status] += 1
        ride.move_to(status)

    def _renumber(self, ride: Ride, status: Status) -> None:
        """On its way back into the search, as a newcomer."""
        ride.serial = self.next_serial()
        ride.move_to(status)

    def _promise_of(self, ride: Ride, pickup: float, dropoff: float) -> Promise:
        if ride.promise is None:
            ride.promise = Promise(self._outbox.clock, first_eta=pickup, pickup_eta=pickup, dropoff_eta=dropoff)
            self._outbox.answered(ride, is_yes=True)
            if ride.status is not ON_BOARD:
                self._await_pickup(ride)
        return ride.promise

    def _use_names(self, ride: Ride) -> None:
        if (ride.needs or ride.load) and self.rows.needs.use(ride.needs) | self.rows.load_kinds.use(ride.load or ()):
            self._on_new_name()

    def _give_names_back(self, ride: Ride) -> None:
        if ride.needs or ride.load:
            self.rows.needs.give_back(ride.needs)
            self.rows.load_kinds.give_back(ride.load or ())

    def _await_pickup(self, ride: Ride) -> None:
        self.overdue.set(ride.serial, ride.last_pickup(0.0) + LENIENCE_S)

    def _remove(self, ride: Ride) -> None:
        del self.rides[ride.serial]
        self.counts[ride.status] -= 1
        if ride.car is None:
            self.pool.remove(ride)
            self.pool.has_news = True
        self.overdue.drop(ride.serial)
        self.touch(ride)
        self._give_names_back(ride)
        if self.is_queued(ride):
            del self.queued[ride.rider_id]
        elif following := self.queued.pop(ride.rider_id, None):
            self.current[ride.rider_id] = self.pool.new[following.serial] = following
            self.touch(following)
        elif self.current.get(ride.rider_id) is ride:
            del self.current[ride.rider_id]
