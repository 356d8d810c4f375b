"""From a problem to the instance that the kernels search: one light pass over everybody."""

import math
from operator import itemgetter

import numpy as np

from stream_dera.solver.instance import (
    BREAK,
    DROPOFF,
    EXACT_STOPS,
    OPTION,
    QOS_UNIT,
    REPOSITION,
    ROAD,
    RULES,
    STEP,
    THREADS,
    WAYPOINT,
    Instance,
    Row,
)
from stream_dera.solver.problem import MOST_RIDERS, NO_PRICES, STILL_S, Ints, PriceMap, Problem, Table
from stream_dera.solver.routes.evaluation import EvaluationCache
from stream_dera.solver.routes.legs import straight_km
from stream_dera.solver.routes.serials import index_serials, row_of, serial_index
from stream_dera.solver.routes.settling import settle
from stream_dera.solver.routes.timing import pair_stops
from stream_dera.solver.rows import NOBODY
from stream_dera.solver.runtime.compiling import inlined, kernel
from stream_dera.travel.interface import Travel
from stream_dera.travel.learned.correction import Paces
from stream_dera.travel.learned.sites import TERMS
from stream_dera.travel.straight import EARTH_KM

QUICKEST_LEG = 0.55
"""As a share of the region's usual pace. A leg that is learned to be quicker still may be overlooked."""
SILENCE_COUNTS_S = 1800.0
"""A silent phone says nothing about a pickup that is further ahead."""

_NO_PACES = Paces(np.zeros((0, TERMS), np.float32), np.zeros((2, 3)), level=0.0, band=0)
_in_rule_order = itemgetter(*RULES.names or ())
_NO_ROADS, _NO_OPTIONS, _NO_RIDERS = np.empty(0, ROAD), np.empty(0, OPTION), np.empty(0, np.int32)


def least_seconds_per_km(travel: Travel, paces: Paces | None) -> float:
    pace = 3600 / travel.speed_kmh
    return pace * math.exp(paces.level) * QUICKEST_LEG if paces and not travel.on_roads else pace


def _rules(problem: Problem, travel: Travel, cache: EvaluationCache, shortest_route: bool, is_warm: bool) -> Row:
    prices, paces = problem.prices or NO_PRICES, problem.paces or _NO_PACES
    lasting = {
        "max_riders": problem.max_riders,
        "stop_seconds": problem.stop_seconds,
        "km_per_radian": EARTH_KM * travel.circuity,
        "seconds_per_km": 3600 / travel.speed_kmh,
        "driving_weight": prices.driving_weight,
        "rider_weight": problem.counts_riders_km,
    }
    # Learned paces change with every fit, and risks and the road legs that are known with every window.
    cache.open_window(problem.now, object() if problem.paces or problem.margin or travel.on_roads else lasting)
    rules = lasting | {
        "now": problem.now,
        "least_seconds_per_km": least_seconds_per_km(travel, problem.paces),
        "margin": problem.margin,
        "number": problem.number,
        "next_close": problem.next_close,
        "is_whole": problem.is_whole,
        "is_warm": is_warm,
        "names_cars": problem.names_cars,
        "shortest_route": shortest_route,
        "salt": cache.salt,
        "cache_epoch": cache.epoch,
        "pace_level": paces.level,
        "pace_band": paces.band,
        "start_seconds": paces.start_seconds,
        "moves_drivers": not travel.on_roads,
        "on_roads": False,
        "corrected": problem.paces is not None and not travel.on_roads,
        "halt": False,
    }
    return np.array([_in_rule_order(rules)], RULES)[0]


def build_instance(
    problem: Problem, travel: Travel, cache: EvaluationCache, *, shortest_route: bool, is_warm: bool
) -> tuple[Instance, Table]:
    """With the index of its serials. On roads its legs are straight at the best speed, until `move_to_roads`."""
    drivers, riders, stops, paces = problem.drivers, problem.riders, problem.stops, problem.paces or _NO_PACES
    longest = int(drivers["stops"].max(initial=0)) + 2 * min(len(riders), problem.max_riders) + 4
    instance = Instance(
        _rules(problem, travel, cache, shortest_route, is_warm),
        drivers,
        riders,
        stops,
        np.empty((len(stops) + 2 * len(drivers), 5)),
        np.empty(2 * len(stops), WAYPOINT),
        np.empty((2 * THREADS if problem.is_whole else 2, longest), STEP),
        paces.table,
        _NO_ROADS,
        cache.table,
        _NO_OPTIONS,
        _NO_RIDERS,
    )
    serials = serial_index(len(drivers))
    _prepare(instance, paces.plane, problem.prices or NO_PRICES, problem.reserves, serials, settling_scratch(instance))
    return instance, serials


def settling_scratch(instance: Instance) -> Ints:
    return np.empty(len(instance.drivers) + len(instance.riders) + instance.tours.shape[1], np.int32)


@inlined
def _place(instance: Instance, plane: Table, point: int, vector: Table) -> None:
    x, y, z = vector[0], vector[1], vector[2]
    instance.points[point, 0], instance.points[point, 1], instance.points[point, 2] = x, y, z
    for axis in range(2):
        instance.points[point, 3 + axis] = plane[axis, 0] * x + plane[axis, 1] * y + plane[axis, 2] * z


@inlined
def _move_on(driver: Row, now: float) -> None:
    """Along the great circle to where it is now."""
    share, square = min((now - driver.departure) / max(driver.leg_seconds, STILL_S), 1.0), 0.0
    for axis in range(3):
        square += (driver.start[axis] - driver.toward[axis]) ** 2
    behind, ahead = 1 - share, share
    if square < 1e-5:  # up to 20 km, the series of the sines is exact to rounding
        behind, ahead = behind * (1 + square * (1 - behind**2) / 6), ahead * (1 + square * (1 - ahead**2) / 6)
    else:
        angle = 2 * math.asin(min(math.sqrt(square) / 2, 1.0))
        behind, ahead = math.sin(behind * angle) / math.sin(angle), math.sin(ahead * angle) / math.sin(angle)
    for axis in range(3):
        driver.start[axis] = behind * driver.start[axis] + ahead * driver.toward[axis]
    driver.gone_km, driver.leg_seconds = share * driver.leg_km, (1 - share) * driver.leg_seconds
    driver.leg_km, driver.odometer_km = driver.leg_km - driver.gone_km, driver.odometer_km + driver.gone_km


@inlined
def _price_at(prices: PriceMap, place: Table) -> Row:
    (rows, columns), to_cell = prices.cells.shape, prices.to_cell
    column = to_cell[0, 0] * place[0] + to_cell[0, 1] * place[1] + to_cell[0, 2] * place[2] + to_cell[0, 3]
    row = to_cell[1, 0] * place[0] + to_cell[1, 1] * place[1] + to_cell[1, 2] * place[2] + to_cell[1, 3]
    return prices.cells[int(min(max(row, 0), rows - 1)), int(min(max(column, 0), columns - 1))]


@inlined
def _count_room(instance: Instance, driver: Row) -> int:
    """Returns how many of its confirmed riders are ready now or on board."""
    rules, riders, unbooked, ready, has_break = instance.rules, 0, 0, 0, False
    for at in range(driver.first_stop, driver.first_stop + driver.stops):
        stop = instance.stops[at]
        has_break |= stop.kind == BREAK
        if stop.kind == DROPOFF:
            riders, unbooked, ready = riders + 1, unbooked + (not stop.is_booked), ready + (stop.ready <= rules.now)
    driver.room = max(min(rules.max_riders, MOST_RIDERS) - riders, 0) if driver.most_riders else 0
    driver.present_room = driver.most_riders - unbooked
    if driver.is_commuter:
        driver.room = max(min(driver.room, driver.most_riders - riders), 0)
    driver.exact = 0 if has_break else max(EXACT_STOPS - driver.stops, 0) // 2
    return ready


@inlined
def _prepare_driver(instance: Instance, plane: Table, prices: PriceMap, reserve: float, driver: Row) -> None:
    rules, stops = instance.rules, instance.stops
    driver.has_end = not math.isnan(driver.end[0])
    if driver.departure < rules.now - STILL_S and rules.moves_drivers:
        _move_on(driver, rules.now)
    driver.is_moving_on = driver.stops and stops[driver.first_stop].kind == REPOSITION
    if driver.is_moving_on:
        driver.first_stop, driver.stops = driver.first_stop + 1, driver.stops - 1
    elif driver.stops:
        stops[driver.first_stop].km, stops[driver.first_stop].seconds = driver.leg_km, driver.leg_seconds
    cell = _price_at(prices, driver.rests)
    driver.price, driver.onward_km = cell.price, cell.onward_km
    driver.is_spare = driver.is_commuter or rules.now - driver.rests_from >= cell.spare_after_s
    driver.is_silent, driver.driving_weight = (
        driver.heard_by < rules.now,
        rules.driving_weight * (1 + reserve * (not driver.is_commuter)),
    )
    _place(instance, plane, driver.point, driver.start)
    _place(instance, plane, driver.point + 1, driver.end)
    driver.direct_km = straight_km(instance, driver.point, driver.point + 1) if driver.is_commuter else 0.0
    pair_stops(stops, driver.first_stop, driver.first_stop + driver.stops)
    for at in range(driver.first_stop, driver.first_stop + driver.stops):
        stop = stops[at]
        _place(instance, plane, at, stop.place)
        stop.free_km, stop.onward_km = stop.tolerance_km - driver.odometer_km, cell.onward_km
    driver.weight = _count_room(instance, driver)  # until `_weigh`


@inlined
def _weigh(instance: Instance, prices: PriceMap) -> None:
    """A car's fullness counts its promised riders too."""
    for row in range(len(instance.riders)):
        rider = instance.riders[row]
        if rider.is_promised and rider.favourite != NOBODY and rider.earliest_pickup <= instance.rules.now:
            instance.drivers[rider.favourite].weight += 1
    for row in range(len(instance.drivers)):
        driver = instance.drivers[row]
        fullness = min(driver.weight / max(driver.most_riders, 1), 1.0)
        driver.weight = max(driver.price * (1 + prices.fullness_spread * (fullness - 0.5)) * (QOS_UNIT / 1000), 1.0)


@inlined
def _prepare_rider(instance: Instance, plane: Table, prices: PriceMap, serials: Table, row: int) -> None:
    rules, rider, pickup, dropoff = (
        instance.rules,
        instance.riders[row],
        instance.stops[2 * row],
        instance.stops[2 * row + 1],
    )
    for at in range(2 * row, 2 * row + 2):
        stop = instance.stops[at]
        _place(instance, plane, at, stop.place)
        stop.free_km, stop.onward_km = stop.tolerance_km, _price_at(prices, stop.place).onward_km
    pickup.pickup, dropoff.pickup = NOBODY, 2 * row
    rider.direct_km = straight_km(instance, 2 * row, 2 * row + 1)
    rider.load, rider.is_booked, rider.earliest_pickup = pickup.load, pickup.is_booked, pickup.earliest
    rider.is_near, rider.nearest, rider.nearest_idle, rider.options = (
        pickup.earliest < rules.now + SILENCE_COUNTS_S,
        NOBODY,
        NOBODY,
        0,
    )
    if not rules.is_warm:
        rider.listed = rider.list[0] = 0
        for index in range(len(rider.choices)):
            rider.choices[index] = 0
    rider.favourite = row_of(serials, rider.choices[0])
    rider.changed |= not rider.listed
    rider.in_scope, rider.is_named = rider.in_scope or rules.is_whole, False


@kernel
def _prepare(
    instance: Instance, plane: Table, prices: PriceMap, reserves: Table, serials: Table, scratch: Ints
) -> None:
    first_stop = 2 * len(instance.riders)
    index_serials(instance.drivers, serials)
    for row in range(len(instance.drivers)):
        driver = instance.drivers[row]
        driver.point, driver.first_stop = len(instance.stops) + 2 * row, first_stop
        first_stop += driver.stops
        _prepare_driver(instance, plane, prices, reserves[min(driver.vehicle_kind, len(reserves) - 1)], driver)
    for row in range(len(instance.riders)):
        _prepare_rider(instance, plane, prices, serials, row)
    _weigh(instance, prices)
    settle(instance, scratch)
