"""Whose ride a reported pickup or dropoff is about."""

import math

from stream_dera.engine.fleet.driver import Driver
from stream_dera.engine.fleet.operations import Operations
from stream_dera.engine.handlers.riders import is_about
from stream_dera.engine.rides.ride import ENDED, Ride
from stream_dera.engine.rides.terms import settle_limits
from stream_dera.model.events import Dropoff, Pickup
from stream_dera.solver import instance


def take_pickup(on: Operations, event: Pickup, time: float) -> None:
    driver, ride = _assigned_ride(on, event, time)
    if driver and ride and ride.car and not ride.car.pickup_reported:
        on.stops.report(driver, ride, instance.PICKUP, time)
    elif driver or not _take_unplanned(on, event, time):
        on.outbox.step.ignored += 1


def take_dropoff(on: Operations, event: Dropoff, time: float) -> None:
    driver, ride = _assigned_ride(on, event, time)
    if driver and ride:
        on.stops.report(driver, ride, instance.DROPOFF, time)
        return
    driver = on.fleet.last_dropoffs.get(event.rider_id)
    if driver and driver.last_dropoff and event.driver_id in (None, driver.driver_id):
        on.stops.report_past_dropoff(driver, driver.last_dropoff[1], time)
    else:
        on.outbox.step.ignored += 1


def _assigned_ride(on: Operations, event: Pickup | Dropoff, time: float) -> tuple[Driver | None, Ride | None]:
    ride = on.book.current.get(event.rider_id)
    if not (ride and ride.car and is_about(ride, time) and event.driver_id in (None, ride.car.driver_id)):
        return None, None
    return on.fleet.drivers[ride.car.driver], ride


def _take_unplanned(on: Operations, event: Pickup, time: float) -> bool:
    """A pickup by a driver that did not have the rider. With no driver named, it is the one that last had it."""
    book = on.book
    ride = book.current.get(event.rider_id) or book.lapsed.get(event.rider_id)
    if not (ride and is_about(ride, time) and (driver := on.fleet.current.get(event.driver_id or ride.last_driver))):
        return False
    if car := ride.car:
        if (car.pickup_reported and time <= car.boarded) or event.rider_id in book.queued:
            return False
        on.promises.release(ride, "driver_late", "picked_up_by_another")
    elif ride.status is ENDED:
        book.revive(ride)
    if not ride.is_settled or ride.direct_seconds == math.inf:
        leg = on.legs.estimate(ride.origin, ride.destination)
        settle_limits(ride, *leg, on.settings, on.learner.stop_seconds, in_stream=True)
    on.stops.take_aboard(driver, ride, time)
    return True
