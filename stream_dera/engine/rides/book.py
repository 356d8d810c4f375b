"""Every ride of a region. Each move from one status to another is a method, which keeps the indexes and the record."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from stream_dera.engine.agenda import Agenda
from stream_dera.engine.results import Trip
from stream_dera.engine.rides.outbox import Outbox, Times
from stream_dera.engine.rides.ride import (
    ACCEPTED,
    ASSIGNED,
    BOOKED_S,
    ENDED,
    FAR_S,
    MOVES,
    ON_BOARD,
    WAITING,
    Car,
    Promise,
    Ride,
    Status,
)
from stream_dera.engine.rides.rows import RideRows, pack_rider
from stream_dera.engine.tables import RowTable, offset_of
from stream_dera.model import limits
from stream_dera.model.records import ReleaseDetail, ReleaseReason, UnassignedDetail, UnassignedReason
from stream_dera.model.settings import Settings
from stream_dera.solver.problem import GRACE_S, LENIENCE_S, Table
from stream_dera.solver.rows import MEMORY, RIDER

LAPSED_S = 1800.0
"""For this long after a ride was given up, a driver may still report its pickup."""
RETRY_S = 60.0
EXPECTED_SHARE, FEW_ACCEPTED, MOST_ROOM_S = 0.7, 3, 1800.0
"""How far through the room that its limits leave a booking is expected, once more than a few others are accepted."""
_MEMORY = slice(start := offset_of(RIDER, "choices"), start + MEMORY.itemsize)


class RideBook:
    def __init__(
        self, settings: Settings, outbox: Outbox, rows: RideRows, on_new_name: Callable[[], None], *, in_stream: bool
    ) -> None:
        """`on_new_name` is called when a need or a kind of load has got a number."""
        self.rows, self.table, self.last_serial = rows, RowTable(RIDER), 0
        self.rides: dict[int, Ride] = {}
        """Those that have not ended, by serial."""
        self.current: dict[str, Ride] = {}
        """By rider."""
        self.queued: dict[str, Ride] = {}
        """By rider: the next ride of one that is on board."""
        self.lapsed: dict[str, Ride] = {}
        """By rider, oldest first."""
        self.new: dict[int, Ride] = {}
        """They have no car, and the next close has to let them into the search."""
        self.searched: set[int] = set()
        self.declining: set[int] = set()
        self.ordered: set[int] = set()
        self._unplaced: set[int] = set()
        """Far bookings that sleep because no car could take them."""
        self.waking, self.expiring, self.overdue = Agenda(), Agenda(), Agenda()
        self.counts = dict.fromkeys(Status, 0)
        self.has_news = False
        """A ride has come into the search or left it since the last whole one."""
        self.unsaved: set[int] | None = None
        """Serials, once anybody stores the book."""
        self._outbox, self._on_new_name, self._in_stream = outbox, on_new_name, in_stream
        self._slip, self._accepts = min(settings.max_slip, limits.BOOKED_AHEAD_S), in_stream and settings.answer_within

    @property
    def without_car(self) -> Iterable[Ride]:
        return map(self.rides.__getitem__, self.table.slots)

    def load(self, rides: list[Ride], last_serial: int, new: set[int], queued: set[int]) -> None:
        """Stored rides, in the order of their serials, into an empty book."""
        for ride in rides:
            self.add(ride, is_next=ride.serial in queued)
            if ride.serial in self.new and ride.serial not in new:
                self.let_in(ride)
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
        if ride.serial in self.searched:
            self._write(ride)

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
            self.table.add(ride.serial)
            self.new[ride.serial] = ride
            if ride.declined_by:
                self.declining.add(ride.serial)
            if ride.order:
                self.ordered.add(ride.serial)
        if ride.promise and ride.status is not ON_BOARD:
            self._await_pickup(ride)
        self._use_names(ride)

    def let_in(self, ride: Ride) -> None:
        """A settled ride without a car goes into the search, unless it sleeps or its rider is still on board."""
        serial = ride.serial
        self.new.pop(serial, None)
        if ride.wakes or self.is_queued(ride):
            ride.wakes = min(ride.wakes, max(self.rows.no_due(ride), GRACE_S))  # the settings may have changed
            self.searched.discard(serial)
            self.table.set_open(serial, False)
            self.expiring.set(serial, self.rows.no_due(ride))
            self.waking.set(serial, ride.wakes or math.inf)
        else:
            self.searched.add(serial)
            self.has_news = True
        is_unplaced = ride.wakes >= ride.ready - FAR_S > self.rows.decision_due(ride) and ride.wakes
        (self._unplaced.add if is_unplaced else self._unplaced.discard)(serial)
        self.touch(ride)

    def sleep(self, ride: Ride, until: float) -> None:
        """With 0, it wakes."""
        ride.wakes = until
        self.let_in(ride)

    def retry_bookings(self) -> None:
        """There may be a car now for those that found none."""
        soon = (self._outbox.clock // RETRY_S + 1) * RETRY_S
        for ride in [self.rides[serial] for serial in self._unplaced]:
            self.sleep(ride, min(ride.wakes, soon))

    def remembered(self, ride: Ride, column: str) -> Any:
        """What the searches so far have left in the row of a ride without a car."""
        return self.table.rows[column][self.table.slots[ride.serial]].tolist()

    def slots_of(self, serials: Iterable[int]) -> list[int]:
        return [self.table.slots[serial] for serial in serials]

    def matched_driver(self, ride: Ride) -> int:
        """Its serial in the standing solution, or 0."""
        return int(self.remembered(ride, "choices")[0]) if ride.serial in self.searched else 0

    def take_place(self, ride: Ride, row: Table) -> None:
        """The ride goes into the search with the match that a trial has left in this row."""
        row["due"] = -math.inf
        self.table.write(ride.serial, row.tobytes()[_MEMORY], _MEMORY.start)
        self.let_in(ride)

    @contextmanager
    def set_aside(self, ride: Ride) -> Iterator[None]:
        """For a trial without it."""
        if is_searched := ride.serial in self.searched:
            self.table.set_open(ride.serial, False)
        yield
        if is_searched:
            self.table.set_open(ride.serial, True)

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
            ride.promise.pickup_by = ride.promise.dropoff_by = math.inf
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
            self.declining.add(ride.serial)
            self.has_news = True

    def note_order(self, ride: Ride, order: bytes) -> None:
        ride.order = order
        (self.ordered.add if order else self.ordered.discard)(ride.serial)
        self.touch(ride)

    def accept(self, ride: Ride, pickup: float, dropoff: float) -> None:
        """A yes without a car. Without `--answer-within` the rider hears of it when its car is named."""
        self._move(ride, ACCEPTED)
        self.promise(ride, *self.expected(ride, pickup, dropoff))

    def expected(self, ride: Ride, pickup: float, dropoff: float) -> tuple[float, float]:
        """From a ride's soonest times, those to tell. A booking among many ends up anywhere within its limits."""
        if not (self._accepts and ride.is_booking and pickup > self._outbox.clock + BOOKED_S):
            return pickup, dropoff
        others = self.counts[ACCEPTED] - (ride.status is ACCEPTED)
        share = EXPECTED_SHARE * min(max(others - FEW_ACCEPTED, 0) / FEW_ACCEPTED, 1.0)
        pickup_room_s = min(max(ride.last_pickup(0.0) - pickup, 0.0), MOST_ROOM_S)
        last_dropoff = min(ride.latest_arrival, pickup + pickup_room_s + ride.max_ride_s)
        return pickup + share * pickup_room_s, dropoff + share * min(max(last_dropoff - dropoff, 0.0), 2 * MOST_ROOM_S)

    def promise(self, ride: Ride, pickup: float, dropoff: float) -> None:
        """A first yes, or that to a change."""
        promise = self._promise_of(ride, pickup, dropoff)
        promise.pickup_eta, promise.dropoff_eta, promise.at_risk = pickup, dropoff, False
        promise.pickup_by, promise.dropoff_by = self.last_times(ride, pickup, dropoff)
        if self._accepts:
            self._outbox.accepted(ride, promise)
        self.touch(ride)

    def last_times(self, ride: Ride, pickup: float, dropoff: float) -> tuple[float, float]:
        """What a promise of these times commits to."""
        pickup_by = min(ride.latest_pickup, pickup + self._slip)
        dropoff_by = min(ride.latest_arrival, dropoff + self._slip)
        return max(pickup_by, pickup), max(dropoff_by, dropoff)

    def assign(self, ride: Ride, car: Car) -> None:
        """The rider hears of it with the driver's plan; see `announce`."""
        self._move(ride, ASSIGNED)
        self._leave_search(ride)
        ride.car = car
        self.touch(ride)

    def announce(self, ride: Ride, times: Times, at_least: tuple[float, float] = (-math.inf, -math.inf)) -> None:
        """Name the ride's car. Later matches may push its stops back by the slip, or to `at_least` if that is later."""
        assert ride.car is not None
        promise = self._promise_of(ride, times.pickup, times.dropoff)
        if not self._accepts:
            promise.pickup_by = promise.dropoff_by = math.inf
        promise.pickup_by = min(promise.pickup_by, max(times.pickup + self._slip, at_least[0]))
        promise.dropoff_by = min(promise.dropoff_by, max(times.dropoff + self._slip, at_least[1]))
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
            ride.status = ENDED
            self._outbox.unassigned(ride, "cancelled", "next_ride_asked")
            return
        self._renumber(ride, ACCEPTED if self._accepts or has_place else WAITING)
        if not self._accepts:
            ride.promise.pickup_by = ride.promise.dropoff_by = math.inf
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
            ride.promise.driver_id, ride.promise.pickup_by, ride.promise.dropoff_by = "", math.inf, math.inf
        self.add(ride)

    def withdraw(self, ride: Ride) -> None:
        """It ends without a record of its own, as when another request replaces it."""
        self._remove(ride)
        ride.status = ENDED

    def replace(self, old: Ride, new: Ride) -> None:
        """The new ride takes the place of the old one, and keeps its promise."""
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
        assert status in MOVES[ride.status], f"a ride cannot go from {ride.status} to {status}"
        self.counts[ride.status] -= 1
        self.counts[status] += 1
        ride.status = status

    def _renumber(self, ride: Ride, status: Status) -> None:
        """On its way back into the search, as a newcomer."""
        assert status in MOVES[ride.status], f"a ride cannot go from {ride.status} to {status}"
        ride.serial, ride.status = self.next_serial(), status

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

    def _write(self, ride: Ride) -> None:
        facts = self.rows.facts(ride)
        self.table.put(ride.serial, pack_rider(facts), self.rows.stops(ride))
        self.expiring.set(ride.serial, facts.no_due)

    def _leave_search(self, ride: Ride) -> None:
        serial = ride.serial
        self.table.drop(serial)
        self.expiring.drop(serial)
        self.waking.drop(serial)
        self.new.pop(serial, None)
        for index in (self.searched, self.declining, self.ordered, self._unplaced):
            index.discard(serial)
        ride.wakes, ride.order = 0.0, b""

    def _remove(self, ride: Ride) -> None:
        del self.rides[ride.serial]
        self.counts[ride.status] -= 1
        if ride.car is None:
            self._leave_search(ride)
            self.has_news = True
        self.overdue.drop(ride.serial)
        self.touch(ride)
        self._give_names_back(ride)
        if self.is_queued(ride):
            del self.queued[ride.rider_id]
        elif following := self.queued.pop(ride.rider_id, None):
            self.current[ride.rider_id] = self.new[following.serial] = following
            self.touch(following)
        elif self.current.get(ride.rider_id) is ride:
            del self.current[ride.rider_id]
