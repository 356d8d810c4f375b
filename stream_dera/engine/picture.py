"""A region as a dispatcher sees it, in JSON values: where everybody is, and what needs a person. It changes nothing."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from stream_dera.engine.fleet.driver import OFFLINE, Driver
from stream_dera.engine.fleet.lateness import DOUBT_AHEAD_S, doubt_about
from stream_dera.engine.fleet.motion import times_of
from stream_dera.engine.fleet.operations import Operations
from stream_dera.engine.inspection import Object, as_point, as_time, describe_driver, describe_rider
from stream_dera.engine.rides.ride import ON_BOARD, WAITING, Place, Ride
from stream_dera.solver.instance import BREAK
from stream_dera.solver.problem import LENIENCE_S
from stream_dera.travel.straight import wrapped

LISTED = 200
"""Of each list, the first so many are given."""
ABOUT_TO_LEAVE_S = 60.0
URGENCY = "stranded", "no_car", "car_in_doubt", "late", "car_with_riders", "car"


class Concern(NamedTuple):
    kind: str
    """One of `URGENCY`."""
    why: str
    time: float
    rider_id: str | None = None
    driver_id: str | None = None
    late_s: int = 0
    """Past what was promised, or else past the deadline."""


class Picture:
    def __init__(self, on: Operations, clock: float | None, next_close: float | None) -> None:
        self._on, self._book, self._cars = on, on.book, on.fleet.current
        self.clock, self.records_sent = clock, on.outbox.sent
        self._time = -math.inf if clock is None else clock
        self.next_close = next_close if next_close is not None and (self._cars or self._book.rides) else math.inf
        """Infinite while nobody is in it."""

    @property
    def rider_ids(self) -> list[str]:
        return [*self._book.current, *self._book.lapsed]

    @property
    def driver_ids(self) -> list[str]:
        return list(self._cars)

    @cached_property
    def figures(self) -> dict[str, int]:
        states, concerns = Counter(self._states.values()), Counter(concern.kind for concern in self._concerns)
        return {
            "drivers": len(self._cars),
            "free_drivers": states["free"],
            "waiting_riders": len(self._unanswered),
            "promised_riders": sum(ride.promise is not None for ride in self._at_the_kerb),
            "on_board": self._book.counts[ON_BOARD],
            "bookings": len(self._bookings),
            "refused": len(self._refused),
            "stranded": concerns["stranded"],
            "at_risk": len(self._risks),
            "silent_cars": concerns["car_with_riders"] + concerns["car"],
        }

    def overview(self, now: float) -> Object:
        risks = self._risks
        return {
            "cars": [self._car(driver, now) for driver in self._cars.values()],
            "riders": [
                {
                    "rider_id": ride.rider_id,
                    "state": "at_risk" if ride.serial in risks else "promised" if ride.promise else "waiting",
                    **_spot(ride.origin),
                }
                for ride in self._at_the_kerb
            ]
            + [
                {"rider_id": ride.rider_id, "state": "stranded", **_spot(ride.origin)}
                for ride in self._book.lapsed.values()
                if ride.miss and ride.miss.stranded
            ],
            "attention": [concern._asdict() | {"time": as_time(concern.time)} for concern in self._concerns[:LISTED]],
            "waiting": list(map(self._row, self._at_the_kerb[:LISTED])),
            "bookings": list(map(self._row, self._bookings[:LISTED])),
            "refused": [
                {"rider_id": ride.rider_id, "time": as_time(ride.miss.time), "why": ride.miss.detail}
                for ride in self._refused[:LISTED]
                if ride.miss
            ],
        }

    def rider(self, rider_id: str, now: float) -> Object | None:
        if not (found := describe_rider(self._on, rider_id)):
            return None
        if ride := self._book.current.get(rider_id):
            risk, promise = self._risks.get(ride.serial), ride.promise
            found |= {"at_risk": risk is not None, "why": risk.why if risk else found["why"]}
            found["late_s"] = risk.late_s if risk else 0
            if promise:
                found["first_pickup_eta"] = as_time(promise.first_eta)
                found.setdefault("dropoff_eta", as_time(promise.dropoff_eta))
            if ride.car:
                found |= {"picked_up": as_time(ride.car.boarded), "car": self.driver(ride.car.driver_id, now)}
            elif promise:
                found.setdefault("pickup_eta", as_time(promise.pickup_eta))
        return found

    def driver(self, driver_id: str, now: float) -> Object | None:
        if not (driver := self._cars.get(driver_id)):
            return None
        goes_home = driver.end and driver.offer.is_commuter
        return describe_driver(self._on, driver) | {
            **self._car(driver, now),
            "why": self._troubles.get(driver.serial),
            "reports_position": driver.tracking is not None,
            "features": list(driver.offer.vehicle.features),
            "destination": as_point(driver.end.place) if driver.end and goes_home else None,
        }

    def _car(self, driver: Driver, now: float) -> Object:
        return {"driver_id": driver.driver_id, "state": self._states[driver.serial], **_spot(_place_of(driver, now))}

    def _row(self, ride: Ride) -> Object:
        pickup = ride.promise.pickup_eta if ride.promise else math.inf
        if ride.car:
            pickup = times_of(self._on.fleet.drivers[ride.car.driver], ride).pickup
        return {
            "rider_id": ride.rider_id,
            "status": ride.status.value,
            "driver_id": ride.car.driver_id if ride.car else None,
            "earliest_pickup": as_time(ride.ready),
            "pickup_eta": as_time(pickup),
            "at_risk": ride.serial in self._risks,
        }

    @cached_property
    def _to_pick_up(self) -> list[Ride]:
        rides = (ride for ride in self._book.rides.values() if ride.status is not ON_BOARD)
        return sorted(rides, key=lambda ride: ride.ready)

    @cached_property
    def _at_the_kerb(self) -> list[Ride]:
        """Longest wait first."""
        return [ride for ride in self._to_pick_up if not ride.is_booking or ride.ready <= self._time]

    @cached_property
    def _unanswered(self) -> list[Ride]:
        return [ride for ride in self._at_the_kerb if ride.promise is None]

    @cached_property
    def _bookings(self) -> list[Ride]:
        return [ride for ride in self._to_pick_up if ride.is_booking]

    @cached_property
    def _refused(self) -> list[Ride]:
        """Latest first."""
        return [ride for ride in reversed(self._book.lapsed.values()) if ride.miss and ride.miss.ending == "refused"]

    @cached_property
    def _troubles(self) -> dict[int, str]:
        """By serial, why a car cannot be counted on."""
        troubles: dict[int, str] = {}
        for driver in self._cars.values():
            if driver.duty is OFFLINE or driver.offer.ready > self._time:
                continue
            tracking = driver.tracking
            if doubt := driver.next_ride_stop and doubt_about(driver, self._time):
                troubles[driver.serial] = doubt
            elif tracking and driver.last_heard + tracking.patience < self._time:
                troubles[driver.serial] = "no_signal"
        return troubles

    @cached_property
    def _states(self) -> dict[int, str]:
        troubles, now = self._troubles, self._time
        return {d.serial: "silent" if d.serial in troubles else _state_of(d, now) for d in self._cars.values()}

    @cached_property
    def _risks(self) -> dict[int, Concern]:
        """By the ride's serial."""
        return {ride.serial: risk for ride in self._book.rides.values() if (risk := self._risk_of(ride))}

    def _risk_of(self, ride: Ride) -> Concern | None:
        if not (promise := ride.promise):
            return None
        pickup, dropoff, driver_id = promise.pickup_eta, promise.dropoff_eta, None
        if ride.car:
            driver = self._on.fleet.drivers[ride.car.driver]
            (pickup, dropoff, _, _), driver_id = times_of(driver, ride), driver.driver_id
            doubt = self._troubles.get(driver.serial)
            if doubt and ride.status is not ON_BOARD and pickup < self._time + DOUBT_AHEAD_S:
                return Concern("car_in_doubt", doubt, pickup, ride.rider_id, driver_id)
        elif ride.status is WAITING or (promise.at_risk and not self._book.pool.matched_driver(ride)):
            return Concern("no_car", "no_car", pickup, ride.rider_id)
        late_s = dropoff - min(promise.dropoff_by, ride.latest_arrival)
        if ride.status is ON_BOARD:
            why, due = "arrives_late", dropoff
        else:
            why, due = "running_late", pickup
            late_s = max(late_s, pickup - min(promise.pickup_by, ride.latest_pickup))
        if late_s > LENIENCE_S or (promise.at_risk and ride.status is not ON_BOARD):
            return Concern("late", why, due, ride.rider_id, driver_id, round(max(late_s, 0)))
        return None

    @cached_property
    def _concerns(self) -> list[Concern]:
        """The most urgent kind first, and within it the most late, or else the earliest."""
        concerns = [*self._stranded(), *self._risks.values()]
        for serial, why in self._troubles.items():
            driver = self._on.fleet.drivers[serial]
            since = driver.tracking.still_since if driver.tracking and why == "not_moving" else driver.last_heard
            kind = "car_with_riders" if driver.has_riders else "car"
            concerns.append(Concern(kind, why, since, driver_id=driver.driver_id))
        return sorted(concerns, key=lambda concern: (URGENCY.index(concern.kind), -concern.late_s, concern.time))

    def _stranded(self) -> Iterator[Concern]:
        for ride in self._book.lapsed.values():
            if ride.miss and ride.miss.stranded:
                yield Concern("stranded", ride.miss.detail, ride.miss.time, ride.rider_id)


def _state_of(driver: Driver, now: float) -> str:
    if driver.people:
        return "carrying"
    if (stop := driver.next_ride_stop) and stop.departure <= now + ABOUT_TO_LEAVE_S:
        return "to_pickup"
    if now < driver.last_break[1] or (driver.stops and driver.stops[0].kind == BREAK and driver.stops[0].eta <= now):
        return "on_break"
    is_at_work = driver.takes_riders and not driver.benched_until and driver.offer.ready <= now + ABOUT_TO_LEAVE_S
    return "free" if is_at_work else "off_duty"


def _place_of(driver: Driver, now: float) -> Place:
    """Its last report, or without reports where its plan has it, on straight lines."""
    place = driver.place
    if tracking := driver.tracking:
        return tracking.last_seen if tracking.last_seen and tracking.reported_at >= driver.located_at else place
    for visit in driver.visits:
        if visit.kind == BREAK:
            continue
        if now < visit.eta:
            share = (now - visit.departure) / visit.seconds if now > visit.departure else 0.0
            east = wrapped(visit.place[1] - place[1])
            return place[0] + share * (visit.place[0] - place[0]), wrapped(place[1] + share * east)
        place = visit.place
    return place


def _spot(place: Place) -> Object:
    """To about a metre, which halves a map's bytes."""
    return {"lat": round(place[0] * 1e5) / 1e5, "lon": round(place[1] * 1e5) / 1e5}
