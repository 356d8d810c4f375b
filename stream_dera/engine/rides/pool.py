"""The rides without a named car: their rows in the search, and when each wakes or expires."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from stream_dera.engine.agenda import Agenda
from stream_dera.engine.rides.ride import FAR_S, Ride
from stream_dera.engine.rides.rows import RideRows, pack_rider
from stream_dera.engine.tables import RowTable, offset_of
from stream_dera.solver.problem import GRACE_S, Table
from stream_dera.solver.rows import MEMORY, RIDER

RETRY_S = 60.0
_MEMORY = slice(start := offset_of(RIDER, "choices"), start + MEMORY.itemsize)


class Pool:
    """The book adds and removes rides, and is told of every change to one."""

    def __init__(self, rows: RideRows, is_queued: Callable[[Ride], bool], touch: Callable[[Ride], None]) -> None:
        self._rows, self._is_queued, self._touch = rows, is_queued, touch
        self.table = RowTable(RIDER)
        self.rides: dict[int, Ride] = {}
        self.new: dict[int, Ride] = {}
        """The next close has to let them into the search."""
        self.searched: set[int] = set()
        self.declining: set[int] = set()
        self.ordered: set[int] = set()
        self._unplaced: set[int] = set()
        """Far bookings that sleep because no car could take them."""
        self.waking, self.expiring = Agenda(), Agenda()
        self.has_news = False
        """A ride has come into the search or left it since the last whole one."""

    def add(self, ride: Ride) -> None:
        self.table.add(ride.serial)
        self.rides[ride.serial] = self.new[ride.serial] = ride
        if ride.declined_by:
            self.declining.add(ride.serial)
        if ride.order:
            self.ordered.add(ride.serial)

    def remove(self, ride: Ride) -> None:
        serial = ride.serial
        del self.rides[serial]
        self.table.drop(serial)
        self.expiring.drop(serial)
        self.waking.drop(serial)
        self.new.pop(serial, None)
        for index in (self.searched, self.declining, self.ordered, self._unplaced):
            index.discard(serial)
        ride.wakes, ride.order = 0.0, b""

    def write(self, ride: Ride) -> None:
        facts = self._rows.facts(ride)
        self.table.put(ride.serial, pack_rider(facts), self._rows.stops(ride))
        self.expiring.set(ride.serial, facts.no_due)

    def let_in(self, ride: Ride) -> None:
        """A settled ride without a car goes into the search, unless it sleeps or its rider is still on board."""
        serial = ride.serial
        self.new.pop(serial, None)
        if ride.wakes or self._is_queued(ride):
            ride.wakes = min(ride.wakes, max(self._rows.no_due(ride), GRACE_S))  # the settings may have changed
            self.searched.discard(serial)
            self.table.set_open(serial, False)
            self.expiring.set(serial, self._rows.no_due(ride))
            self.waking.set(serial, ride.wakes or math.inf)
        else:
            self.searched.add(serial)
            self.has_news = True
        is_unplaced = ride.wakes >= ride.ready - FAR_S > self._rows.decision_due(ride) and ride.wakes
        (self._unplaced.add if is_unplaced else self._unplaced.discard)(serial)
        self._touch(ride)

    def sleep(self, ride: Ride, until: float) -> None:
        """With 0, it wakes."""
        ride.wakes = until
        self.let_in(ride)

    def retry_bookings(self, now: float) -> None:
        """There may be a car now for those that found none."""
        soon = (now // RETRY_S + 1) * RETRY_S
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
