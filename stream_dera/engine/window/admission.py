"""Riders coming into the search: new ones, and far bookings whose time has come."""

from collections.abc import Sequence

from stream_dera.engine.fleet.operations import Operations
from stream_dera.engine.forecast.demand import Demand
from stream_dera.engine.handlers.orders import refuse_order
from stream_dera.engine.rides.pool import RETRY_S
from stream_dera.engine.rides.ride import ENDED, FAR_S, WAITING, Ride
from stream_dera.engine.rides.terms import settle_limits
from stream_dera.engine.window.refusing import note_fit, why_impossible
from stream_dera.solver.problem import GRACE_S, Outlook


def settle(on: Operations, rides: Sequence[Ride], now: float) -> None:
    kms, seconds, _ = on.legs.measure([(ride.origin, ride.destination) for ride in rides], now)
    for ride, direct_km, direct_s in zip(rides, kms, seconds, strict=True):
        settle_limits(ride, direct_km, direct_s, on.settings, on.learner.stop_seconds, in_stream=on.in_stream)


def admit(on: Operations, demand: Demand | None, now: float, next_close: float) -> list[Ride]:
    """Give rows to the rides that began to wait, and answer those that no driver could ever take.

    Returns the far bookings that are in the search for this window.
    """
    book, fleet = on.book, on.fleet
    rides = [on.pool.new[serial] for serial in sorted(on.pool.new)]
    if new := [ride for ride in rides if not ride.is_settled]:
        settle(on, new, now)
        for ride in new:
            cause = why_impossible(on, ride)
            if cause and cause[0] == "unroutable" and ride.order:
                refuse_order(on, ride, "rider_id: no road leads from its origin to its destination")
            if cause and not ride.order:
                book.give_up(ride, *cause)
            elif demand:
                demand.add_request(ride)
        rides = [ride for ride in rides if ride.status is not ENDED]
    for ride in rides:
        if ride.ready - FAR_S >= next_close and ride.status is WAITING:
            on.pool.sleep(ride, max(min(ride.ready - FAR_S, book.rows.decision_due(ride)), GRACE_S))
        else:
            on.pool.let_in(ride)
    if rides or fleet.has_new_vehicle:
        note_fit(on, on.pool.rides.values() if fleet.has_new_vehicle else rides)
        fleet.has_new_vehicle = False

    woken = [book.rides[serial] for serial in on.pool.waking.take_before(next_close)]
    for ride in woken:
        on.pool.sleep(ride, 0.0)
    return [ride for ride in woken if ride.ready - FAR_S >= next_close]


def put_to_sleep(on: Operations, ride: Ride, next_close: float) -> None:
    """A far booking that found no car. If one could take it but for other riders, it soon tries again."""
    wakes = ride.ready - FAR_S
    if on.pool.remembered(ride, "outlook") == Outlook.GIVEN_TO_OTHER_RIDERS:
        wakes = min(wakes, next_close + max(RETRY_S, next_close - ride.requested))
    on.pool.sleep(ride, wakes)
