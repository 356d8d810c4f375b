"""What offers, going offline and positions do. `time` is the event's, or the clock if that is not believed."""

import math

from stream_dera.engine.handlers.riders import JUST_BEFORE_S
from stream_dera.engine.state.drivers import Driver, new_driver
from stream_dera.engine.state.market import Market
from stream_dera.engine.state.motion import Motion
from stream_dera.engine.state.tracker import Tracker
from stream_dera.model.events import DriverLocation, DriverOffer, DriverOffline
from stream_dera.model.records import ReleaseDetail


def take_off_duty(market: Market, driver: Driver, detail: ReleaseDetail) -> None:
    """Its pickups are released. Riders on board stay in the plan, and their dropoffs count when their time passes."""
    market.count_kind(driver, -1)
    driver.offline = True
    market.changed_drivers.add(driver.driver_id)
    for stop in driver.stops:
        if stop.is_pickup and (ride := market.rides.get(stop.ride)):
            market.release(ride, "driver_offline", detail)


class DriverEvents:
    def __init__(self, market: Market, motion: Motion, tracker: Tracker) -> None:
        self._market, self._motion, self._tracker, self._outbox = market, motion, tracker, market.outbox

    def offer(self, event: DriverOffer, time: float) -> None:
        market = self._market
        old = market.drivers.get(event.driver_id)
        if time <= market.history.offline(event.driver_id) or (old and time < old.offered):
            self._outbox.step.ignored += 1
            return
        new = new_driver(event, market.next_serial(), time)
        new.freed_in = market.searches
        market.retry_bookings()
        if old:
            self._motion.catch_up(old, min(time, self._outbox.clock))
            if old.stops:
                self._update(old, new)
                return
            new.stops_changed = old.stops_changed
            if old.home and old.home.eta <= time:
                self._motion.retire(old)
            else:
                market.remove_driver(old)
        new.version = market.history.version(event.driver_id)
        new.free_at = max(new.free_at, self._outbox.clock)
        market.add_driver(new)

    def offline(self, event: DriverOffline, time: float) -> None:
        market = self._market
        driver = market.drivers.get(event.driver_id)
        if driver and time < driver.offered:
            self._outbox.step.ignored += 1
            return
        if driver:
            self._motion.catch_up(driver, time)
            if event.mode == "finish":
                market.count_kind(driver, -1)
                driver.finishing = True
                market.changed_drivers.add(driver.driver_id)
            elif event.mode == "breakdown":
                driver.broke_down_at = min(driver.broke_down_at, time)
                take_off_duty(market, driver, "breakdown")
            else:
                take_off_duty(market, driver, "went_offline")
        void_until = time - JUST_BEFORE_S if driver else time
        if void_until > market.history.offline(event.driver_id):
            market.history.at(self._outbox.clock).offline[event.driver_id] = void_until

    def location(self, event: DriverLocation, time: float) -> bool:
        """False if it has added nothing to the step."""
        market = self._market
        driver = market.drivers.get(event.driver_id)
        if driver is None or time < driver.located_at:
            self._outbox.step.ignored += 1
            return True
        if event.id == driver.last_report_id:
            self._outbox.step.repeated += 1
            return True
        heading = driver.stops[0] if driver.stops else driver.goal
        if is_due := heading is not None and heading.eta <= time:
            self._motion.catch_up(driver, time)
        if time > driver.last_heard:
            driver.last_heard = time
        driver.last_report_id, driver.overdue_since, point = event.id, math.inf, event.location
        market.moved_drivers[driver.driver_id] = driver
        self._tracker.see_position(driver, (point.lat, point.lon), time)
        return is_due

    def _update(self, driver: Driver, new: Driver) -> None:
        """A changed offer from a driver that has stops to make. The same origin as before is not a position."""
        market, clock = self._market, self._outbox.clock
        if clock < driver.ready:
            driver.free_at = max(new.ready, clock)
        elif new.ready > max(clock, new.offered) and not driver.load:
            driver.free_at = new.ready
        if new.origin != driver.origin:
            if driver.tracking:
                driver.tracking.jump = new.origin  # an offer is believed at once
            self._tracker.see_position(driver, new.origin, max(clock, driver.located_at))
        market.unlist_driver(driver)
        driver.serial, driver.offered, driver.origin, driver.ready = new.serial, new.offered, new.origin, new.ready
        driver.seats, driver.features, driver.home = new.seats, new.features, new.home
        driver.latest_arrival, driver.wants_defaults = new.latest_arrival, new.wants_defaults
        driver.tolerance_km, driver.last_heard = new.tolerance_km, max(driver.last_heard, new.last_heard)
        driver.offline, driver.finishing, driver.broke_down_at, driver.benched_until = False, False, math.inf, 0.0
        driver.offer_changed, driver.off_plan, driver.freed_in = True, True, new.freed_in
        driver.stops[0].measured = False  # so that the plan is timed again
        market.add_driver(driver)
