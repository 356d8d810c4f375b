"""Riders coming into the search and leaving it unmatched, each with the true reason."""

import math
from collections.abc import Iterable

from stream_dera.engine.state.entities import Ride
from stream_dera.engine.state.market import Market
from stream_dera.engine.state.motion import legs_between
from stream_dera.model.records import UnassignedReason
from stream_dera.model.settings import Settings
from stream_dera.solver.problem import GRACE_S
from stream_dera.travel.interface import Travel

REASONS: tuple[UnassignedReason, ...] = ("no_driver", "party_too_large", "missing_feature", "no_driver")
"""By `Ride.best_fit`: while it waited there was no driver, only small ones, none with its needs, or one that suits."""
_SUITED = len(REASONS) - 1


def admit(market: Market, travel: Travel) -> None:
    """Give rows to the rides that began to wait in this window, and answer those that no driver could ever take."""
    newly_waiting = [market.rides[serial] for serial in sorted(market.newly_waiting)]
    market.newly_waiting.clear()
    if new := [ride for ride in newly_waiting if not ride.admitted]:
        legs = legs_between(travel, [(ride.origin, ride.destination) for ride in new])
        for ride, km, seconds in zip(new, legs.km.tolist(), legs.seconds.tolist(), strict=True):
            ride.direct_km, ride.direct_seconds, ride.admitted = km, seconds, True
            if seconds == math.inf:
                market.give_up(ride, "unroutable")
                continue
            if ride.wants_defaults:
                _apply_defaults(ride, market.settings)
            if _is_impossible(ride, market.settings.stop_seconds):
                market.give_up(ride, "impossible_deadline")
    newly_waiting = [ride for ride in newly_waiting if ride.serial in market.rides]
    for ride in newly_waiting:
        market.tables.put_waiting(ride)
        market.changed_since_search = True
    _note_fit(market, (market.rides[serial] for serial in market.waiting) if market.has_new_kind else newly_waiting)
    market.has_new_kind = False


def expire(market: Market, next_close: float) -> None:
    """Answer the riders whom the next window could no longer pick up in time."""
    for serial in sorted(market.tables.rides.due_before(next_close)):
        ride = market.rides[serial]
        market.give_up(ride, REASONS[ride.best_fit])


def _apply_defaults(ride: Ride, settings: Settings) -> None:
    ride.latest_pickup = ride.ready + settings.default_wait
    ride.latest_arrival = ride.latest_pickup + settings.stop_seconds + ride.direct_seconds * settings.default_detour
    if ride.tolerance_km == math.inf:
        ride.tolerance_km = ride.direct_km * settings.default_detour + settings.default_tolerance_km


def _is_impossible(ride: Ride, stop_seconds: float) -> bool:
    """Even for a car that stood at the door when the request came in."""
    too_late = ride.last_pickup(stop_seconds) + GRACE_S < max(ride.ready, ride.received)
    return too_late or ride.direct_seconds + stop_seconds > ride.max_ride_s + GRACE_S


def _note_fit(market: Market, rides: Iterable[Ride]) -> None:
    fits: dict[tuple[int, tuple[str, ...]], int] = {}
    for ride in rides:
        if ride.best_fit < _SUITED:
            wish = ride.seats, ride.needs
            if wish not in fits:
                fits[wish] = _best_fit(market.kinds, ride.seats, set(ride.needs))
            ride.best_fit = max(ride.best_fit, fits[wish])


def _best_fit(kinds: Iterable[tuple[int, tuple[str, ...]]], seats: int, needs: set[str]) -> int:
    best = 0
    for offered, features in kinds:
        if offered >= seats and needs.issubset(features):
            return _SUITED
        best = max(best, 1 + (offered >= seats))
    return best
