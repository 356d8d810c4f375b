"""Everybody in one region, and the indexes that are kept in step with them."""

import math
from collections import Counter
from collections.abc import Iterable

from msgspec import Struct, field

from stream_dera.engine.results import Refusal, WindowTotals
from stream_dera.engine.state.agenda import Agenda
from stream_dera.engine.state.drivers import Driver, Tracking
from stream_dera.engine.state.history import History
from stream_dera.engine.state.outbox import Outbox
from stream_dera.engine.state.rides import Ride
from stream_dera.engine.state.solver_rows import SolverRows
from stream_dera.model import limits
from stream_dera.model.errors import EventError
from stream_dera.model.parsing import parse_event
from stream_dera.model.records import ReleaseDetail, ReleaseReason, UnassignedDetail, UnassignedReason
from stream_dera.model.settings import Settings
from stream_dera.solver.problem import GRACE_S
from stream_dera.travel.learned.learner import Learner

LAPSED_S = 1800.0
"""For this long after a ride was given up, a driver may still report its pickup."""
RETRY_BOOKINGS_S = 60.0
_FORMAT_1_KEYS = {"changed_drivers": "touched", "newly_waiting": "fresh", "changed_since_search": "stirred"}


class Lapsed(Struct, array_like=True, gc=False):
    ride: Ride
    time: float
    reason: UnassignedReason
    detail: UnassignedDetail


class MarketState(Struct, rename=_FORMAT_1_KEYS):
    drivers: list[Driver] = field(default_factory=list)
    rides: list[Ride] = field(default_factory=list)
    changed_drivers: list[str] = field(default_factory=list)
    newly_waiting: list[int] = field(default_factory=list)
    bits: dict[str, int] = field(default_factory=dict)
    serial: int = 0
    changed_since_search: bool = False
    sent: int = 0
    totals: WindowTotals = field(default_factory=WindowTotals)
    searches: int = 0
    lapsed: list[Lapsed] = field(default_factory=list)


class Market:
    def __init__(
        self,
        region: str,
        settings: Settings,
        history: History,
        learner: Learner,
        state: MarketState,
        *,
        in_stream: bool = True,
    ) -> None:
        self.settings, self.history, self.learner, self.in_stream = settings, history, learner, in_stream
        self.outbox = Outbox(region, state.sent, state.totals)
        self.rows = SolverRows(settings, state.bits, in_stream=in_stream)
        self.drivers: dict[str, Driver] = {}
        self.by_serial: dict[int, Driver] = {}
        self.rides: dict[int, Ride] = {}
        """By serial."""
        self.current: dict[str, Ride] = {}
        """By rider."""
        self.queued: dict[str, Ride] = {}
        """By rider: the next ride of one that is on board."""
        self.lapsed = {lapsed.ride.rider_id: lapsed for lapsed in state.lapsed}
        """Oldest first."""
        self.waiting: set[int] = set()
        self.declining: set[int] = set()
        """Waiting rides that some driver has declined."""
        self.unplaced: set[int] = set()
        self.ordered: set[int] = set()
        self.last_dropoffs: dict[str, str] = {}
        """From rider to driver."""
        self.kinds: Counter[tuple[int, tuple[str, ...]]] = Counter()
        """The seats and features of the drivers on duty."""
        self.has_new_kind = False
        self.fleet_vehicles = 0
        self.changed_drivers: set[str] = set()
        """Drivers, and in `newly_waiting` rides, whose rows the next close has to write."""
        self.moved_drivers: dict[str, Driver] = {}
        """They reported a position. Unless they have changed too, the rows of their stops still hold."""
        self.newly_waiting: set[int] = set()
        self.drivers_due, self.rides_waking, self.rides_expiring = Agenda(), Agenda(), Agenda()
        self.changed_since_search = False
        self.searches = state.searches
        self.free_drivers = self.seats = self.seats_taken = 0
        """As the rows have it."""
        self._counted: dict[int, tuple[bool, int, int]] = {}
        self._needs: Counter[str] = Counter()
        self._bits, self._serial, self._silence = state.bits, state.serial, settings.silence
        self._load(state)

    def state(self) -> MarketState:
        return MarketState(
            drivers=list(self.drivers.values()),
            rides=list(self.rides.values()),
            changed_drivers=sorted(self.changed_drivers.union(self.moved_drivers)),
            newly_waiting=sorted(self.newly_waiting),
            bits=self._bits,
            serial=self._serial,
            changed_since_search=self.changed_since_search,
            sent=self.outbox.sent,
            totals=self.outbox.totals,
            searches=self.searches,
            lapsed=list(self.lapsed.values()),
        )

    @property
    def has_driver_news(self) -> bool:
        return bool(self.changed_drivers or self.moved_drivers)

    def next_serial(self) -> int:
        self._serial += 1
        return self._serial

    def add_driver(self, driver: Driver) -> None:
        self.drivers[driver.driver_id] = self.by_serial[driver.serial] = driver
        self.changed_drivers.add(driver.driver_id)
        self.count_kind(driver, +1)

    def count_kind(self, driver: Driver, change: int) -> None:
        if driver.takes_riders:
            self.fleet_vehicles += change * (driver.home is None)
            kind = driver.seats, driver.features
            self.has_new_kind |= kind not in self.kinds
            self.kinds[kind] += change
            if not self.kinds[kind]:
                del self.kinds[kind]

    def unlist_driver(self, driver: Driver) -> None:
        """Undoes `add_driver`."""
        del self.drivers[driver.driver_id], self.by_serial[driver.serial]
        self.changed_drivers.discard(driver.driver_id)
        self.moved_drivers.pop(driver.driver_id, None)
        self.changed_since_search = True
        self.count_kind(driver, -1)
        self.rows.drop_driver(driver.serial)
        self.drivers_due.drop(driver.serial)
        self._count(driver.serial, (False, 0, 0))
        del self._counted[driver.serial]

    def remove_driver(self, driver: Driver) -> None:
        self.unlist_driver(driver)
        self.forget_dropoff(driver)
        if driver.version:
            self.history.at(self.outbox.clock).versions[driver.driver_id] = driver.version
        totals = self.outbox.totals
        totals.commuter_direct_km += min(driver.direct_km, driver.odometer_km)
        totals.drivers_over_tolerance += driver.odometer_km > driver.tolerance_km

    def forget_dropoff(self, driver: Driver) -> None:
        if driver.last_dropoff:
            del self.last_dropoffs[driver.last_dropoff[0]]
            driver.last_dropoff = None

    def write(self, driver: Driver) -> None:
        """Bring its rows, its counts and its next due time up to date."""
        takes_riders = driver.takes_riders
        if takes_riders:
            self.rows.put_stops(driver, self.rides)
        else:
            self.rows.drop_driver(driver.serial)
        self._count(driver.serial, (takes_riders and not driver.stops, driver.seats, driver.load))
        self.write_place(driver)

    def write_place(self, driver: Driver) -> None:
        """The part of `write` that a position can change."""
        if not (driver.offline or driver.finishing):
            self.rows.put_driver(driver)
        self.drivers_due.set(driver.serial, self._due(driver))
        self.changed_since_search = True

    def write_idle_place(self, driver: Driver, tracking: Tracking) -> None:
        """`write_place` for a car that heads nowhere."""
        self.rows.move_idle(driver, tracking)
        if self._silence is not None:
            self.drivers_due.set(driver.serial, self._due(driver))
        self.changed_since_search = True

    def add_ride(self, ride: Ride) -> None:
        self.rides[ride.serial] = ride
        (self.queued if ride.queued else self.current)[ride.rider_id] = ride
        if not ride.promise:
            self.waiting.add(ride.serial)
            self.newly_waiting.add(ride.serial)
            if ride.declined_by:
                self.declining.add(ride.serial)
            if ride.order:
                self.ordered.add(ride.serial)
        if ride.needs:
            self._needs.update(ride.needs)
            self._give_bits(ride.needs)

    def write_waiting(self, ride: Ride) -> None:
        """Give an admitted ride its row, or leave it asleep."""
        self.rides_expiring.set(ride.serial, ride.last_pickup(self.settings.stop_seconds) + GRACE_S)
        if ride.wakes:
            self.rides_waking.set(ride.serial, ride.wakes)
            self.rows.riders.pop(ride.serial, None)
        elif not ride.queued:
            self.rows.put_rider(ride)
            self.changed_since_search = True
        (self.unplaced.add if ride.unplaced else self.unplaced.discard)(ride.serial)

    def retry_bookings(self) -> None:
        """There may be a car now for those that found none."""
        soon = (self.outbox.clock // RETRY_BOOKINGS_S + 1) * RETRY_BOOKINGS_S
        for serial in list(self.unplaced):
            ride = self.rides[serial]
            ride.wakes, ride.unplaced = min(ride.wakes, soon), False
            self.write_waiting(ride)

    def remove_ride(self, ride: Ride) -> None:
        """Its stops, if it has any left, stay in the driver's plan until the window closes."""
        del self.rides[ride.serial]
        if ride.serial in self.waiting:
            self.stop_waiting(ride)
            self.changed_since_search = True
        if ride.needs:
            self._needs -= Counter(ride.needs)
        if ride.queued:
            del self.queued[ride.rider_id]
        elif following := self.queued.pop(ride.rider_id, None):
            following.queued = False
            self.current[ride.rider_id] = following
            self.newly_waiting.add(following.serial)
        else:
            self.current.pop(ride.rider_id, None)

    def stop_waiting(self, ride: Ride) -> None:
        serial = ride.serial
        for index in (self.waiting, self.newly_waiting, self.declining, self.unplaced, self.ordered):
            if index:
                index.discard(serial)
        self.rows.riders.pop(serial, None)
        self.rides_waking.drop(serial)
        self.rides_expiring.drop(serial)
        ride.wakes, ride.unplaced, ride.order = 0.0, False, b""

    def give_up(self, ride: Ride, reason: UnassignedReason, detail: UnassignedDetail) -> None:
        self._take_from_driver(ride)
        self.remove_ride(ride)
        self.outbox.unassigned(ride, reason, detail)
        self.lapsed.pop(ride.rider_id, None)
        if self.in_stream and detail != "by_rider":
            ride.promise = None
            self.lapsed[ride.rider_id] = Lapsed(ride, self.outbox.clock, reason, detail)

    def refuse_order(self, ride: Ride, cause: str) -> None:
        self.outbox.step.refused.append(Refusal(parse_event(ride.order), cause))
        self.ordered.discard(ride.serial)
        ride.order = b""

    def forget_lapsed(self, now: float) -> None:
        while self.lapsed and (oldest := next(iter(self.lapsed.values()))).time < now - LAPSED_S:
            del self.lapsed[oldest.ride.rider_id]

    def release(self, ride: Ride, reason: ReleaseReason, detail: ReleaseDetail) -> None:
        """The rider waits again, with its own deadlines, unless it has already asked for another ride."""
        assert ride.promise is not None
        if not ride.promise.announced:
            self.outbox.assigned(ride, self.drivers[ride.promise.driver_id])
        self.outbox.released(ride, ride.promise.driver_id, reason, detail)
        self._take_from_driver(ride)
        self.remove_ride(ride)
        if ride.rider_id in self.current:
            self.outbox.unassigned(ride, "cancelled", "next_ride_asked")
        else:
            ride.serial, ride.promise = self.next_serial(), None
            self.add_ride(ride)

    def check_needs(self, needs: Iterable[str], pending: Iterable[str] = ()) -> None:
        """`pending` are the needs of requests that were taken but are not in the market yet."""
        new = {name for name in needs if name not in self._needs}
        if new and len(new.union(self._needs, pending)) > limits.DISTINCT_NEEDS:
            raise EventError(f"needs: over the limit of {limits.DISTINCT_NEEDS} distinct needs in a region")

    def _due(self, driver: Driver) -> float:
        """When it next makes a stop, leaves, or has been silent or benched for long enough."""
        if driver.at_risk:
            return -math.inf
        if driver.stops:
            due = driver.stops[0].eta
            if driver.tracking and (lost_at := driver.signal_lost_at) < due:
                due = lost_at
        else:
            due = last.eta if (last := driver.home or driver.goal) else driver.latest_arrival + GRACE_S
        if driver.benched_until:
            due = min(due, driver.benched_until)
        silence = self._silence
        return due if silence is None or driver.offline else min(due, driver.last_heard + silence + GRACE_S)

    def _count(self, serial: int, counts: tuple[bool, int, int]) -> None:
        free, seats, taken = self._counted.get(serial, (False, 0, 0))
        self._counted[serial] = counts
        self.free_drivers += counts[0] - free
        self.seats += counts[1] - seats
        self.seats_taken += counts[2] - taken

    def _take_from_driver(self, ride: Ride) -> None:
        if ride.promise:
            driver = self.drivers[ride.promise.driver_id]
            driver.load -= ride.seats * ride.on_board
            driver.stops_changed, driver.freed_in, ride.last_driver = True, self.searches, driver.driver_id
            self.changed_drivers.add(driver.driver_id)
            self.retry_bookings()

    def _give_bits(self, needs: tuple[str, ...]) -> None:
        """A need keeps its bit until another wants it, so that rows stay the same from window to window."""
        new = [name for name in needs if name not in self._bits]
        for name in new:
            if len(self._bits) < limits.DISTINCT_NEEDS:
                self._bits[name] = len(self._bits)
            else:
                self._bits[name] = self._bits.pop(min(self._bits.keys() - self._needs.keys()))
        for driver in self.drivers.values() if new else ():
            if driver.features and driver.takes_riders and driver.driver_id not in self.changed_drivers:
                self.rows.put_driver(driver)

    def _load(self, state: MarketState) -> None:
        for driver in state.drivers:
            self.add_driver(driver)
            if driver.last_dropoff:
                self.last_dropoffs[driver.last_dropoff[0]] = driver.driver_id
        for ride in state.rides:
            self.add_ride(ride)
        self.changed_drivers, self.newly_waiting = set(state.changed_drivers), set(state.newly_waiting)
        for driver in state.drivers:
            if driver.driver_id not in self.changed_drivers:
                self.write(driver)
        for serial in sorted(self.waiting - self.newly_waiting):
            self.write_waiting(self.rides[serial])
        self.changed_since_search = state.changed_since_search
