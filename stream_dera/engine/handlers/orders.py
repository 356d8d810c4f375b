"""What an operator's order does. The close that follows puts the rider in the driver's plan."""

from stream_dera.engine.handlers.riders import RiderEvents, is_about
from stream_dera.engine.results import Refusal
from stream_dera.engine.state.market import Market
from stream_dera.engine.state.rides import Ride
from stream_dera.model.events import Assign
from stream_dera.model.parsing import dump_event


def obstacle(market: Market, ride: Ride, driver_id: str) -> str | None:
    """Why this driver cannot be ordered to take the ride."""
    driver = market.drivers.get(driver_id)
    if driver is None or not driver.takes_riders:
        return "driver_id: no such driver is on duty"
    if ride.seats > driver.seats:
        return f"driver_id: it has {driver.seats} seats, and the rider asks for {ride.seats}"
    if missing := sorted(set(ride.needs) - set(driver.features)):
        return f"driver_id: it lacks what the rider needs, got {missing!r}"
    others = {stop.ride for stop in driver.stops if stop.ride in market.rides} - {ride.serial}
    if len(others) >= market.rows.riders_in_a_plan:
        return f"driver_id: its plan has {len(others)} riders, which is all that --max-riders allows"
    return None


class OrderEvents:
    def __init__(self, market: Market, riders: RiderEvents) -> None:
        self._market, self._riders = market, riders

    def assign(self, event: Assign, time: float) -> None:
        if cause := self._take(event, time):
            self._market.outbox.step.refused.append(Refusal(event, cause))

    def _take(self, event: Assign, time: float) -> str | None:
        market, ride = self._market, self._riders.current(event.rider_id, time)
        if ride is None:
            return "rider_id: no such rider has an open request"
        if not is_about(ride, time):
            return "time: the order is older than the rider's request"
        if ride.promise and ride.promise.driver_id == event.driver_id:
            ride.promise.ordered = True
            return None
        if ride.on_board:
            return "rider_id: the rider is on board with another driver"
        if cause := obstacle(market, ride, event.driver_id):
            return cause
        if ride.promise:
            market.release(ride, "request_changed", "reassigned")
        if ride.serial in market.waiting:
            ride.order = dump_event(event)
            market.ordered.add(ride.serial)
        return None
