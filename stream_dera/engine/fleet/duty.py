"""Shifts begin, change and end."""

import math

from stream_dera.engine.fleet.driver import FINISHING, OFFLINE, ON_DUTY, Driver, Offer, Review, Vehicle, Visit
from stream_dera.engine.fleet.fleet import Fleet
from stream_dera.engine.fleet.motion import Motion
from stream_dera.engine.fleet.promises import Promises
from stream_dera.engine.fleet.timetable import Timetable
from stream_dera.engine.fleet.tracker import Tracker
from stream_dera.engine.history import History
from stream_dera.engine.rides.outbox import Outbox
from stream_dera.engine.rides.terms import limit_of
from stream_dera.model import limits
from stream_dera.model.events import DriverOffer, DriverOffline, place_of
from stream_dera.model.records import ReleaseDetail
from stream_dera.model.settings import Settings
from stream_dera.solver.instance import BREAK, END, PICKUP

BENCH_S = 600.0


class Duties:
    def __init__(
        self,
        settings: Settings,
        fleet: Fleet,
        timetable: Timetable,
        motion: Motion,
        tracker: Tracker,
        promises: Promises,
        history: History,
        outbox: Outbox,
    ) -> None:
        self._settings, self._fleet, self._timetable, self._motion = settings, fleet, timetable, motion
        self._tracker, self._promises, self._history, self._outbox = tracker, promises, history, outbox

    def replaced_by(self, event: DriverOffer, time: float) -> list[Driver]:
        """The shift with the offer's id, or all if it has none. One without an id makes way where it overlaps."""
        shifts = self._fleet.shifts_of(event.driver_id)
        if event.shift_id is None:
            return shifts
        offer = self._offer_of(event, time)
        same = [shift for shift in shifts if shift.offer.shift_id == event.shift_id]
        return same + [shift for shift in shifts if shift.offer.shift_id is None and self._overlap(shift.offer, offer)]

    def ended_by(self, event: DriverOffline, time: float) -> list[Driver]:
        """A shift with an id that has not begun is withdrawn only by that id."""
        shifts = self._fleet.shifts_of(event.driver_id)
        if event.shift_id is None:
            return [shift for shift in shifts if shift.offer.shift_id is None or shift.offer.ready <= time]
        return [shift for shift in shifts if shift.offer.shift_id == event.shift_id]

    def objection(self, event: DriverOffer, time: float, replaced: list[Driver]) -> str | None:
        """Why the offer cannot stand beside the driver's other shifts."""
        others = [s for s in self._fleet.shifts_of(event.driver_id) if s not in replaced and s.duty is ON_DUTY]
        if len(others) >= limits.SHIFTS:
            return f"shift_id: over the limit of {limits.SHIFTS} shifts for one driver"
        for other in others:
            if self._overlap(other.offer, self._offer_of(event, time)):
                return f"shift_id: the shift overlaps another of this driver, got {other.offer.shift_id!r}"
        return None

    def offer(self, event: DriverOffer, time: float, replaced: list[Driver]) -> None:
        fleet, offer, clock = self._fleet, self._offer_of(event, time), self._outbox.clock
        goal = event.destination or event.depot
        end = Visit(END, place_of(goal)) if goal else None
        for other in replaced[1:]:
            self.take_off_duty(other, "went_offline")
        old, version = replaced[0] if replaced else None, self._history.version(event.driver_id)
        if old:
            self._motion.catch_up(old, min(time, clock))
            if old.has_riders:
                self._update(old, offer, end, event)
                return
            self._close_accounts(old, drives_home=bool(old.end and old.end.eta <= time))
            fleet.unlist(old)
        driver = Driver(
            driver_id=event.driver_id,
            serial=old.serial if old else fleet.next_serial(),
            offer=offer,
            end=end,
            place=offer.origin,
            free_at=max(offer.ready, clock, old.last_break[1] if old and event.breaks else 0.0),
            located_at=time,
            last_heard=offer.ready,
            idle_since=offer.ready,
            stops=[],
            version=max([old.version if old else version, *(s.version for s in fleet.shifts_of(event.driver_id))]),
            freed_in=fleet.searches,
        )
        if old:
            driver.review, driver.last_break = old.review & Review.PLAN, old.last_break
        if event.breaks or end:
            self._timetable.set_stops(driver, _breaks_to_come(driver, event))
        fleet.add(driver)

    def settle_offer(self, driver: Driver) -> None:
        """Fill in what depends on the length of a commuter's own trip, once that is measured."""
        offer, end, settings = driver.offer, driver.end, self._settings
        assert end is not None
        if not (driver.stops or driver.has_started):
            driver.direct_km = end.km
        if offer.latest_arrival == math.inf:
            seconds, km = sum(visit.seconds for visit in driver.visits), sum(visit.km for visit in driver.visits)
            offer.latest_arrival = offer.ready + settings.default_wait + seconds * settings.default_detour
            if driver.stops:
                offer.latest_arrival = max(offer.latest_arrival, end.eta)
            if offer.tolerance_km == math.inf:
                offer.tolerance_km = driver.odometer_km + km * settings.default_detour + settings.default_tolerance_km
            self._timetable.time_end(driver, end.eta)

    def finish(self, driver: Driver) -> None:
        if driver.duty is ON_DUTY:
            self._fleet.count_vehicle(driver, -1)
            driver.duty = FINISHING
            self._fleet.touch(driver)

    def take_off_duty(self, driver: Driver, detail: ReleaseDetail) -> None:
        """Its pickups are released. Riders on board stay, and their dropoffs count when their time passes."""
        self._fleet.count_vehicle(driver, -1)
        driver.duty = OFFLINE
        self._fleet.touch(driver)
        for stop in driver.stops:
            if stop.kind == PICKUP and stop.ride:
                self._promises.release(stop.ride, "driver_offline", detail)

    def break_down(self, driver: Driver, time: float) -> None:
        driver.broke_down_at = min(driver.broke_down_at, time)
        self.take_off_duty(driver, "breakdown")

    def end_at(self, driver: Driver, time: float) -> None:
        driver.offer.latest_arrival = min(driver.offer.latest_arrival, time)
        self._fleet.touch(driver)

    def hear(self, driver: Driver, time: float) -> None:
        driver.last_heard = max(driver.last_heard, time)
        self._fleet.touch(driver)

    def hear_all(self, now: float) -> None:
        for driver in self._fleet.drivers.values():
            driver.overdue_since = math.inf
            self.hear(driver, now)

    def bench(self, driver: Driver, now: float) -> None:
        driver.benched_until = now + BENCH_S
        self._fleet.touch(driver)

    def retire(self, driver: Driver, *, drives_home: bool = True) -> None:
        self._close_accounts(driver, drives_home=drives_home)
        self._fleet.remove(driver)
        if driver.version and driver.driver_id not in self._fleet.current:
            self._history.at(self._outbox.clock).versions[driver.driver_id] = driver.version

    def play_out(self) -> None:
        """Every plan is followed to its end, for the totals of a finished run."""
        motion, by_schedule = self._motion, self._motion.by_schedule
        motion.by_schedule = True
        for _, driver in sorted(self._fleet.drivers.items()):
            motion.catch_up(driver, math.inf)
            self.retire(driver)
        motion.by_schedule = by_schedule

    def _close_accounts(self, driver: Driver, *, drives_home: bool) -> None:
        if drives_home and driver.end and driver.duty is not OFFLINE:
            self._motion.drive(driver, driver.end.km)
        totals = self._outbox.totals
        totals.commuter_direct_km += min(driver.direct_km, driver.odometer_km)
        totals.drivers_over_tolerance += driver.odometer_km > driver.offer.tolerance_km

    def _overlap(self, one: Offer, other: Offer) -> bool:
        """A commuter's trip whose end is not settled yet will last at least the default wait."""
        wait = self._settings.default_wait
        ends = (own.ready + wait if own.latest_arrival == math.inf else own.latest_arrival for own in (one, other))
        return max(one.ready, other.ready) < min(ends)

    def _offer_of(self, event: DriverOffer, time: float) -> Offer:
        ready, latest_arrival = max(time, event.earliest_departure or 0.0), limit_of(event.latest_arrival)
        if latest_arrival == math.inf and not event.destination:
            latest_arrival = ready + self._settings.default_shift
        capacity = tuple(sorted(item for item in event.capacity.items() if item[1])) if event.capacity else ()
        return Offer(
            time=time,
            shift_id=event.shift_id,
            vehicle=Vehicle(event.seats, tuple(sorted(set(event.features))) if event.features else (), capacity),
            origin=place_of(event.origin),
            is_commuter=event.destination is not None,
            ready=ready,
            latest_arrival=latest_arrival,
            tolerance_km=limit_of(event.tolerance_km),
        )

    def _update(self, driver: Driver, offer: Offer, end: Visit | None, event: DriverOffer) -> None:
        """A changed offer from a driver that has riders in its plan. The same origin as before is not a position."""
        fleet, timetable, clock = self._fleet, self._timetable, self._outbox.clock
        if clock < driver.offer.ready:
            driver.free_at = max(offer.ready, clock)
        elif offer.ready > max(clock, offer.time) and not driver.people:
            driver.free_at = offer.ready
        if offer.origin != driver.offer.origin:
            self._tracker.believe(driver, offer.origin, max(clock, driver.located_at))
        fleet.unlist(driver)
        driver.offer, driver.end, driver.last_heard = offer, end, max(driver.last_heard, offer.ready)
        driver.duty, driver.broke_down_at, driver.benched_until = ON_DUTY, math.inf, 0.0
        driver.review, driver.freed_in = driver.review | Review.OFFER | Review.TIMES, fleet.searches
        driver.stops[0].is_measured = False  # so that the plan is timed again
        breaks = _breaks_to_come(driver, event)
        if list(map(_terms, breaks)) != [_terms(stop) for stop in driver.stops if stop.kind == BREAK]:
            self._motion.pin([driver], clock)
            timetable.set_stops(driver, [stop for stop in driver.stops if stop.kind != BREAK])
            for pause in breaks:
                timetable.set_stops(driver, timetable.force(driver, [pause]))
            driver.review |= Review.PLAN
        timetable.relink(driver)
        fleet.add(driver)


def _breaks_to_come(driver: Driver, event: DriverOffer) -> list[Visit]:
    return [
        Visit(BREAK, driver.place, earliest=pause.earliest_start, latest=pause.latest_start, stay_s=pause.duration_s)
        for pause in event.breaks_in_order
        if pause.latest_start >= driver.offer.time and pause.earliest_start != driver.last_break[0]
    ]


def _terms(pause: Visit) -> tuple[float, float, float]:
    return pause.earliest, pause.latest, pause.stay_s
