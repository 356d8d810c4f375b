"""Every driver of a region, and which of them have changed.

That one list feeds the solver's rows, the drivers that a close looks at, and the state to store.
"""

import math
import struct
from collections import Counter
from collections.abc import Collection

import numpy as np

from stream_dera.engine.agenda import Agenda
from stream_dera.engine.fleet.driver import OFFLINE, ON_DUTY, Driver, Vehicle
from stream_dera.engine.fleet.rows import DriverRows
from stream_dera.engine.tables import RowTable
from stream_dera.model.settings import Settings
from stream_dera.solver.problem import GRACE_S
from stream_dera.solver.rows import DRIVER

_pack_ready = struct.Struct("=d").pack
"""`ready` follows the whereabouts in a row."""


class Fleet:
    def __init__(self, settings: Settings, rows: DriverRows) -> None:
        self.rows, self.last_serial = rows, 0
        self.drivers: dict[int, Driver] = {}
        """Every shift, by serial."""
        self.current: dict[str, Driver] = {}
        """By driver: the shift that is under way, or comes first."""
        self.changed: dict[int, Driver] = {}
        """For the next close to look at."""
        self.replanned: set[int] = set()
        """They have left their plans since the last search, which may have spoilt their riders' matches."""
        self.has_news = False
        """A driver has changed since the last whole search."""
        self.searches = 0
        """Whole ones, so far."""
        self.due = Agenda()
        self.last_dropoffs: dict[str, Driver] = {}
        """By rider."""
        self.vehicles: Counter[Vehicle] = Counter()
        """Of the shifts that take riders."""
        self.has_new_vehicle = self.has_reports = False
        self.fleet_vehicles = self.free_drivers = self.seats = self.people = 0
        self._unsaved: set[int] | None = None
        """Serials, once anybody stores the fleet."""
        self._moved: dict[int, Driver] = {}
        self._just_moved: dict[int, Driver] = {}
        """Not yet among the moved, the displaced and the unsaved: most events are positions, and cost one entry."""
        self._later: dict[str, list[Driver]] = {}
        self._table, self._silence = RowTable(DRIVER), settings.silence
        self._stale: dict[int, Driver] = {}
        self._displaced: dict[int, Driver] = {}
        self._counted: dict[int, tuple[bool, int, int]] = {}

    @property
    def moved(self) -> dict[int, Driver]:
        """They head nowhere, and have only reported a position."""
        self._note_moves()
        return self._moved

    @property
    def table(self) -> RowTable:
        """With every row up to date."""
        self._note_moves()
        table, rows = self._table, self.rows
        for serial, driver in self._displaced.items():
            table.write(serial, rows.whereabouts(driver) + _pack_ready(driver.ready))
        for serial, driver in self._stale.items():
            table.put(serial, *rows.whole(driver))
        self._displaced.clear()
        self._stale.clear()
        return table

    def shifts_of(self, driver_id: str) -> list[Driver]:
        """In the order of their times."""
        first = self.current.get(driver_id)
        return [first, *self._later.get(driver_id, ())] if first else []

    def count_silent(self, now: float) -> int:
        if not self.has_reports:
            return 0
        rows = self.table.rows
        return int(np.count_nonzero((rows["heard_by"] < now) & (rows["is_open"] > 0)))

    def count_stalled(self) -> int:
        """On duty, but given no riders until they show signs of life."""
        if not self.has_reports:
            return 0
        rows = self.table.rows
        return int(np.count_nonzero((rows["most_riders"] == 0) & (rows["is_open"] > 0)))

    def load(self, drivers: list[Driver], last_serial: int, changed: list[int], moved: list[int]) -> None:
        """Stored drivers, in the order of their serials, into an empty fleet."""
        self._table.reserve(len(drivers))
        for driver in drivers:
            self.add(driver)
        for driver in drivers:
            self.settle(driver)
        self.changed, self._moved = ({serial: self.drivers[serial] for serial in each} for each in (changed, moved))
        self.last_serial = last_serial

    def take_unsaved(self) -> Collection[int]:
        """The serials that have changed since the last call, or at first all."""
        self._note_moves()
        unsaved, self._unsaved = self._unsaved, set()
        return self.drivers if unsaved is None else unsaved

    def next_serial(self) -> int:
        self.last_serial += 1
        return self.last_serial

    def touch(self, driver: Driver) -> None:
        """After a change that the next close has to look at."""
        serial = driver.serial
        self.changed[serial] = self._stale[serial] = driver
        if self._unsaved is not None:
            self._unsaved.add(serial)

    def touch_place(self, driver: Driver) -> None:
        """After a position of a car that heads nowhere."""
        self._just_moved[driver.serial] = driver

    def settle(self, driver: Driver) -> None:
        """After a change by a close, which has nothing more to do for the driver until it is due."""
        serial = driver.serial
        self._stale[serial], self.has_news = driver, True
        if self._unsaved is not None:
            self._unsaved.add(serial)
        self.due.set(serial, self._due(driver))
        is_current = self.current[driver.driver_id] is driver
        is_free = is_current and driver.duty is ON_DUTY and not driver.has_riders
        self._count(serial, is_free, driver.offer.vehicle.seats * is_current, driver.people)

    def take_changed(self, now: float) -> list[Driver]:
        """Those that changed or are due, in the order of their serials. Each has to be settled or removed."""
        changed = self.changed
        for serial in self.due.take_before(math.nextafter(now, math.inf)):
            changed[serial] = self.drivers[serial]
        if self.moved:
            self.has_news = True
            self.replanned.update(self.moved)
            for serial, driver in self.moved.items() if self._silence is not None else ():
                self.due.set(serial, self._due(driver))
            self.moved.clear()
        return [changed[serial] for serial in sorted(changed)]

    def note_names(self) -> None:
        """A need or a kind of load has got a number."""
        self.rows.vehicles.clear()
        self._stale.update(self.drivers)

    def add(self, driver: Driver) -> None:
        """With the serial of a driver that was just unlisted, it takes over its row and its matches."""
        if driver.serial not in self._table.slots:
            self._table.add(driver.serial)
        self.drivers[driver.serial] = driver
        self._order_shifts(driver.driver_id, [*self.shifts_of(driver.driver_id), driver])
        if driver.last_dropoff:
            self.last_dropoffs[driver.last_dropoff[0]] = driver
        self.count_vehicle(driver, +1)
        self.has_reports |= driver.tracking is not None
        self.touch(driver)

    def unlist(self, driver: Driver) -> None:
        """Undoes `add`, but for its row."""
        serial = driver.serial
        del self.drivers[serial]
        self._order_shifts(
            driver.driver_id, [other for other in self.shifts_of(driver.driver_id) if other is not driver]
        )
        for index in (self.changed, self._just_moved, self._moved, self._stale, self._displaced):
            index.pop(serial, None)
        if driver.last_dropoff:
            del self.last_dropoffs[driver.last_dropoff[0]]
        self.count_vehicle(driver, -1)
        self.replanned.add(serial)

    def remove(self, driver: Driver) -> None:
        self.unlist(driver)
        self._table.drop(driver.serial)
        self.due.drop(driver.serial)
        self._count(driver.serial, False, 0, 0)
        del self._counted[driver.serial]
        self.has_news = True
        if self._unsaved is not None:
            self._unsaved.add(driver.serial)
        if following := self.current.get(driver.driver_id):
            self.settle(following)

    def count_vehicle(self, driver: Driver, change: int) -> None:
        if driver.duty is ON_DUTY:
            vehicle = driver.offer.vehicle
            self.fleet_vehicles += change * (not driver.offer.is_commuter)
            self.has_new_vehicle |= vehicle not in self.vehicles
            self.vehicles[vehicle] += change
            if not self.vehicles[vehicle]:
                del self.vehicles[vehicle]
            if len(self.rows.vehicles) > 2 * len(self.vehicles) + 1000:
                self.note_names()

    def _note_moves(self) -> None:
        if drivers := self._just_moved:
            self._moved |= drivers
            self._displaced |= drivers
            if self._unsaved is not None:
                self._unsaved.update(drivers)
            drivers.clear()

    def _order_shifts(self, driver_id: str, shifts: list[Driver]) -> None:
        self._later.pop(driver_id, None)
        if len(shifts) > 1:
            shifts.sort(key=lambda shift: (shift.offer.ready, shift.serial))
            self._later[driver_id] = shifts[1:]
        if shifts:
            self.current[driver_id] = shifts[0]
        else:
            del self.current[driver_id]

    def _due(self, driver: Driver) -> float:
        """When it next makes a stop, leaves, or has been silent or benched for long enough."""
        if driver.at_risk:
            return -math.inf
        heading = driver.heading
        due = heading.eta if heading else driver.offer.latest_arrival + GRACE_S
        if driver.tracking:
            due = min(due, driver.signal_lost_at)
        if driver.benched_until:
            due = min(due, driver.benched_until)
        silence = self._silence
        return due if silence is None or driver.duty is OFFLINE else min(due, driver.last_heard + silence + GRACE_S)

    def _count(self, serial: int, is_free: bool, seats: int, people: int) -> None:
        before = self._counted.get(serial, (False, 0, 0))
        self._counted[serial] = is_free, seats, people
        self.free_drivers += is_free - before[0]
        self.seats += seats - before[1]
        self.people += people - before[2]
