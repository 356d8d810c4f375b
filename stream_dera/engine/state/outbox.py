"""Turns decisions into records, and into the facts that go with them."""

import math
from typing import TypeVar

from stream_dera.engine.results import Answer, Ending, Match, Miss, Step, Trip, WindowTotals
from stream_dera.engine.state.drivers import Driver, Visit
from stream_dera.engine.state.plans import PlanScore
from stream_dera.engine.state.rides import Ride
from stream_dera.model.records import (
    Assigned,
    Plan,
    Released,
    ReleaseDetail,
    ReleaseReason,
    Reposition,
    Start,
    Stop,
    Unassigned,
    UnassignedDetail,
    UnassignedReason,
)

Fact = TypeVar("Fact", bound=Match)


class Outbox:
    def __init__(self, region: str, sent: int, totals: WindowTotals) -> None:
        self.region, self.sent, self.totals = region, sent, totals
        self.clock = 0.0
        self.step = Step()

    def take(self) -> Step:
        step, self.step = self.step, Step()
        return step

    def plan(self, driver: Driver, rides: dict[int, Ride], score: PlanScore) -> None:
        driver.version += 1
        driver.stops_changed = False
        stops = []
        for stop in driver.stops:
            stop.published_eta = stop.eta
            stops.append(
                Stop("pickup" if stop.is_pickup else "dropoff", rides[stop.ride].rider_id, *stop.place, stop.eta)
            )
        plan = Plan(
            id=self._next_id(),
            time=self.clock,
            region=self.region,
            driver_id=driver.driver_id,
            version=driver.version,
            start=_start_of(driver),
            stops=tuple(stops),
            qos=score.qos,
            cost_km=round(score.cost_km * 1000) / 1000,
        )
        self.step.records.append(plan)

    def reposition(self, driver: Driver, goal: Visit) -> None:
        goal.published_eta = goal.eta
        record = Reposition(
            id=self._next_id(),
            time=self.clock,
            region=self.region,
            driver_id=driver.driver_id,
            start=_start_of(driver),
            lat=goal.place[0],
            lon=goal.place[1],
            eta=goal.eta,
        )
        self.step.records.append(record)

    def assigned(self, ride: Ride, driver: Driver) -> None:
        """With the times of the driver's plan. A stop that is no longer in it has been made."""
        promise = ride.promise
        assert promise is not None
        pickup, pickup_km, dropoff, km = (
            promise.boarded or 0.0,
            promise.boarded_km,
            driver.located_at,
            driver.odometer_km,
        )
        for stop in driver.stops:
            km += stop.km
            if stop.ride == ride.serial:
                if not stop.is_pickup:
                    dropoff = stop.eta
                    break
                pickup, pickup_km = stop.eta, km
        promise.announced = True
        if ride.first_eta == math.inf:
            ride.first_eta = pickup
            self.step.answers.append(Answer(max(self.clock - ride.requested, 0.0), True, ride.requested, ride.seats))
        record = Assigned(
            id=self._next_id(),
            time=self.clock,
            region=self.region,
            rider_id=ride.rider_id,
            driver_id=driver.driver_id,
            pickup_eta=pickup,
            dropoff_eta=max(pickup, dropoff),
            request_id=ride.request_id,
        )
        self.step.records.append(record)
        self.step.matches.append(_describe(Match, self.clock, ride, (pickup, dropoff), (pickup_km, km)))

    def trip(self, ride: Ride, times: tuple[float, float], kms: tuple[float, float]) -> Trip:
        """The times and odometer readings are those of the pickup and the dropoff."""
        self.step.trips.append(trip := _describe(Trip, times[1], ride, times, kms))
        return trip

    def released(self, ride: Ride, driver_id: str, reason: ReleaseReason, detail: ReleaseDetail) -> None:
        record = Released(
            id=self._next_id(),
            time=self.clock,
            region=self.region,
            rider_id=ride.rider_id,
            driver_id=driver_id,
            reason=reason,
            detail=detail,
            request_id=ride.request_id,
        )
        self.step.records.append(record)

    def unassigned(self, ride: Ride, reason: UnassignedReason, detail: UnassignedDetail) -> None:
        record = Unassigned(
            id=self._next_id(),
            time=self.clock,
            region=self.region,
            rider_id=ride.rider_id,
            reason=reason,
            detail=detail,
            request_id=ride.request_id,
        )
        self.step.records.append(record)
        if reason != "cancelled" and ride.first_eta == math.inf:
            self.step.answers.append(Answer(max(self.clock - ride.requested, 0.0), False, ride.requested, ride.seats))
        self.step.misses.append(miss_of(ride, self.clock, reason, detail))

    def _next_id(self) -> str:
        # The time keeps ids unique even for a region that lost its state and counts from one again.
        self.sent += 1
        return f"{self.region}:{round(self.clock * 1000)}:{self.sent}"


def miss_of(ride: Ride, time: float, reason: UnassignedReason, detail: UnassignedDetail) -> Miss:
    stranded: Ending = "stranded" if ride.first_eta < math.inf else "refused"
    if detail == "no_show":
        stranded = "no_show"
    elif reason == "cancelled" and ride.first_eta == math.inf:
        stranded = "gave_up"
    elif reason == "cancelled" and time <= ride.last_pickup(0.0) + 60:
        stranded = "cancelled"
    return Miss(
        time, ride.rider_id, ride.requested, ride.seats, ride.origin, ride.destination, reason, detail, stranded
    )


def _start_of(driver: Driver) -> Start:
    return Start(round(driver.place[0] * 1e7) / 1e7, round(driver.place[1] * 1e7) / 1e7, driver.free_at)


def _describe(kind: type[Fact], time: float, ride: Ride, times: tuple[float, float], kms: tuple[float, float]) -> Fact:
    promise = ride.promise
    assert promise is not None
    cost_km = kms[1] - min(promise.odometer_km, kms[0])
    return kind(
        time=time,
        rider_id=ride.rider_id,
        requested=ride.requested,
        seats=ride.seats,
        origin=ride.origin,
        destination=ride.destination,
        driver_id=promise.driver_id,
        pickup=times[0],
        dropoff=times[1],
        answer_seconds=promise.time - ride.requested if promise.time > ride.requested else 0.0,
        wait_seconds=times[0] - ride.ready if times[0] > ride.ready else 0.0,
        ride_km=kms[1] - kms[0],
        direct_seconds=ride.direct_seconds,
        direct_km=ride.direct_km,
        cost_km=cost_km,
        over_tolerance=cost_km > ride.tolerance_km,
        kept=ride.is_on_time(*times),
        eta_error_seconds=abs(times[0] - ride.first_eta) if ride.first_eta < math.inf else 0.0,
    )
