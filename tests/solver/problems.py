"""Small made-up problems, in kilometres east and north of a point on the equator."""

import math
import random
from dataclasses import dataclass

import numpy as np

from stream_dera.solver.instance import workspace
from stream_dera.solver.problem import DRIVER, NOBODY, RIDER, Problem
from stream_dera.solver.runtime.time_limit import TimeLimit
from stream_dera.solver.search import Search
from stream_dera.travel.interface import Legs
from stream_dera.travel.straight import EARTH_KM, StraightLine

INF = math.inf
MINUTE_A_KM = StraightLine(speed_kmh=60, circuity=1)
SOLVERS = "dera", "dera-g", "dera-r", "greedy", "first-come"


def degrees(place):
    east, north = place if isinstance(place, tuple) else (place, 0)
    return math.degrees(north / EARTH_KM), (math.degrees(east / EARTH_KM) + 180) % 360 - 180


def driver(origin, destination=None, **given):
    end = (math.nan, math.nan) if destination is None else degrees(destination)
    usual = {"ready": 0, "latest_arrival": INF, "tolerance_km": INF, "seats": 3, "features": 0}
    return dict(zip(("lat", "lon", "end_lat", "end_lon"), degrees(origin) + end, strict=True)) | usual | given


def rider(origin, destination, **given):
    limits = dict.fromkeys(("latest_pickup", "latest_arrival", "max_ride_s", "tolerance_km"), INF)
    usual = {"earliest_pickup": 0, "seats": 1, "needs": 0, "driver": NOBODY, "on_board": 0}
    return {name: driver(origin, destination)[name] for name in RIDER.names[1:5]} | limits | usual | given


def problem(drivers, riders, now=0.0, **rules):
    def table(rows, dtype):
        return np.array(
            [tuple(({"serial": n} | row)[name] for name in dtype.names) for n, row in enumerate(rows)], dtype
        )

    return Problem(now, table(drivers, DRIVER), table(riders, RIDER), **rules)


def random_problem(seed, drivers, riders, *, city_km=6, **rules):
    """Every kind of limit, each on some of the people."""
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
        for _ in range(riders)
    ]
    return problem(offers, requests, **rules)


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


def matches(solution, given):
    """Each waiting rider that has a driver, by row."""
    routes = solution.routes
    pairs = [
        (int(who), int(routes.driver[at]))
        for at in range(len(routes.driver))
        for who in routes.rider[at][routes.is_pickup[at]]
        if given.riders["driver"][who] == NOBODY
    ]
    assert len(dict(pairs)) == len(pairs), "a rider is in two cars"
    return dict(pairs)


def solve(given, solver="dera", travel=MINUTE_A_KM, **options):
    return Search(solver, effort=1 if solver == "dera" else 0.02).run(given, travel, **options)


def instance_of(given, solver="dera"):
    return Search(solver).list_candidates(given, MINUTE_A_KM, None, workspace(0), TimeLimit(None), one_shot=False)
