"""What requests, cancels, no-shows and declines do. `time` is the event's, or the clock if that is not believed."""

import math

from stream_dera.engine.state.drivers import Driver
from stream_dera.engine.state.market import Market
from stream_dera.engine.state.motion import Motion
from stream_dera.engine.state.rides import Ride, new_ride
from stream_dera.model.events import Decline, NoShow, RideCancel, RideRequest

JUST_BEFORE_S = 0.0005
CLOCK_SKEW_S = 60.0


def is_about(ride: Ride, time: float) -> bool:
    """Another sender's clock may be a little behind the request's, unless there was an earlier request to mean."""
    return time >= ride.requested - (0.0 if ride.replaces_request else CLOCK_SKEW_S)


class RiderEvents:
    def __init__(self, market: Market, motion: Motion) -> None:
        self._market, self._motion, self._outbox = market, motion, market.outbox

    def request(self, event: RideRequest, time: float) -> None:
        market = self._market
        current = self.current(event.rider_id, time)
        earlier = market.queued.get(event.rider_id) or current
        if earlier and time < earlier.requested:
            self._outbox.step.ignored += 1
            return
        ride = new_ride(event, market.next_serial(), time, self._outbox.clock)
        ride.declined_by = earlier.declined_by if earlier else market.history.declined_by(event.rider_id)
        ride.replaces_request = self._had_request(event.rider_id, time) or earlier is not None
        if earlier is None or earlier.on_board:
            self._outbox.step.requests += 1
            self._outbox.step.requested_seats += ride.seats
        elif earlier.promise and self._keep_promise(earlier, ride):
            return
        else:
            if earlier.promise:
                market.release(earlier, "request_changed", "request_changed")
            if earlier.serial in market.rides:
                market.remove_ride(earlier)
        market.lapsed.pop(event.rider_id, None)
        ride.queued = event.rider_id in market.current
        market.add_ride(ride)
        if time <= (cancelled := market.history.cancelled(event.rider_id)):
            self._cancel(ride, cancelled)

    def cancel(self, event: RideCancel, time: float) -> None:
        market = self._market
        current = self.current(event.rider_id, time)
        ride = next((r for r in (market.queued.get(event.rider_id), current) if r and is_about(r, time)), None)
        if ride and not _boarded_by(ride, time):
            self._cancel(ride, max(time, ride.requested))
        elif current:
            self._outbox.step.ignored += 1
        elif time > market.history.cancelled(event.rider_id):
            market.lapsed.pop(event.rider_id, None)
            market.history.at(self._outbox.clock).cancelled[event.rider_id] = time

    def no_show(self, event: NoShow, time: float) -> None:
        """It also undoes a pickup that was only assumed."""
        ride = self._market.current.get(event.rider_id)
        if ride and is_about(ride, time) and not (ride.promise and ride.promise.pickup_reported):
            if ride.promise:
                self._stand_at_the_kerb(self._market.drivers[ride.promise.driver_id], ride, time)
            self._market.give_up(ride, "cancelled", "no_show")
        else:
            self._outbox.step.ignored += 1

    def decline(self, event: Decline, time: float) -> None:
        market, driver_id = self._market, event.driver_id
        if not (driver := market.drivers.get(driver_id)):
            self._outbox.step.ignored += 1
            return
        driver.last_heard = max(driver.last_heard, time)
        market.changed_drivers.add(driver_id)
        current = self.current(event.rider_id, time)
        known = current.declined_by if current else market.history.declined_by(event.rider_id)
        declined_by = known if driver_id in known else (*known, driver_id)
        market.history.at(self._outbox.clock).declined_by[event.rider_id] = declined_by
        for ride in filter(None, (current, market.queued.get(event.rider_id))):
            ride.declined_by = declined_by
            if not ride.promise:
                market.declining.add(ride.serial)
                market.changed_since_search = True
            elif ride.promise.driver_id == driver_id and is_about(ride, time) and not _boarded_by(ride, time):
                market.release(ride, "declined", "declined")

    def current(self, rider_id: str, time: float) -> Ride | None:
        """The rider's ride, after its driver has made the stops that were due."""
        market = self._market
        if (ride := market.current.get(rider_id)) and ride.promise:
            self._motion.catch_up(market.drivers[ride.promise.driver_id], min(time, self._outbox.clock))
        return market.current.get(rider_id)

    def _had_request(self, rider_id: str, time: float) -> bool:
        market = self._market
        return rider_id in market.lapsed or market.history.cancelled(rider_id) > time - 2 * CLOCK_SKEW_S

    def _stand_at_the_kerb(self, driver: Driver, ride: Ride, time: float) -> None:
        """A car that was due at this pickup, and has made no stop since, is there."""
        assert ride.promise is not None
        first = driver.stops[0]
        is_due = first.ride == ride.serial and first.is_pickup and min(first.eta, driver.overdue_since) <= time
        if is_due and time >= driver.located_at:
            self._motion.move_along(driver, ride.origin, first.km)
        elif not ride.promise.boarded == driver.located_at <= time:
            return
        self._motion.relocate(driver, ride.origin, time, time)
        self._motion.set_stops(driver, [stop for stop in driver.stops if stop.ride != ride.serial])

    def _cancel(self, ride: Ride, time: float) -> None:
        """The cancellation is then spent: it voids older requests that come late, but not one of the same instant."""
        self._market.give_up(ride, "cancelled", "by_rider")
        self._market.history.at(self._outbox.clock).cancelled[ride.rider_id] = time - JUST_BEFORE_S

    def _keep_promise(self, old: Ride, new: Ride) -> bool:
        """Take over the changed request's limits if the plan as it stands meets them."""
        assert old.promise is not None
        driver = self._market.drivers[old.promise.driver_id]
        pickup, dropoff = (stop for stop in driver.stops if stop.ride == old.serial)
        if not (
            (new.origin, new.destination) == (old.origin, old.destination)
            and new.seats <= old.seats
            and set(new.needs) <= set(driver.features)
            and (new.ready <= pickup.eta or new.ready == new.requested)
            and pickup.eta <= new.latest_pickup
            and dropoff.eta <= min(new.latest_arrival, pickup.eta + new.max_ride_s)
        ):
            return False
        self._market.remove_ride(old)
        old.seats, old.needs, old.request_id, old.replaces_request = new.seats, new.needs, new.request_id, True
        if min(new.max_ride_s, new.latest_arrival) < math.inf:
            old.max_ride_s = new.max_ride_s
        old.ready = new.ready if new.ready > new.requested else old.ready
        if not new.wants_defaults:
            old.latest_pickup, old.latest_arrival = new.latest_pickup, new.latest_arrival
            old.tolerance_km, old.tolerance_stated = new.tolerance_km, True
        pickup.earliest, pickup.max_ride_s = max(pickup.earliest, old.ready), old.max_ride_s
        pickup.not_before = max(pickup.not_before, pickup.earliest)
        self._market.add_ride(old)
        self._market.changed_drivers.add(driver.driver_id)
        return True


def _boarded_by(ride: Ride, time: float) -> bool:
    """A pickup that was only assumed gives way to an event from before it."""
    promise = ride.promise
    return promise is not None and promise.boarded is not None and (promise.pickup_reported or promise.boarded <= time)
