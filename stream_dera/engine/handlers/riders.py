"""What requests, cancellations and declines do. `time` is the event's, or the clock if that is not believed."""

from stream_dera.engine.state.entities import Ride, new_ride
from stream_dera.engine.state.market import Market
from stream_dera.engine.state.motion import Motion
from stream_dera.model.events import Decline, RideCancel, RideRequest

JUST_BEFORE_S = 0.0005


class RiderEvents:
    def __init__(self, market: Market, motion: Motion) -> None:
        self._market, self._motion, self._outbox = market, motion, market.outbox

    def request(self, event: RideRequest, time: float) -> None:
        market = self._market
        current = self._current(event.rider_id, time)
        earlier = market.queued.get(event.rider_id) or current
        if earlier and time < earlier.requested:
            self._outbox.step.ignored += 1
            return
        ride = new_ride(event, market.next_serial(), time, self._outbox.clock)
        ride.declined_by = earlier.declined_by if earlier else market.history.declined_by(event.rider_id)
        if earlier is None or earlier.on_board:
            self._outbox.step.requests += 1
            self._outbox.step.requested_seats += ride.seats
        elif earlier.promise and self._keep_promise(earlier, ride):
            return
        else:
            if earlier.promise:
                market.release(earlier, "request_changed")
            market.remove_ride(earlier)
        ride.queued = event.rider_id in market.current
        market.add_ride(ride)
        if time <= (cancelled := market.history.cancelled(event.rider_id)):
            self._cancel(ride, cancelled)

    def cancel(self, event: RideCancel, time: float) -> None:
        market = self._market
        current = self._current(event.rider_id, time)
        ride = next((r for r in (market.queued.get(event.rider_id), current) if r and r.requested <= time), None)
        if ride and not _boarded_by(ride, time):
            self._cancel(ride, time)
        elif current:
            self._outbox.step.ignored += 1
        elif time > market.history.cancelled(event.rider_id):
            market.history.at(self._outbox.clock).cancelled[event.rider_id] = time

    def decline(self, event: Decline, time: float) -> None:
        market, driver_id = self._market, event.driver_id
        if not (driver := market.drivers.get(driver_id)):
            self._outbox.step.ignored += 1
            return
        driver.last_heard = max(driver.last_heard, time)
        market.changed_drivers.add(driver_id)
        current = self._current(event.rider_id, time)
        known = current.declined_by if current else market.history.declined_by(event.rider_id)
        declined_by = known if driver_id in known else (*known, driver_id)
        market.history.at(self._outbox.clock).declined_by[event.rider_id] = declined_by
        for ride in filter(None, (current, market.queued.get(event.rider_id))):
            ride.declined_by = declined_by
            if not ride.promise:
                market.declining.add(ride.serial)
            elif ride.promise.driver_id == driver_id and ride.requested <= time and not _boarded_by(ride, time):
                market.release(ride, "declined")

    def _current(self, rider_id: str, time: float) -> Ride | None:
        """The rider's ride, after its driver has made the stops that were due."""
        market = self._market
        if (ride := market.current.get(rider_id)) and ride.promise:
            self._motion.catch_up(market.drivers[ride.promise.driver_id], min(time, self._outbox.clock))
        return market.current.get(rider_id)

    def _cancel(self, ride: Ride, time: float) -> None:
        """The cancellation is then spent: it voids older requests that come late, but not one of the same instant."""
        self._market.give_up(ride, "cancelled")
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
        old.seats, old.needs, old.max_ride_s = new.seats, new.needs, new.max_ride_s
        old.ready = new.ready if new.ready > new.requested else old.ready
        if not new.wants_defaults:
            old.latest_pickup, old.latest_arrival = new.latest_pickup, new.latest_arrival
            old.tolerance_km = new.tolerance_km
        pickup.earliest, pickup.max_ride_s = max(pickup.earliest, old.ready), old.max_ride_s
        pickup.not_before = max(pickup.not_before, pickup.earliest)
        self._market.add_ride(old)
        self._market.changed_drivers.add(driver.driver_id)
        return True


def _boarded_by(ride: Ride, time: float) -> bool:
    """A pickup that was only assumed gives way to an event from before it."""
    promise = ride.promise
    return promise is not None and promise.boarded is not None and (promise.pickup_reported or promise.boarded <= time)
