"""Settles the limits that a search works to, and the keys that stand for them.

A limit that a driver's plan already breaks gives way to it, so it can take riders but get no worse. A margin also gives
way to the promised riders of the standing solution.
"""

import math

import numpy as np

from stream_dera.solver.instance import Instance, Row
from stream_dera.solver.problem import GRACE_S, LENIENCE_S, STILL_S, Ints, Table
from stream_dera.solver.routes.legs import leg
from stream_dera.solver.routes.places import order_by_places
from stream_dera.solver.routes.timing import note_dues, pause, set_limits
from stream_dera.solver.routes.tours import begin, broken_rules, is_confirmed, lay_out_plan, measure, set_step
from stream_dera.solver.rows import NOBODY
from stream_dera.solver.runtime.compiling import inlined, inner, kernel
from stream_dera.solver.runtime.randomness import scramble


@inlined
def _mix(key: np.uint64, values: tuple[float, ...]) -> np.uint64:
    for value in values:
        key = (key ^ np.float64(value).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        key ^= key >> np.uint64(29)
    return key


@inlined
def _mix_stop(key: np.uint64, stop: Row) -> np.uint64:
    key = _mix(key + stop.load + np.uint64(stop.is_booked), (stop.place[0], stop.place[1], stop.place[2], stop.km))
    limits = stop.earliest, stop.latest, stop.stay_s, stop.max_ride_s, stop.free_km, stop.onward_km, stop.seconds
    return _mix(key, limits)


@inner
def renew_rider(instance: Instance, row: int) -> None:
    """After its limits have changed."""
    rider, pickup, dropoff = instance.riders[row], instance.stops[2 * row], instance.stops[2 * row + 1]
    rider.latest_pickup, rider.latest_arrival = pickup.latest, min(dropoff.latest, pickup.latest + dropoff.max_ride_s)
    worth = rider.seats + rider.priority + rider.bonus / 16
    own = float(rider.serial), worth, rider.credit_km, float(rider.is_near)
    rider.key = scramble(_mix_stop(_mix_stop(_mix(np.uint64(1), own), pickup), dropoff))


@inner
def allow_lateness(instance: Instance, row: int, seconds: float) -> None:
    """Below zero, the rider's margin is kept. It can be later than its leeway only as far as it already is."""
    rules, rider = instance.rules, instance.riders[row]
    for end in range(2):
        stop = instance.stops[2 * row + end]
        set_limits(stop, rules.margin, rules.now)
        if seconds >= 0:
            known = (rider.dropoff_eta if end else rider.pickup_eta) + LENIENCE_S if rider.is_late else 0.0
            stop.latest = min(stop.hard_limit + seconds, max(stop.hard_limit + rider.leeway_s, known))
    renew_rider(instance, row)


@inlined
def _allow_direct_ride(instance: Instance, row: int) -> None:
    """Traffic may have made even that longer than the ride was promised to be."""
    km, seconds = leg(instance, 2 * row, 2 * row + 1)
    seconds += pause(instance.stops, 2 * row, 2 * row + 1, km, instance.rules.stop_seconds)
    if instance.stops[2 * row + 1].max_ride_s < seconds < math.inf:
        instance.stops[2 * row + 1].max_ride_s = seconds


@inlined
def _note_waypoints(instance: Instance, driver: Row, tour: Table, count: int, first: int) -> None:
    note_dues(instance.stops, driver, tour, count)
    for at in range(count):
        step, point = tour[at + 1], instance.waypoints[first + at]
        point.stop, point.point, point.km = step.stop, step.point if step.point == step.stop else NOBODY, step.km
        point.eta, point.due, point.free = step.eta, step.due, step.free


@inlined
def _give_way_to_plan(instance: Instance, driver: Row, tour: Table) -> None:
    rules = instance.rules
    for at in range(driver.first_stop, driver.first_stop + driver.stops):
        set_limits(instance.stops[at], rules.margin, rules.now)
    lay_out_plan(instance, driver, tour)
    if broken_rules(instance, driver, tour, driver.stops, False) and driver.stops:
        for at in range(1, driver.stops + 1):
            step, stop = tour[at], instance.stops[tour[at].stop]
            stop.latest, stop.hard_limit = (
                max(stop.latest, step.eta + GRACE_S),
                max(stop.hard_limit, step.eta + GRACE_S),
            )
            if step.pickup_at:
                stop.max_ride_s = max(stop.max_ride_s, step.busy_s - tour[step.pickup_at].busy_s)
        if tour[driver.stops + 1].eta < math.inf:
            driver.latest_arrival = max(driver.latest_arrival, tour[driver.stops + 1].eta)
    driver.base_penalties, driver.base_km, driver.base_cost_km = measure(instance, driver, tour, driver.stops)


@inlined
def _give_way_to_standing(instance: Instance, driver: Row, order: Ints, tour: Table) -> None:
    begin(instance, driver, tour)
    for at in range(len(order) + 1):
        set_step(instance, driver, tour, at + 1, order[at] if at < len(order) else NOBODY)
    if broken_rules(instance, driver, tour, len(order), False):
        for at in range(len(order)):
            stop = instance.stops[order[at]]
            stop.latest = max(stop.latest, min(tour[at + 1].eta + GRACE_S, stop.hard_limit))
            if not is_confirmed(instance, order[at]):
                renew_rider(instance, order[at] >> 1)


@inlined
def _key_of(instance: Instance, driver: Row) -> np.uint64:
    rules = instance.rules
    key = scramble(rules.salt + np.uint64(rules.on_roads)) + driver.free
    key = _mix(key, (float(driver.serial), driver.start[0], driver.start[1], driver.start[2], driver.ready))
    if driver.departure < rules.now - STILL_S:
        key = _mix(key, (rules.now,))
    key = _mix(key + driver.capacity, (driver.odometer_km, driver.tolerance_km, driver.latest_arrival, driver.base_km))
    flags = float(driver.is_spare + 2 * driver.is_silent + 4 * driver.is_commuter)
    key = _mix(key, (driver.price, driver.weight, driver.driving_weight, driver.onward_km, flags))
    if driver.has_end:
        key = _mix(key, (driver.end[0], driver.end[1], driver.end[2], driver.end_seconds))
    for at in range(driver.first_stop, driver.first_stop + driver.stops):
        key = _mix_stop(key, instance.stops[at])
    return scramble(key)


@kernel
def settle(instance: Instance, scratch: Ints) -> None:
    """`scratch` has a place for each driver, rider and step."""
    drivers, riders, tour, waypoints = len(instance.drivers), len(instance.riders), instance.tours[0], 0
    first_promised, next_promised, order = scratch[:drivers], scratch[drivers:], scratch[drivers + riders :]
    for row in range(drivers):
        first_promised[row] = NOBODY
    for row in range(riders):
        rider = instance.riders[row]
        rider.is_loose = rider.leeway_s > 0 and (rider.is_late or rider.favourite == NOBODY)
        if rider.is_promised:
            _allow_direct_ride(instance, row)
        rider.outlook *= not rider.is_loose
        allow_lateness(instance, row, math.inf if rider.is_loose else -1.0)
        if rider.is_promised and rider.favourite != NOBODY and not rider.is_loose:
            next_promised[row], first_promised[rider.favourite] = first_promised[rider.favourite], row
    for row in range(drivers):
        driver, count, rider = instance.drivers[row], 0, first_promised[row]
        driver.first_waypoint = driver.first_standing = waypoints
        driver.standing, waypoints = driver.stops, waypoints + driver.stops
        if driver.stops or driver.has_end:
            _give_way_to_plan(instance, driver, tour)
            _note_waypoints(instance, driver, tour, driver.stops, driver.first_waypoint)
        else:
            driver.base_penalties, driver.base_km = driver.odometer_km > driver.tolerance_km, driver.onward_km
            driver.base_cost_km = 0.0
        while rider != NOBODY and count < driver.room:
            order[2 * count], order[2 * count + 1] = 2 * rider, 2 * rider + 1
            count, rider = count + 1, next_promised[rider]
        if count:
            driver.first_standing, driver.standing = waypoints, driver.stops + 2 * count
            waypoints += driver.standing
            order_by_places(instance, driver, order[: driver.standing], 0)
            _give_way_to_standing(instance, driver, order[: driver.standing], tour)
            _note_waypoints(instance, driver, tour, driver.standing, driver.first_standing)
        driver.key = _key_of(instance, driver)
