"""Stops that were really made: reported, or worked out from positions. They are facts, whatever was planned."""

import math
from itertools import takewhile

from stream_dera.engine.fleet.driver import Approach, Driver, Review, Visit, stops_of
from stream_dera.engine.fleet.fleet import Fleet
from stream_dera.engine.fleet.motion import Motion
from stream_dera.engine.fleet.timetable import Timetable
from stream_dera.engine.fleet.tracker import CLOSE_REPORTS_S, NEAR_KM, NOISE_KM, STOOD_S, Tracker
from stream_dera.engine.rides.book import RideBook
from stream_dera.engine.rides.outbox import Outbox
from stream_dera.engine.rides.ride import ON_BOARD, Car, Place, Ride
from stream_dera.solver.instance import DROPOFF, PICKUP
from stream_dera.solver.problem import SAME_PLACE_KM
from stream_dera.travel.learned.taps import Taps
from stream_dera.travel.straight import crow_km

LEFT_KM, ONWARD_KM, FAR_KM = 0.25, 0.15, 0.6
"""A car has driven on, and not just round the block, once it is so far from a stop and so much nearer the next, or
else far away."""
LEFT_PICKUP_KM = 0.4
"""Further than a long block, since a pickup that is wrongly inferred leaves a rider at the kerb."""
PARKED_S = 150.0
"""A car that has stood for so long at a dropoff has made it, though it has nowhere else to go."""
GONE_S, LONG_GONE_S = 300.0, 900.0
"""A dropoff also counts this long after the car came by it; and for a parked car, this long after its deadline."""
DOUBT_S = 420.0
"""Where taps come reliably, a car that seems to have made a stop more likely stood in traffic. It gets so long."""


class Stops:
    def __init__(
        self,
        fleet: Fleet,
        book: RideBook,
        timetable: Timetable,
        motion: Motion,
        tracker: Tracker,
        taps: Taps,
        outbox: Outbox,
    ) -> None:
        self._fleet, self._book, self._timetable = fleet, book, timetable
        self._motion, self._tracker, self._taps, self._outbox = motion, tracker, taps, outbox

    def report(self, driver: Driver, ride: Ride, kind: int, time: float) -> None:
        """Of a ride that the driver has. A pickup that was only assumed or inferred is corrected."""
        self._hear(driver, time)
        self._outbox.totals.reported_stops += 1
        self._make_earlier_stops(driver, ride, kind, time)
        place = ride.destination if kind == DROPOFF else ride.origin
        approach = self._approach_to(driver, place)
        if kind == PICKUP and ride.status is ON_BOARD and ride.car:
            if self._has_moved_on(driver, place, time):
                self._book.board(ride, min(ride.car.boarded, time), ride.car.boarded_km, reported=True)
                return
            self._regret_inference()
        is_late = approach is not None and self._has_moved_on(driver, place, time)
        self._taps.add(reports=not is_late, lapses=is_late)
        made_at = min(_arrival(approach), time) if approach and is_late else time
        if kind == DROPOFF and ride.status is not ON_BOARD:
            self._board(driver, ride, made_at, reported=False)
        if not is_late:
            self._be_at(driver, place, time, ride.boarding_s)
        if kind == PICKUP:
            self._board(driver, ride, made_at, reported=True)
        else:
            self._end(driver, ride, made_at)
            self._motion.forget_dropoff(driver)
        self._stay(driver, Visit(kind, place, stay_s=ride.boarding_s), made_at)

    def report_past_dropoff(self, driver: Driver, place: Place, time: float) -> None:
        """Its time has passed, or it was inferred. The report still says where the car is, unless positions do."""
        self._motion.catch_up(driver, time)
        self._hear(driver, time)
        self._motion.forget_dropoff(driver)
        if not self._has_moved_on(driver, place, time):
            self._regret_inference()
            self._be_at(driver, place, time, 0.0)
            self._stay(driver, Visit(DROPOFF, place), time)

    def take_aboard(self, driver: Driver, ride: Ride, time: float) -> None:
        """A rider that the driver did not have."""
        self._motion.catch_up(driver, time)
        self._hear(driver, time)
        self._outbox.totals.reported_stops += 1
        self._be_at(driver, ride.origin, max(time, driver.located_at), ride.boarding_s)
        self._book.assign(ride, Car(driver.serial, driver.driver_id, driver.odometer_km, is_ordered=True))
        self._motion.board(driver, ride, time, reported=True)
        self._timetable.set_stops(driver, self._timetable.force(driver, stops_of(ride)[1:]))
        self._timetable.retime([driver])
        driver.review |= Review.PLAN

    def stand_at_the_kerb(self, driver: Driver, ride: Ride, time: float) -> None:
        """A car that was due at this pickup, and has made no stop since, is there. The rider is not."""
        first = driver.stops[0]
        is_due = first.ride is ride and first.kind == PICKUP and min(first.eta, driver.overdue_since) <= time
        if self._has_moved_on(driver, ride.origin, time):
            return
        if is_due and time >= driver.located_at:
            self._motion.move_along(driver, ride.origin, first.km)
        elif not (ride.car and ride.car.boarded == driver.located_at <= time):
            return
        self._motion.relocate(driver, ride.origin, time, time)
        self._timetable.set_stops(driver, [stop for stop in driver.stops if stop.ride is not ride])
        self._timetable.retime([driver])

    def infer(self, driver: Driver, time: float) -> bool:
        """After a position. A car that stood at its next stop and drove on has made it; one that drove past has not."""
        tracking, stop = driver.tracking, driver.next_ride_stop
        if tracking is None or stop is None or stop.ride is None:
            return False
        approach, is_dropoff = tracking.approach, stop.kind == DROPOFF
        doubt_s = DOUBT_S if self._taps.are_reliable else 0.0
        if approach is None:
            if not (is_dropoff and tracking.is_stalled and time > stop.ride.latest_arrival + LONG_GONE_S):
                return False
            approach = Approach(0.0, time)
        elif _has_driven_on(driver, stop):
            is_long_gone = is_dropoff and (tracking.is_stalled or time > approach.seen_at + GONE_S)
            if not (_has_stood(approach) or is_long_gone) or time < approach.seen_at + doubt_s:
                return False
        elif not (is_dropoff and min(approach.lost_s, time - tracking.moved_at) >= PARKED_S + doubt_s + stop.stay_s):
            return False
        if _has_stood(approach):
            self._tracker.learn_arrival(tracking, stop.place, _arrival(approach))
        self._make_unreported(driver, _arrival(approach), pickups=approach.seen_at < time and _has_stood(approach))
        return True

    def _make_unreported(self, driver: Driver, time: float, *, pickups: bool, but_not: Ride | None = None) -> None:
        """The next stop, and those that follow it at the same place."""
        place = driver.stops[0].place
        while (stop := driver.next_ride_stop) and crow_km(stop.place, place) < SAME_PLACE_KM:
            if stop.ride is None or stop.ride is but_not or (stop.kind == PICKUP and not pickups):
                break
            self._count_inferred()
            if stop.kind == PICKUP:
                self._board(driver, stop.ride, max(time, min(stop.earliest, driver.located_at)), reported=False)
            else:
                self._end(driver, stop.ride, time)
        driver.overdue_since = math.inf
        self._timetable.retime([driver])

    def _count_inferred(self) -> None:
        self._outbox.totals.inferred_stops += 1
        self._taps.add(lapses=1)

    def _regret_inference(self) -> None:
        """A stop that was taken as made is reported on the spot, so its driver had not lapsed."""
        if not self._motion.by_schedule:
            self._taps.add(lapses=-1)

    def _make_earlier_stops(self, driver: Driver, ride: Ride, kind: int, time: float) -> None:
        """Those planned before the reported one are made if they are due, or if the car came by."""
        if kind == PICKUP and ride.status is ON_BOARD:
            return
        place = ride.destination if kind == DROPOFF else ride.origin
        while (first := driver.stops[0]).ride is not ride or first.kind != kind:
            approach = driver.tracking.approach if driver.tracking else None
            has_come_by = approach is not None and approach.km <= NOISE_KM
            if (
                approach
                and has_come_by
                and first.ride
                and first.ride is not ride
                and crow_km(first.place, place) > LEFT_KM
            ):
                self._make_unreported(driver, _arrival(approach), pickups=_has_stood(approach), but_not=ride)
                if driver.stops[0] is first:
                    break
            elif not self._motion.make_next_stop(driver, time):
                break

    @staticmethod
    def _approach_to(driver: Driver, place: Place) -> Approach | None:
        return driver.tracking.approach if driver.tracking and driver.stops[0].place == place else None

    @staticmethod
    def _has_moved_on(driver: Driver, place: Place, time: float) -> bool:
        """Its latest position shows that a report of a stop here comes late."""
        tracking = driver.tracking
        if not (tracking and tracking.last_seen and 0 <= time - tracking.reported_at <= CLOSE_REPORTS_S):
            return False
        is_approaching = (
            tracking.approach is None and (stop := driver.next_ride_stop) is not None and stop.place == place
        )
        return not is_approaching and crow_km(tracking.last_seen, place) > NEAR_KM

    def _hear(self, driver: Driver, time: float) -> None:
        driver.last_heard, driver.overdue_since = max(driver.last_heard, time), math.inf
        self._fleet.touch(driver)

    def _be_at(self, driver: Driver, place: Place, time: float, stay_s: float) -> None:
        driver.has_started = True
        if time >= driver.located_at:
            self._tracker.see_stop(driver, place, time, stay_s)

    def _stay(self, driver: Driver, made: Visit, time: float) -> None:
        """Now that the stop has left the plan, the next one says how long the car stays."""
        if driver.located_at == time:
            driver.free_at = time + self._timetable.stay_after(driver, made)
            if (
                driver.tracking
                and (stop := driver.next_ride_stop)
                and stop.km < SAME_PLACE_KM
                and stop.earliest <= time
            ):
                driver.tracking.approach = Approach(0.0, time, lost_s=STOOD_S, slowed_at=time, seen_at=time)
        self._timetable.retime([driver])

    def _board(self, driver: Driver, ride: Ride, time: float, *, reported: bool) -> None:
        if ride.status is not ON_BOARD:
            # If the car seems too full, dropoffs planned before this pickup were made without a report.
            for stop in driver.stops:
                if stop.ride is ride or self._fleet.rows.has_room(driver, ride):
                    break
                if stop.ride and stop.ride.status is ON_BOARD:
                    self._count_inferred()
                    self._end(driver, stop.ride, time)
                    driver.review |= Review.PLAN
            self._cross_off(driver, ride, PICKUP)
        self._motion.board(driver, ride, time, reported=reported)

    def _end(self, driver: Driver, ride: Ride, time: float) -> None:
        self._cross_off(driver, ride, DROPOFF)
        self._motion.alight(driver, ride, time)

    def _cross_off(self, driver: Driver, ride: Ride, kind: int) -> None:
        """A driver that makes its next stop knows what follows, so that alone sends no plan, unless none is left."""
        made = next(stop for stop in driver.stops if stop.ride is ride and stop.kind == kind)
        skipped = takewhile(lambda stop: stop is not made, driver.stops)
        is_out_of_turn = any(stop.place != made.place or stop.kind > DROPOFF for stop in skipped)
        self._timetable.set_stops(driver, [stop for stop in driver.stops if stop is not made])
        driver.review |= Review.TIMES | Review.PLAN * (is_out_of_turn or not driver.has_riders)


def _has_stood(approach: Approach) -> bool:
    """Further off, it may have crawled by on another street."""
    return approach.lost_s >= STOOD_S and approach.km <= NOISE_KM


def _has_driven_on(driver: Driver, stop: Visit) -> bool:
    km = crow_km(driver.place, stop.place)
    following = next((other for other in driver.stops if crow_km(other.place, stop.place) > NEAR_KM), None)
    left_km = LEFT_PICKUP_KM if stop.kind == PICKUP else LEFT_KM
    if km <= left_km or km > FAR_KM or following is None:
        return km > left_km
    return crow_km(driver.place, following.place) < crow_km(stop.place, following.place) - ONWARD_KM


def _arrival(approach: Approach) -> float:
    return approach.time if approach.lost_s < STOOD_S else max(approach.slowed_at, approach.time - CLOSE_REPORTS_S)
