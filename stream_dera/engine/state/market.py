"""Everybody in one region, and the indexes that are kept in step with them."""

from collections import Counter
from collections.abc import Iterable

from msgspec import Struct, field

from stream_dera.engine.results import WindowTotals
from stream_dera.engine.state.entities import Driver, Ride
from stream_dera.engine.state.history import History
from stream_dera.engine.state.outbox import Outbox
from stream_dera.engine.state.solver_rows import SolverRows
from stream_dera.model import limits
from stream_dera.model.errors import EventError
from stream_dera.model.records import ReleaseReason, UnassignedReason
from stream_dera.model.settings import Settings


class MarketState(
    Struct, rename={"changed_drivers": "touched", "newly_waiting": "fresh", "changed_since_search": "stirred"}
):
    drivers: list[Driver] = field(default_factory=list)
    rides: list[Ride] = field(default_factory=list)
    changed_drivers: list[str] = field(default_factory=list)
    newly_waiting: list[int] = field(default_factory=list)
    bits: dict[str, int] = field(default_factory=dict)
    serial: int = 0
    changed_since_search: bool = False
    sent: int = 0
    totals: WindowTotals = field(default_factory=WindowTotals)


class Market:
    def __init__(self, region: str, settings: Settings, history: History, state: MarketState) -> None:
        self.settings, self.history = settings, history
        self.outbox = Outbox(region, state.sent, state.totals)
        self.tables = SolverRows(settings, state.bits)
        self.drivers: dict[str, Driver] = {}
        self.rides: dict[int, Ride] = {}
        """By serial."""
        self.current: dict[str, Ride] = {}
        """By rider."""
        self.queued: dict[str, Ride] = {}
        """By rider: the next ride of one that is on board."""
        self.waiting: set[int] = set()
        self.declining: set[int] = set()
        """Waiting rides that some driver has declined."""
        self.last_dropoffs: dict[str, str] = {}
        """From rider to driver."""
        self.kinds: Counter[tuple[int, tuple[str, ...]]] = Counter()
        """The seats and features of the drivers on duty."""
        self.has_new_kind = False
        self.changed_drivers: set[str] = set()
        """Drivers, and in `newly_waiting` waiting rides, whose rows the next close has to write."""
        self.newly_waiting: set[int] = set()
        self.changed_since_search = False
        """A row was written since the last search."""
        self._needs: Counter[str] = Counter()
        self._bits, self._serial = state.bits, state.serial
        self._load(state)

    def state(self) -> MarketState:
        everybody = (
            list(self.drivers.values()),
            list(self.rides.values()),
            sorted(self.changed_drivers),
            sorted(self.newly_waiting),
        )
        return MarketState(
            *everybody, self._bits, self._serial, self.changed_since_search, self.outbox.sent, self.outbox.totals
        )

    def next_serial(self) -> int:
        self._serial += 1
        return self._serial

    def add_driver(self, driver: Driver) -> None:
        self.drivers[driver.driver_id] = driver
        self.changed_drivers.add(driver.driver_id)
        self.count_kind(driver, +1)

    def count_kind(self, driver: Driver, change: int) -> None:
        if not driver.offline:
            kind = driver.seats, driver.features
            self.has_new_kind |= kind not in self.kinds
            self.kinds[kind] += change
            if not self.kinds[kind]:
                del self.kinds[kind]

    def remove_driver(self, driver: Driver) -> None:
        del self.drivers[driver.driver_id]
        self.changed_drivers.discard(driver.driver_id)
        self.tables.drivers.drop(driver.driver_id)
        self.count_kind(driver, -1)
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
        self.tables.put_driver(driver, self.rides)
        self.changed_since_search = True

    def add_ride(self, ride: Ride) -> None:
        self.rides[ride.serial] = ride
        (self.queued if ride.queued else self.current)[ride.rider_id] = ride
        if not ride.promise:
            self.waiting.add(ride.serial)
            self.newly_waiting.add(ride.serial)
            if ride.declined_by:
                self.declining.add(ride.serial)
        if ride.needs:
            self._needs.update(ride.needs)
            self._give_bits(ride.needs)

    def remove_ride(self, ride: Ride) -> None:
        """Its stops, if it has any left, stay in the driver's plan until the window closes."""
        del self.rides[ride.serial]
        self.stop_waiting(ride)
        self.tables.rides.drop(ride.serial)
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
        for index in (self.waiting, self.newly_waiting, self.declining):
            index.discard(ride.serial)

    def give_up(self, ride: Ride, reason: UnassignedReason) -> None:
        self._take_from_driver(ride)
        self.remove_ride(ride)
        self.outbox.unassigned(ride, reason)

    def release(self, ride: Ride, reason: ReleaseReason) -> None:
        """The rider waits again, with its own deadlines, unless it has already asked for another ride."""
        assert ride.promise is not None
        self.outbox.released(ride, ride.promise.driver_id, reason)
        self._take_from_driver(ride)
        self.remove_ride(ride)
        if ride.rider_id in self.current:
            self.outbox.unassigned(ride, "cancelled")
        else:
            ride.serial, ride.promise = self.next_serial(), None
            self.add_ride(ride)

    def check_needs(self, needs: Iterable[str], pending: Iterable[str] = ()) -> None:
        """`pending` are the needs of requests that were taken but are not in the market yet."""
        new = {name for name in needs if name not in self._needs}
        if new and len(new.union(self._needs, pending)) > limits.DISTINCT_NEEDS:
            raise EventError(f"needs: over the limit of {limits.DISTINCT_NEEDS} distinct needs in a region")

    def _take_from_driver(self, ride: Ride) -> None:
        if ride.promise:
            driver = self.drivers[ride.promise.driver_id]
            driver.load -= ride.seats * ride.on_board
            driver.stops_changed = True
            self.changed_drivers.add(driver.driver_id)

    def _give_bits(self, needs: tuple[str, ...]) -> None:
        """A need keeps its bit until another wants it, so that rows stay the same from window to window."""
        new = [name for name in needs if name not in self._bits]
        for name in new:
            if len(self._bits) < limits.DISTINCT_NEEDS:
                self._bits[name] = len(self._bits)
            else:
                self._bits[name] = self._bits.pop(min(self._bits.keys() - self._needs.keys()))
        if new:
            self.tables.refresh_features(self.drivers.values())

    def _load(self, state: MarketState) -> None:
        for driver in state.drivers:
            self.add_driver(driver)
            if driver.last_dropoff:
                self.last_dropoffs[driver.last_dropoff[0]] = driver.driver_id
        for ride in state.rides:
            self.add_ride(ride)
        self.changed_drivers, self.newly_waiting, self.changed_since_search = (
            set(state.changed_drivers),
            set(state.newly_waiting),
            state.changed_since_search,
        )
        for driver in state.drivers:
            if driver.driver_id not in self.changed_drivers:
                self.tables.put_driver(driver, self.rides)
        for serial in self.waiting - self.newly_waiting:
            self.tables.put_waiting(self.rides[serial])
