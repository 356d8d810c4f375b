"""The times that a rider is told, and how far a promise lets them slip."""

from collections.abc import Mapping

from stream_dera.engine.rides.outbox import Outbox, Times
from stream_dera.engine.rides.ride import ACCEPTED, BOOKED_S, Promise, Ride, Status
from stream_dera.model import limits

EXPECTED_SHARE, FEW_ACCEPTED, MOST_ROOM_S = 0.7, 3, 1800.0
"""How far through the room that its limits leave a booking is expected, once more than a few others are accepted."""


class Commitments:
    def __init__(self, max_slip: float, outbox: Outbox, counts: Mapping[Status, int], *, accepts: bool) -> None:
        self._slip, self._accepts = min(max_slip, limits.BOOKED_AHEAD_S), accepts
        self._outbox, self._counts = outbox, counts

    def expected(self, ride: Ride, pickup: float, dropoff: float) -> tuple[float, float]:
        """From a ride's soonest times, those to tell. A booking among many ends up anywhere within its limits."""
        if not (self._accepts and ride.is_booking and pickup > self._outbox.clock + BOOKED_S):
            return pickup, dropoff
        others = self._counts[ACCEPTED] - (ride.status is ACCEPTED)
        share = EXPECTED_SHARE * min(max(others - FEW_ACCEPTED, 0) / FEW_ACCEPTED, 1.0)
        pickup_room_s = min(max(ride.last_pickup(0.0) - pickup, 0.0), MOST_ROOM_S)
        last_dropoff = min(ride.latest_arrival, pickup + pickup_room_s + ride.max_ride_s)
        return pickup + share * pickup_room_s, dropoff + share * min(max(last_dropoff - dropoff, 0.0), 2 * MOST_ROOM_S)

    def last_times(self, ride: Ride, pickup: float, dropoff: float) -> tuple[float, float]:
        """What a promise of these times commits to."""
        pickup_by = min(ride.latest_pickup, pickup + self._slip)
        dropoff_by = min(ride.latest_arrival, dropoff + self._slip)
        return max(pickup_by, pickup), max(dropoff_by, dropoff)

    def narrow(self, promise: Promise, times: Times, at_least: tuple[float, float]) -> None:
        """Once its car is named, later matches may push its stops back by the slip, or to `at_least`."""
        if not self._accepts:
            promise.lift_limits()
        promise.pickup_by = min(promise.pickup_by, max(times.pickup + self._slip, at_least[0]))
        promise.dropoff_by = min(promise.dropoff_by, max(times.dropoff + self._slip, at_least[1]))
