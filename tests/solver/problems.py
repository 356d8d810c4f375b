"""Small made-up problems, in kilometres east and north of a point on the equator. People are named by their rows."""

import math
import random
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from stream_dera.solver import loads
from stream_dera.solver.instance import workspace
from stream_dera.solver.problem import Plans, Problem, SearchReport, Table
from stream_dera.solver.rows import (
    DRIVER,
    MEMORY,
    NOWHERE,
    RIDER,
    STOP,
    DriverFacts,
    Kind,
    LegFacts,
    PlanFacts,
    RiderFacts,
    StopFacts,
    Whereabouts,
    packer,
    vector_of,
)
from stream_dera.solver.runtime.time_limit import TimeLimit
from stream_dera.solver.search import Search
from stream_dera.travel.straight import EARTH_KM
from tests.support.roads import MINUTE_A_KM

INF = math.inf
SOLVERS = "dera", "dera-g", "dera-r", "greedy", "first-come"
LOAD_KINDS = {"chair": 0, "dog": 5}
_PACK = {kind: packer(kind) for kind in (Whereabouts, PlanFacts, DriverFacts, RiderFacts, StopFacts, LegFacts)}


def degrees(place):
    east, north = place if isinstance(place, tuple) else (place, 0)
    return math.degrees(north / EARTH_KM), (math.degrees(east / EARTH_KM) + 180) % 360 - 180


@dataclass(eq=False)
class Rider:
    origin: object
    destination: object
    seats: int = 1
    load: dict = field(default_factory=dict)
    shared: bool = True
    needs: int = 0
    earliest_pickup: float = 0
    latest_pickup: float = INF
    earliest_arrival: float = -INF
    latest_arrival: float = INF
    max_ride_s: float = INF
    tolerance_km: float = INF
    boarding_s: float = 0
    is_booked: bool = False
    facts: dict = field(default_factory=dict)
    """More of its `RiderFacts`."""
    serial: int = 0


@dataclass(eq=False)
class Rest:
    earliest: float
    latest: float
    duration_s: float


@dataclass(eq=False)
class Driver:
    origin: object
    destination: object = None
    depot: object = None
    seats: int = 3
    capacity: dict = field(default_factory=dict)
    features: int = 0
    ready: float = 0
    latest_arrival: float = INF
    tolerance_km: float = INF
    plan: list = field(default_factory=list)
    """Its confirmed stops, as (rider or rest, kind). A rider without a pickup here is on board."""
    most_riders: int | None = None
    freed_in: int = 0
    serial: int = 0

    @property
    def end(self):
        return self.depot if self.destination is None else self.destination

    @property
    def on_board(self):
        return [who for who, kind in self.plan if kind == Kind.DROPOFF and (who, Kind.PICKUP) not in self.plan]


def one_after_another(*riders):
    return [(one, kind) for one in riders for kind in (Kind.PICKUP, Kind.DROPOFF)]


@dataclass
class Given:
    """A problem in plain words."""

    drivers: list
    riders: list
    now: float = 0.0
    travel: object = MINUTE_A_KM
    rules: dict = field(default_factory=dict)

    def but(self, drivers=None, riders=None, now=None, **rules):
        drivers, riders = self.drivers if drivers is None else drivers, self.riders if riders is None else riders
        return Given(drivers, riders, self.now if now is None else now, self.travel, self.rules | rules)

    def leg(self, origin, destination):
        points = np.array([degrees(origin), degrees(destination)]).round(9)
        (km,), (seconds,) = self.travel.legs(points, np.array([[0, 1]]))
        return float(km), float(seconds)

    def rows(self, after=None):
        """The solver's own form. Riders remember what the search `after` has left in their rows."""
        riders = _table([_rider_row(rider) for rider in self.riders], RIDER)
        stops = [_stop_row(*stop) for stop in one_after_another(*self.riders)]
        stops += [row for car in self.drivers for row in self.plan_rows(car)[1]]
        if after:
            _, own, old = np.intersect1d(riders["serial"], after.riders["serial"], return_indices=True)
            for name in MEMORY.names:
                riders[name][own] = after.riders[name][old]
        drivers = _table([self._driver_row(car) for car in self.drivers], DRIVER)
        return Problem(now=self.now, drivers=drivers, riders=riders, stops=_table(stops, STOP), **self.rules)

    def plan_rows(self, car):
        """Its `PlanFacts`, and its stops."""
        here, legs = car.origin, []
        for who, kind in car.plan:
            there = here if kind == Kind.BREAK else who.destination if kind else who.origin
            legs.append(self.leg(here, there))
            here = there
        end = (0.0, 0.0) if car.end is None else self.leg(here, car.end)
        free = capacity = loads.capacity_of(car.seats, car.capacity, LOAD_KINDS)
        for rider in car.on_board:
            free = loads.minus(free, _load_of(rider))
        first = [*legs, end][0]
        facts = PlanFacts(
            ready=car.ready, stops=len(legs), capacity=capacity, free=free, latest_arrival=car.latest_arrival,
            leg_km=first[0], leg_seconds=first[1], end_km=end[0], end_seconds=end[1],
        )  # fmt: skip
        return _pack(facts), [_stop_row(*stop, leg) for stop, leg in zip(car.plan, legs, strict=True)]

    def _driver_row(self, car):
        start = vector_of(degrees(car.origin))
        whereabouts = Whereabouts(start=start, rests=start, odometer_km=0, freed_in=car.freed_in, heard_by=INF)
        facts = DriverFacts(
            serial=car.serial,
            end=NOWHERE if car.end is None else vector_of(degrees(car.end)),
            is_commuter=car.destination is not None,
            tolerance_km=car.tolerance_km,
            features=car.features,
            most_riders=car.most_riders or self.rules["max_riders"],
            present_riders=sum(kind == Kind.DROPOFF and not who.is_booked for who, kind in car.plan),
        )
        return _pack(whereabouts) + self.plan_rows(car)[0] + _pack(facts)


def _pack(facts):
    return _PACK[type(facts)](facts)


def _table(rows, dtype):
    return np.frombuffer(bytearray().join(row.ljust(dtype.itemsize, b"\0") for row in rows), dtype)


def _load_of(rider):
    return loads.load_of(rider.seats, rider.load, LOAD_KINDS, shared=rider.shared)


def _rider_row(rider):
    return _pack(RiderFacts(serial=rider.serial, seats=rider.seats or 1, needs=rider.needs, **rider.facts))


def _stop_row(who, kind, leg=(0.0, 0.0)):
    if kind == Kind.BREAK:
        own = {"place": vector_of((0, 0)), "earliest": who.earliest, "limit": who.latest, "stay_s": who.duration_s}
    else:
        own = {"ride": id(who), "ready": who.earliest_pickup, "stay_s": who.boarding_s, "is_booked": who.is_booked}
    if kind == Kind.PICKUP:
        own |= {"place": vector_of(degrees(who.origin)), "load": _load_of(who)}
        own |= {"earliest": who.earliest_pickup, "deadline": who.latest_pickup}
    elif kind == Kind.DROPOFF:
        own |= {"place": vector_of(degrees(who.destination)), "load": loads.minus(0, _load_of(who))}
        own |= {"earliest": who.earliest_arrival, "deadline": who.latest_arrival}
        own |= {"max_ride_s": who.max_ride_s, "tolerance_km": who.tolerance_km}
    row = _pack(StopFacts(kind=kind, **own)) + _pack(LegFacts(km=leg[0], seconds=leg[1]))
    return row.ljust(STOP.itemsize, b"\0")


def problem(drivers, riders, now=0.0, travel=MINUTE_A_KM, **rules):
    """Serials count from 1, in the order given."""
    numbered = ([replace(one, serial=n) for n, one in enumerate(people, 1)] for people in (drivers, riders))
    return Given(*numbered, now, travel, {"max_riders": 4} | rules)


def random_problem(seed, drivers, riders, *, city_km=6, confirmed=0, operator=False, span_s=600, **rules):
    """Every kind of limit, each on some of the people. The first driver has `confirmed` more riders, one on board.

    An `operator` also has loads, private rides, boarding times, appointments, bookings, breaks and depots.
    """
    dice, more_s = random.Random(seed), span_s - 600

    def trip():
        origin = dice.uniform(0, city_km), dice.uniform(0, city_km)
        return origin, (origin[0] + dice.uniform(-4, 4), origin[1] + dice.uniform(-4, 4))

    def maybe(low, high):
        return dice.choice([INF, dice.uniform(low, high)])

    def sometimes(value, otherwise):
        return value if operator and dice.random() < 0.3 else otherwise

    def offer():
        car = Driver(*trip()[: dice.choice([1, 2])], ready=dice.uniform(0, 200), latest_arrival=maybe(900, 2500))
        car.tolerance_km, car.seats, car.features = maybe(8, 20), dice.randint(2, 4), dice.choice([0, 1, 3])
        car.latest_arrival += more_s
        if operator:
            car.capacity = {"chair": dice.choice([0, 1, 1, 2]), "dog": 1}
        if operator and car.destination is None:
            begins = dice.uniform(200, 900 + more_s)
            car.depot = dice.choice([None, trip()[0]])
            car.plan = dice.choice([[], [(Rest(begins, begins + dice.uniform(0, 500), 200), Kind.BREAK)]])
        return car

    def request():
        rider, shift = Rider(*trip(), earliest_pickup=dice.choice([0, dice.uniform(0, 600)])), 0
        rider.latest_pickup, rider.latest_arrival = maybe(500, 1400), dice.uniform(900, 2400)
        rider.max_ride_s, rider.tolerance_km = maybe(300, 700), maybe(5, 15)
        rider.seats, rider.needs = dice.choice([1, 1, 2]), dice.choice([0, 0, 0, 1])
        if operator:
            shift, rider.load = dice.uniform(0, more_s), sometimes({dice.choice(list(LOAD_KINDS)): 1}, {})
            rider.seats -= bool(rider.load)
            rider.shared, rider.boarding_s, rider.is_booked = sometimes(False, True), sometimes(45, 0), sometimes(1, 0)
            rider.earliest_arrival = sometimes(rider.latest_arrival - dice.uniform(100, 900), -INF)
        for name in ("earliest_pickup", "latest_pickup", "earliest_arrival", "latest_arrival"):
            setattr(rider, name, getattr(rider, name) + shift)
        return rider

    offers, requests = [offer() for _ in range(drivers)], [request() for _ in range(riders + confirmed)]
    if confirmed:
        own = sorted(requests[riders:], key=lambda rider: rider.earliest_pickup * operator)
        own = [replace(rider, seats=1, load={}, is_booked=False) for rider in own]
        plan = one_after_another(*own)[1:]
        for rest in offers[0].plan:
            plan.insert(2 * sum(rider.earliest_pickup < rest[0].earliest for rider in own[1:]) + 1, rest)
        offers[0].plan, offers[0].latest_arrival = plan, INF
    return problem(offers, requests[:riders], **rules)


class Solved(NamedTuple):
    report: SearchReport
    is_settled: bool
    plans: Plans
    riders: Table
    """As the search has left them."""
    matches: dict
    """From the row of each rider that has a driver to that driver's."""

    def listed(self, row):
        """The serials on the rider's list."""
        return sorted(serial for serial in self.riders["list"][row].tolist() if serial)


def solve(given, solver="dera", *, after=None, **options):
    """`solver` is a name or a `Search`."""
    search = Search(solver, effort=1 if solver == "dera" else 0.02) if isinstance(solver, str) else solver
    rows, row_of = given.rows(after), {car.serial: row for row, car in enumerate(given.drivers)}
    plans, report, is_settled = search.run(rows, given.travel, **options)
    matches = {who: row_of[serial] for who, serial in enumerate(rows.riders["choices"][:, 0].tolist()) if serial}
    return Solved(report, is_settled, plans, rows.riders, matches)


def listing(given, solver="dera", *, one_shot=False):
    """The instance with its lists, and the index of its drivers' serials."""
    return Search(solver).list_candidates(given.rows(), given.travel, workspace(0), TimeLimit(None), one_shot)


def instance_of(given, solver="dera"):
    return listing(given, solver)[0]
