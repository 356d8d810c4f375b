"""Riders come into plans and leave them, and drivers and riders are told."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from stream_dera.engine.fleet.driver import Driver, Review, Visit, stops_of
from stream_dera.engine.fleet.fleet import Fleet
from stream_dera.engine.fleet.motion import Motion, times_of
from stream_dera.engine.fleet.timetable import Timetable
from stream_dera.engine.rides.book import RideBook
from stream_dera.engine.rides.outbox import Outbox
from stream_dera.engine.rides.ride import ON_BOARD, Car, Place, Ride
from stream_dera.model.records import End, Plan, PlannedBreak, Reposition, Start, Stop
from stream_dera.solver.instance import BREAK, DROPOFF, END, PICKUP, REPOSITION


class Score(Struct, gc=False):
    qos: int
    cost_km: float
    rider_penalties: int
    driver_penalties: int


def score_plan(driver: Driver, gone_km: float = 0.0) -> Score:
    """QoS and cost (Eq. 3 and 4) of what is left of the plan, `gone_km` into its first leg."""
    seats = passed = 0
    km, cost_km = 0.0, 0.0
    for stop in driver.stops:
        km += stop.km
        if stop.kind == DROPOFF and (ride := stop.ride) and (car := ride.car):
            seats += ride.people
            passed += driver.odometer_km + km - car.odometer_km > ride.tolerance_km
            cost_km += km - gone_km
    km += driver.end.km if driver.end else 0.0
    driver_passed = int(driver.odometer_km + km > driver.offer.tolerance_km)
    return Score(seats - passed - driver_passed, cost_km + km - (gone_km if km else 0.0), passed, driver_passed)


class Plans:
    def __init__(
        self,
        fleet: Fleet,
        book: RideBook,
        timetable: Timetable,
        motion: Motion,
        outbox: Outbox,
        *,
        in_stream: bool,
    ) -> None:
        self._fleet, self._book, self._timetable, self._motion = fleet, book, timetable, motion
        self._outbox, self._in_stream = outbox, in_stream

    def car_for(self, driver: Driver, ride: Ride) -> Car:
        is_ahead = self._in_stream and ride.is_booking and not driver.offer.is_commuter
        return Car(driver.serial, driver.driver_id, math.inf if is_ahead else driver.odometer_km, bool(ride.order))

    def adopt(self, driver: Driver, place: Place, gone_km: float, steps: Iterable[Any], now: float) -> list[Ride]:
        """The search's plan, as rows of `PLAN_STOP`, from this far along its leg. Returns its new riders."""
        before, old_first, had_riders = score_plan(driver, gone_km), driver.next_ride_stop, driver.has_riders
        if gone_km:
            self._motion.move_along(driver, place, gone_km)
        confirmed, here, rides, dropoffs = iter(driver.stops), driver.place, [], {}
        stops: list[Visit] = []
        for serial, kind, eta, km, seconds in steps:
            if not serial:
                visit = driver.end if kind == END and driver.end else next(confirmed)
            elif kind == PICKUP:
                rides.append(ride := self._book.rides[serial])
                visit, dropoffs[serial] = stops_of(ride)
            else:
                visit = dropoffs[serial]
            if visit.origin != here:
                visit.origin, visit.base_seconds, visit.is_measured = here, 0.0, True
            visit.km, visit.seconds, visit.eta = km, seconds, eta
            here = visit.place = here if kind == BREAK else visit.place
            if kind == END:
                driver.stops = stops
                self._timetable.time_end(driver, eta)
            else:
                stops.append(visit)
        driver.free_at, driver.stops, driver.goal = max(driver.free_at, now), stops, None
        if (tracking := driver.tracking) and not (old_first and old_first.place == stops[0].place):
            tracking.turn()
            self._motion.expect(driver, tracking)
            if not had_riders:  # it stood for want of work, which says nothing of a stop's time
                tracking.still_since = tracking.stopped_at = math.inf
        self._give(driver, rides, before)
        return rides

    def force(self, driver: Driver, ride: Ride, now: float) -> None:
        """An operator's order. The driver's other riders may then be better off elsewhere."""
        self._motion.pin([driver], now)
        before = score_plan(driver)
        self._timetable.set_stops(driver, self._timetable.force(driver, stops_of(ride)))
        self._timetable.measure([driver], now, retime_all=True)
        self._give(driver, [ride], before)
        self._note_detour(driver)

    def draft(self, driver: Driver, old: Ride, new: Ride, now: float) -> Driver:
        """Pins the driver, and returns a copy with the new ride's stops in place of the old one's."""
        self._motion.pin([driver], now)
        self._timetable.retime([driver])
        self._fleet.settle(driver)
        draft = replace(driver, end=driver.end and replace(driver.end), tracking=None)
        draft.stops = [replace(stop) for stop in driver.stops if stop.ride is not old]
        self._timetable.set_stops(draft, self._timetable.force(draft, stops_of(new)[new.status is ON_BOARD :]))
        self._timetable.measure([draft], now, retime_all=True)
        return draft

    def take_over(self, driver: Driver, draft: Driver) -> None:
        """The draft's plan becomes the driver's own."""
        driver.end, driver.freed_in = draft.end, self._fleet.searches
        self._timetable.set_stops(driver, draft.stops)
        self._note_detour(driver)

    def call_off(self, ride: Ride) -> None:
        """Before it loses its car. Its stops stay until the driver is sent a new plan."""
        assert ride.car is not None
        driver = self._fleet.drivers[ride.car.driver]
        for stop in driver.stops:
            if stop.ride is ride:
                stop.ride = None
        driver.people -= ride.people * (ride.status is ON_BOARD)
        driver.review, driver.freed_in = driver.review | Review.PLAN, self._fleet.searches
        self._fleet.touch(driver)

    def restate(self, ride: Ride) -> None:
        """After a change to the limits of a ride that keeps its car and its times."""
        assert ride.car is not None
        driver = self._fleet.drivers[ride.car.driver]
        for stop in driver.stops:
            if stop.ride is ride and stop.kind == PICKUP:
                stop.earliest = ride.ready
        self._fleet.touch(driver)

    def clear_called_off(self, drivers: Sequence[Driver], now: float) -> None:
        """They must have been pinned."""
        for driver in drivers:
            self._timetable.set_stops(driver, [stop for stop in driver.stops if not stop.is_called_off])
            self._fleet.replanned.add(driver.serial)
        self._timetable.measure(drivers, now, retime_all=True)

    def reposition(self, driver: Driver, goal: Place, km: float, seconds: float, now: float) -> bool:
        """False if that would cost the driver a break or the end of its shift."""
        moved = replace(driver, free_at=max(driver.free_at, now), end=driver.end and replace(driver.end))
        moved.stops = [replace(stop) for stop in driver.stops]
        moved.goal = Visit(REPOSITION, goal, origin=driver.place, km=km, seconds=seconds, is_measured=True)
        self._timetable.measure([moved], now, retime_all=True)
        if (moved.stops or moved.end) and any(self._timetable.evaluate([moved]).broken):
            return False
        driver.free_at, driver.goal, driver.stops, driver.end = moved.free_at, moved.goal, moved.stops, moved.end
        moved.goal.published_eta = eta = moved.goal.eta
        start, head = _start_of(driver), self._outbox.head()
        record = Reposition(**head, driver_id=driver.driver_id, start=start, lat=goal[0], lon=goal[1], eta=eta)
        self._outbox.step.records.append(record)
        self._fleet.replanned.add(driver.serial)
        self._fleet.settle(driver)
        return True

    def withhold_advice(self, driver: Driver, until: float) -> None:
        driver.no_advice_until = until
        self._fleet.settle(driver)

    def publish(self, driver: Driver) -> None:
        """A driver has one plan, with the stops of all its shifts that have riders."""
        shifts, listed = self._fleet.shifts_of(driver.driver_id), [driver]
        if len(shifts) > 1:
            listed = [shift for shift in shifts if shift.has_riders] or listed
            self._motion.pin(listed[:1], self._outbox.clock)
        stops, breaks, qos, cost_km = [], [], 0, 0.0
        for shift in listed:
            score = score_plan(shift)
            qos, cost_km = qos + score.qos, cost_km + score.cost_km
            for stop in shift.stops:
                stop.published_eta = eta = stop.eta
                if ride := stop.ride:
                    stops.append(Stop("dropoff" if stop.kind else "pickup", ride.rider_id, *stop.place, eta))
                elif stop.kind == BREAK:
                    breaks.append(PlannedBreak(eta, eta + stop.stay_s))
        version, end = max(shift.version for shift in shifts) + 1, listed[-1].end
        plan = Plan(
            **self._outbox.head(),
            driver_id=driver.driver_id,
            version=version,
            start=_start_of(listed[0]),
            stops=tuple(stops),
            qos=qos,
            cost_km=round(cost_km * 1000) / 1000,
            breaks=tuple(breaks) if breaks else None,
            end=End(*end.place, end.eta) if end and not listed[-1].offer.is_commuter else None,
        )
        self._outbox.step.records.append(plan)
        driver.review &= ~Review.PLAN
        for shift in shifts:
            shift.version = version
            self._fleet.settle(shift)

    def announce_boarded(self, driver: Driver) -> None:
        """Riders whom it picked up unplanned get their `assigned`."""
        for ride in unannounced(driver):
            self._book.announce(ride, times_of(driver, ride))

    def _give(self, driver: Driver, rides: Sequence[Ride], before: Score) -> None:
        for ride in rides:
            self._book.assign(ride, self.car_for(driver, ride))
        after, totals = score_plan(driver), self._outbox.totals
        totals.qos += after.qos - before.qos
        totals.cost_km += after.cost_km - before.cost_km
        totals.rider_penalties += max(0, after.rider_penalties - before.rider_penalties)
        totals.driver_penalties += max(0, after.driver_penalties - before.driver_penalties)

    def _note_detour(self, driver: Driver) -> None:
        driver.review |= Review.TIMES
        self._fleet.replanned.add(driver.serial)
        self._fleet.touch(driver)


def unannounced(driver: Driver) -> list[Ride]:
    rides = (stop.ride for stop in driver.stops if stop.kind == DROPOFF)
    return [ride for ride in rides if ride and not (ride.promise and ride.promise.driver_id)]


def _start_of(driver: Driver) -> Start:
    return Start(round(driver.place[0] * 1e7) / 1e7, round(driver.place[1] * 1e7) / 1e7, driver.free_at)
