"""Turns decisions into records, and into the facts that go with them."""

from typing import NamedTuple, TypedDict, TypeVar

from stream_dera.engine.results import Answer, Ending, Match, Miss, Step, Trip, WindowTotals
from stream_dera.engine.rides.ride import ON_BOARD, Promise, Ride
from stream_dera.model.records import (
    Accepted,
    Assigned,
    ChangeRefused,
    Eta,
    RefusalDetail,
    Released,
    ReleaseDetail,
    ReleaseReason,
    Unassigned,
    UnassignedDetail,
    UnassignedReason,
)
from stream_dera.solver.problem import LENIENCE_S

Fact = TypeVar("Fact", bound=Match)


class Times(NamedTuple):
    """Of a ride's two stops, with the odometer at each."""

    pickup: float
    dropoff: float
    pickup_km: float
    dropoff_km: float


class Head(TypedDict):
    id: str
    time: float
    region: str


class Outbox:
    def __init__(self, region: str) -> None:
        self.region, self.clock, self.sent = region, 0.0, 0
        self.step, self.totals = Step(), WindowTotals()

    def take(self) -> Step:
        step, self.step = self.step, Step()
        return step

    def head(self) -> Head:
        """Of the next record. The time keeps ids unique even for a region that lost its state and counts anew."""
        self.sent += 1
        return {
            "id": f"{self.region}:{round(self.clock * 1000)}:{self.sent}",
            "time": self.clock,
            "region": self.region,
        }

    def answered(self, ride: Ride, *, is_yes: bool) -> None:
        if ride.miss is None:
            seconds = self.clock - ride.requested
            self.step.answers.append(Answer(seconds if seconds > 0 else 0.0, is_yes, ride.requested, ride.people))

    def accepted(self, ride: Ride, promise: Promise) -> None:
        record = Accepted(
            **self.head(),
            rider_id=ride.rider_id,
            request_id=ride.request_id,
            pickup_eta=promise.pickup_eta,
            dropoff_eta=promise.dropoff_eta,
            pickup_by=promise.pickup_by,
            dropoff_by=promise.dropoff_by,
        )
        self.step.records.append(record)

    def assigned(self, ride: Ride, times: Times) -> None:
        assert ride.car is not None
        record = Assigned(
            **self.head(),
            rider_id=ride.rider_id,
            driver_id=ride.car.driver_id,
            pickup_eta=times.pickup,
            dropoff_eta=times.dropoff,
            request_id=ride.request_id,
        )
        self.step.records.append(record)
        self.step.matches.append(_describe(Match, self.clock, ride, times))

    def eta(self, ride: Ride, promise: Promise) -> None:
        record = Eta(
            **self.head(),
            rider_id=ride.rider_id,
            pickup_eta=None if ride.status is ON_BOARD else promise.pickup_eta,
            dropoff_eta=promise.dropoff_eta,
            at_risk=promise.at_risk,
        )
        self.step.records.append(record)

    def trip(self, ride: Ride, times: Times) -> Trip:
        self.step.trips.append(trip := _describe(Trip, times.dropoff, ride, times))
        trip.was_given_up = ride.miss is not None
        return trip

    def released(self, ride: Ride, driver_id: str, reason: ReleaseReason, detail: ReleaseDetail) -> None:
        record = Released(
            **self.head(),
            rider_id=ride.rider_id,
            driver_id=driver_id,
            reason=reason,
            detail=detail,
            request_id=ride.request_id,
        )
        self.step.records.append(record)

    def unassigned(self, ride: Ride, reason: UnassignedReason, detail: UnassignedDetail) -> Miss:
        self.step.records.append(
            Unassigned(**self.head(), rider_id=ride.rider_id, reason=reason, detail=detail, request_id=ride.request_id)
        )
        if reason != "cancelled" and ride.promise is None:
            self.answered(ride, is_yes=False)
        self.step.misses.append(miss := miss_of(ride, self.clock, reason, detail))
        return miss

    def change_refused(self, rider_id: str, request_id: str, reason: UnassignedReason, detail: RefusalDetail) -> None:
        self.step.records.append(
            ChangeRefused(**self.head(), rider_id=rider_id, request_id=request_id, reason=reason, detail=detail)
        )


def miss_of(ride: Ride, time: float, reason: UnassignedReason, detail: UnassignedDetail) -> Miss:
    ending: Ending = "stranded" if ride.promise else "refused"
    if detail == "no_show":
        ending = "no_show"
    elif reason == "cancelled" and ride.promise is None:
        ending = "gave_up"
    elif reason == "cancelled" and time <= ride.last_pickup(0.0) + LENIENCE_S:
        ending = "cancelled"
    return Miss(time, ride.rider_id, ride.requested, ride.people, ride.origin, ride.destination, reason, detail, ending)


def _describe(kind: type[Fact], time: float, ride: Ride, times: Times) -> Fact:
    promise, car = ride.promise, ride.car
    assert promise is not None
    assert car is not None
    pickup, dropoff, pickup_km, dropoff_km = times
    cost_km = dropoff_km - min(car.odometer_km, pickup_km)
    return kind(
        time=time,
        rider_id=ride.rider_id,
        requested=ride.requested,
        seats=ride.people,
        origin=ride.origin,
        destination=ride.destination,
        driver_id=car.driver_id,
        pickup=pickup,
        dropoff=dropoff,
        answer_seconds=promise.time - ride.requested if promise.time > ride.requested else 0.0,
        wait_seconds=pickup - ride.ready if pickup > ride.ready else 0.0,
        ride_km=dropoff_km - pickup_km,
        direct_seconds=ride.direct_seconds,
        direct_km=ride.direct_km,
        cost_km=cost_km,
        over_tolerance=cost_km > ride.tolerance_km,
        kept=ride.is_on_time(pickup, dropoff),
        eta_error_seconds=abs(pickup - promise.first_eta),
    )
