"""Drivers following their plans. Only `measure` and `pin` ask the router, each once for all drivers."""

import math
from collections.abc import Sequence

import numpy as np

from stream_dera.engine.state.entities import Driver, Place, Ride, Visit
from stream_dera.engine.state.market import Market
from stream_dera.engine.state.plans import schedule
from stream_dera.engine.state.solver_rows import STILL_S
from stream_dera.travel.interface import Legs, Travel
from stream_dera.travel.straight import EARTH_KM

_RADIANS = math.pi / 180


def legs_between(travel: Travel, ends: Sequence[tuple[Place, Place]]) -> Legs:
    points = np.array([(*origin, *destination) for origin, destination in ends]).reshape(-1, 2)
    return travel.legs(points, np.arange(len(points)).reshape(-1, 2))


class Motion:
    def __init__(self, market: Market, travel: Travel) -> None:
        self._market, self._travel = market, travel
        settings = market.settings
        self._stop_seconds, self._by_schedule = settings.stop_seconds, settings.stops == "scheduled"
        self._diameter_km, self._pace = 2 * EARTH_KM * settings.circuity, 3600 / settings.speed_kmh

    def catch_up(self, driver: Driver, time: float) -> None:
        while driver.stops and self.make_next_stop(driver, time):
            pass

    def make_next_stop(self, driver: Driver, time: float) -> bool:
        """If its time has come, and it need not be reported."""
        stop = driver.stops[0]
        if stop.eta > time:
            return False
        ride = self._market.rides.get(stop.ride)
        if ride and not (self._by_schedule or driver.offline):
            return False
        del driver.stops[0]
        # Made well ahead of its published time, it would look like a stop that is still to come.
        driver.stops_changed |= stop.published_eta - stop.eta > self._market.settings.eta_drift
        self._drive(driver, stop.km)
        driver.place, driver.located_at, driver.started = stop.place, stop.eta, True
        driver.free_at = stop.eta + self._stop_seconds
        if heading := driver.heading:
            heading.eta = max(driver.free_at + heading.seconds, heading.not_before)
        if ride:
            (self.board if stop.is_pickup else self.alight)(driver, ride, stop.eta)
        self._market.changed_drivers.add(driver.driver_id)
        return True

    def board(self, driver: Driver, ride: Ride, time: float) -> None:
        assert ride.promise is not None
        driver.load += ride.seats * (not ride.on_board)
        ride.promise.boarded, ride.promise.boarded_km = time, driver.odometer_km

    def alight(self, driver: Driver, ride: Ride, time: float) -> None:
        market, promise = self._market, ride.promise
        assert promise is not None
        assert promise.boarded is not None
        driver.load -= ride.seats
        market.outbox.trip(ride, (min(promise.boarded, time), time), (promise.boarded_km, driver.odometer_km))
        market.remove_ride(ride)
        market.forget_dropoff(driver)
        if earlier := market.last_dropoffs.get(ride.rider_id):
            market.forget_dropoff(market.drivers[earlier])
        driver.last_dropoff = ride.rider_id, ride.destination
        market.last_dropoffs[ride.rider_id] = driver.driver_id

    def relocate(self, driver: Driver, place: Place, time: float, leaves: float) -> None:
        """The driver was at `place` at `time`. Its next ETA is estimated at once: the next report may be past it."""
        self._drive(driver, self._straight_km(driver.place, place))
        driver.place, driver.located_at, driver.free_at, driver.off_plan = place, time, leaves, True
        if heading := driver.heading:
            self._estimate(place, heading)
            heading.eta = max(leaves + heading.seconds, heading.not_before)
        self._market.changed_drivers.add(driver.driver_id)

    def drop_stops(self, driver: Driver, unwanted: Sequence[Visit]) -> None:
        """Take stops out of the plan. The driver must be at its `place`, not along a leg."""
        here, skipped, dropped = driver.place, False, set(map(id, unwanted))
        for visit in driver.visits:
            if id(visit) in dropped:
                skipped = True
                continue
            if skipped:
                self._estimate(here, visit)
            here, skipped = visit.place, False
        driver.stops = [stop for stop in driver.stops if id(stop) not in dropped]
        schedule(driver, self._stop_seconds)

    def measure(self, drivers: Sequence[Driver]) -> None:
        """Replace estimated legs, and time those plans again. Where there is no road, the estimate stands."""
        visits: list[Visit] = []
        ends, changed = [], []
        for driver in drivers:
            here, before = driver.place, len(visits)
            for visit in driver.visits:
                if not visit.measured:
                    visits.append(visit)
                    ends.append((here, visit.place))
                here = visit.place
            if len(visits) > before:
                changed.append(driver)
        if not visits:
            return
        legs = legs_between(self._travel, ends)
        for visit, (here, _), km, seconds in zip(visits, ends, legs.km.tolist(), legs.seconds.tolist(), strict=True):
            visit.km, visit.seconds = km, seconds
            if seconds == math.inf:
                self._estimate(here, visit)
            visit.measured = True
        for driver in changed:
            schedule(driver, self._stop_seconds)

    def pin(self, drivers: Sequence[Driver], now: float) -> None:
        """Start each driver's leg anew from where it is now."""
        moving = [(d, leg) for d in drivers if (leg := d.heading) and leg.departure < now - STILL_S]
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
        self._drive(driver, km)
        driver.place, driver.started = place, driver.started or (km > 0 and bool(driver.stops))

    def retire(self, driver: Driver) -> None:
        """A commuter that is still on duty drives home first."""
        if driver.home and not driver.offline:
            self._drive(driver, driver.home.km)
        self._market.remove_driver(driver)

    def play_out(self) -> None:
        """Every plan is followed to its end, for the totals of a finished run."""
        self._by_schedule = True
        for driver in sorted(self._market.drivers.values(), key=lambda driver: driver.serial):
            self.catch_up(driver, math.inf)
            self.retire(driver)
        self._by_schedule = self._market.settings.stops == "scheduled"

    def _drive(self, driver: Driver, km: float) -> None:
        totals = self._market.outbox.totals
        driver.odometer_km += km
        totals.km_driven += km
        totals.rider_km += km * driver.load

    def _estimate(self, here: Place, visit: Visit) -> None:
        visit.km = self._straight_km(here, visit.place)
        visit.seconds, visit.measured = visit.km * self._pace, False

    def _straight_km(self, a: Place, b: Place) -> float:
        """Plain Python: for one leg, numpy would cost more than all the rest of a location event."""
        lat_a, lat_b = a[0] * _RADIANS, b[0] * _RADIANS
        north, east = math.sin((lat_b - lat_a) / 2), math.sin((b[1] - a[1]) * _RADIANS / 2)
        haversine = north * north + math.cos(lat_a) * math.cos(lat_b) * east * east
        return self._diameter_km * math.asin(math.sqrt(min(haversine, 1.0)))
