"""A ride as the solver's rows. They follow from the ride alone, so a restored region has the same."""

import math
import struct
from collections.abc import Sequence

from stream_dera.engine.rides.ride import ACCEPTED, ON_BOARD, PackedStops, Ride
from stream_dera.engine.rides.terms import answer_due
from stream_dera.engine.tables import Vocabulary, offset_of
from stream_dera.model import limits
from stream_dera.model.events import RideRequest
from stream_dera.model.settings import Settings
from stream_dera.solver import loads
from stream_dera.solver.instance import DROPOFF, PICKUP
from stream_dera.solver.problem import GRACE_S
from stream_dera.solver.rows import NO_BITS, STOP, Bits, RiderFacts, StopFacts, packer, vector_of

PRICE_PROOF_SEATS = 8
"""Where a car's time has a price, a booking, a change and a rider with needs count as so many more."""
LEEWAY_S = 600.0
"""An accepted rider gets a car that is up to this late rather than none."""

pack_stop, pack_rider = packer(StopFacts), packer(RiderFacts)
pack_leg = struct.Struct(f"=2d{STOP.itemsize - offset_of(STOP, 'pickup')}x").pack
"""Kilometres and seconds, and the rest of a stop's row."""
NO_LEG = pack_leg(0.0, 0.0)


class RideRows:
    def __init__(self, settings: Settings, *, in_stream: bool) -> None:
        self.needs = Vocabulary("needs", "distinct needs", limits.DISTINCT_NEEDS)
        self.load_kinds = Vocabulary("load", "kinds of load", limits.LOAD_KINDS)
        self._in_stream = in_stream
        self._hold, self._stop_seconds = settings.hold_seconds, settings.stop_seconds
        self._answer_within = settings.answer_within if in_stream else None

    def check_names(self, request: RideRequest, pending: Sequence[RideRequest] = ()) -> None:
        """Raises EventError past a limit. `pending` are requests that were taken but are not in the book yet."""
        self.needs.check(request.needs, (name for other in pending for name in other.needs))
        self.load_kinds.check(request.load or (), (name for other in pending for name in other.load or ()))

    def load_of(self, ride: Ride) -> Bits:
        return loads.load_of(ride.seats, ride.load, self.load_kinds.numbers, shared=ride.shared)

    def stop_facts(self, ride: Ride) -> PackedStops:
        """Its pickup and its dropoff, without their legs."""
        if ride.stop_facts:
            return ride.stop_facts
        promise, car, load, is_booked = ride.promise, ride.car, self.load_of(ride), self._in_stream and ride.is_booking
        pickup_by, dropoff_by = (promise.pickup_by, promise.dropoff_by) if promise else (math.inf, math.inf)
        tolerance_km = math.inf if self._in_stream and ride.stated.tolerance_km is None else ride.tolerance_km
        if car:
            tolerance_km += car.odometer_km
        if car and ride.status is ON_BOARD:
            dropoff_by = min(dropoff_by, car.boarded + ride.max_ride_s)
        pickup = StopFacts(
            place=vector_of(ride.origin),
            kind=PICKUP,
            ride=ride.serial,
            earliest=ride.ready,
            deadline=ride.latest_pickup,
            limit=pickup_by,
            ready=ride.ready,
            stay_s=ride.boarding_s,
            load=load,
            is_booked=is_booked,
        )
        dropoff = StopFacts(
            place=vector_of(ride.destination),
            kind=DROPOFF,
            ride=ride.serial,
            earliest=ride.earliest_arrival,
            deadline=ride.latest_arrival,
            limit=dropoff_by,
            ready=ride.ready,
            stay_s=ride.boarding_s,
            load=loads.minus(0, load),
            max_ride_s=ride.max_ride_s,
            tolerance_km=tolerance_km,
            is_booked=is_booked,
        )
        ride.stop_facts = PackedStops(pack_stop(pickup), pack_stop(dropoff), load)
        return ride.stop_facts

    def stops(self, ride: Ride) -> bytes:
        packed = self.stop_facts(ride)
        return b"".join((packed.pickup, NO_LEG, packed.dropoff, NO_LEG))

    def facts(self, ride: Ride, *, has_priority: bool = False) -> RiderFacts:
        promise, is_accepted = ride.promise, ride.status is ACCEPTED
        is_told = promise is not None and is_accepted and self._answer_within is not None
        has_priority = promise is None and bool(has_priority or ride.is_booking or ride.needs or ride.load)
        return RiderFacts(
            serial=ride.serial,
            seats=ride.people,
            priority=ride.priority,
            needs=self.needs.mask(ride.needs) if ride.needs else NO_BITS,
            credit_km=ride.direct_km,  # or a price would single out long trips
            bonus=PRICE_PROOF_SEATS * has_priority,
            is_promised=promise is not None,
            leeway_s=LEEWAY_S if is_accepted else 0.0,
            car_due=self.car_due(ride),
            yes_due=self.yes_due(ride),
            no_due=self.no_due(ride),
            told_pickup=promise.pickup_eta if promise and is_told else math.inf,
            told_dropoff=promise.dropoff_eta if promise and is_told else math.inf,
            told_at_risk=promise.at_risk if promise else False,
        )

    def car_due(self, ride: Ride) -> float:
        """Without `--answer-within`, only naming a car is a yes."""
        if self._answer_within is not None:
            return ride.requested + self._hold
        return -math.inf if ride.status is ACCEPTED else min(ride.requested + self._hold, self._own_due(ride))

    def yes_due(self, ride: Ride) -> float:
        if self._answer_within is None or ride.status is ACCEPTED:
            return math.inf
        return min(answer_due(ride.requested, ride.requested + self._answer_within), self._own_due(ride))

    def decision_due(self, ride: Ride) -> float:
        return min(self.car_due(ride), self.yes_due(ride))

    def no_due(self, ride: Ride) -> float:
        """If it has no car by then, it is given up."""
        last_pickup = ride.last_pickup(self._stop_seconds) + GRACE_S
        if ride.promise:
            is_accepted = ride.status is ACCEPTED
            return min(last_pickup, ride.promise.pickup_by) + LEEWAY_S if is_accepted else last_pickup
        return min(last_pickup, self.yes_due(ride) if ride.answer_by is None else self._own_due(ride))

    def _own_due(self, ride: Ride) -> float:
        return math.inf if ride.answer_by is None or not self._in_stream else answer_due(ride.requested, ride.answer_by)
