"""From the standing solution to plans: which riders' cars must be named before the next close.

A match is held for as long as holding it costs nothing: the rider can still be told in time, and the driver, who knows
only its published plan, does nothing before the next close that the route would not do.
"""

import math

import numpy as np

from stream_dera.solver.instance import END, Individual, Instance, Row
from stream_dera.solver.problem import GRACE_S, PLAN_HEAD, PLAN_STOP, Plans, Table
from stream_dera.solver.routes.evaluation import lay_out_route
from stream_dera.solver.routes.individual import riders_of
from stream_dera.solver.routes.places import note_place
from stream_dera.solver.routes.tours import (
    base_tour,
    begin,
    broken_rules,
    copy_step,
    is_confirmed,
    measure,
    trial_tour,
)
from stream_dera.solver.rows import NOBODY
from stream_dera.solver.runtime.compiling import inlined, kernel


@inlined
def _is_held(instance: Instance, stop: int) -> bool:
    """It is a waiting rider's, whose car is not named."""
    return stop != NOBODY and not is_confirmed(instance, stop) and not instance.riders[stop >> 1].is_named


@inlined
def _lay_out_named(instance: Instance, driver: Row, route: Table, count: int, plan: Table) -> int:
    """The route without its held riders. Returns how many stops that leaves."""
    begin(instance, driver, plan)
    kept = 0
    for at in range(1, count + 2):
        if not _is_held(instance, route[at].stop):
            kept += 1
            copy_step(instance, driver, plan, kept, route, at)
    return kept - 1


@inlined
def _departure(instance: Instance, driver: Row, plan: Table, count: int, at: int) -> float:
    """When the driver, knowing only this plan, sets off for a step of it or begins a break."""
    step, is_end = plan[at], at > count
    if not (is_end or step.seconds):
        return float(step.eta - 3 * GRACE_S)  # a close at that very time would find it begun
    is_under_way = at == 1 and count == driver.stops and not driver.is_moving_on
    if is_under_way:
        return float(driver.departure)
    if is_end and not driver.is_commuter:
        return float(driver.latest_arrival - step.seconds) if driver.has_end else math.inf
    return float(step.eta - step.seconds)


@inlined
def _next_due(
    instance: Instance, driver: Row, route: Table, count: int, plan: Table, planned: int
) -> tuple[float, int]:
    """When the driver has to know more than this plan, and the first rider that it does not know."""
    due, first = math.inf, NOBODY
    for at in range(count, 0, -1):
        if _is_held(instance, route[at].stop) and not route[at].stop & 1:
            first = route[at].stop >> 1
            due = min(due, route[at].eta - route[at].seconds)
    if driver.is_moving_on and planned == driver.stops:  # at worst, straight away from the rider
        due = (instance.rules.now + due) / 2
    for at in range(1, planned + 2 if first != NOBODY else 1):
        if plan[at].stop != route[at].stop or route[at].eta > plan[at].eta + GRACE_S:
            return min(due, _departure(instance, driver, plan, planned, at)), first
    return due, first


@inlined
def _name_cars(instance: Instance, driver: Row, route: Table, count: int, plan: Table) -> tuple[float, int]:
    """Leaves the driver's plan. Returns when it next has to know more, and the plan's number of stops."""
    until = instance.rules.next_close if instance.rules.names_cars else -math.inf
    for at in range(1, count + 1):
        if _is_held(instance, route[at].stop):
            rider = instance.riders[route[at].stop >> 1]
            rider.is_named = min(rider.car_due, route[at].eta - route[at].seconds) < until
    while True:
        planned = _lay_out_named(instance, driver, route, count, plan)
        # On roads, leaving a stop out can make a route longer.
        is_broken = broken_rules(instance, driver, plan, planned, planned > driver.stops) and planned > driver.stops
        due, first = _next_due(instance, driver, route, count, plan, planned)
        if first == NOBODY or not (is_broken or due < until):
            return due, planned
        instance.riders[first].is_named = True


@inlined
def _remember_route(instance: Instance, route: Table, count: int, due: float) -> None:
    confirmed_after = 0
    for at in range(count, 0, -1):
        step = route[at]
        if not is_confirmed(instance, step.stop):
            rider, is_late = instance.riders[step.stop >> 1], step.eta > instance.stops[step.stop].hard_limit
            note_place(instance, step.stop, 0, confirmed_after, count - at)
            if step.stop & 1:
                rider.dropoff_eta, rider.is_late = step.eta, is_late
            else:
                rider.pickup_eta, rider.is_late, rider.due = step.eta, rider.is_late or is_late, min(due, rider.car_due)
                rider.review_at = min(rider.review_at, rider.due)  # a last look before the car is named
                rider.due = rider.due if rider.yes_due < instance.rules.next_close else min(rider.due, rider.yes_due)
        confirmed_after += not _is_held(instance, step.stop)


@inlined
def _write_plan(instance: Instance, driver: Row, plan: Table, count: int, head: Row, stops: Table) -> None:
    x, y, z = driver.start[0], driver.start[1], driver.start[2]
    head.driver, head.end, head.gone_km = driver.serial, head.first + count + driver.has_end, driver.gone_km
    head.lat, head.lon = math.degrees(math.atan2(z, math.sqrt(x * x + y * y))), math.degrees(math.atan2(y, x))
    for at in range(head.end - head.first):
        step, stop = plan[at + 1], stops[head.first + at]
        stop.eta, stop.km, stop.seconds = step.eta, step.km, step.seconds
        stop.kind = END if at == count else instance.stops[step.stop].kind
        stop.rider = 0 if at == count or is_confirmed(instance, step.stop) else instance.riders[step.stop >> 1].serial


@kernel
def _read_out(instance: Instance, space: Row, standing: Individual, plans: Plans) -> tuple[int, int, float]:
    route, plan = base_tour(instance, space), trial_tour(instance, space)
    space.loaded = space.placed = 0
    heads, written, qos, cost_km = 0, 0, 0, 0.0
    for row in range(len(instance.riders)):
        instance.riders[row].choices[0], instance.riders[row].due = 0, math.inf
    for row in range(len(standing.routes)):
        driver, riders = instance.drivers[row], riders_of(instance, standing, row)
        count = driver.stops + 2 * len(riders)
        if not (len(riders) and lay_out_route(instance, space, driver, standing.items, len(riders), route)):
            continue
        penalties, _, km = measure(instance, driver, route, count)
        qos, cost_km = qos - penalties + int(driver.base_penalties), cost_km + km - driver.base_cost_km
        for rider in riders:
            instance.riders[rider].choices[0], qos = driver.serial, qos + instance.riders[rider].seats
        due, planned = _name_cars(instance, driver, route, count, plan)
        _remember_route(instance, route, count, due)
        if planned > driver.stops:
            plans.heads[heads].first = written
            _write_plan(instance, driver, plan, planned, plans.heads[heads], plans.stops)
            heads, written = heads + 1, plans.heads[heads].end
    return heads, qos, cost_km


def read_out(instance: Instance, space: Row, standing: Individual) -> tuple[Plans, int, float]:
    """With the QoS and cost that the waiting riders add. Each rider's row is left with its match and its times."""
    most = min(len(instance.drivers), len(instance.riders))
    plans = Plans(np.empty(most, PLAN_HEAD), np.empty(len(instance.stops) + most, PLAN_STOP))
    heads, qos, cost_km = _read_out(instance, space, standing, plans)
    return Plans(plans.heads[:heads], plans.stops), qos, cost_km
