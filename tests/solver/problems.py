"""Small made-up problems, in kilometres east and north of a point on the equator."""

import math
import random
from dataclasses import dataclass

import numpy as np

from stream_dera.solver.instance import workspace
from stream_dera.solver.problem import DRIVER, NOBODY, RIDER, STOP, Problem
from stream_dera.solver.runtime.time_limit import TimeLimit
from stream_dera.solver.search import Search
from stream_dera.travel.interface import Legs
from stream_dera.travel.straight import EARTH_KM, StraightLine, unit_vector
from stream_dera.travel.straight import degrees as to_degrees

INF = math.inf
MINUTE_A_KM = StraightLine(speed_kmh=60, circuity=1)
SOLVERS = "dera", "dera-g", "dera-r", "greedy", "first-come"


def degrees(place):
    east, north = place if isinstance(place, tuple) else (place, 0)
    return math.degrees(north / EARTH_KM), (math.degrees(east / EARTH_KM) + 180) % 360 - 180


def driver(origin, destination=None, **given):
    """`plan` lists its confirmed stops as (rider, is_pickup). A rider without a pickup there is on board."""
    start = unit_vector(*degrees(origin))
    end = (math.nan,) * 3 if destination is None else unit_vector(*degrees(destination))
    usual = {"latest_arrival": INF, "tolerance_km": INF, "seats": 3, "departure": INF, "rests_from": INF, "plan": []}
    return {"start": start, "end": end, "toward": start, "rests": start} | usual | given


def rider(origin, destination, **given):
    limits = dict.fromkeys(("latest_pickup", "latest_arrival", "max_ride_s", "tolerance_km", "answer_by"), INF)
    ends = {"origin": unit_vector(*degrees(origin)), "destination": unit_vector(*degrees(destination))}
    return ends | limits | {"earliest_pickup": 0, "seats": 1} | given


def one_after_another(*riders):
    return [(one, is_pickup) for one in riders for is_pickup in (True, False)]


def _stops(car, travel):
    here, pickups = car["start"], {}
    for at, (who, is_pickup) in enumerate(car["plan"]):
        place = who["origin" if is_pickup else "destination"]
        (km,), (seconds,) = travel.legs(to_degrees(np.array([here, place])), np.array([[0, 1]]))
        own = {"boarding": who["seats"], "deadline": who["latest_pickup"], "pickup": NOBODY, "tolerance_km": INF}
        if not is_pickup:
            own = {"boarding": -who["seats"], "deadline": who["latest_arrival"], "tolerance_km": who["tolerance_km"]}
            own |= {"pickup": pickups.get(id(who), NOBODY), "max_ride_s": who["max_ride_s"]}
        yield {"place": place, "km": km, "seconds": seconds, "ready": who["earliest_pickup"], "limit": INF} | own
        here, pickups[id(who)] = place, at


def problem(drivers, riders, now=0.0, travel=MINUTE_A_KM, **rules):
    def table(rows, dtype):
        return np.array(
            [tuple(({"serial": n} | row).get(name, 0) for name in dtype.names) for n, row in enumerate(rows)], dtype
        )

    cars, stops = [], []
    for car in drivers:
        own = list(_stops(car, travel))
        leg = {"leg_km": own[0]["km"], "leg_seconds": own[0]["seconds"]} if own else {}
        plan = {"stops": len(own), "load": -sum(stop["boarding"] for stop in own)}
        cars.append({"most_riders": min(rules.get("max_riders", 4), 16)} | car | plan | leg)
        stops += own
    return Problem(now, table(cars, DRIVER), table(riders, RIDER), table(stops, STOP), **rules)


def random_problem(seed, drivers, riders, *, city_km=6, confirmed=0, **rules):
    """Every kind of limit, each on some of the people. The first driver has `confirmed` more riders, one on board."""
    dice = random.Random(seed)

    def place():
        return dice.uniform(0, city_km), dice.uniform(0, city_km)

    def trip():
        origin = place()
        return origin, (origin[0] + dice.uniform(-4, 4), origin[1] + dice.uniform(-4, 4))

    def maybe(low, high):
        return dice.choice([INF, dice.uniform(low, high)])

    offers = [
        driver(
            *trip()[: dice.choice([1, 2])],
            ready=dice.uniform(0, 200),
            latest_arrival=maybe(900, 2500),
            tolerance_km=maybe(8, 20),
            seats=dice.randint(2, 4),
            features=dice.choice([0, 1, 3]),
        )
        for _ in range(drivers)
    ]
    requests = [
        rider(
            *trip(),
            earliest_pickup=dice.choice([0, dice.uniform(0, 600)]),
            latest_pickup=maybe(500, 1400),
            latest_arrival=dice.uniform(900, 2400),
            max_ride_s=maybe(300, 700),
            tolerance_km=maybe(5, 15),
            seats=dice.choice([1, 1, 2]),
            needs=dice.choice([0, 0, 0, 1]),
        )
        for _ in range(riders + confirmed)
    ]
    if confirmed:
        plan = one_after_another(*(request | {"seats": 1, "earliest_pickup": 0} for request in requests[riders:]))
        offers[0] |= {"plan": plan[1:], "latest_arrival": INF}
    return problem(offers, requests[:riders], **rules)


@dataclass(frozen=True)
class Hillside:
    """Asymmetric travel: going north adds distance, and going east is slow. Nothing west of -50 km has a road."""

    on_roads = True
    circuity = 1.0
    speed_kmh = 60.0

    def legs(self, points, pairs):
        km = MINUTE_A_KM.legs(points, pairs).km
        north, east = np.radians(points[pairs[:, 1]] - points[pairs[:, 0]]).clip(0).T * EARTH_KM
        gap = np.where((np.radians(points[pairs, 1]) * EARTH_KM < -50).any(axis=1), INF, 0)
        return Legs(km + north / 2 + gap, 60 * km + 20 * east + gap)


def matches(solution):
    """Each waiting rider that has a driver, by row."""
    heads, stops = solution.routes
    pairs = [
        (int(stop["rider"]), int(head["driver"]))
        for head in heads
        for stop in stops[head["first"] : head["end"]]
        if stop["is_pickup"] and stop["rider"] != NOBODY
    ]
    assert len(dict(pairs)) == len(pairs), "a rider is in two cars"
    return dict(pairs)


def solve(given, solver="dera", travel=MINUTE_A_KM, **options):
    return Search(solver, effort=1 if solver == "dera" else 0.02).run(given, travel, **options)


def instance_of(given, solver="dera"):
    return Search(solver).list_candidates(given, MINUTE_A_KM, None, workspace(0), TimeLimit(None), one_shot=False)[0]
