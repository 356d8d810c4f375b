"""Drivers following their plans: the stops that they make, and the kilometres that they drive."""

import math
from collections.abc import Sequence

import numpy as np

from stream_dera.engine.fleet.driver import OFFLINE, Driver, Review, Tracking, Visit
from stream_dera.engine.fleet.fleet import Fleet
from stream_dera.engine.fleet.timetable import Timetable
from stream_dera.engine.rides.book import RideBook
from stream_dera.engine.rides.outbox import Outbox, Times
from stream_dera.engine.rides.ride import ON_BOARD, Place, Ride
from stream_dera.model.settings import Settings
from stream_dera.solver.instance import BREAK, PICKUP
from stream_dera.solver.problem import GRACE_S, SAME_PLACE_KM, STILL_S
from stream_dera.travel.interface import Travel
from stream_dera.travel.learned.learner import Learner
from stream_dera.travel.straight import crow_km

JUST_SEEN_S = 15.0
"""A reporting car that set off so recently is taken to be where it was, which saves a request to the router."""


def times_of(driver: Driver, ride: Ride) -> Times:
    """By the driver's plan. A stop that is no longer in it has been made."""
    car = ride.car
    assert car is not None
    pickup, pickup_km, km = car.boarded, car.boarded_km, driver.odometer_km
    for stop in driver.stops:
        km += stop.km
        if stop.ride is ride:
            if stop.kind != PICKUP:
                return Times(pickup, max(pickup, stop.eta), pickup_km, km)
            pickup, pickup_km = stop.eta, km
    return Times(pickup, max(pickup, driver.located_at), pickup_km, driver.odometer_km)


class Motion:
    def __init__(
        self,
        settings: Settings,
        fleet: Fleet,
        book: RideBook,
        timetable: Timetable,
        travel: Travel,
        learner: Learner,
        outbox: Outbox,
    ) -> None:
        self._fleet, self._book, self._timetable, self._travel = fleet, book, timetable, travel
        self._learner, self._outbox, self._eta_drift = learner, outbox, settings.eta_drift
        self.by_schedule = settings.stops == "scheduled"

    def catch_up(self, driver: Driver, time: float) -> None:
        if (goal := driver.goal) and goal.eta <= time:
            self._arrive(driver, goal)
            driver.goal, driver.free_at, driver.idle_since = None, goal.eta, goal.eta
        while driver.stops and driver.stops[0].eta <= time and self.make_next_stop(driver, time):
            pass

    def make_next_stop(self, driver: Driver, time: float) -> bool:
        """If its time has come, and it need not be reported."""
        stop = driver.stops[0]
        ride = stop.ride
        if stop.eta > time or stop.eta > driver.broke_down_at or driver.goal:
            return False
        if ride and not (self.by_schedule or driver.duty is OFFLINE):
            return False
        if stop.kind == BREAK:
            self._take_break(driver, stop)
            return True
        # Made well ahead of its published time, it would look like a stop that is still to come.
        if stop.published_eta - stop.eta > self._eta_drift:
            driver.review |= Review.PLAN
        self._arrive(driver, stop)
        del driver.stops[0]
        driver.has_started, driver.free_at = True, stop.eta + self._timetable.stay_after(driver, stop)
        if ride and stop.kind == PICKUP:
            self.board(driver, ride, stop.eta, reported=False)
        elif ride:
            self.alight(driver, ride, stop.eta)
        if driver.review and driver.heading:
            self._timetable.relink(driver)
            self._timetable.retime([driver])
        return True

    def board(self, driver: Driver, ride: Ride, time: float, *, reported: bool) -> None:
        assert ride.car is not None
        if ride.status is not ON_BOARD:
            driver.people += ride.people
        if ride.car.odometer_km == math.inf:
            ride.car.odometer_km = driver.stop_odometer_km
        driver.stop_odometer_km = driver.odometer_km
        self._book.board(ride, time, driver.odometer_km, reported=reported)
        self._fleet.touch(driver)

    def alight(self, driver: Driver, ride: Ride, time: float) -> None:
        """Its dropoff has left the plan."""
        fleet, car = self._fleet, ride.car
        assert car is not None
        times = Times(min(car.boarded, time), time, car.boarded_km, driver.odometer_km)
        if not (ride.promise and ride.promise.driver_id):
            self._book.announce(ride, times)
        driver.people -= ride.people
        driver.stop_odometer_km, driver.idle_since, driver.freed_in = driver.odometer_km, time, fleet.searches
        trip = self._book.complete(ride, times)
        if driver.tracking and ride.promise and not (car.is_ordered or ride.last_driver):
            self._learner.add_outcome(ride.promise.time, time, len(fleet.current), kept=trip.kept)
        self.forget_dropoff(driver)
        if earlier := fleet.last_dropoffs.get(ride.rider_id):
            self.forget_dropoff(earlier)
        driver.last_dropoff = ride.rider_id, ride.destination
        fleet.last_dropoffs[ride.rider_id] = driver
        fleet.touch(driver)

    def forget_dropoff(self, driver: Driver) -> None:
        if driver.last_dropoff:
            del self._fleet.last_dropoffs[driver.last_dropoff[0]]
            driver.last_dropoff = None
            self._fleet.touch(driver)

    def relocate(self, driver: Driver, place: Place, time: float, leaves: float) -> None:
        """The driver was at `place` at `time`. Its next ETA is estimated at once: the next report may be past it."""
        if heading := driver.heading:
            not_before = driver.waits_until(heading)
            self._timetable.estimate(place, heading)
            heading.eta = max(leaves + heading.seconds, not_before)
        driver.place, driver.located_at, driver.free_at = place, time, leaves
        driver.review |= Review.TIMES
        self._fleet.touch(driver)

    def expect(self, driver: Driver, tracking: Tracking) -> None:
        """It is about to set off for its next stop. Its arrival will show how long getting under way takes."""
        learner, first = self._learner, driver.stops[0]
        leaves_now = first.km >= SAME_PLACE_KM and first.departure <= driver.free_at + GRACE_S
        if learner.has_learned and leaves_now and not tracking.expected:
            tracking.expected = first.place, first.eta - learner.state.start_seconds

    def pin(self, drivers: Sequence[Driver], now: float) -> None:
        """Start each driver's leg anew from where it is now."""
        moving = [(d, leg) for d in drivers if (leg := d.heading) and leg.departure < now - STILL_S]
        if self._travel.on_roads:
            just_seen = {d.serial: leg for d, leg in moving if d.tracking and leg.departure >= now - JUST_SEEN_S}
            moving = [(d, leg) for d, leg in moving if d.serial not in just_seen]
            for leg in just_seen.values():
                leg.seconds = max(leg.eta - now, 0.0)
        if moving:
            shares = [min((now - leg.departure) / max(leg.seconds, STILL_S), 1.0) for _, leg in moving]
            origins, targets = np.array([d.place for d, _ in moving]), np.array([leg.place for _, leg in moving])
            places = self._travel.along(origins, targets, np.array(shares)).tolist()
            for (driver, leg), share, (lat, lon) in zip(moving, shares, places, strict=True):
                self.move_along(driver, leg.place if share == 1 else (lat, lon), share * leg.km)
                leg.origin, leg.km, leg.seconds = driver.place, (1 - share) * leg.km, (1 - share) * leg.seconds
        for driver in drivers:
            driver.free_at = max(driver.free_at, now)

    def move_along(self, driver: Driver, place: Place, km: float) -> None:
        """As its plan has it, not as it reported."""
        self.drive(driver, km)
        driver.place, driver.has_started = place, driver.has_started or (km > 0 and bool(driver.stops))
        if driver.tracking:
            driver.tracking.credited_km += km

    def drive(self, driver: Driver, km: float) -> None:
        totals = self._outbox.totals
        driver.odometer_km += km
        totals.km_driven += km
        if driver.people:
            totals.rider_km += km * driver.people
        else:
            totals.empty_km += km
            if driver.goal:
                totals.reposition_km += km

    def _take_break(self, driver: Driver, stop: Visit) -> None:
        del driver.stops[0]
        driver.free_at = max(stop.eta, driver.free_at) + stop.stay_s
        driver.idle_since, driver.last_break = driver.free_at, (stop.earliest, driver.free_at)
        driver.last_heard = max(driver.last_heard, driver.free_at)  # a phone may rest too
        if driver.review:
            self._timetable.relink(driver)
            self._timetable.retime([driver])
        self._fleet.touch(driver)

    def _arrive(self, driver: Driver, visit: Visit) -> None:
        km = visit.km
        if tracking := driver.tracking:
            km += max(crow_km(tracking.anchor, driver.place) - tracking.credited_km, 0.0)
            tracking.anchor, tracking.credited_km, tracking.is_fresh = visit.place, 0.0, False
            tracking.still_since, tracking.approach = math.inf, None
        self.drive(driver, km)
        driver.place, driver.located_at = visit.place, visit.eta
        self._fleet.touch(driver)
