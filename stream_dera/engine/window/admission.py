"""Riders coming into the search: new ones, and far bookings whose time has come."""

import math

from stream_dera.engine.forecast.demand import Demand
from stream_dera.engine.state.market import RETRY_BOOKINGS_S, Market
from stream_dera.engine.state.motion import Motion
from stream_dera.engine.state.rides import Ride, settle_limits
from stream_dera.engine.window.answers import note_fit
from stream_dera.solver.problem import GRACE_S

NEAR_S = 3600.0
"""A booking further ahead is searched only when its rider has to be told."""


def admit(market: Market, motion: Motion, demand: Demand | None, next_close: float) -> list[Ride]:
    """Give rows to the rides that began to wait, and answer those that no driver could ever take.

    Returns the far bookings that are in the search for this window.
    """
    rides = [market.rides[serial] for serial in sorted(market.newly_waiting)]
    market.newly_waiting.clear()
    if new := [ride for ride in rides if not ride.admitted]:
        kms, seconds, _ = motion.legs([(ride.origin, ride.destination) for ride in new])
        for ride, direct_km, direct_s in zip(new, kms, seconds, strict=True):
            settle_limits(
                ride, direct_km, direct_s, market.settings, market.learner.stop_seconds, in_stream=market.in_stream
            )
            if _is_possible(market, ride) and demand:
                demand.add_request(ride)
        rides = [ride for ride in rides if ride.serial in market.rides]
    for ride in rides:
        if ride.ready - NEAR_S >= next_close:
            ride.wakes = max(min(ride.ready - NEAR_S, market.rows.answer_by(ride)), GRACE_S)
        market.write_waiting(ride)
    note_fit(market, (market.rides[serial] for serial in market.waiting) if market.has_new_kind else rides)
    market.has_new_kind = False

    woken = [market.rides[serial] for serial in market.rides_waking.take_before(next_close)]
    for ride in woken:
        ride.wakes, ride.unplaced = 0.0, False
        market.write_waiting(ride)
    return [ride for ride in woken if ride.ready - NEAR_S >= next_close]


def put_to_sleep(market: Market, ride: Ride, next_close: float, *, has_prospects: bool) -> None:
    """A far booking that found no car. If one could take it but for other riders, it soon tries again."""
    ride.wakes, ride.unplaced = ride.ready - NEAR_S, not has_prospects
    if has_prospects:
        ride.wakes = min(ride.wakes, next_close + max(RETRY_BOOKINGS_S, next_close - ride.requested))
    market.write_waiting(ride)


def _is_possible(market: Market, ride: Ride) -> bool:
    """For a car that stood at the door when the request came in. If not, the rider is told."""
    stop_seconds = market.settings.stop_seconds
    last_pickup = ride.last_pickup(stop_seconds) + GRACE_S
    if ride.direct_seconds == math.inf:
        if ride.order:
            market.refuse_order(ride, "rider_id: no road leads from its origin to its destination")
        market.give_up(ride, "unroutable", "unroutable")
    elif ride.order:
        return True
    elif (
        last_pickup < ride.ready
        or ride.direct_seconds + min(stop_seconds, market.learner.stop_seconds) > ride.max_ride_s + GRACE_S
    ):
        market.give_up(ride, "impossible_deadline", "impossible_deadline")
    elif last_pickup < ride.received:
        market.give_up(ride, "impossible_deadline", "request_came_late")
    return ride.serial in market.rides
