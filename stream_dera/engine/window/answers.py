"""Riders leaving the search unmatched, each with the true reason."""

import math
from collections.abc import Iterable

import numpy as np

from stream_dera.engine.state.market import Market
from stream_dera.engine.state.rides import Ride
from stream_dera.model.records import UnassignedDetail, UnassignedReason
from stream_dera.solver.problem import GRACE_S, Outlook, Population

_UNSUITED: tuple[tuple[UnassignedReason, UnassignedDetail], ...] = (
    ("no_driver", "no_drivers"),
    ("party_too_large", "party_too_large"),
    ("missing_feature", "missing_feature"),
)
"""By `Ride.best_fit`: while it waited there was no driver, only small ones, or none with its needs."""
_SUITED = len(_UNSUITED)
_DETAILS: dict[Outlook, UnassignedDetail] = {
    Outlook.NO_CAR_NEAR: "no_car_near",
    Outlook.CARS_FULL: "cars_full",
    Outlook.TOLERANCE: "tolerance",
    Outlook.KEPT_FOR_LATER_RIDERS: "kept_for_later_riders",
    Outlook.GIVEN_TO_OTHER_RIDERS: "given_to_other_riders",
}


def outlook_of(ride: Ride, population: Population | None) -> Outlook:
    if population is not None:
        at = int(np.searchsorted(population.riders, ride.serial))
        if at < len(population.riders) and population.riders[at] == ride.serial:
            return Outlook(int(population.outlooks[at]))
    return Outlook.NO_CAR_NEAR


def why_unmatched(ride: Ride, population: Population | None) -> tuple[UnassignedReason, UnassignedDetail]:
    if ride.best_fit < _SUITED:
        return _UNSUITED[ride.best_fit]
    return "no_driver", _DETAILS[outlook_of(ride, population)]


def expire(market: Market, population: Population | None, now: float, next_close: float) -> list[Ride]:
    """Answer the riders whom the next window could no longer pick up in time. Returns those that lacked only a car."""
    lost = []
    for serial in market.rides_expiring.take_before(next_close):
        ride = market.rides[serial]
        reason, detail = why_unmatched(ride, population)
        missed_s = now - ride.last_pickup(market.settings.stop_seconds) - GRACE_S
        if missed_s > 0 and ride.first_eta == math.inf and not ride.queued:
            # It would have been answered earlier, had a window closed in time.
            detail = (
                "service_down"
                if missed_s > market.settings.window or ride.received < now - 2 * market.settings.window
                else "deadline_before_close"
            )
        elif reason == "no_driver":
            lost.append(ride)
        market.give_up(ride, reason, detail)
    return lost


def note_fit(market: Market, rides: Iterable[Ride]) -> None:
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
