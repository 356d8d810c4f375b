"""Drivers following their plans. Only `legs`, `measure` and `pin` ask the router, each once for all drivers."""

import math
from collections.abc import Sequence
from itertools import chain

import numpy as np

from stream_dera.engine.state.drivers import Driver, Visit
from stream_dera.engine.state.market import Market
from stream_dera.engine.state.plans import pause_before, schedule
from stream_dera.engine.state.rides import Place, Ride
from stream_dera.solver.problem import SAME_PLACE_KM, STILL_S
from stream_dera.travel.interface import Travel
from stream_dera.travel.straight import crow_km

DRIFT_SHARE = 0.2
"""Of the time to go, an ETA may move this much unsaid, unless the drift is given."""
JUST_SEEN_S = 15.0
"""A reporting car that set off so recently is taken to be where it was, which saves a request to the router."""


class Motion:
    def __init__(self, market: Market, travel: Travel) -> None:
        self._market, self._travel, self._learner, self._outbox = market, travel, market.learner, market.outbox
        settings = market.settings
        self._by_schedule, self._circuity, self._pace = (
            settings.stops == "scheduled",
            settings.circuity,
            3600 / settings.speed_kmh,
        )
        self._drift_is_given = "eta_drift" not in settings.automatic

    def catch_up(self, driver: Driver, time: float) -> None:
        while driver.stops and driver.stops[0].eta <= time and self.make_next_stop(driver, time):
            pass
        if (goal := driver.goal) and goal.eta <= time:
            self._arrive(driver, goal)
            driver.goal, driver.free_at, driver.idle_since = None, goal.eta, goal.eta

    def make_next_stop(self, driver: Driver, time: float) -> bool:
        """If its time has come, and it need not be reported."""
        stop = driver.stops[0]
        if stop.eta > time or stop.eta > driver.broke_down_at:
            return False
        ride = self._market.rides.get(stop.ride)
        if ride and not (self._by_schedule or driver.offline):
            return False
        # Made well ahead of its published time, it would look like a stop that is still to come.
        driver.stops_changed |= stop.published_eta - stop.eta > self._market.settings.eta_drift
        self._arrive(driver, stop)
        del driver.stops[0]
        driver.started, driver.free_at = True, stop.eta + self.pause(driver)
        if heading := driver.heading:
            heading.eta = max(driver.free_at + heading.seconds, heading.not_before)
        if ride:
            (self.board if stop.is_pickup else self.alight)(driver, ride, stop.eta)
        return True

    def pause(self, driver: Driver) -> float:
        """How long it stays at the stop that it has just made."""
        seconds = self._learner.stop_seconds
        return pause_before(driver.stops[0], seconds) if driver.stops else seconds

    def has_drifted(self, driver: Driver, now: float) -> bool:
        """An ETA has moved enough to be worth sending. Far ones are uncertain anyway, and so may move more."""
        least, margin = self._market.settings.eta_drift, self._learner.state.margin
        for stop in driver.stops:
            if (drift := abs(stop.eta - stop.published_eta)) > least:
                ahead = max(min(stop.eta, stop.published_eta) - now, 0.0)
                if self._drift_is_given or drift > max(DRIFT_SHARE * ahead, margin * math.sqrt(ahead + least)):
                    return True
        return False

    def board(self, driver: Driver, ride: Ride, time: float) -> None:
        promise = ride.promise
        assert promise is not None
        driver.load += ride.seats * (promise.boarded is None)
        promise.boarded, promise.boarded_km = time, driver.odometer_km
        if promise.odometer_km == math.inf:
            promise.odometer_km = driver.stop_odometer_km
        driver.stop_odometer_km = driver.odometer_km

    def alight(self, driver: Driver, ride: Ride, time: float) -> None:
        market, promise = self._market, ride.promise
        assert promise is not None
        assert promise.boarded is not None
        if not promise.announced:
            self._outbox.assigned(ride, driver)
        driver.load -= ride.seats
        driver.stop_odometer_km, driver.idle_since, driver.freed_in = driver.odometer_km, time, market.searches
        trip = self._outbox.trip(ride, (min(promise.boarded, time), time), (promise.boarded_km, driver.odometer_km))
        if driver.tracking and not promise.ordered:
            self._learner.add_outcome(promise.time, kept=trip.kept)
        market.remove_ride(ride)
        market.forget_dropoff(driver)
        if earlier := market.last_dropoffs.get(ride.rider_id):
            market.forget_dropoff(market.drivers[earlier])
        driver.last_dropoff = ride.rider_id, ride.destination
        market.last_dropoffs[ride.rider_id] = driver.driver_id

    def relocate(self, driver: Driver, place: Place, time: float, leaves: float) -> None:
        """The driver was at `place` at `time`. Its next ETA is estimated at once: the next report may be past it."""
        driver.place, driver.located_at, driver.free_at, driver.off_plan = place, time, leaves, True
        if heading := driver.stops[0] if driver.stops else driver.home or driver.goal:
            self.estimate(place, heading)
            eta = leaves + heading.seconds
            heading.eta = eta if eta > heading.not_before else heading.not_before

    def set_stops(self, driver: Driver, stops: list[Visit]) -> None:
        """Stops leave the plan or join it. The driver must be at its `place`, not along a leg."""
        follows = {id(stop): before for before, stop in zip([None, *driver.stops], driver.visits, strict=False)}
        if driver.tracking and not (stops and driver.stops and stops[0].place == driver.stops[0].place):
            driver.tracking.turn()
        if stops:
            driver.goal = None
        elif driver.stops:
            driver.idle_since = driver.free_at
        driver.stops, before = stops, None
        for visit in driver.visits:
            if follows.get(id(visit), visit) is not before:
                self.estimate(before.place if before else driver.place, visit)
            before = visit
        schedule(driver, self._learner.stop_seconds)

    def legs(self, ends: Sequence[tuple[Place, Place]]) -> tuple[list[float], list[float], list[float]]:
        """Kilometres, seconds, and seconds before what was learned; infinite where there is no road."""
        learner = self._learner
        if not (self._travel.on_roads or learner.has_learned):  # mostly a few legs, for which numpy is slow
            kms = [crow_km(here, there) * self._circuity for here, there in ends]
            base = [km * self._pace for km in kms]
            return kms, base, base
        points = np.fromiter(chain.from_iterable(chain.from_iterable(ends)), float, 4 * len(ends)).reshape(-1, 2)
        km, base_s = self._travel.legs(points, np.arange(len(points)).reshape(-1, 2))
        factors = learner.factors(points.reshape(-1, 4), self._outbox.clock)
        start_s = learner.state.start_seconds * (km >= SAME_PLACE_KM) if learner.has_learned else 0.0
        return km.tolist(), (factors * base_s + start_s).tolist(), base_s.tolist()

    def measure(self, drivers: Sequence[Driver]) -> None:
        """Replace estimated legs, and time those plans again. Where there is no road, the estimate stands."""
        visits: list[Visit] = []
        ends, changed, on_their_way = [], [], {}
        for driver in drivers:
            here, before = driver.place, len(visits)
            for visit in driver.visits:
                if not visit.measured:
                    visits.append(visit)
                    ends.append((here, visit.place))
                here = visit.place
            if len(visits) > before:
                changed.append(driver)
                if (tracking := driver.tracking) and tracking.is_on_its_way and visits[before] is driver.heading:
                    on_their_way[driver.serial] = visits[before]
        if not visits:
            return
        for visit, (here, _), km, seconds, base in zip(visits, ends, *self.legs(ends), strict=True):
            visit.km, visit.seconds, visit.base_seconds = km, seconds, base
            if seconds == math.inf:
                self.estimate(here, visit)
            visit.measured = True
        stop_seconds, start_s = self._learner.stop_seconds, self._learner.state.start_seconds
        for driver in changed:
            if start_s and (leg := on_their_way.get(driver.serial)) and leg.base_seconds and leg.km >= SAME_PLACE_KM:
                leg.seconds -= start_s
            schedule(driver, stop_seconds)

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
                leg.km, leg.seconds = (1 - share) * leg.km, (1 - share) * leg.seconds
        for driver in drivers:
            driver.free_at = max(driver.free_at, now)

    def move_along(self, driver: Driver, place: Place, km: float) -> None:
        """As its plan has it, not as it reported."""
        self.drive(driver, km)
        driver.place, driver.started = place, driver.started or (km > 0 and bool(driver.stops))
        if driver.tracking:
            driver.tracking.credited_km += km

    def retire(self, driver: Driver) -> None:
        """A commuter that is still on duty drives home first."""
        if driver.home and not driver.offline:
            self.drive(driver, driver.home.km)
        self._market.remove_driver(driver)

    def play_out(self) -> None:
        """Every plan is followed to its end, for the totals of a finished run."""
        self._by_schedule = True
        for driver in sorted(self._market.drivers.values(), key=lambda driver: driver.serial):
            self.catch_up(driver, math.inf)
            self.retire(driver)
        self._by_schedule = self._market.settings.stops == "scheduled"

    def drive(self, driver: Driver, km: float) -> None:
        totals = self._outbox.totals
        driver.odometer_km += km
        totals.km_driven += km
        if driver.load:
            totals.rider_km += km * driver.load
        else:
            totals.empty_km += km
            if driver.goal:
                totals.reposition_km += km

    def estimate(self, here: Place, visit: Visit) -> None:
        visit.km, visit.seconds = self.estimated_leg(here, visit.place)
        visit.measured, visit.base_seconds = False, 0.0

    def estimated_leg(self, here: Place, there: Place) -> tuple[float, float]:
        """Without the router, and at the region's mean pace."""
        km = crow_km(here, there) * self._circuity
        return km, km * self._pace * self._learner.state.factor

    def _arrive(self, driver: Driver, visit: Visit) -> None:
        km = visit.km
        if tracking := driver.tracking:
            km += max(crow_km(tracking.anchor, driver.place) - tracking.credited_km, 0.0)
            tracking.anchor, tracking.credited_km, tracking.is_fresh = visit.place, 0.0, False
            tracking.still_since = tracking.at_stop_since = math.inf
        self.drive(driver, km)
        driver.place, driver.located_at = visit.place, visit.eta
        self._market.changed_drivers.add(driver.driver_id)
