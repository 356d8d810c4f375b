"""From a problem to the instance that the kernels search, and from an individual back to routes."""

import numpy as np

from stream_dera.solver.instance import (
    INFEASIBLE,
    OPTION,
    ROAD,
    ROUTE,
    RULES,
    SEARCH_DRIVER,
    SEARCH_RIDER,
    Individual,
    Instance,
    Row,
)
from stream_dera.solver.problem import DRIVER, NOBODY, RIDER, Problem, Routes, Table
from stream_dera.solver.routes.evaluation import EvaluationCache, fitness_with, seat_party
from stream_dera.solver.routes.legs import straight_km
from stream_dera.solver.routes.stop_order import best_order, timetable
from stream_dera.solver.runtime.compiling import inlined, kernel
from stream_dera.solver.runtime.randomness import scramble
from stream_dera.solver.runtime.time_limit import out_of_time
from stream_dera.travel.interface import Floats, Travel
from stream_dera.travel.straight import EARTH_KM, unit_vectors

_DRIVER_WORDS, _RIDER_WORDS = DRIVER.itemsize // 8, RIDER.itemsize // 8
_ROW_WORD = (RIDER.names or ()).index("driver")
"""Left out of a rider's key: rows change from window to window."""


def _words(table: Table) -> Table:
    """Every field is eight bytes wide."""
    return np.ascontiguousarray(table).view(np.uint64).reshape(len(table), table.dtype.itemsize // 8)


def _widen(table: Table, order: Table, dtype: np.dtype[np.void], first_point: int) -> Table:
    wide = np.zeros(len(order), dtype)
    given = _words(table)
    _words(wide)[:, : given.shape[1]] = given[order]
    wide["row"], wide["point"] = order, first_point + 2 * np.arange(len(order))
    return wide


def point_degrees(drivers: Table, riders: Table) -> Floats:
    """Latitude and longitude of `Instance.points`. A fleet vehicle's destination is NaN."""
    places = [_words(table)[:, 1:5].view(np.float64) for table in (drivers, riders)]
    return np.concatenate(places).reshape(-1, 2)


def build_instance(problem: Problem, travel: Travel, cache: EvaluationCache, shortest_route: bool) -> Instance:
    """Rows are put in the order of their serials, so that no result depends on the order they came in."""
    given = problem.riders
    drivers = _widen(problem.drivers, np.argsort(problem.drivers["serial"], kind="stable"), SEARCH_DRIVER, 0)
    riders = _widen(given, np.lexsort((given["serial"], given["driver"] != NOBODY)), SEARCH_RIDER, 2 * len(drivers))
    confirmed = riders["driver"] != NOBODY
    riders["driver"][confirmed] = np.argsort(drivers["row"])[riders["driver"][confirmed]]
    drivers["is_commuter"] = ~np.isnan(drivers["end_lat"])
    conditions = (problem.max_riders, problem.stop_seconds, EARTH_KM * travel.circuity, 3600 / travel.speed_kmh)
    cache.open_window(problem.now, conditions)
    rules = np.array([(problem.now, *conditions, False, shortest_route, cache.salt, cache.epoch, False)], RULES)[0]
    points = unit_vectors(point_degrees(drivers, riders))
    nothing = np.empty(0, OPTION), np.empty(0, np.int32)
    return Instance(rules, drivers, riders, points, np.empty(0, ROAD), cache.table, *nothing)


def waiting_riders(instance: Instance) -> Table:
    return instance.riders[: np.count_nonzero(instance.riders["driver"] == NOBODY)]


@inlined
def _hash_row(words: Table, row: int, count: int, skipped: int, salt: np.uint64) -> np.uint64:
    key = scramble(salt + np.uint64(count))
    for word in range(count):
        if word != skipped:
            key = scramble(key + words[row, word])
    return key


@kernel
def _settle(instance: Instance, space: Row, driver_words: Table, rider_words: Table, idle: Row) -> None:
    rules = instance.rules
    for row in range(len(instance.drivers)):
        driver = instance.drivers[row]
        driver.key = _hash_row(driver_words, row, _DRIVER_WORDS, -1, rules.salt)
        driver.direct_km = straight_km(instance, driver.point, driver.point + 1) if driver.is_commuter else 0.0
        driver.confirmed, driver.room = 0, rules.max_riders
    for row in range(len(instance.riders)):
        rider = instance.riders[row]
        rider.key = _hash_row(rider_words, row, _RIDER_WORDS, _ROW_WORD, np.uint64(0))
        rider.direct_km = straight_km(instance, rider.point, rider.point + 1)
        if rider.driver != NOBODY and instance.drivers[rider.driver].room:
            driver = instance.drivers[rider.driver]
            driver.confirmed_riders[driver.confirmed] = row
            driver.confirmed += 1
            driver.room -= 1
            driver.key += rider.key
    for row in range(len(instance.drivers)):
        driver = instance.drivers[row]
        idle.key = driver.key
        usable = driver.room and not out_of_time(instance, space)
        driver.fitness = fitness_with(instance, space, row, idle, NOBODY) if usable else INFEASIBLE
        if driver.fitness == INFEASIBLE:
            driver.room = 0


def settle_drivers(instance: Instance, space: Row) -> None:
    """Work out keys, and each driver's room and fitness with its confirmed riders. A late driver has no room."""
    _settle(instance, space, _words(instance.drivers), _words(instance.riders), np.zeros(1, ROUTE)[0])


@kernel
def _fill_routes(instance: Instance, space: Row, individual: Individual, routes: Routes) -> None:
    for at in range(len(routes.driver)):
        driver, route = instance.drivers[routes.driver[at]], individual.routes[routes.driver[at]]
        seat_party(space, driver, route.riders, route.count, NOBODY)
        best_order(instance, space, driver)
        timetable(space, space.order, space.stops, instance.rules.stop_seconds)
        routes.driver[at], routes.length[at] = driver.row, space.stops
        for step in range(space.stops):
            here, stop = space.order[step], space.order[step + 1]
            routes.rider[at, step] = instance.riders[space.party[stop >> 1]].row
            routes.is_pickup[at, step] = not stop & 1
            routes.eta[at, step] = space.eta[step + 1]
            routes.leg_km[at, step], routes.leg_seconds[at, step] = space.km[here, stop], space.seconds[here, stop]


def blank_routes(drivers: Table, max_riders: int) -> Routes:
    shape = len(drivers), 2 * max_riders
    return Routes(
        drivers.astype(np.int32),
        np.zeros(len(drivers), np.int32),
        np.full(shape, NOBODY, np.int32),
        np.zeros(shape, np.bool_),
        *np.zeros((3, *shape)),
    )


def routes_of(instance: Instance, space: Row, individual: Individual) -> Routes:
    routes = blank_routes(np.flatnonzero(individual.routes["count"]), int(instance.rules["max_riders"]))
    _fill_routes(instance, space, individual, routes)
    return routes
