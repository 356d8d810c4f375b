"""Turns decisions into records, and into the facts that go with them."""

from typing import TypedDict, TypeVar

from stream_dera.engine.results import Match, Miss, Step, Trip, WindowTotals
from stream_dera.engine.state.entities import Driver, Ride
from stream_dera.engine.state.plans import PlanScore
from stream_dera.model.records import (
    Assigned,
    Plan,
    Released,
    ReleaseReason,
    Start,
    Stop,
    Unassigned,
    UnassignedReason,
)

Fact = TypeVar("Fact", bound=Match)


class _Header(TypedDict):
    id: str
    time: float
    region: str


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
            (lat, lon), rider_id = stop.place, rides[stop.ride].rider_id
            stops.append(
                Stop(
                    action="pickup" if stop.is_pickup else "dropoff", rider_id=rider_id, lat=lat, lon=lon, eta=stop.eta
                )
            )
        plan = Plan(
            **self._header(),
            driver_id=driver.driver_id,
            version=driver.version,
            start=Start(lat=round(driver.place[0], 7), lon=round(driver.place[1], 7), time=driver.free_at),
            stops=tuple(stops),
            qos=score.qos,
            cost_km=round(score.cost_km, 3),
        )
        self.step.records.append(plan)

    def assigned(self, ride: Ride, driver: Driver, times: tuple[float, float], kms: tuple[float, float]) -> None:
        """The times and odometer readings are those of the pickup and the dropoff."""
        who = ride.rider_id, driver.driver_id
        self.step.records.append(
            Assigned(**self._header(), rider_id=who[0], driver_id=who[1], pickup_eta=times[0], dropoff_eta=times[1])
        )
        self.step.matches.append(_describe(Match, self.clock, ride, times, kms))

    def trip(self, ride: Ride, times: tuple[float, float], kms: tuple[float, float]) -> None:
        self.step.trips.append(_describe(Trip, times[1], ride, times, kms))

    def released(self, ride: Ride, driver_id: str, reason: ReleaseReason) -> None:
        self.step.records.append(Released(**self._header(), rider_id=ride.rider_id, driver_id=driver_id, reason=reason))

    def unassigned(self, ride: Ride, reason: UnassignedReason) -> None:
        self.step.records.append(Unassigned(**self._header(), rider_id=ride.rider_id, reason=reason))
        self.step.misses.append(
            Miss(self.clock, ride.rider_id, ride.requested, ride.seats, ride.origin, ride.destination, reason)
        )

    def _header(self) -> _Header:
        # The time keeps ids unique even for a region that lost its state and counts from one again.
        self.sent += 1
        return {
            "id": f"{self.region}:{round(self.clock * 1000)}:{self.sent}",
            "time": self.clock,
            "region": self.region,
        }


def _describe(kind: type[Fact], time: float, ride: Ride, times: tuple[float, float], kms: tuple[float, float]) -> Fact:
    promise = ride.promise
    assert promise is not None
    cost_km = kms[1] - promise.odometer_km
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
        answer_seconds=max(0.0, promise.time - ride.requested),
        wait_seconds=max(0.0, times[0] - ride.ready),
        ride_km=kms[1] - kms[0],
        direct_seconds=ride.direct_seconds,
        direct_km=ride.direct_km,
        cost_km=cost_km,
        over_tolerance=cost_km > ride.tolerance_km,
    )
