"""A driver as the solver's rows. They follow from the driver alone, so a restored region has the same."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

from stream_dera.engine.fleet.driver import ON_DUTY, Driver, Vehicle, Visit
from stream_dera.engine.rides.ride import BOOKED_S, ON_BOARD, Ride
from stream_dera.engine.rides.rows import NO_LEG, RideRows, pack_leg, pack_stop
from stream_dera.model.settings import Settings
from stream_dera.solver import loads
from stream_dera.solver.instance import BREAK, DROPOFF
from stream_dera.solver.problem import MOST_RIDERS
from stream_dera.solver.rows import (
    NOWHERE,
    Bits,
    DriverFacts,
    PlanFacts,
    StopFacts,
    Whereabouts,
    packer,
    vector_of,
)

FEWEST_AT_A_TIME, MOST_AT_A_TIME = 4, 16
"""Riders in a plan, bookings aside: one for each seat, within these."""

Leg = tuple[float, float]
"""Kilometres and seconds."""

_pack_whereabouts, _pack_plan, _pack_driver = packer(Whereabouts), packer(PlanFacts), packer(DriverFacts)
_kept_vector = lru_cache(1 << 15)(vector_of)
"""A stop's place is written again with each change to its driver."""


class DriverRows:
    def __init__(self, settings: Settings, rides: RideRows, *, in_stream: bool) -> None:
        self.riders_in_a_plan = settings.riders_in_a_plan(in_stream=in_stream) or MOST_RIDERS
        self.vehicles: dict[Vehicle, tuple[int, Bits, Bits]] = {}
        """Each kind's number, capacity and features."""
        self._rides, self._by_seats = rides, in_stream and self.riders_in_a_plan == MOST_RIDERS

    def words_of(self, vehicle: Vehicle) -> tuple[int, Bits, Bits]:
        if (words := self.vehicles.get(vehicle)) is None:
            capacity = loads.capacity_of(vehicle.seats, dict(vehicle.capacity), self._rides.load_kinds.numbers)
            words = self.vehicles[vehicle] = len(self.vehicles), capacity, self._rides.needs.mask(vehicle.features)
        return words

    def has_room(self, driver: Driver, ride: Ride) -> bool:
        """Beside those on board."""
        free = self.words_of(driver.offer.vehicle)[1]
        for other in [ride, *(stop.ride for stop in driver.stops if stop.ride and stop.ride.status is ON_BOARD)]:
            free = loads.minus(free, self._rides.load_of(other))
        return free & loads.SPARE_BITS == loads.SPARE_BITS

    def plan(self, driver: Driver, stops: Sequence[Visit], legs: Sequence[Leg] | None = None) -> tuple[bytes, bytes]:
        """`PlanFacts`, and the rows of these stops. `legs`, one more for an end, are in place of the visits' own."""
        rides, rows, end = self._rides, [], driver.end
        free = capacity = self.words_of(driver.offer.vehicle)[1]
        for at, stop in enumerate(stops):
            if (ride := stop.ride) is None:
                rows.append(_own_facts(stop))
            else:
                packed = ride.stop_facts or rides.stop_facts(ride)
                rows.append(packed.dropoff if stop.kind else packed.pickup)
                if ride.status is ON_BOARD:
                    free = loads.minus(free, packed.load)
            km, seconds = legs[at] if legs else (stop.km, stop.seconds)
            rows.append(pack_leg(km, seconds) if at else NO_LEG)
        facts = PlanFacts(
            ready=driver.ready,
            stops=len(stops),
            capacity=capacity,
            free=free,
            latest_arrival=driver.offer.latest_arrival,
        )
        if first := stops[0] if stops else end:
            facts.leg_km, facts.leg_seconds = legs[0] if legs else (first.km, first.seconds)
        if end:
            facts.end_km, facts.end_seconds = legs[-1] if legs else (end.km, end.seconds)
        return _pack_plan(facts), b"".join(rows)

    def whole(self, driver: Driver) -> tuple[bytes, bytes]:
        """Its facts, and the rows of its stops."""
        offer, tracking, heading, goal, stops = driver.offer, driver.tracking, driver.heading, driver.goal, driver.stops
        number, _, features = self.words_of(offer.vehicle)
        most_riders = self.riders_in_a_plan
        if self._by_seats:
            most_riders = min(max(offer.vehicle.seats, FEWEST_AT_A_TIME), MOST_AT_A_TIME)
        facts = DriverFacts(
            serial=driver.serial,
            is_open=driver.duty is ON_DUTY,
            end=_kept_vector(driver.end.place) if driver.end else NOWHERE,
            is_commuter=offer.is_commuter,
            tolerance_km=offer.tolerance_km,
            features=features,
            vehicle_kind=number,
            most_riders=most_riders,
            present_riders=len([s for s in stops if s.kind == DROPOFF and not (s.ride and s.ride.is_booking)]),
            is_on_break=driver.free_at <= driver.last_break[1],
            is_at_risk=driver.at_risk,
        )
        if heading and heading.kind != BREAK:
            facts.toward, facts.departure = _kept_vector(heading.place), heading.eta - heading.seconds
        rests = goal
        if not offer.is_commuter:
            facts.rests_from = driver.idle_since
            if not (goal or driver.has_riders):
                facts.movable_from = max(driver.no_advice_until, driver.idle_since)
            elif stops and not goal and (driver.people or facts.departure < driver.free_at + BOOKED_S):
                rests = _end_of_present_work(stops)
                facts.rests_from = rests.eta
        if driver.benched_until or (tracking and tracking.is_stalled and driver.next_ride_stop):
            facts.most_riders, facts.rests_from, facts.movable_from = 0, math.inf, math.inf
        plan, stop_rows = self.plan(driver, [goal, *stops] if goal else stops)
        return self.whereabouts(driver, rests) + plan + _pack_driver(facts), stop_rows

    @staticmethod
    def whereabouts(driver: Driver, rests: Visit | None = None) -> bytes:
        """The beginning of its row."""
        start, tracking = vector_of(driver.place), driver.tracking
        facts = Whereabouts(
            start=start,
            rests=_kept_vector(rests.place) if rests else start,
            odometer_km=driver.odometer_km,
            freed_in=driver.freed_in,
            heard_by=driver.last_heard + tracking.patience if tracking else math.inf,
        )
        return _pack_whereabouts(facts)


def _own_facts(stop: Visit) -> bytes:
    place = _kept_vector(stop.place)
    return pack_stop(
        StopFacts(place=place, kind=stop.kind, earliest=stop.earliest, limit=stop.latest, stay_s=stop.stay_s)
    )


def _end_of_present_work(stops: list[Visit]) -> Visit:
    if stops[-1].eta - stops[0].eta > BOOKED_S:
        for stop, following in pairwise(stops):
            if following.kind != DROPOFF and following.eta - following.seconds > stop.eta + BOOKED_S:
                return stop
    return stops[-1]
