"""Promised riders who have lost their place get another before anybody else does: in time if possible, or else late."""

import math

import numpy as np

from stream_dera.solver.dera import budget
from stream_dera.solver.dera.evolution import MAKING_ROOM, walk_once
from stream_dera.solver.instance import INFEASIBLE, UNRATED, Individual, Instance, Row
from stream_dera.solver.problem import GRACE_S, Ints, Table
from stream_dera.solver.routes.evaluation import fitness_with, lay_out_route
from stream_dera.solver.routes.individual import (
    assign,
    copy_route,
    empty_population,
    member_of,
    offer,
    renew_key,
    riders_of,
    take_out,
)
from stream_dera.solver.routes.insertion import best_driver
from stream_dera.solver.routes.settling import allow_lateness, renew_rider
from stream_dera.solver.routes.tours import trial_tour
from stream_dera.solver.rows import NOBODY
from stream_dera.solver.runtime.compiling import inlined, inner, kernel

IN_TIME = np.array([-1.0, 0.0])
"""Seconds of lateness that are tried in turn; below zero, with the margin in hand."""
LATE = np.array([30.0, 60.0, 120.0, 240.0, 480.0, math.inf])


@inner
def _take_from_unpromised(instance: Instance, space: Row, standing: Individual, spare: Individual, rider: int) -> None:
    """The first driver on its list that can take the rider without its riders who have no promise."""
    first = instance.riders[rider].first_option
    for at in range(first, first + instance.riders[rider].options):
        driver = instance.rider_options[at].driver
        copy_route(instance, spare, standing, driver)
        riders = riders_of(instance, spare, driver)
        for seat in range(len(riders) - 1, -1, -1):
            if not instance.riders[riders[seat]].is_promised:
                take_out(instance, spare, driver, seat)
        fitness = (
            offer(instance, space, spare, driver, rider) if spare.routes[driver].count < len(riders) else INFEASIBLE
        )
        if fitness != INFEASIBLE:
            for other in riders_of(instance, standing, driver):
                if not instance.riders[other].is_promised:
                    standing.driver_of[other], instance.riders[other].changed = NOBODY, True
            copy_route(instance, standing, spare, driver)
            assign(instance, space, standing, driver, rider, fitness)
            return


@inlined
def _get_no_later(instance: Instance, space: Row, standing: Individual, rider: int) -> None:
    """The rider's limits close in on the times that it has been given."""
    row, tour = standing.driver_of[rider], trial_tour(instance, space)
    driver, count = instance.drivers[row], standing.routes[row].count
    space.placed = 0
    lay_out_route(instance, space, driver, standing.items, count, tour)
    allow_lateness(instance, rider, -1.0)
    for at in range(1, driver.stops + 2 * count + 1):
        if tour[at].stop >> 1 == rider:
            instance.stops[tour[at].stop].latest = max(instance.stops[tour[at].stop].latest, tour[at].eta + GRACE_S)
    renew_rider(instance, rider)
    renew_key(instance, standing, row)
    standing.routes[row].fitness = fitness_with(instance, space, standing, row, NOBODY)


@kernel
def _place(instance: Instance, space: Row, standing: Individual, spare: Individual, lost: Ints, delays: Table) -> None:
    for row in lost:
        rider = instance.riders[row]
        for at in range(rider.first_option, rider.first_option + rider.options):
            instance.rider_options[at].gain = UNRATED
        for seconds in delays:
            if standing.driver_of[row] != NOBODY or (seconds >= 0 and not rider.leeway_s):
                break
            allow_lateness(instance, row, seconds)
            driver, fitness = best_driver(instance, space, standing, row, 0.0)
            if driver != NOBODY:
                assign(instance, space, standing, driver, row, fitness)
            else:
                _take_from_unpromised(instance, space, standing, spare, row)
            if standing.driver_of[row] != NOBODY and seconds >= 0:
                _get_no_later(instance, space, standing, row)


@kernel
def _find_lost(instance: Instance, standing: Individual, lost: Ints) -> int:
    count = 0
    for row in range(len(lost)):
        rider, lost[count] = instance.riders[row], row
        count += standing.driver_of[row] == NOBODY and rider.is_promised and rider.options > 0
    return count


def mend(instance: Instance, space: Row, standing: Individual, effort: float) -> None:
    riders = instance.riders
    lost = np.empty(len(riders), np.int32)
    if not len(lost := lost[: _find_lost(instance, standing, lost)]):
        return
    spare = member_of(empty_population(instance, 1), 0)
    _place(instance, space, standing, spare, lost, IN_TIME)
    lost = lost[standing.driver_of[lost] == NOBODY]
    just_lost = lost[(riders["choices"][lost, 0] > 0) & (riders["is_late"][lost] == 0)]
    if work := int(effort * min(budget.WORK_PER_LOST_PROMISE * len(just_lost), budget.MOST_MENDING_WORK)):
        walk_once(instance, space, standing, just_lost, MAKING_ROOM, work)
    _place(instance, space, standing, spare, lost, LATE)
