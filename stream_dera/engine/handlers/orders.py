"""An operator's order is noted when it comes, and obeyed by the close that follows."""

from stream_dera.engine.fleet.driver import Driver
from stream_dera.engine.fleet.motion import times_of
from stream_dera.engine.fleet.operations import Operations
from stream_dera.engine.handlers.riders import current_ride, is_about
from stream_dera.engine.results import Refusal
from stream_dera.engine.rides.ride import ENDED, ON_BOARD, WAITING, Ride
from stream_dera.model.events import Assign
from stream_dera.model.parsing import dump_event, parse_event
from stream_dera.solver.instance import DROPOFF


def take_order(on: Operations, event: Assign, time: float) -> None:
    if cause := _note(on, event, time):
        on.outbox.step.refused.append(Refusal(event, cause))


def obey_orders(on: Operations, now: float) -> None:
    for serial in sorted(on.pool.ordered):
        ride = on.book.rides[serial]
        order = parse_event(ride.order)
        assert isinstance(order, Assign)
        driver = _shift_for(on, ride, order.driver_id)
        if isinstance(driver, str):
            refuse_order(on, ride, driver)
            continue
        is_first_yes = ride.status is WAITING and on.settings.answer_within
        on.plans.force(driver, ride, now)
        times = times_of(driver, ride)
        if is_first_yes:
            on.book.promise(ride, times.pickup, times.dropoff)
        on.plans.publish(driver)
        on.book.announce(ride, times)


def refuse_order(on: Operations, ride: Ride, cause: str) -> None:
    on.outbox.step.refused.append(Refusal(parse_event(ride.order), cause))
    on.book.note_order(ride, b"")


def _note(on: Operations, event: Assign, time: float) -> str | None:
    ride = current_ride(on, event.rider_id, time)
    if ride is None:
        return "rider_id: no such rider has an open request"
    if not is_about(ride, time):
        return "time: the order is older than the rider's request"
    if ride.car and ride.car.driver_id == event.driver_id:
        on.book.fix_car(ride)
        return None
    if ride.status is ON_BOARD:
        return "rider_id: the rider is on board with another driver"
    if isinstance(cause := _shift_for(on, ride, event.driver_id), str):
        return cause
    if ride.car:
        on.promises.release(ride, "request_changed", "reassigned")
    if ride.status is not ENDED:
        on.book.note_order(ride, dump_event(event))
    return None


def _shift_for(on: Operations, ride: Ride, driver_id: str) -> Driver | str:
    """Or why this driver cannot be ordered to take the ride."""
    shifts = [shift for shift in on.fleet.shifts_of(driver_id) if shift.takes_riders]
    if not shifts:
        return "driver_id: no such driver is on duty"
    driver = next((shift for shift in shifts if shift.offer.latest_arrival >= ride.ready), shifts[-1])
    if ride.seats > driver.offer.vehicle.seats:
        return f"driver_id: it has {driver.offer.vehicle.seats} seats, and the rider asks for {ride.seats}"
    if missing := driver.offer.vehicle.lacks(ride):
        return f"driver_id: it lacks what the rider needs, got {missing!r}"
    others = sum(stop.kind == DROPOFF and stop.ride not in (None, ride) for stop in driver.stops)
    if others >= on.fleet.rows.riders_in_a_plan:
        return f"driver_id: its plan has {others} riders, which is all that --max-riders allows"
    return driver
