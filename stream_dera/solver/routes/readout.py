"""From an individual back to routes."""

import math

import numpy as np

from stream_dera.solver.instance import INFEASIBLE, MOST_STOPS, Individual, Instance, Row
from stream_dera.solver.problem import NOBODY, ROUTE_HEAD, ROUTE_STOP, SAME_PLACE_KM, Routes
from stream_dera.solver.routes.evaluation import seat_party
from stream_dera.solver.routes.stop_order import best_order, timetable
from stream_dera.solver.routes.stretch import START
from stream_dera.solver.runtime.compiling import inlined, kernel


@inlined
def _planned_departure(instance: Instance, driver: Row, stops_made: int) -> float:
    """When the driver, knowing only its plan, drives on after that many of its stops."""
    if not stops_made:
        return float(driver.departure)
    if stops_made < driver.stops:
        following = instance.stops[driver.first_stop + stops_made]
        return float(following.eta - following.seconds)
    return float(instance.stops[driver.first_stop + stops_made - 1].leaves) if driver.is_commuter else math.inf


@inlined
def _write_route(instance: Instance, space: Row, driver: Row, head: Row, routes: Routes) -> None:
    dwell, stops_made = instance.rules.stop_seconds, space.from_stop
    timetable(space, space.order, space.stops, dwell)
    head.driver, head.replaces_from, head.replaces_to = driver.row, space.from_stop, space.to_stop
    head.end, head.due, head.qos, head.cost_km = head.first + space.stops, math.inf, space.qos, space.cost_km
    x, y, z = driver.start[0], driver.start[1], driver.start[2]
    head.gone_km, head.lat, head.lon = (
        driver.gone_km,
        math.degrees(math.atan2(z, math.sqrt(x * x + y * y))),
        math.degrees(math.atan2(y, x)),
    )
    for step in range(space.stops):
        here, there, stop = space.order[step], space.order[step + 1], routes.stops[head.first + step]
        stop.is_pickup, stop.eta, stop.km = space.boarding[there] > 0, space.eta[step + 1], space.legs[here, there, 0]
        stop.seconds = space.legs[here, there, 1] + dwell * (stop.km < SAME_PLACE_KM and here != START)
        stop.rider = space.party[there >> 1] if there < 2 * space.party_size else NOBODY
        if stop.rider == NOBODY:
            stops_made += 1
        elif stop.is_pickup:
            sets_off = min(stop.eta - stop.seconds, _planned_departure(instance, driver, stops_made))
            head.due = min(head.due, sets_off, instance.riders[stop.rider].answer_by)
    for member in range(space.party_size):  # a last look before the promise
        rider = instance.riders[space.party[member]]
        rider.review_at = min(rider.review_at, head.due)


@kernel
def _write_routes(instance: Instance, space: Row, individual: Individual, routes: Routes) -> int:
    count = written = 0
    for row in range(len(individual.routes)):
        route = individual.routes[row]
        if route.count:
            seat_party(space, route.riders, route.count, NOBODY)
            if best_order(instance, space, instance.drivers[row]) != INFEASIBLE:
                routes.heads[count].first = written
                _write_route(instance, space, instance.drivers[row], routes.heads[count], routes)
                count, written = count + 1, written + space.stops
    return count


def routes_of(instance: Instance, space: Row, individual: Individual) -> Routes:
    most = min(len(instance.drivers), len(instance.riders))
    stops = 2 * len(instance.riders) + min(len(instance.stops), most * MOST_STOPS)
    routes = Routes(np.empty(most, ROUTE_HEAD), np.empty(stops, ROUTE_STOP))
    return Routes(routes.heads[: _write_routes(instance, space, individual, routes)], routes.stops)
