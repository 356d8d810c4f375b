"""What offers, positions and reported stops do. `time` is the event's, or the clock if that is not believed."""

import math

from stream_dera.engine.handlers.riders import JUST_BEFORE_S
from stream_dera.engine.state.entities import Driver, Place, Ride, new_driver
from stream_dera.engine.state.market import Market
from stream_dera.engine.state.motion import Motion
from stream_dera.model.events import DriverLocation, DriverOffer, DriverOffline, Dropoff, Pickup


def take_off_duty(market: Market, driver: Driver) -> None:
    """Its pickups are released. Riders on board stay in the plan, and their dropoffs count when their time passes."""
    market.count_kind(driver, -1)
    driver.offline = True
    market.changed_drivers.add(driver.driver_id)
    for stop in driver.stops:
        if stop.is_pickup and (ride := market.rides.get(stop.ride)):
            market.release(ride, "driver_offline")


class DriverEvents:
    def __init__(self, market: Market, motion: Motion) -> None:
        self._market, self._motion, self._outbox = market, motion, market.outbox

    def offer(self, event: DriverOffer, time: float) -> None:
        market = self._market
        old = market.drivers.get(event.driver_id)
        if time <= market.history.offline(event.driver_id) or (old and time < old.offered):
            self._outbox.step.ignored += 1
            return
        new = new_driver(event, market.next_serial(), time)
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
            take_off_duty(market, driver)
        void_until = time - JUST_BEFORE_S if driver else time
        if void_until > market.history.offline(event.driver_id):
            market.history.at(self._outbox.clock).offline[event.driver_id] = void_until

    def location(self, event: DriverLocation, time: float) -> None:
        driver = self._market.drivers.get(event.driver_id)
        if driver is None or time < driver.located_at:
            self._outbox.step.ignored += 1
        elif event.id == driver.last_report_id:
            self._outbox.step.repeated += 1
        else:
            driver.last_report_id = event.id
            self._hear(driver, time)
            self._motion.relocate(driver, (event.location.lat, event.location.lon), time, max(driver.free_at, time))

    def pickup(self, event: Pickup, time: float) -> None:
        driver, ride = self._reported_ride(event, time)
        if driver is None or ride is None or ride.promise is None or ride.promise.pickup_reported:
            self._outbox.step.ignored += 1
            return
        self._be_at(driver, ride.origin, time)
        self._board(driver, ride, time)
        ride.promise.pickup_reported = True

    def dropoff(self, event: Dropoff, time: float) -> None:
        market = self._market
        driver, ride = self._reported_ride(event, time)
        if driver and ride:
            if not ride.on_board:
                self._board(driver, ride, time)
            self._be_at(driver, ride.destination, time)
            self._end(driver, ride, time)
            market.forget_dropoff(driver)
            return
        driver = market.drivers.get(market.last_dropoffs.get(event.rider_id, ""))
        if driver and driver.last_dropoff and event.driver_id in (None, driver.driver_id):
            self._hear(driver, time)
            self._be_at(driver, driver.last_dropoff[1], time)
            market.forget_dropoff(driver)
        else:
            self._outbox.step.ignored += 1

    def _update(self, driver: Driver, new: Driver) -> None:
        """A changed offer from a driver that has stops to make. The same origin as before is not a position."""
        market, clock = self._market, self._outbox.clock
        if clock < driver.ready:
            driver.free_at = max(new.ready, clock)
        elif new.ready > max(clock, new.offered) and not driver.load:
            driver.free_at = new.ready
        if new.origin != driver.origin:
            self._motion.relocate(driver, new.origin, clock, max(driver.free_at, clock))
        market.count_kind(driver, -1)
        driver.serial, driver.offered, driver.origin, driver.ready = new.serial, new.offered, new.origin, new.ready
        driver.seats, driver.features, driver.home = new.seats, new.features, new.home
        driver.latest_arrival, driver.wants_defaults = new.latest_arrival, new.wants_defaults
        driver.tolerance_km, driver.last_heard = new.tolerance_km, max(driver.last_heard, new.last_heard)
        driver.offline, driver.offer_changed, driver.off_plan = False, True, True
        driver.stops[0].measured = False  # so that the plan is timed again
        market.add_driver(driver)

    def _hear(self, driver: Driver, time: float) -> None:
        self._motion.catch_up(driver, time)
        driver.last_heard, driver.overdue_since = max(driver.last_heard, time), math.inf
        self._market.changed_drivers.add(driver.driver_id)

    def _reported_ride(self, event: Pickup | Dropoff, time: float) -> tuple[Driver | None, Ride | None]:
        """The confirmed ride that the report is about. Stops planned before the reported one are made if due."""
        ride = self._market.current.get(event.rider_id)
        if not (ride and ride.promise and ride.requested <= time and event.driver_id in (None, ride.promise.driver_id)):
            return None, None
        driver, is_pickup = self._market.drivers[ride.promise.driver_id], isinstance(event, Pickup)
        while driver.stops[0].ride != ride.serial or (driver.stops[0].is_pickup and not is_pickup):
            if (is_pickup and ride.on_board) or not self._motion.make_next_stop(driver, time):
                break
        driver.last_heard, driver.overdue_since = max(driver.last_heard, time), math.inf
        self._market.changed_drivers.add(driver.driver_id)
        return driver, ride

    def _be_at(self, driver: Driver, place: Place, time: float) -> None:
        driver.started = True
        if time >= driver.located_at:
            self._motion.relocate(driver, place, time, time + self._market.settings.stop_seconds)

    def _board(self, driver: Driver, ride: Ride, time: float) -> None:
        if not ride.on_board:
            # If the car seems too full, dropoffs planned before this pickup were made without a report.
            for stop in driver.stops:
                if stop.ride == ride.serial or driver.load + ride.seats <= driver.seats:
                    break
                if (other := self._market.rides.get(stop.ride)) and other.on_board:
                    self._end(driver, other, time)
            self._drop(driver, ride, is_pickup=True)
        self._motion.board(driver, ride, time)

    def _end(self, driver: Driver, ride: Ride, time: float) -> None:
        self._drop(driver, ride, is_pickup=False)
        self._motion.alight(driver, ride, time)

    def _drop(self, driver: Driver, ride: Ride, *, is_pickup: bool) -> None:
        made = [stop for stop in driver.stops if stop.ride == ride.serial and stop.is_pickup == is_pickup]
        self._motion.drop_stops(driver, made)
        driver.stops_changed = driver.off_plan = True
