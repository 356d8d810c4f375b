"""What reported pickups and dropoffs do. They are facts, whatever was planned."""

import math

from stream_dera.engine.handlers.riders import is_about
from stream_dera.engine.state.drivers import Driver
from stream_dera.engine.state.forced_insertion import stops_with
from stream_dera.engine.state.market import Market
from stream_dera.engine.state.motion import Motion
from stream_dera.engine.state.outbox import miss_of
from stream_dera.engine.state.plans import schedule
from stream_dera.engine.state.rides import Place, Promise, Ride, settle_limits
from stream_dera.engine.state.tracker import Tracker
from stream_dera.model.errors import EventError
from stream_dera.model.events import Dropoff, Pickup


class StopEvents:
    def __init__(self, market: Market, motion: Motion, tracker: Tracker) -> None:
        self._market, self._motion, self._tracker, self._outbox = market, motion, tracker, market.outbox

    def pickup(self, event: Pickup, time: float) -> None:
        driver, ride = self._promised_ride(event, time)
        if driver and ride and ride.promise and not ride.promise.pickup_reported:
            self._be_at(driver, ride.origin, time)
            self._board(driver, ride, time)
            ride.promise.pickup_reported = True
            self._stay(driver, time)
        elif driver or not self._take_unpromised(event, time):
            self._outbox.step.ignored += 1

    def dropoff(self, event: Dropoff, time: float) -> None:
        market = self._market
        driver, ride = self._promised_ride(event, time)
        if driver and ride:
            if not ride.on_board:
                self._board(driver, ride, time)
            self._be_at(driver, ride.destination, time)
            self._end(driver, ride, time)
        else:
            driver = market.drivers.get(market.last_dropoffs.get(event.rider_id, ""))
            if not (driver and driver.last_dropoff and event.driver_id in (None, driver.driver_id)):
                self._outbox.step.ignored += 1
                return
            place = driver.last_dropoff[1]
            self._motion.catch_up(driver, time)
            self._hear(driver, time)
            self._be_at(driver, place, time)
        market.forget_dropoff(driver)
        self._stay(driver, time)

    def _promised_ride(self, event: Pickup | Dropoff, time: float) -> tuple[Driver | None, Ride | None]:
        """The confirmed ride that the report is about. Stops planned before the reported one are made if due."""
        ride = self._market.current.get(event.rider_id)
        if not (ride and ride.promise and is_about(ride, time) and event.driver_id in (None, ride.promise.driver_id)):
            return None, None
        driver, is_pickup = self._market.drivers[ride.promise.driver_id], isinstance(event, Pickup)
        while driver.stops[0].ride != ride.serial or (driver.stops[0].is_pickup and not is_pickup):
            if (is_pickup and ride.on_board) or not self._motion.make_next_stop(driver, time):
                break
        self._hear(driver, time)
        return driver, ride

    def _take_unpromised(self, event: Pickup, time: float) -> bool:
        """A pickup by a driver that did not have the rider. With no driver named, it is the one that last had it."""
        market = self._market
        lapsed = None if event.rider_id in market.current else market.lapsed.get(event.rider_id)
        ride = lapsed.ride if lapsed else market.current.get(event.rider_id)
        if not (ride and is_about(ride, time) and (driver := market.drivers.get(event.driver_id or ride.last_driver))):
            return False
        if promise := ride.promise:
            if (promise.pickup_reported and time <= (promise.boarded or 0)) or event.rider_id in market.queued:
                return False
            market.release(ride, "driver_late", "picked_up_by_another")
        elif lapsed:
            self._outbox.step.revived.append(miss_of(ride, lapsed.time, lapsed.reason, lapsed.detail))
            del market.lapsed[event.rider_id]
            ride.serial, ride.queued = market.next_serial(), False
            try:
                market.check_needs(ride.needs)
            except EventError:
                ride.needs = ()  # it has its car
            market.add_ride(ride)
        if not ride.admitted or ride.direct_seconds == math.inf:
            leg = self._motion.estimated_leg(ride.origin, ride.destination)
            settle_limits(ride, *leg, market.settings, market.learner.stop_seconds, in_stream=True)
        self._motion.catch_up(driver, time)
        self._hear(driver, time)
        self._be_at(driver, ride.origin, max(time, driver.located_at))
        market.stop_waiting(ride)
        ride.promise = Promise(
            driver.driver_id, time, driver.odometer_km, math.inf, pickup_reported=True, ordered=True, announced=False
        )
        self._motion.board(driver, ride, time)
        self._motion.set_stops(
            driver, stops_with(driver, ride, market.rides, self._motion, market.learner.stop_seconds)
        )
        driver.stops_changed = True
        return True

    def _hear(self, driver: Driver, time: float) -> None:
        driver.last_heard, driver.overdue_since = max(driver.last_heard, time), math.inf
        self._market.changed_drivers.add(driver.driver_id)

    def _be_at(self, driver: Driver, place: Place, time: float) -> None:
        driver.started = True
        if time >= driver.located_at:
            self._tracker.see_stop(driver, place, time)

    def _stay(self, driver: Driver, time: float) -> None:
        """Now that the stop has left the plan, the next one says how long the car stays."""
        if driver.located_at == time:
            driver.free_at = time + self._motion.pause(driver)
            schedule(driver, self._market.learner.stop_seconds)

    def _board(self, driver: Driver, ride: Ride, time: float) -> None:
        if not ride.on_board:
            # If the car seems too full, dropoffs planned before this pickup were made without a report.
            for stop in driver.stops:
                if stop.ride == ride.serial or driver.load + ride.seats <= driver.seats:
                    break
                if (other := self._market.rides.get(stop.ride)) and other.on_board:
                    self._end(driver, other, time)
                    driver.stops_changed = True
            self._cross_off(driver, ride, is_pickup=True)
        self._motion.board(driver, ride, time)

    def _end(self, driver: Driver, ride: Ride, time: float) -> None:
        self._cross_off(driver, ride, is_pickup=False)
        self._motion.alight(driver, ride, time)

    def _cross_off(self, driver: Driver, ride: Ride, *, is_pickup: bool) -> None:
        """A driver that makes its next stop knows what follows, so that alone sends no plan, unless none is left."""
        made = next(stop for stop in driver.stops if stop.ride == ride.serial and stop.is_pickup == is_pickup)
        driver.stops_changed |= made.place != driver.stops[0].place or len(driver.stops) == 1
        driver.off_plan = True
        self._motion.set_stops(driver, [stop for stop in driver.stops if stop is not made])
