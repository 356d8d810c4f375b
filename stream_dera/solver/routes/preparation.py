"""From a problem to the instance that the kernels search: one light pass over everybody."""

import math
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from stream_dera.solver.instance import OPTION, QOS_UNIT, ROAD, RULES, SEARCH_DRIVER, SEARCH_RIDER, Instance, Row
from stream_dera.solver.problem import (
    DRIVER,
    GRACE_S,
    LENIENCE_S,
    MARGIN_AT_S,
    NO_PRICES,
    NOBODY,
    RIDER,
    SAME_PLACE_KM,
    STILL_S,
    STOP,
    PriceMap,
    Problem,
    Table,
)
from stream_dera.solver.routes.evaluation import EvaluationCache
from stream_dera.solver.routes.legs import straight_km
from stream_dera.solver.runtime.compiling import inlined, kernel
from stream_dera.solver.runtime.randomness import scramble
from stream_dera.travel.interface import Travel
from stream_dera.travel.learned.correction import Paces
from stream_dera.travel.learned.sites import TERMS
from stream_dera.travel.straight import EARTH_KM

QUICKEST_LEG = 0.55
"""As a share of the region's usual pace. A leg that is learned to be quicker still may be overlooked."""

_DRIVER_WORDS, _RIDER_WORDS, _STOP_WORDS = DRIVER.itemsize // 8, RIDER.itemsize // 8, STOP.itemsize // 8
_SEARCH_DRIVER_WORDS, _SEARCH_RIDER_WORDS = SEARCH_DRIVER.itemsize // 8, SEARCH_RIDER.itemsize // 8
_NO_PACES = Paces(np.zeros((0, TERMS), np.float32), np.zeros((2, 3)), level=0.0, band=0)
_in_rule_order = itemgetter(*RULES.names or ())
_NO_ROADS, _NO_OPTIONS, _NO_RIDERS = np.empty(0, ROAD), np.empty(0, OPTION), np.empty(0, np.int32)


def _words(table: Table) -> Table:
    return np.ndarray((len(table), table.itemsize // 8), np.uint64, table)


class _Copy(NamedTuple):
    """A table of the problem and the search's wider one, as words."""

    source: Table
    target: Table


def _rules(problem: Problem, travel: Travel, cache: EvaluationCache, shortest_route: bool) -> Row:
    prices, paces, pace = problem.prices or NO_PRICES, problem.paces or _NO_PACES, 3600 / travel.speed_kmh
    corrected = problem.paces is not None and not travel.on_roads
    lasting = {
        "max_riders": problem.max_riders,
        "stop_seconds": problem.stop_seconds,
        "km_per_radian": EARTH_KM * travel.circuity,
        "seconds_per_km": pace,
        "driving_weight": prices.driving_weight,
    }
    # Learned paces change with every fit, and which road legs are known with every window.
    cache.open_window(problem.now, object() if problem.paces or travel.on_roads else lasting)
    rules = lasting | {
        "now": problem.now,
        "least_seconds_per_km": pace * math.exp(paces.level) * QUICKEST_LEG if corrected else pace,
        "margin": problem.margin,
        "number": problem.number,
        "next_close": problem.next_close,
        "shortest_route": shortest_route,
        "salt": cache.salt,
        "cache_epoch": cache.epoch,
        "pace_level": paces.level,
        "pace_band": paces.band,
        "start_seconds": paces.start_seconds,
        "moves_drivers": not travel.on_roads,
        "on_roads": False,
        "corrected": corrected,
        "halt": False,
    }
    return np.array([_in_rule_order(rules)], RULES)[0]


def build_instance(problem: Problem, travel: Travel, cache: EvaluationCache, shortest_route: bool) -> Instance:
    """On roads its legs are straight lines at the best speed, until `move_to_roads`."""
    drivers, riders = np.empty(len(problem.drivers), SEARCH_DRIVER), np.empty(len(problem.riders), SEARCH_RIDER)
    rules = _rules(problem, travel, cache, shortest_route)
    paces = problem.paces or _NO_PACES
    points = np.empty((len(problem.stops) + 2 * (len(drivers) + len(riders)), 5))
    instance = Instance(
        rules, drivers, riders, problem.stops, points, paces.table, _NO_ROADS, cache.table, _NO_OPTIONS, _NO_RIDERS
    )
    copies = _Copy(_words(problem.drivers), _words(drivers)), _Copy(_words(problem.riders), _words(riders))
    _prepare(instance, paces.plane, problem.prices or NO_PRICES, *copies, _words(problem.stops))
    return instance


@inlined
def _copy_row(copy: _Copy, row: int, count: int) -> None:
    for word in range(count):
        copy.target[row, word] = copy.source[row, word]
    for word in range(count, copy.target.shape[1]):
        copy.target[row, word] = 0


@inlined
def _mix(key: np.uint64, words: Table, row: int, count: int) -> np.uint64:
    for word in range(count):
        key = (key ^ words[row, word]) * np.uint64(0x9E3779B97F4A7C15)
        key ^= key >> np.uint64(29)
    return key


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
def _with_margin(rules: Row, ready: float, deadline: float) -> float:
    """The latest estimate that leaves the margin in hand. Until a rider is ready, a car can make up for delays."""
    begins = max(ready, rules.now)
    if not (rules.margin and begins < deadline < math.inf):
        return deadline
    ahead = deadline + LENIENCE_S - begins
    margin = rules.margin * math.sqrt(math.sqrt(ahead / MARGIN_AT_S))
    root = (math.sqrt(margin**2 + 4 * ahead) - margin) / 2
    return float(min(deadline, begins + root * root))


@inlined
def _time_stops(instance: Instance, driver: Row, first: int) -> int:
    """Limits that the plan already breaks give way to it, so it can take riders but get no worse. Counts its riders."""
    rules = instance.rules
    leaves, driving_s, km, load, riders = max(driver.ready, rules.now), 0.0, driver.odometer_km, driver.load, 0
    for at in range(first, first + driver.stops):
        stop = instance.stops[at]
        if at == first:
            stop.km, stop.seconds = driver.leg_km, driver.leg_seconds
        seconds = stop.seconds - rules.stop_seconds * (stop.km < SAME_PLACE_KM and at > first)
        stop.eta = max(leaves + seconds, stop.ready) if stop.boarding > 0 else leaves + seconds
        leaves, km, load = stop.eta + rules.stop_seconds, km + stop.km, load + stop.boarding
        driving_s += seconds + rules.stop_seconds
        stop.leaves, stop.odometer_km, stop.load, stop.driving_s = leaves, km, load, driving_s
        stop.latest = max(min(_with_margin(rules, stop.ready, stop.deadline), stop.limit), stop.eta) + GRACE_S
        stop.longest_ride_s = math.inf
        if stop.pickup != NOBODY:
            stop.longest_ride_s = max(stop.max_ride_s, driving_s - instance.stops[first + stop.pickup].driving_s)
        riders += stop.boarding < 0
        driver.present_riders += stop.boarding < 0 and stop.ready <= rules.now
    due = math.inf if driver.is_commuter else max(driver.latest_arrival, leaves) + GRACE_S - rules.stop_seconds
    for at in range(first + driver.stops - 1, first - 1, -1):
        stop = instance.stops[at]
        stop.due = min(stop.latest, due)
        due = stop.due - stop.seconds - rules.stop_seconds * (stop.km >= SAME_PLACE_KM)
    return riders


@kernel
def _prepare(
    instance: Instance, plane: Table, prices: PriceMap, driver_copy: _Copy, rider_copy: _Copy, stop_words: Table
) -> None:
    rules, point, first_stop = instance.rules, len(instance.stops), 0
    for row in range(len(instance.drivers)):
        _copy_row(driver_copy, row, _DRIVER_WORDS)
        driver = instance.drivers[row]
        driver.is_commuter, is_moving = not math.isnan(driver.end[0]), driver.departure < rules.now - STILL_S
        if is_moving and rules.moves_drivers:
            _move_on(driver, rules.now)
        cell = _price_at(prices, driver.rests)
        driver.price, driver.onward_km = cell.price, cell.onward_km
        driver.is_spare = driver.is_commuter or rules.now - driver.rests_from >= cell.spare_after_s
        _place(instance, plane, point, driver.start)
        _place(instance, plane, point + 1, driver.end)
        driver.direct_km = straight_km(instance, point, point + 1) if driver.is_commuter else 0.0
        driver.room = max(min(rules.max_riders - _time_stops(instance, driver, first_stop), driver.most_riders), 0)
        fullness = min(driver.present_riders / max(driver.most_riders, 1), 1.0)
        driver.weight = max(cell.price * (1 + prices.fullness_spread * (fullness - 0.5)) * (QOS_UNIT / 1000), 1.0)
        # Nothing that is known of a moving driver lasts to the next window, so its stops need no hashing.
        key = _mix(scramble(rules.salt), driver_copy.target, row, _SEARCH_DRIVER_WORDS if not is_moving else 1)
        key += np.uint64(is_moving * rules.now * 1000)
        for at in range(first_stop, first_stop + driver.stops):
            _place(instance, plane, at, instance.stops[at].place)
            key = _mix(key, stop_words, at, 0 if is_moving else _STOP_WORDS)
        driver.key, driver.row, driver.point, driver.first_stop = scramble(key), row, point, first_stop
        point, first_stop = point + 2, first_stop + driver.stops
    for row in range(len(instance.riders)):
        _copy_row(rider_copy, row, _RIDER_WORDS)
        rider = instance.riders[row]
        rider.onward_km = _price_at(prices, rider.destination).onward_km
        _place(instance, plane, point, rider.origin)
        _place(instance, plane, point + 1, rider.destination)
        rider.direct_km = straight_km(instance, point, point + 1)
        rider.latest_pickup = _with_margin(rules, rider.earliest_pickup, rider.latest_pickup)
        rider.latest_arrival = _with_margin(rules, rider.earliest_pickup, rider.latest_arrival)
        rider.key = scramble(_mix(np.uint64(1), rider_copy.target, row, _SEARCH_RIDER_WORDS))
        rider.point, rider.was, rider.favourite = point, NOBODY, NOBODY
        point += 2
